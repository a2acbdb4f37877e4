"""A fault in any step that two votes use is caught, or that step is named as unchecked."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from helpers import FIXTURES, KINDS, random_fiber

import latticebridge as lb
from latticebridge.analysis.check import by_parts, figures, systems, voters
from latticebridge.analysis.count import counter, releases
from latticebridge.model import fiber as fibers
from latticebridge.model.algebra.system import Row
from latticebridge.model.releases import constraints
from latticebridge.model.releases.release import Margin, Release


def capped():
    levels = ["1", "2", "3"]
    cells = {"of": ["A", "B"], "values": [["<5"] * 3] * 3}
    sums = [{"of": [name], "values": [6, 6, 6]} for name in "AB"]
    return lb.Fiber.from_release({"variables": {"A": levels, "B": levels}, "margin": [cells, *sums]})


def with_a_subtotal():
    variables = {"variables": {"A": ["x", "y", "z"]}, "groups": {"A": {"xy": ["x", "y"]}}}
    subtotal = {"of": ["A"], "levels": {"A": ["xy"]}, "values": ["2-4"]}
    return lb.Fiber.from_release(variables | {"total": 9, "margin": [subtotal]})


def rates(**options):
    return lb.Fiber.from_table([[15, 10], [5, 20]], "B|A", **options)


def one_unit_moved(counts):
    return [counts[0] - 1, counts[1] + 1, *counts[2:]]


def plant(monkeypatch, home, name, change):
    right = getattr(home, name)
    monkeypatch.setattr(home, name, lambda *arguments: change(right(*arguments)))


def unchecked(found):
    return "; ".join(step for check in found.checks for step in check.unchecked)


def looser(rows):
    return [row if row.upper is None or row.is_equality else replace(row, upper=row.upper + 1) for row in rows]


def stricter(rows):
    return [replace(row, lower=row.lower + 1) for row in rows]


@pytest.mark.parametrize(
    ("make", "home", "name", "change"),
    [
        (capped, constraints, "_margin_rows", looser),
        (capped, constraints, "_margin_rows", lambda rows: list(rows)[1:]),
        (capped, Release, "cells_by", lambda cells: np.roll(cells, 1)),
        (with_a_subtotal, constraints, "figure_rows", looser),
        (with_a_subtotal, Release, "selected", lambda cells: cells[1:]),
        (rates, constraints, "_ratio_rows", lambda _: []),
        (rates, constraints, "_ratio_rows", lambda rows: [*rows, Row({0: 1, 2: -3}, 0, 0)]),
        (rates, constraints, "_conditional_rows", lambda rows: [row for row in rows if row.is_equality]),
        (lambda: rates(round_to="10%"), constraints, "_rounding_rows", stricter),
    ],
)
def test_constraints_that_misstate_the_release(make, home, name, change, monkeypatch):
    assert lb.crosscheck(make()).verdict == "agree"
    plant(monkeypatch, home, name, change)
    found = lb.crosscheck(make())
    assert (found.verdict, found.count) == ("disagree", None)
    assert "do not say what the release says" in found.explanation


@pytest.mark.parametrize(
    ("change", "words"), [(looser, "allow a table"), (lambda rows: [*rows, Row({0: 1}, 0, 3)], "rule out")]
)
def test_a_misstatement_that_the_plain_rows_share_is_seen_in_tables(change, words, monkeypatch):
    plant(monkeypatch, constraints, "_margin_rows", change)
    plant(monkeypatch, figures.Figure, "rows", change)
    fiber = lb.Fiber.from_release(
        {"total": 5, "variables": {"A": ["x", "y"]}, "margin": [{"of": ["A"], "values": ["<5", "*"]}]}
    )
    assert words in lb.crosscheck(fiber).explanation


@pytest.mark.parametrize("total", [None, 60])
def test_rates_that_are_not_the_tables(total, monkeypatch):
    plant(monkeypatch, fibers, "conditional_of", lambda part: replace(part, rows=tuple(map(one_unit_moved, part.rows))))
    found = lb.crosscheck(rates(round_to="10%", total=total))
    assert (found.verdict, "not in its own fiber" in found.explanation) == ("disagree", True)


def test_margins_that_are_not_the_tables(monkeypatch):
    plant(monkeypatch, lb.Table, "margin", lambda table: lb.Table(one_unit_moved(table.counts), table.variables))
    assert lb.crosscheck(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B")).verdict == "disagree"


@pytest.mark.parametrize("kind", KINDS)
def test_right_constraints_pass(kind):
    for seed in range(12):
        assert systems.check_system(random_fiber(kind, seed)) == systems.SystemCheck()


def test_masked_rates_with_an_open_end_pass():
    part = {"of": ["B"], "given": ["A"], "values": [["<10%", ">90%"], [Fraction(1, 2), "1/2"]]}
    release = {"total": 24, "variables": {"A": ["x", "y"], "B": ["u", "v"]}, "conditional": [part]}
    for fiber in (lb.Fiber.from_release(release), lb.read_fiber(FIXTURES / "wards.csv")):
        assert systems.check_system(fiber) == systems.SystemCheck()


def test_constraints_too_large_to_test_are_named(monkeypatch):
    monkeypatch.setattr(systems, "_MOST_TERMS", 0)
    found = lb.crosscheck(rates())
    assert (found.verdict, found.count) == ("agree", 9)
    assert "the constraints say what the release says" in unchecked(found)
    assert "those of the table" in unchecked(found)


@pytest.mark.parametrize(
    ("home", "name", "change", "words"),
    [
        (counter, "two_way_sums", lambda sums: (one_unit_moved(sums[0]), sums[1]), "row and column sums"),
        (releases, "count_presolved", lambda count: count + 1, "presolve"),
        (
            counter,
            "reduced_to_margins",
            lambda release: replace(
                release,
                margins=(
                    Margin.exactly(release.margins[0].of, one_unit_moved(release.margins[0].lower)),
                    *release.margins[1:],
                ),
            ),
            "reduction of the rates to margins",
        ),
    ],
)
def test_a_step_that_two_native_votes_share_is_named(home, name, change, words, monkeypatch):
    plant(monkeypatch, home, name, change)
    found = lb.crosscheck(lb.Fiber.from_table([3 * np.eye(7, dtype=int)] * 2, "A", "B|A", "C|A"))
    assert found.confirmed_by == "native"
    assert words in unchecked(found)


@pytest.mark.parametrize(
    ("home", "name", "change"),
    [(by_parts, "latte_count", lambda count: count + 1), (by_parts, "fourti2_points", lambda points: points[1:])],
)
def test_a_tool_that_differs_from_the_assembly(home, name, change, monkeypatch):
    monkeypatch.setattr(voters, "_LATTE_CELLS", 0)
    plant(monkeypatch, home, name, change)
    found = lb.crosscheck(lb.Fiber.from_table(np.ones((6, 2, 2), dtype=int), "B|A", total=14))
    assert (found.verdict, found.count, found.confirmed_by) == ("disagree", None, None)
