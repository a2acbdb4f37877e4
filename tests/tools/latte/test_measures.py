"""Volumes, integrals and generating functions, against simplices, Ehrhart polynomials and lists of the points."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np
import pytest
from scipy.spatial import Delaunay

import latticebridge as lb
from latticebridge.tools import calls
from latticebridge.tools.latte.generating import parse_terms

SEEDS = range(12)


@pytest.mark.parametrize(("n", "normalised"), [(2, 1), (3, 3), (4, 352)])
def test_birkhoff_polytopes_have_their_published_volumes(n, normalised):
    """Chan, Robbins and Yuen (2000)."""
    fiber = lb.Fiber.from_margins({"A": [1] * n, "B": [1] * n})
    assert lb.latte.volume(fiber.matrix(), fiber.rhs()) == Fraction(normalised, math.factorial((n - 1) ** 2))


@pytest.mark.parametrize("seed", range(5))
def test_a_flat_polytopes_volume_leads_its_ehrhart_polynomial(seed):
    rng = np.random.default_rng(seed)
    vertices = rng.integers(-2, 3, (5, 2)) @ rng.integers(-3, 4, (2, 4)) + 1
    assert lb.latte.volume(vertices=vertices) == lb.latte.ehrhart_polynomial(vertices=vertices)[-1]


def by_simplices(polynomial, points):
    """Dirichlet's integral, on each simplex of a triangulation."""
    d, total = len(points[0]), 0
    for simplex in Delaunay(np.array(points, dtype=float)).simplices:
        corners = [[flint.fmpq(value.numerator, value.denominator) for value in points[k]] for k in simplex]
        size, ring = (
            abs(flint.fmpq_mat([[1, *corner] for corner in corners]).det()),
            flint.fmpq_mpoly_ctx.get(("t", d + 1)),
        )
        lines = [sum(corner[i] * t for corner, t in zip(corners, ring.gens(), strict=True)) for i in range(d)]
        for powers, coefficient in polynomial.items():
            for own, value in math.prod(line**power for line, power in zip(lines, powers, strict=True)).terms():
                total += size * coefficient * value * math.prod(map(math.factorial, own)) / math.factorial(sum(own) + d)
    return Fraction(str(total))


@pytest.mark.parametrize("seed", SEEDS)
def test_integrals_over_rational_polytopes(seed, monkeypatch):
    monkeypatch.setattr("latticebridge.tools.latte.integrals._MOST_CONFIRMED", 10**9 * (seed % 3 > 0))
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    points = [
        [Fraction(int(rng.integers(-9, 9)), int(rng.choice([1, 2, 3, 7]))) for _ in range(d)] for _ in range(d + 3)
    ]
    polynomial = {tuple(rng.integers(0, 3, d).tolist()): int(rng.integers(-5, 6)) for _ in range(4)}
    assert lb.latte.integrate(polynomial, vertices=points) == by_simplices(polynomial, points)
    assert lb.latte.volume(vertices=points) == by_simplices({(0,) * d: 1}, points)


def test_degenerate_integrals():
    third = Fraction(1, 3)
    assert lb.latte.integrate({(2, 1): 9}, vertices=[[third, 5]]) == 5
    assert lb.latte.volume(vertices=[[third, 5]]) == 1
    assert lb.latte.integrate({(1, 0): 1, (0, 1): third}, [[2, 2]], [1]) == Fraction(1, 6)
    assert lb.latte.volume([[1, 1]], [-1]) == lb.latte.integrate({}, [[1, 1]], [1]) == 0
    assert lb.latte.integrate({(1, 0): 1, (0, 1): -1}, A_ub=[[1, 1]], b_ub=[1]) == 0
    assert lb.latte.integrate({(12,): 13}, A_ub=[[1]], b_ub=[10**30]) == 10**390
    with pytest.raises(lb.InfiniteFiberError):
        lb.latte.volume([[1, -1]], [1])
    with pytest.raises(lb.InputError, match="whole number"):
        lb.latte.integrate({(1, 0): 0.1}, [[1, 1]], [1])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_generating_function_is_the_sum_over_the_points(seed, monkeypatch):
    monkeypatch.setattr("latticebridge.tools.latte.generating._MOST_COUNTED", 10**9 * (seed % 2))
    rng = np.random.default_rng(seed)
    upper, equal = np.vstack([rng.integers(1, 4, 3), rng.integers(-4, 5, 3)]), rng.integers(-2, 4, (seed % 3, 3))
    rows = {"A_ub": upper, "b_ub": [9, seed % 4], "A_eq": equal, "b_eq": equal @ [1, 0, 1] + (seed == 7)}
    points = [
        x
        for x in itertools.product(range(10), repeat=3)
        if (upper @ x <= rows["b_ub"]).all() and (equal @ x == rows["b_eq"]).all()
    ]
    f = lb.latte.generating_function(**rows)
    for at in ([Fraction(2, 3), -5, 7], [1, 1, 1], [2, Fraction(1, 2), -1], [0, 3, 1], [0, 0, 0]):
        assert f(*at) == sum(math.prod(map(pow, at, point)) for point in points)


def test_generating_functions_of_a_point_of_nothing_and_of_a_long_segment():
    assert lb.latte.generating_function(vertices=[[2, -1]]).terms == [(1, (2, -1), ())]
    assert (
        lb.latte.generating_function([[2, 2]], [1])(3, 4)
        == lb.latte.generating_function(vertices=[[Fraction(1, 3)], [Fraction(1, 2)]])(5)
        == 0
    )
    segment = lb.latte.generating_function(vertices=[[-1], [10**30]])
    assert (segment(1), segment(-1), len(segment)) == (10**30 + 2, 0, 2)
    with pytest.raises(lb.TooLargeError):
        segment(2)
    with pytest.raises(lb.InputError, match="pole"):
        segment(0)


@pytest.mark.parametrize(
    "text", ["__import__('os')/((1-x[0]))\n", "1/((1-x[0]))", "1/((1-x[1]))\n", "1/((1-1))\n", "\n"]
)
def test_damaged_text_is_refused(text):
    with pytest.raises(ValueError, match=r"unexpected|cut short|denominators"):
        parse_terms(text, 1)


@pytest.mark.parametrize("fault", ["a term is lost", "a power is wrong", "one method is wrong"])
def test_a_planted_fault_is_noticed(fault, monkeypatch):
    right = calls.run

    def faulty(binary, call):
        finished = right(binary, call)
        text = finished.files.get("p.rat", "")
        text = text.partition("+")[2] if fault == "a term is lost" else text.replace("^3", "^4", 1)
        return replace(
            finished,
            files={**finished.files, "p.rat": text},
            stdout=finished.stdout.replace("9/2", "11/2", "--triangulate" in call.arguments),
        )

    monkeypatch.setattr(calls, "run", faulty)
    monkeypatch.setattr("latticebridge.tools.latte.generating._MOST_COUNTED", 0)
    with pytest.raises(lb.ToolCrashError, match="disagree"):
        (lb.latte.volume if "method" in fault else lb.latte.generating_function)(A_ub=[[1, 1]], b_ub=[3])


def test_a_negative_lower_limit_is_pointed_out(caplog):
    assert lb.latte.count(A_ub=[[1], [-1]], b_ub=[3, 3], free=True) == 7
    assert not caplog.text
    assert lb.latte.count(A_ub=[[1], [-1]], b_ub=[3, 3]) == 4
    assert "free=" in caplog.text
