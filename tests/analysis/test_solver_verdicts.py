"""No "infeasible" or "unbounded" is passed on from floating point."""

import numpy as np
import pytest
from helpers import random_system

import latticebridge as lb
from latticebridge.analysis import linear_programs
from latticebridge.analysis.bounds import blocks
from latticebridge.model.algebra.system import Row, System
from latticebridge.native.reductions import simplex
from latticebridge.native.reductions.recession import point_of_unbounded
from latticebridge.tools.fourti2.points import some_point


def test_highs_is_not_believed_when_it_finds_nothing(monkeypatch, no_workers):
    fiber = lb.Fiber.from_table(np.arange(1, 13).reshape(2, 2, 3), "A,B", "A,C", "B,C")
    sharp, relaxed = lb.bounds(fiber), lb.bounds(fiber, method="relaxed")
    monkeypatch.setattr(blocks, "_STEPS_PER_SOLVE", 0)
    monkeypatch.setattr(linear_programs, "_highs", lambda *args, **options: None)
    assert lb.bounds(fiber).equals(sharp)
    assert lb.bounds(fiber, method="relaxed").equals(relaxed)
    with pytest.raises(lb.InfiniteFiberError):
        lb.bounds(lb.Fiber.from_matrix([[1, -1]], [1]), method="relaxed")
    monkeypatch.setattr(simplex, "MAX_TABLEAU", 0)
    with pytest.raises(lb.TooLargeError, match="could not be confirmed"):
        lb.bounds(fiber)


def test_emptiness_is_proved_just_when_the_relaxation_is_empty():
    proved = []
    for seed in range(120):
        system, _ = random_system(seed)
        if not system.free:
            system = system.adding(Row(dict.fromkeys(range(system.width), 1), seed % 9, None))
            proved.append(linear_programs._is_provably_empty(system, [5] * system.width))
            assert proved[-1] == (simplex.maximize(system, {}) is None)
    assert set(proved) == {True, False}


def test_points_of_unbounded_polyhedra_match_4ti2():
    found = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        rows = [
            Row(dict(enumerate(rng.integers(-3, 7, 4).tolist())), b, b + seed % 2)
            for b in rng.integers(0, 9, 2).tolist()
        ]
        rows = [Row({k: v for k, v in row.terms.items() if v}, row.lower, row.upper) for row in rows]
        system = System(5, tuple(rows), frozenset([0] if seed % 5 == 0 else []))
        point = point_of_unbounded(system)
        assert (point is None) == (some_point(system) is None)
        assert point is None or system.holds(point)
        found.append(point is None)
    assert set(found) == {True, False}


@pytest.mark.parametrize(
    ("matrix", "cost", "start", "best"),
    [
        ([[1, 1]], [1, 10**8], [1, 1], [2, 0]),
        ([[5, 4, 7, 9]], [499999995, 399999995, 700000005, 900000004], [1, 2, 1, 1], [1, 6, 0, 0]),
        ([[1, -1, 0], [0, 0, 1]], [0, 0, 1], [1, 1, 1], [0, 0, 1]),
        ([[2, 1]], [1, 3], [-1, 2], [0, 0]),
    ],
    ids=["called unbounded", "called infeasible", "a ray of zero cost", "a negative start"],
)
def test_minimize_where_4ti2_alone_fails(matrix, cost, start, best):
    assert lb.fourti2.minimize(matrix, cost, start, timeout=60).tolist() == best


@pytest.mark.parametrize("scale", [1, 10**8])
def test_minimize_against_brute_force(scale):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        row, start = rng.integers(2, 8, 3), rng.integers(-2, 4, 3)
        cost = row * scale + rng.integers(-3, 4, 3)
        points = np.indices((32,) * 3).reshape(3, -1).T
        costs = (points[points @ row == row @ start] @ cost).tolist()
        if costs:
            assert lb.fourti2.minimize([row], cost, start) @ cost == min(costs)
        else:
            with pytest.raises(lb.EmptyFiberError):
                lb.fourti2.minimize([row], cost, start)
