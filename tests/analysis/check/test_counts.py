import numpy as np
import pytest
from helpers import fixture_table

import latticebridge as lb
from latticebridge.analysis.check import by_parts
from latticebridge.model.fiber import release_of
from latticebridge.native.conditionals import groups
from latticebridge.native.counting import power_series as series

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
