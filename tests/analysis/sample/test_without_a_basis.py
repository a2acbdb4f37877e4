"""Draws and p-values from the sequential sampler, local moves and two-way sweeps."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import FIXTURES, KINDS, assert_follows, brute_force, random_fiber
from scipy import stats

import latticebridge as lb
from latticebridge.analysis.conflicts import some_table
from latticebridge.analysis.sample import independent, methods
from latticebridge.model.fiber import release_of
from latticebridge.model.releases.release import Margin
from latticebridge.native.moves.fundamental_circuits import fundamental_circuits
from latticebridge.native.moves.local_moves import local_moves
from latticebridge.native.sampling.sequential import replicates, schedule

DISTRIBUTIONS = ["uniform", "hypergeometric"]
PAIRS = list(map(",".join, itertools.combinations("ABCD", 2)))


def assert_sequential_draws_follow(fiber, tables, distribution):
    drawn = lb.draw(fiber, 3000, distribution, rng=1, method="sequential")
    assert not drawn.independent
    assert drawn.effective_size < 3000
    assert_follows(drawn.tables[: int(drawn.effective_size) // 2], tables, distribution)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_distribution_against_enumeration(kind, distribution):
    cases = ((fiber, brute_force(fiber)) for fiber in (random_fiber(kind, seed) for seed in range(200)))
    assert_sequential_draws_follow(*next(case for case in cases if 1 < len(case[1]) < 400), distribution)


def test_equal_columns_with_lower_limits_keep_their_own_weights():
    release = release_of(lb.Fiber.from_table([[4, 1], [2, 3]], "A"))
    fiber = lb.Fiber(replace(release, margins=(*release.margins, Margin(("A", "B"), (3, 0, 0, 1), (None,) * 4))))
    assert_sequential_draws_follow(fiber, brute_force(fiber), "hypergeometric")


@pytest.mark.parametrize("total", [10**4, 10**8])
def test_large_counts_have_the_hypergeometric_spread(total):
    fiber = lb.Fiber.from_margins({"A": [total, total, 2 * total], "B": [3 * total, total]})
    cell, distribution = (
        lb.draw(fiber, 2000, "hypergeometric", 1, method="sequential").tables[:, 0, 1],
        (4 * total, total, total),
    )
    assert cell.mean() == pytest.approx(stats.hypergeom.mean(*distribution), abs=0.12 * cell.std())
    assert cell.var() == pytest.approx(stats.hypergeom.var(*map(float, distribution)), rel=0.15)


def test_stated_errors_are_the_real_ones():
    counts = np.random.default_rng(3).integers(0, 5, (2, 2, 2, 2))
    exact = lb.exact_test(counts, *PAIRS, statistic="g2")
    found = [
        lb.exact_test(counts, *PAIRS, statistic="g2", method="sequential", draws=8000, rng=seed) for seed in range(60)
    ]
    errors = np.array([(result.pvalue - exact.pvalue) / result.standard_error for result in found])
    assert exact.exact
    assert np.mean(abs(errors) < 3) >= 0.95
    assert 0.6 < np.sqrt(np.mean(errors**2)) < 1.2


def test_collapsed_weights_are_not_called_mixed(monkeypatch, caplog):
    monkeypatch.setattr(replicates, "_FIRST_PARTICLES", 3)
    monkeypatch.setattr(replicates, "_MOST_COORDINATES", 0)
    fiber = lb.Fiber.from_table(np.full((2, 2, 2, 2), 50), *PAIRS)
    assert not lb.draw(fiber, 5, rng=1, method="sequential").mixed
    assert "do not rely" in caplog.text
    assert lb.draw(fiber, 5, rng=1).method == "chain"


def test_auto_does_not_wait_for_a_basis(monkeypatch):
    monkeypatch.setattr(methods, "_WIDEST_SEQUENTIAL", 0)
    monkeypatch.setattr(methods, "_BASIS_SECONDS", 0.02)
    counts = np.random.default_rng(0).integers(5, 15, (2,) * 5)
    margins = list(map(",".join, itertools.combinations("ABCDE", 2)))
    local, other = (lb.exact_test(counts, *margins, method=method, rng=1) for method in ("auto", "sequential"))
    assert (local.method, local.mixed) == ("local", True)
    assert local.pvalue == pytest.approx(other.pvalue, abs=0.012)


@pytest.mark.parametrize("margins", [[(0, 1), (1, 2), (0, 2), (2, 3)], [(0, 1, 2), (0, 3), (1, 3)], [(0,), (1, 2)]])
def test_local_moves_span_the_kernel(margins):
    shape, free = (2, 3, 2, 2), np.ones(24, dtype=bool)
    matrix = lb.Fiber.from_table(np.ones(shape, int), *(",".join("ABCD"[k] for k in m) for m in margins)).matrix()
    moves = local_moves(shape, margins, free, 2000, np.random.default_rng(0)).to_dense()
    assert not (moves @ matrix.T).any()
    assert np.linalg.matrix_rank(moves) == 24 - np.linalg.matrix_rank(matrix)


def test_sweeps_follow_the_uniform_distribution(monkeypatch):
    monkeypatch.setattr(methods, "_SWEPT_CELLS", 0)
    monkeypatch.setattr("latticebridge.analysis.sample.target.listing", lambda _: None)
    fiber = lb.Fiber.from_table([[2, 0, 1], [1, 2, 0], [0, 1, 3]], "A", "B")
    assert_follows(lb.draw(fiber, 4000, rng=1).tables[::2], brute_force(fiber), "uniform")


def test_uniform_cells_of_a_large_table_are_nearly_geometric():
    fiber = lb.Fiber.from_margins({"A": [500] * 100, "B": [500] * 100})
    drawn = lb.draw(fiber, 4, rng=1)
    assert drawn.mixed
    assert all(table in fiber for table in drawn.tables)
    assert np.mean(drawn.tables == 0) == pytest.approx(1 / 6, abs=0.01)


@pytest.mark.parametrize("people_per_cell", [0, 100])
def test_both_compiled_two_way_samplers(people_per_cell, monkeypatch):
    monkeypatch.setattr(independent, "_PEOPLE_PER_CELL", people_per_cell)
    counts = np.array([[2, 0, 1], [1, 4, 0], [0, 1, 3]])
    drawn = independent.draw_two_way(counts.sum(axis=1), counts.sum(axis=0), 50_000, np.random.default_rng(1))
    assert_follows(drawn, brute_force(lb.Fiber.from_table(counts, "A", "B")), "hypergeometric")


def only_local_moves(monkeypatch):
    def no_basis(_):
        raise lb.TooLargeError("none")

    monkeypatch.setattr(methods, "_WIDEST_SEQUENTIAL", 0)
    monkeypatch.setattr(methods, "basis_for_chains", no_basis)
    monkeypatch.setattr("latticebridge.analysis.sample.target.listing", lambda _: None)


@pytest.mark.parametrize("largest_matrix", [0, 10**6])
@pytest.mark.parametrize("fixed", [(), "A=1,B=1,C=1"])
def test_local_chains_follow_the_uniform_distribution_with_or_without_circuits(largest_matrix, fixed, monkeypatch):
    only_local_moves(monkeypatch)
    monkeypatch.setattr(methods, "LARGEST_MATRIX", largest_matrix)
    fiber = lb.Fiber.from_table(np.arange(18).reshape(2, 3, 3) % 4 + 1, "A,B", "A,C", "B,C", fixed=fixed)
    drawn = lb.draw(fiber, 3000, rng=1)
    assert (drawn.method, drawn.mixed) == ("local", True)
    assert_follows(drawn.tables, np.array([table.ravel() for table in lb.tables(fiber)]), "uniform")


def test_local_chains_mix_when_cells_differ_much_in_size(monkeypatch):
    only_local_moves(monkeypatch)
    counts = np.exp(np.random.default_rng(0).normal(0, 1, (3,) * 4) + 1.5 * np.indices((3,) * 4).sum(axis=0))
    fiber = lb.Fiber.from_table(counts.astype(int), *PAIRS)
    drawn = lb.draw(fiber, 200, rng=1)
    assert (drawn.method, drawn.mixed) == ("local", True)
    assert all(table in fiber for table in drawn.tables)


def test_fundamental_circuits_change_one_cell_and_larger_ones():
    matrix = lb.Fiber.from_table(np.ones((3,) * 4, int), *PAIRS).matrix()
    order = np.random.default_rng(0).permutation(81)[:70]
    moves = fundamental_circuits(matrix, order).to_dense()
    assert not (moves @ matrix.T).any()
    assert not np.delete(moves, order, axis=1).any()
    assert len(moves) == 70 - np.linalg.matrix_rank(matrix[:, order])
    smallest = [order[np.flatnonzero(move[order])[-1]] for move in moves]
    assert ((moves[:, smallest] != 0) == np.eye(len(moves))).all()


def test_uniform_draws_reach_both_tails_of_merged_cells():
    drawn = lb.sample(lb.Fiber.from_matrix([[1] * 30 + [2] * 5], [10**12]), 4000, "uniform", 1)
    places = stats.beta.cdf(2 * drawn[:, 30:].sum(axis=1) / 10**12, 5, 30)
    assert 80 < (places < 0.03).sum() < 165
    assert stats.kstest(places, "uniform").statistic < 0.035


def beside_a_frozen_block(size):
    """A full cube, and apart from it a 3×3×3 block with two tables, which differ by one move of degree 6."""
    counts = np.zeros((size + 3,) * 3, dtype=int)
    counts[:size, :size, :size] = 4
    for k in range(3):
        counts[size, size + k, size + k] = counts[size + 1, size + k, size + (k + 1) % 3] = 1
    return lb.Fiber.from_table(counts, "A,B", "A,C", "B,C")


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("largest_matrix", [0, 10**6])
def test_local_chains_that_cannot_move_a_cell_are_not_mixed(distribution, largest_matrix, monkeypatch, caplog):
    only_local_moves(monkeypatch)
    monkeypatch.setattr(methods, "LARGEST_MATRIX", largest_matrix)
    fiber = beside_a_frozen_block(3)
    monkeypatch.setattr(methods, "_sequential_starts", lambda *_: np.tile(some_table(fiber), (4, 1)))
    drawn = lb.draw(fiber, 400, distribution, rng=1)
    assert (drawn.method, drawn.mixed, drawn.tables[:, 3, 3, 3].var()) == ("local", False, 0)
    assert "never moved in some direction" in caplog.text


@pytest.mark.parametrize("name", ["hair_eye_color", "ucb_admissions"])
def test_rounding_errors_change_no_sequential_draw(name, monkeypatch):
    """Another compiler or processor gives other last digits."""
    table = lb.read_table(FIXTURES / f"{name}.csv")
    fiber = lb.Fiber.from_table(table, *itertools.combinations(table.variables, 2))
    expected, exact = lb.draw(fiber, 200, rng=1, method="sequential").tables, schedule.central_means
    for error in (1e-14, -3e-14):
        monkeypatch.setattr(schedule, "central_means", lambda *given, error=error: exact(*given) * (1 + error))
        assert (lb.draw(fiber, 200, rng=1, method="sequential").tables == expected).all()
