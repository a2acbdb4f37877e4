"""One suite that every counting algorithm passes."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from helpers import random_system

import latticebridge as lb
from latticebridge.analysis.check.paths import connects
from latticebridge.model.algebra.moves import Moves
from latticebridge.native.conditionals.diophantine import Equation
from latticebridge.native.conditionals.semigroup import Semigroup
from latticebridge.native.counting import power_series as series
from latticebridge.native.counting import two_way
from latticebridge.native.counting.backtracking import SearchTree
from latticebridge.native.counting.partial_sums import count_by_partial_sums
from latticebridge.native.counting.triangular_bounds import cell_bounds, lattice_bounds
from latticebridge.native.moves.one_row import row_moves
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.native.reductions.presolve import count_presolved, merged, presolve
from latticebridge.native.reductions.rank import without_redundant_rows
from latticebridge.native.reductions.simplex import maximize_integer


def by_partial_sums(block):
    small, classes = merged(block)
    return count_by_partial_sums(small, list(map(len, classes)))


def by_cells(block):
    return SearchTree(cell_bounds(block), 0, 0).count()


def by_lattice(block):
    lattice = solution_lattice(block.system)
    if lattice is None or not len(lattice.basis):
        return int(lattice is not None and block.system.holds(lattice.origin.tolist()))
    return sum(map(len, SearchTree(lattice_bounds(block, lattice), 0, 0).batches()))


every_counter = pytest.mark.parametrize("counter", [by_partial_sums, by_cells, by_lattice])


@every_counter
def test_small_systems(counter):
    for seed in range(300):
        system, points = random_system(seed)
        assert count_presolved(presolve(system), counter) == len(points), system


@every_counter
@pytest.mark.parametrize(("shape", "margins"), [((3, 3, 3), "A,B A,C B,C"), ((2, 3, 2), "A B"), ((2, 2, 3), "A|B C")])
def test_tables_against_latte(counter, shape, margins):
    fiber = lb.Fiber.from_table(np.random.default_rng(1).integers(0, 3, shape), *margins.split())
    assert count_presolved(presolve(fiber._system), counter) == lb.count(fiber, "latte")


def test_presolve_fixes_cells_splits_blocks_and_comes_back():
    counts = np.array([[[1, 2], [3, 4]], [[0, 0], [2, 5]], [[2, 1], [1, 1]]])
    system = lb.Fiber.from_table(counts, "A,B", "A,C")._system
    reduced = presolve(system)
    assert [block.columns for block in reduced.blocks] == [(0, 1, 2, 3), (8, 9, 10, 11)]
    assert len(without_redundant_rows(reduced.blocks[0].system).rows) == 3
    shifted = counts.ravel() - reduced.base
    assert reduced.restore([shifted[:4], shifted[8:]]) == counts.ravel().tolist()


def test_exact_integer_programs():
    for seed in range(150):
        system, points = random_system(seed)
        cost = np.random.default_rng(seed).integers(-5, 6, system.width)
        best = maximize_integer(system, dict(enumerate(cost.tolist())))
        assert (best is None) == (not points)
        assert best is None or (tuple(best) in points and cost @ best == max(np.array(points) @ cost))


@pytest.mark.parametrize(("height", "width"), [(2, 2), (2, 5), (3, 3), (4, 3), (18, 2), (16, 3)])
def test_two_way_tables(height, width):
    counts = np.random.default_rng(height).integers(1, 6, (height, width))
    expected = count_presolved(presolve(lb.Fiber.from_table(counts, "A", "B")._system), by_partial_sums)
    assert two_way.count_two_way(counts.sum(1).tolist(), counts.sum(0).tolist()) == expected
    assert (height, width) != (16, 3) or expected > 2**64, "this case is meant to need several moduli"


def polynomial(coefficients, y):
    return sum(value * y**power for power, value in enumerate(coefficients))


@pytest.mark.parametrize("method", [series.by_products, series.by_residues, series.by_partial_sums])
def test_coefficients(method):
    rng = np.random.default_rng(0)
    for _ in range(80):
        steps, target = rng.integers(1, 13, rng.integers(1, 5)).tolist(), int(rng.integers(0, 40))
        weights = [rng.integers(1, 5, rng.integers(1, 4)).tolist() for _ in steps]
        factors = [
            series.Factor(step, partial(polynomial, w), len(w) - 1, tuple(w))
            for step, w in zip(steps, weights, strict=True)
        ]
        choices = itertools.product(*(range(target // step + 1) for step in steps))
        expected = sum(math.prod(map(polynomial, weights, y)) for y in choices if np.dot(steps, y) == target)
        assert method(factors, target) == expected, (steps, weights, target)


def test_the_diophantine_equation():
    rng = np.random.default_rng(1)
    for _ in range(150):
        m, total, least = (
            tuple(rng.integers(1, 9, rng.integers(1, 4)).tolist()),
            int(rng.integers(70)),
            int(rng.integers(2)),
        )
        choices = itertools.product(*(range(least, total // step + 1) for step in m))
        expected = [x for x in choices if sum(a * b for a, b in zip(m, x, strict=True)) == total]
        equation = Equation(m, total, least)
        assert (list(equation.solutions()), equation.count()) == (expected, len(expected))
        values = [[x for run in runs for x in run] for runs in equation.possible_values()]
        assert values == [sorted({x[j] for x in expected}) for j in range(len(m))]


@pytest.mark.parametrize("length", [2, 3, 5, 9, 20, 70])
def test_the_basis_of_a_row_matches_4ti2(length):
    for seed in range(8 if length < 20 else 1):
        row = (
            np.random.default_rng(seed)
            .choice(np.arange(1 + seed * 3 + length // 5, 150), length, replace=False)
            .tolist()
        )
        ours, theirs = row_moves(row), Moves.from_dense(lb.fourti2.markov([row]))
        assert len(ours) == len(theirs)
        assert not (ours.to_dense() @ row).any()
        assert connects(list(ours), theirs)


@pytest.mark.parametrize("generators", [(3, 5), (181, 200, 333), (4097, 8191), (8192, 9001, 20_000), (1, 49_999)])
def test_sums_of_generators_in_long_tables(generators):
    expected = [True]
    for total in range(1, 50_000):
        expected.append(any(total >= generator and expected[total - generator] for generator in generators))
    assert Semigroup(np.arange(50_000) == 0, 0, True).including(generators).table.tolist() == expected
