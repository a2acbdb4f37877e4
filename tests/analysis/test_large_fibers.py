"""Fibers that are large enough to cross the size thresholds, and whose answers have a closed form.

They are many copies of a small block, or have a wide variable that is empty or free.
"""

import itertools
import math

import numpy as np
import pytest
from helpers import no_three_way
from scipy import stats

import latticebridge as lb
from latticebridge.model.algebra.system import System, rows_of
from latticebridge.native.reductions import rank

SLICED = ("A,B,D", "A,C,D", "B,C,D")
# With 12 rows and 8 cells a copy, M passes the size for a worker at 33 copies, and for dense elimination at 205.
COPIES = [1, 32, 33, 65, 204, 205]


def copies_of_a_block(copies):
    """Each copy has three tables: the ones, and that plus or minus its one move."""
    return lb.Fiber.from_table(np.ones((2, 2, 2, copies), int), *SLICED)


@pytest.mark.parametrize("copies", COPIES)
def test_copies_of_a_block(copies):
    fiber = copies_of_a_block(copies)
    assert lb.count(fiber, "native") == 3**copies
    basis = lb.markov_basis(fiber)
    assert (len(basis), basis.minimal) == (copies, True)
    found = lb.bounds(fiber, values=True)
    assert found["values"].tolist() == [[0, 1, 2]] * 8 * copies
    assert lb.bounds(fiber, "A,B,C").to_numpy().tolist() == [[0, 2 * copies]] * 8
    assert len({table.tobytes() for table in lb.tables(fiber, limit=3)}) == 3
    audit = lb.audit(fiber)
    assert (audit.hidden, audit.recovered, audit.tables) == (8 * copies, 0, 3**copies)


@pytest.mark.parametrize("copies", [1, 40, 501])
def test_a_check_of_copies(copies):
    found = lb.crosscheck(copies_of_a_block(copies))
    assert (found.verdict, found.count, found.confirmed_by) == ("agree", 3**copies, "tools")


@pytest.mark.parametrize(("copies", "method"), [(65, "auto"), (205, "auto"), (65, "chain"), (251, "chain")])
@pytest.mark.parametrize(("distribution", "share_of_ones"), [("uniform", 1 / 3), ("hypergeometric", 8 / 9)])
def test_draws_of_copies(copies, method, distribution, share_of_ones):
    drawn = lb.draw(copies_of_a_block(copies), 200, distribution, rng=1, method=method)
    assert drawn.mixed
    assert (drawn.tables[:, 0, 0, 0] == 1).mean() == pytest.approx(share_of_ones, abs=0.02)


@pytest.mark.parametrize("copies", [13, 14, 65])
def test_a_test_of_copies(copies):
    """A copy is away from the ones with probability 1/9, so the number of such copies is binomial."""
    counts = np.ones((2, 2, 2, copies), int)
    counts[..., :3] = 2 * (np.indices((2, 2, 2, 1)).sum(axis=0) % 2)
    found = lb.exact_test(counts, *SLICED, rng=1)
    assert found.exact == (3**copies <= 2_000_000)
    assert found.pvalue == pytest.approx(stats.binom.sf(2, copies, 1 / 9), abs=4 * found.standard_error + 1e-12)


@pytest.mark.parametrize("copies", [64, 65])
def test_more_blocks_than_an_array_has_axes(copies):
    """Each block has one table, which presolve does not see."""
    one = np.reshape([0, 1, 2, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 1, 1, 0], (2, 2, 2, 2))
    model = [",".join(pair) + ",E" for pair in itertools.combinations("ABCD", 2)]
    assert lb.exact_test(np.stack([one] * copies, axis=-1), *model).pvalue == 1


@pytest.mark.parametrize("levels", [1, 500, 501])
def test_a_wide_variable_that_is_empty(levels):
    counts = np.zeros((2, 2, levels, 2), int)
    counts[0, :, 0], counts[1, :, 0] = 1, 2
    fiber = lb.Fiber.from_table(counts, "B,C|A", "C,D|A")
    assert lb.count(fiber) == 70  # Σ (x + 1)(y + 1) over positive x + y = 6
    assert lb.margins(fiber).count() == 5
    assert lb.bounds(fiber, "A").to_numpy().tolist() == [[2, 10]] * 2


@pytest.mark.parametrize("levels", [32, 33, 601, 2001])
def test_a_wide_variable_that_is_free(levels):
    counts = np.zeros((2, 2, 2, levels), int)
    counts[..., 0] = 1
    fiber = lb.Fiber.from_table(counts, "A,B", "A,C", "B,C")
    assert lb.count(fiber, "native") == levels**8 + 2 * math.comb(levels + 1, 2) ** 4
    assert len(lb.markov_basis(fiber)) == 1 + 8 * (levels - 1)
    assert set(map(tuple, lb.bounds(fiber).to_numpy())) == {(0, 2)}
    assert all(table in fiber for table in lb.tables(fiber, limit=5))
    one_margin = lb.crosscheck(lb.Fiber.from_table(counts, "A,B"))
    assert (one_margin.count, one_margin.confirmed_by) == (math.comb(2 * levels + 1, 2) ** 4, "tools")


@pytest.mark.parametrize("levels", [2, 30])
def test_two_by_two_by_many(levels):
    assert len(lb.markov_basis(no_three_way(2, 2, levels))) == math.comb(levels, 2)


@pytest.mark.parametrize("scale", [10**3, 10**12, 10**20])
def test_rounded_rates_of_huge_groups(scale):
    """A group of 500 · scale with a share of 60%, give or take a half, has 5 · scale + 1 possible counts."""
    fiber = lb.Fiber.from_table(np.array([[3, 1], [2, 4]], dtype=object) * 100 * scale, "A|B", "B", round_to="1%")
    assert lb.count(fiber) == (5 * scale + 1) ** 2
    found = lb.bounds(fiber)
    assert (found["upper"] - found["lower"]).tolist() == [5 * scale] * 4
    assert all(table in fiber for table in lb.tables(fiber, limit=3))
    if scale > 10**6:
        with pytest.raises(lb.TooLargeError, match="values"):
            lb.bounds(fiber, values=True)


def test_both_eliminations_keep_the_same_rows(monkeypatch):
    systems = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-2, 3, (7, 4)) @ (rng.integers(-3, 4, (4, 9)) * (rng.random((4, 9)) < 0.4))
        rhs = (matrix.sum(axis=1) + (seed % 5 == 0)).tolist()
        systems.append((System(9, rows_of(matrix, rhs, rhs)), 9 - np.linalg.matrix_rank(matrix)))
    densely = [rank.without_redundant_rows(system) for system, _ in systems]
    monkeypatch.setattr(rank, "_SLOW_DENSE", 0)
    for share in (0, math.inf):  # the sparse trial gives way, and ends
        monkeypatch.setattr(rank, "_TRIAL_SHARE", share)
        assert [rank.without_redundant_rows(system) for system, _ in systems[:20]] == densely[:20]
    monkeypatch.setattr(rank, "_LARGEST_DENSE", 0)
    assert [rank.without_redundant_rows(system) for system, _ in systems] == densely
    assert all(rank.dimension(system) == nullity for system, nullity in systems)
