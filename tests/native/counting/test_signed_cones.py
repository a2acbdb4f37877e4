import itertools
import math

import numpy as np
import pytest
from helpers import random_system

import latticebridge as lb
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import OverBudgetError
from latticebridge.model.fiber import constraints_of
from latticebridge.native.counting.vertex_cones import signed_cones
from latticebridge.native.reductions.presolve import presolve


def count(matrix, rhs):
    return lb.count(lb.Fiber.from_matrix(matrix, rhs), "signed-cones")


@pytest.fixture(params=["as set", "to index 1", "in long integers"])
def _thresholds(request, monkeypatch):
    if request.param != "as set":
        monkeypatch.setattr(signed_cones, "_SMALL_INDEX", 1)
    if request.param == "in long integers":
        monkeypatch.setattr(signed_cones, "INDEX_LIMIT", 2)


@pytest.mark.usefixtures("_thresholds")
def test_small_systems_with_all_kinds_of_rows():
    for seed in range(150):
        system, points = random_system(seed)
        assert lb.count(lb.Fiber(system), "signed-cones") == len(points), system


@pytest.mark.usefixtures("_thresholds")
def test_degenerate_and_empty_systems_with_large_determinants():
    counts = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        matrix = np.vstack([rng.integers(20, 60, 5), rng.integers(-60, 60, 5)])
        rhs = matrix @ (rng.integers(0, 6, 5) * rng.integers(0, 2, 5)) + (seed % 4 == 0)
        ranges = [range(rhs[0] // a + 1) for a in matrix[0]]
        points = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 5)
        counts.append(int((points @ matrix.T == rhs).all(axis=1).sum()))
        assert count(matrix, rhs) == counts[-1]
    assert min(counts) == 0 < max(counts)


@pytest.mark.parametrize("a", [10**4 + 7, 2**31, 2**52 - 3, 2**52 + 1, 2**64 + 13, 10**45])
def test_a_triangle_with_sides_of_any_size(a):
    """Pick's theorem, for the triangle with corners 0, (k·b, 0) and (0, k·a)."""
    b, k = 2 * a - 1, 10**6 + 3
    triangle = System(2, (Row({0: a, 1: b}, None, k * a * b),))
    assert lb.count(lb.Fiber(triangle), "signed-cones") == (k * k * a * b + k * (a + b + 1)) // 2 + 1


def test_a_skewed_simplex_in_free_variables():
    rng, n = np.random.default_rng(0), 10**30
    skew = np.eye(4, dtype=object)
    for i, j in itertools.permutations(range(4), 2):
        skew[i] += int(rng.integers(-99, 99)) * skew[j]
    rows = [Row(dict(enumerate(row)), 0, None) for row in skew.tolist()]
    rows.append(Row(dict(enumerate(skew.sum(axis=0).tolist())), None, n))
    assert lb.count(lb.Fiber(System(4, tuple(rows), frozenset(range(4)))), "signed-cones") == math.comb(n + 4, 4)


def test_a_knapsack_agrees_with_a_series_and_a_system_with_latte():
    knapsack = lb.Fiber.from_matrix([[1009, 2003, 3001, 4001, 5003, 977]], [200_000])
    assert lb.count(knapsack, "signed-cones") == lb.count(knapsack, "one-equation") > 0
    matrix = np.random.default_rng(1).integers(1, 100, (2, 6))
    fiber = lb.Fiber.from_matrix(matrix, matrix @ np.full(6, 1000))
    assert lb.count(fiber, "native") == lb.count(fiber, "latte")


def test_it_goes_on_where_its_budget_ended():
    fiber = lb.Fiber.from_matrix([[10007, 20011, 30011, 40009, 50021, 60013, 70001]], [10**9])
    cones = signed_cones.SignedCones(presolve(constraints_of(fiber)).blocks[0])
    with pytest.raises(OverBudgetError):
        cones.count(1e-4)
    assert cones.count() == lb.count(fiber)


def test_a_cone_that_is_lost_fails_the_spare_prime(monkeypatch):
    right = signed_cones.feasible_bases
    monkeypatch.setattr(signed_cones, "feasible_bases", lambda first: itertools.islice(right(first), 1, None))
    with pytest.raises(ArithmeticError, match="spare prime"):
        count([[1009, 2003, 3001, 4001]], [10**7])
