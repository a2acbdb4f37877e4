"""The kernels that count, against exact linear algebra and plain lists."""

import itertools
from fractions import Fraction

import flint
import numpy as np
import pytest

from latticebridge.model.algebra.system import Row, System
from latticebridge.native.counting import partitions
from latticebridge.native.counting.primes import is_prime
from latticebridge.native.counting.vertex_cones import cone_terms, reverse_search, summation
from latticebridge.native.counting.vertex_cones.term_sums import TermSums
from latticebridge.native.reductions.flow_steps import UNLIMITED, ResidualGraph

seeds = pytest.mark.parametrize("seed", range(12))


def polytope(seed, times=1):
    """Its first row bounds it. Most have degenerate vertices, and some have fractional ones."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([rng.integers(1, 3, 4 + seed % 4), rng.integers(-1, 3, (1 + seed % 2, 4 + seed % 4))])
    return matrix, (matrix @ rng.integers(3, size=matrix.shape[1])).astype(object) * times


def root_of(matrix, rhs):
    rows = (Row({j: a for j, a in enumerate(row) if a}, b, b) for row, b in zip(matrix.tolist(), rhs, strict=True))
    costs = np.random.default_rng(0).integers(1, 2**34, matrix.shape[1])
    tableau, labels = summation._first_tableau(System(matrix.shape[1], tuple(rows)), costs, [9] * matrix.shape[1])
    while (is_feasible := reverse_search.go_to_root(tableau, labels, 1)) is None:
        pass
    assert is_feasible
    return tableau, labels, costs


def visited(tableau, labels):
    stack, out = np.empty((2, 99, *tableau.shape), np.int64)
    stack_labels, out_labels = np.empty((2, 99, len(labels)), np.int64)
    stack[0], stack_labels[0] = tableau, labels
    height, moved = reverse_search.visit(stack, stack_labels, 1, out, out_labels)
    assert height == 0
    return out[:moved], out_labels[:moved]


def feasible_bases(matrix, rhs):
    """For b + Σ ε^v A_v, with each one's determinant."""
    nudged = [
        b + sum(a * Fraction(1, 10 ** (4 * v + 4)) for v, a in enumerate(row))
        for row, b in zip(matrix.tolist(), rhs, strict=True)
    ]
    column, found = flint.fmpq_mat([[flint.fmpq(b.numerator, b.denominator)] for b in nudged]), {}
    for basis in itertools.combinations(range(matrix.shape[1]), len(matrix)):
        square = flint.fmpq_mat(matrix[:, basis].tolist())
        if square.det() and min(square.solve(column).entries()) >= 0:
            found[basis] = abs(int(square.det()))
    return found


@seeds
@pytest.mark.parametrize("times", [1, 10**25 + 7])
def test_reverse_search_meets_each_feasible_basis_once(seed, times):
    matrix, rhs = polytope(seed, times)
    tableaux, labels = visited(*root_of(matrix, rhs)[:2])
    m, expected = len(matrix), feasible_bases(matrix, rhs)
    assert sorted((tuple(sorted(own[:m])), own[-1]) for own in labels.tolist()) == sorted(expected.items())
    for tableau, own in zip(tableaux, labels, strict=True):
        assert np.array_equal(matrix[:, own[:m]] @ tableau[: len(own) - m - 1, :m].T, own[-1] * matrix[:, own[m:-1]])


@seeds
def test_wandering_stays_among_the_feasible_bases(seed):
    matrix, rhs = polytope(seed)
    tableau, labels, _ = root_of(matrix, rhs)
    columns = np.random.default_rng(seed).integers(matrix.shape[1] - len(matrix), size=2000)
    keys, determinants = np.empty((2, 2000), np.int64)
    reverse_search.wander(tableau, labels, columns, 2 ** np.arange(matrix.shape[1]), keys, determinants)
    expected = {sum(2**v for v in basis): size for basis, size in feasible_bases(matrix, rhs).items()}
    assert dict(zip(keys.tolist(), determinants.tolist(), strict=True)) == expected


def test_a_pivot_that_would_overflow_is_refused():
    with pytest.raises(OverflowError):
        root_of(np.array([[1000, 999, 1, 2], [3, 1000, 998, 1]]), [5000, 5000])


@seeds
def test_the_terms_add_up_to_the_count(seed):
    matrix, rhs = polytope(seed)
    ways = {(0,) * len(rhs): 1}
    for column in matrix.T:
        earlier, ways = ways, {}
        for (sums, number), units in itertools.product(earlier.items(), range(rhs[0] + 1)):
            if (key := tuple(sums + units * column))[0] <= rhs[0]:
                ways[key] = ways.get(key, 0) + number
    tableau, labels, costs = root_of(matrix, rhs)
    tableaux, labels = visited(tableau, labels)
    sums = TermSums(10**9, matrix.shape[1] - len(matrix), 24)
    fractions, costs = sums.zeros(), np.array([[(c << 64) % prime for c in costs.tolist()] for prime in sums.primes])
    cone_terms.add_terms(tableaux, labels, 30, sums.series, costs, fractions)
    sums.add(fractions, 0)
    assert sums.count() == ways[tuple(rhs)]


def test_primes():
    for number in [*range(3000), 3215031751, 3825123056546413051, *range(2**55 - 500, 2**55)]:
        assert is_prime(number) == bool(flint.fmpz(number).is_prime())


@seeds
def test_the_pass_over_partitions(seed, monkeypatch):
    monkeypatch.setattr(partitions, "_DIGIT_BITS", 48 if seed % 2 else 5)
    table = np.random.default_rng(seed).integers(1, 4, (3, 3))
    rows, columns = table.sum(axis=1).tolist(), table.sum(axis=0)
    lines = [[c for c in itertools.product(range(total + 1), repeat=3) if sum(c) == total] for total in rows[:2]]
    expected = sum((np.add(*two) <= columns).all() for two in itertools.product(*lines))
    assert partitions.count_by_partitions(rows, columns.tolist()) == expected


def residual(arcs, room):
    order = np.argsort(arcs.ravel(), kind="stable")
    return ResidualGraph(np.searchsorted(arcs.ravel()[order], np.arange(5)), order, arcs[:, ::-1].ravel(), room)


@pytest.mark.parametrize("seed", range(40))
def test_flows(seed):
    rng = np.random.default_rng(seed)
    arcs, limits = np.array([rng.permutation(4)[:2] for _ in range(7)]), rng.integers(1, 3, 7)
    wants = rng.permutation([1, -1, 0, 0]) * (seed % 3)
    every = np.array(list(itertools.product(*map(range, limits + 1))))
    flows = every[(every @ (np.eye(4)[arcs[:, 1]] - np.eye(4)[arcs[:, 0]]) == wants).all(axis=1)]
    graph, left = residual(arcs, np.column_stack([limits, 0 * limits]).ravel()), np.zeros(14, np.int64)
    assert graph.balance(wants, np.arange(4)) == bool(len(flows))
    if len(flows):
        graph.exhaust(np.arange(14), left)
        assert np.array_equal([left[1::2], limits - left[::2]], [flows.min(axis=0), flows.max(axis=0)])


def test_a_cycle_with_no_limit():
    left = np.zeros(4, np.int64)
    residual(np.array([[0, 1], [1, 0]]), np.array([UNLIMITED, 0, UNLIMITED, 0])).exhaust(np.arange(4), left)
    assert left.tolist() == [-1, 0, -1, 0]
