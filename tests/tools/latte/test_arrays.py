"""LattE's pitfalls, against the real binary."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.latte import counting

latte = lb.latte


def aborting_fiber():
    table = np.reshape([1, 1, 1, 1, 1, 2, 2, 1, 0, 0, 1, 1, 2, 0, 1, 0], (2, 2, 2, 2))
    return lb.Fiber.from_table(table, *map(",".join, itertools.combinations("ABCD", 2)))


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ({"A_ub": [[1, 1]], "b_ub": [0]}, 1),  # the answer is not on stdout
        ({"A_ub": [[-1], [1]], "b_ub": [-1, 0]}, 0),  # an error exit
        ({"A_eq": [[1]], "b_eq": [1], "A_ub": [[1]], "b_ub": [3]}, 1),  # wrong under weaker redundancy checks
        ({"A_eq": [[2, 2, 2], [4, 4, 4]], "b_eq": [3, 6]}, 0),
        ({"A_eq": [[1, 1], [1, 1]], "b_eq": [3, 4]}, 0),
        ({"A_eq": [[1, 1], [0, 0]], "b_eq": [3, 0]}, 4),
        ({"A_eq": [[1, 1]], "b_eq": [2**70]}, 2**70 + 1),
        ({"A_ub": [[-1, 0], [0, -1], [1, 1]], "b_ub": [3, 2, 5], "free": True}, 66),
        ({"A_eq": [[1, 1]], "b_eq": [0], "A_ub": [[0, 1]], "b_ub": [4], "free": [0]}, 5),
        ({"A_ub": [[3, -3], [-3, 3]], "b_ub": [2, -1], "free": True}, 0),  # unbounded, with no integer point
        ({"A_eq": np.zeros((1, 0)), "b_eq": [0]}, 1),  # LattE crashes with no variables
    ],
)
def test_counts(system, expected):
    found = latte.count(**system)
    assert (type(found), found) == (int, expected)


UNBOUNDED = [
    {"A_ub": [[-1]], "b_ub": [0]},
    {"A_eq": [[1, -1]], "b_eq": [0], "free": True},
    {"A_ub": [[1, 0], [-1, 0]], "b_ub": [2, 0], "free": True},
    {"A_ub": [[-2, 1]], "b_ub": [2]},
    {"A_eq": [[1, 1, 0]], "b_eq": [2]},
    {"A_eq": np.zeros((0, 2)), "b_eq": []},
]


@pytest.mark.parametrize("system", UNBOUNDED)
@pytest.mark.parametrize("function", [latte.count, latte.ehrhart_series, latte.ehrhart_polynomial])
def test_unbounded_input_never_gives_a_number(function, system):
    with pytest.raises(lb.InfiniteFiberError):
        function(**system)


def test_a_table_that_aborts_the_default_flags():
    assert lb.count(aborting_fiber(), "latte") == 15


def test_a_degenerate_triangulation_is_retried(monkeypatch):
    usual = counting.latte_call

    def degenerate(*arguments):
        call = usual(*arguments)
        return replace(call, arguments=("--triangulation-max-height=2", *call.arguments[1:]))

    monkeypatch.setattr(counting, "latte_call", degenerate)
    with logging_calls() as calls:
        assert lb.count(aborting_fiber(), "latte") == 15
    assert "--triangulation=cddlib" in calls[1].call.arguments


def test_a_path_without_rm(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert latte.count([[1, 1]], [5]) == 6


def test_ehrhart_polynomials():
    assert latte.ehrhart_polynomial(A_ub=[[1, 1]], b_ub=[3]) == [1, Fraction(9, 2), Fraction(9, 2)]
    assert latte.ehrhart_polynomial([[1]], [4]) == [1]
    with pytest.raises(lb.InputError, match="fractional"):
        latte.ehrhart_polynomial(A_ub=[[2, 1]], b_ub=[3])
    with pytest.raises(lb.EmptyFiberError):
        latte.ehrhart_polynomial([[1, 1]], [-1])


def test_series_on_a_plane_with_no_integer_point():
    assert latte.ehrhart_series([[2, 2]], [1]).terms(5) == [1, 0, 2, 0, 3]
    assert latte.ehrhart_series(A_ub=[[2, 2], [-2, -2]], b_ub=[1, -1]).terms(5) == [1, 0, 2, 0, 3]
    point = latte.ehrhart_series([[3]], [1])
    assert (point.numerator, point.denominator, point.terms(1), point.terms(0)) == ((1,), (1, 0, 0, -1), [1], [])


@pytest.mark.parametrize("seed", range(12))
def test_series_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    row, limit = rng.integers(1, 5, 3), int(rng.integers(1, 4))
    sums = np.array(list(itertools.product(range(16), repeat=3))) @ row
    system = {"A_eq": [row], "b_eq": [limit]} if seed % 2 else {"A_ub": [row], "b_ub": [limit]}
    expected = [int((sums == k * limit if seed % 2 else sums <= k * limit).sum()) for k in range(6)]
    assert latte.ehrhart_series(**system).terms(6) == expected


def test_bad_input():
    for system in ({}, {"A_eq": [[1]]}, {"A_eq": [[1]], "b_eq": [3.5]}, {"A_eq": [[1]], "b_eq": [1], "free": [1]}):
        with pytest.raises(lb.InputError):
            latte.count(**system)
