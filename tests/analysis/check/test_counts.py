import numpy as np
import pytest
from helpers import fixture_table

import latticebridge as lb
from latticebridge.analysis import feasibility
from latticebridge.analysis.check import by_parts, voters
from latticebridge.analysis.count import releases
from latticebridge.model.fiber import release_of
from latticebridge.native.conditionals import groups
from latticebridge.native.counting import power_series as series
from latticebridge.native.reductions import lattice
from latticebridge.tools.calls import logging_calls

DOWNLOADS = lb.Fiber.from_table(fixture_table("downloads"), "Download|Gender")
TITANIC = fixture_table("titanic")


def votes(result):
    return {(check.method, check.system) for check in result.checks if check.value is not None}


def test_latte_gets_the_untouched_system_when_it_can():
    assert votes(lb.crosscheck(DOWNLOADS)) == {("native", "untouched"), ("latte", "untouched")}


@pytest.mark.parametrize(
    ("expect", "words"), [(129778, "empty groups"), (22176, "given the margin"), (9, "possible margins"), (128677, "")]
)
def test_a_wrong_expectation_is_explained(expect, words):
    result = lb.crosscheck(DOWNLOADS, expect)
    assert (result.verdict, result.count) == ("disagree", 128676)
    assert words in result.explanation
    assert bool(words) == bool(result.explanation)


def test_one_method_never_agrees_even_with_the_user(tmp_path):
    with lb.settings(latte=tmp_path, fourti2=tmp_path):
        result = lb.crosscheck(DOWNLOADS, expect=128676)
    assert (result.verdict, result.count) == ("inconclusive", 128676)


def test_a_timeout_is_no_vote():
    table = lb.Table(np.random.default_rng(1).integers(1, 4, (5, 5)))
    result = lb.crosscheck(lb.Fiber.from_table(table, "A", "B"), timeout=0.001)
    assert (result.verdict, result.count, votes(result)) == ("inconclusive", None, set())


@pytest.mark.parametrize(
    ("table", "releases", "options", "expected"),
    [
        (TITANIC, ["Survived|Class,Sex"], {}, 380279617049674421588545505187264),
        (TITANIC, ["Survived|Class,Sex,Age"], {}, 14732628230449),
        (fixture_table("hair_eye_color"), ["Eye|Hair"], {}, 36382934173703040000000),
        (
            TITANIC,
            ["Survived|Class"],
            {"round_to": "1%"},
            184949362869064617515897711392709664525786349413982565318888888,
        ),
    ],
)
def test_by_parts_past_lattes_reach(table, releases, options, expected):
    result = lb.crosscheck(lb.Fiber.from_table(table, *releases, **options))
    assert (result.verdict, result.count) == ("agree", expected)
    assert result.checks[-1].scope == "parts"
    assert result.checks[-1].unchecked
    assert "not tried" in result.checks[1].detail


def test_both_assemblies_agree(monkeypatch):
    release = release_of(lb.Fiber.from_table(TITANIC, "Survived|Class,Sex"))
    monkeypatch.setattr(by_parts, "_PLAIN_STEPS", 0)
    result = by_parts.count_by_parts(release)
    assert result.value == 380279617049674421588545505187264
    assert any("FLINT" in entry for entry in result.unchecked)


@pytest.mark.parametrize(
    "fiber", [DOWNLOADS, lb.Fiber.from_table(TITANIC, "Survived|Class,Sex")], ids=["whole", "parts"]
)
@pytest.mark.parametrize("fault", ["weight", "coefficient"])
def test_a_fault_in_the_native_counter_is_caught(fiber, fault, monkeypatch):
    right = groups.compositions
    if fault == "weight":
        monkeypatch.setattr(groups, "compositions", lambda total, parts: right(total, parts) + (total in (4, 20)))
    else:
        monkeypatch.setattr(groups, "coefficient", lambda factors, target: series.coefficient(factors, target) + 1)
    result = lb.crosscheck(fiber)
    assert (result.verdict, result.count) == ("disagree", None)


def test_many_cells_of_low_rank_go_to_latte_presolved():
    table = lb.Table(np.random.default_rng(3).integers(3, 9, (2,) * 8))
    margins = [",".join(name for name in "ABCDEFGH" if name != left_out) for left_out in "ABCDEFGH"]
    result = lb.crosscheck(lb.Fiber.from_table(table, *margins))
    signs = np.indices(table.shape).sum(axis=0) % 2
    assert result.count == table.counts[signs == 0].min() + table.counts[signs == 1].min() + 1
    assert votes(result) == {("native", "untouched"), ("latte", "presolved")}


def test_who_confirmed_is_in_the_result_and_the_last_line(cli):
    assert lb.crosscheck(DOWNLOADS).confirmed_by == "tools"
    assert cli("check", "fixtures/downloads.toml").stdout.endswith("128,676 tables, confirmed by the tools (LattE)\n")
    assert cli("check", "fixtures/downloads.toml", "--json").json["confirmed_by"] == "tools"


