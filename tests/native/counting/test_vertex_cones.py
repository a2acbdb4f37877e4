import itertools
import math

import numpy as np
import pytest
from helpers import fixture_table, random_system

import latticebridge as lb
from latticebridge.model.errors import OverBudgetError
from latticebridge.model.fiber import constraints_of
from latticebridge.native.counting.vertex_cones import summation
from latticebridge.native.counting.vertex_cones.summation import VertexCones
from latticebridge.native.reductions.presolve import presolve


def by(name, fiber):
    return lb.count(fiber, name.replace(" ", "-"))


def cones_of(fiber):
    return VertexCones(presolve(constraints_of(fiber)).blocks[0])


def test_small_systems_with_all_kinds_of_rows():
    counted = 0
    for seed in range(300):
        system, points = random_system(seed)
        try:
            assert by("vertex cones", lb.Fiber(system)) == len(points), system
            counted += 1
        except lb.TooLargeError as error:
            assert "determinants" in str(error)
    assert counted > 270


@pytest.mark.parametrize("seed", range(6))
def test_degenerate_tables_whose_groups_are_not_trivial(seed):
    counts = np.random.default_rng(seed).integers(0, 4, (2, 2, 2, 2) if seed % 2 else (3, 3, 3))
    model = map(",".join, itertools.combinations("ABCD"[: counts.ndim], 2))
    fiber = lb.Fiber.from_table(counts, *model)
    assert by("vertex cones", fiber) == by("backtracking", fiber)


@pytest.mark.parametrize("n", [1, 2**30 // 3, 2**30, 2**62, 10**40])
def test_semi_magic_squares_at_any_size(n):
    """MacMahon's count, with sums on both sides of a limb's end and of 64 bits."""
    fiber = lb.Fiber.from_margins({"A": [n] * 3, "B": [n] * 3})
    assert by("vertex cones", fiber) == math.comb(n + 2, 4) + math.comb(n + 3, 4) + math.comb(n + 4, 4)


def test_real_tables_agree_with_latte():
    table = fixture_table("hair_eye_color")
    fiber = lb.Fiber.from_table(table, "Hair,Eye", "Hair,Sex", "Eye,Sex")
    assert by("vertex cones", fiber) == lb.count(fiber, "latte") == 10822861056
    assert by("vertex cones", lb.Fiber.from_table(table.margin("Hair,Eye"), "Hair", "Eye")) == 1225914276768514


def test_fixed_and_capped_cells():
    fiber = lb.Fiber.from_table(np.full((4, 4), 10**6), "A", "B", fixed="diagonal")
    assert by("vertex cones", fiber) == lb.count(fiber, "latte")
    parts = [{"of": name, "values": [2] * 4} for name in "AB"] + [{"of": "A,B", "values": ["<2"] * 16}]
    zeros_and_ones = lb.Fiber.from_release({"variables": {"A": range(4), "B": range(4)}, "margin": parts})
    assert by("vertex cones", zeros_and_ones) == 90


def test_a_wrong_term_fails_the_spare_prime(monkeypatch):
    right = summation.cone_terms.add_terms

    def dropping_a_basis(tableaux, labels, *rest):
        return right(tableaux[1:], labels[1:], *rest)

    monkeypatch.setattr(summation.cone_terms, "add_terms", dropping_a_basis)
    with pytest.raises(ArithmeticError, match="spare prime"):
        by("vertex cones", lb.Fiber.from_margins({"A": [7, 8, 9], "B": [6, 8, 10]}))


def test_a_tied_cost_is_drawn_again(monkeypatch):
    monkeypatch.setattr(summation, "_COST_BITS", 3)
    monkeypatch.setattr(summation, "_COST_DRAWS", 200)
    cones = cones_of(lb.Fiber.from_margins({"A": [3] * 3, "B": [3] * 3}))
    assert (cones.count(), cones._draws > 1) == (55, True)


def test_it_goes_on_where_its_budget_ended_and_gives_way_to_too_many_vertices():
    fiber = lb.Fiber.from_table(np.random.default_rng(0).integers(0, 4, (5, 5)), "A", "B")
    cones = cones_of(fiber)
    with pytest.raises(OverBudgetError, match="vertices"):
        cones.count(1e-4)
    assert cones.count() == by("partitions", fiber)
    with pytest.raises(lb.TooLargeError, match=r"10\^8 vertices"):
        cones_of(lb.Fiber.from_table(np.arange(100).reshape(10, 10), "A", "B")).count(0.01)