@pytest.mark.parametrize("levels", [1, 33])
def test_no_row_is_named_after_a_tool_that_did_not_run(levels, tmp_path):
    fiber = lb.Fiber.from_table(np.random.default_rng(0).integers(1, 4, (2, 2, levels)), "A,B")
    with lb.settings(latte=tmp_path, fourti2=tmp_path):
        result = lb.crosscheck(fiber)
    assert (result.verdict, result.confirmed_by, votes(result)) == ("inconclusive", None, {("native", "untouched")})


def test_an_assembly_that_needed_no_binary_is_a_native_vote():
    result = lb.crosscheck(
        lb.Fiber.from_table(TITANIC.margin("Class,Sex,Survived"), "Survived|Class,Sex", round_to="1%")
    )
    assert (result.verdict, result.confirmed_by) == ("agree", "native")
    assert votes(result) == {("native", "untouched"), ("assembly", "parts")}


def test_an_unbounded_polyhedron_with_no_point_gets_one_vote_from_zsolve(monkeypatch):
    fiber = lb.Fiber.from_matrix([[5, 7, 9, 0]], [13])
    with logging_calls() as calls:
        result = lb.crosscheck(fiber)
    assert (result.verdict, result.count) == ("agree", 0)
    assert votes(result) == {("native", "untouched"), ("4ti2", "untouched")}
    assert [entry.call.program for entry in calls].count("zsolve") == 1
    monkeypatch.setattr(feasibility, "_EXACT_WIDTH", 0)  # the native side must then ask zsolve too
    assert lb.crosscheck(fiber).verdict == "inconclusive"


@pytest.mark.parametrize("fault", ["doubled", "dropped", "shifted", "outside"])
def test_a_planted_fault_in_the_shared_lattice_is_never_agreed_on(fault, monkeypatch):
    right = lattice._solution_lattice

    def faulty(system):
        found = right(system)
        origin, basis = found.origin.copy(), found.basis.copy()
        basis[0] *= 2 if fault == "doubled" else 1
        basis[0, 0] += fault == "outside"
        origin[0] += fault == "shifted"
        return lattice.Lattice(origin, basis[1:] if fault == "dropped" else basis)

    fiber = lb.Fiber.from_table(np.full((3, 3), 1), "A", "B")
    presolved = voters.TOOL_VOTERS[2]
    assert voters.cast(presolved, fiber).check.value == 55
    monkeypatch.setattr(lattice, "_solution_lattice", faulty)
    check = voters.cast(presolved, fiber).check
    assert (check.value, "failed its certificate" in check.detail) == (None, True)


def test_a_planted_fault_in_the_product_over_blocks_is_caught(monkeypatch):
    monkeypatch.setattr(voters, "_LATTE_CELLS", 0)
    fiber = lb.Fiber.from_table(np.full((3, 3), 1), "A", "B")
    assert lb.crosscheck(fiber).checks[2].unchecked == ("presolve, which both sides use",)
    monkeypatch.setattr(releases, "count_presolved", lambda *_: 25)
    assert lb.crosscheck(fiber).verdict == "disagree"


def test_textbook_counts_are_confirmed():
    latin = lb.Fiber.from_margins(dict.fromkeys(["A,B", "A,C", "B,C"], np.ones((4, 4), int)))
    partitions = lb.Fiber.from_matrix([list(range(1, 81))], [80])
    for fiber, expected in ((latin, 576), (partitions, 15796476)):
        result = lb.crosscheck(fiber)
        assert (result.verdict, result.count) == ("agree", expected)


def test_a_fault_in_the_binomials_is_not_shared_by_the_second_native_vote(monkeypatch):
    monkeypatch.setattr(voters, "LATTE_DIMENSIONS", 0)
    monkeypatch.setattr("latticebridge.analysis.check.voting._LISTED_TABLES", 0)
    monkeypatch.setattr("latticebridge.analysis.count.blocks._count_one_sum", lambda *_: 7)
    assert lb.crosscheck(lb.Fiber.from_matrix([[1, 1, 1]], [5])).verdict == "disagree"


def test_a_tool_is_stopped_once_two_native_votes_agree(monkeypatch):
    monkeypatch.setattr("latticebridge.analysis.check.voting._HEAD_START_SECONDS", 0)
    monkeypatch.setattr("latticebridge.analysis.check.voting._FAIR_SECONDS", 0)
    monkeypatch.setattr("latticebridge.analysis.check.voting._FAIR_TIMES", 0)
    result = lb.crosscheck(lb.Fiber.from_margins({"A": [900, 1000, 1100, 1001, 999], "B": [1000] * 5}))
    assert (result.verdict, result.confirmed_by) == ("agree", "native")
    assert "not expected to finish" in result.checks[1].detail


def test_more_time_is_advised_only_where_it_ran_out(cli, write):
    write("wide.rhs", "1 1\n1000000000\n")
    wide = write("wide.mat", "1 60\n" + " ".join(str(10007 + 13 * k * k) for k in range(60)))
    assert "--timeout" not in cli("check", wide, status=3).stderr
    assert "--timeout" in cli("check", "fixtures/downloads.toml", "--timeout", "0.001", status=3).stderr
