"""Each kernel against a plain version, which gets the same random numbers."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import gammaln, xlogy
from scipy.stats import hypergeom

from latticebridge.native.sampling import lines, metropolis, two_way
from latticebridge.native.sampling.factorials import log_factorials, self_logs
from latticebridge.native.sampling.first_cells import first_cell_chances

seeds = pytest.mark.parametrize("seed", range(6))


def state_and_moves(seed, largest=9):
    rng = np.random.default_rng(seed)
    moves = rng.integers(-2, 3, (7, 8))
    moves[:, :2] = 1, -3
    rows, columns = np.nonzero(moves)
    sparse = np.searchsorted(rows, np.arange(8)).astype(np.uint32), columns.astype(np.uint32), moves[rows, columns]
    return rng.integers(largest, size=8), moves, sparse


def split_mix(seed):
    while True:
        seed = (seed + 0x9E3779B97F4A7C15) % 2**64
        bits = (seed ^ seed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield bits ^ bits >> 31


@seeds
@pytest.mark.parametrize(("largest", "weighed", "doublings"), [(9, 8, 0), (40, 5, 3), (2**40, 0, 38)])
def test_metropolis_steps(seed, largest, weighed, doublings):
    state, moves, sparse = state_and_moves(seed, largest)
    plain, expected, feasible, stream = state.copy(), [], set(), split_mix(2**63 + seed)
    logs = np.random.default_rng(seed).normal(size=8) * (seed % 2)
    for _ in range(300):
        bits, more = next(stream), next(stream)
        move, low = (bits >> 32) * len(moves) >> 32, bits % 2**32
        times = 1 + (low >> 1 & 1) * (low >> 8 << ((low >> 2) % 64 * (doublings + 1) // 64) >> 24)
        times *= (-1) ** (low % 2) * (more % 32 > 0)
        new = plain + times * moves[move]
        if new.min() >= 0:
            feasible |= {move} if times else set()
            if (more >> 11) / 2**53 < math.exp(
                min((gammaln(plain + 1) - gammaln(new + 1) + logs * (new - plain))[:weighed].sum(), 0)
            ):
                plain = new
        expected.append(plain[:6])
    out, taken = np.empty((100, 6), np.int64), np.zeros(len(moves), bool)
    metropolis.advance(
        state, *sparse, gammaln(np.arange(1.0, 21)), logs, weighed, doublings, 3, 2**63 + seed, out, taken
    )
    assert np.array_equal(out, expected[2::3])
    assert set(np.flatnonzero(taken)) == feasible


@seeds
def test_climbing(seed):
    state, moves, sparse = state_and_moves(seed, 50)
    direction, order, plain = np.random.default_rng(seed).normal(size=8), np.array([3, 0, 6, 2, 3]), state.copy()
    for move in moves[order]:
        step = move if direction @ move > 0 else -move
        plain += step * max(times for times in range(6) if (plain + times * step).min() >= 0)
    metropolis.climb(state, *sparse, order, direction, 5)
    assert np.array_equal(state, plain)


@seeds
def test_steps_along_lines(seed):
    state, moves, sparse = state_and_moves(seed, 30)
    rng, plain, moved = np.random.default_rng(seed), state.copy(), set()
    for k in list(range(len(moves))) * 5:
        fits = [times for times in range(-300, 300) if (plain + times * moves[k]).min() >= 0]
        if len(fits) > 1:
            times = fits[0] + fits[-1] if rng.random() < 0.8 else fits[int(rng.random() * len(fits))]
            plain += times * moves[k]
            moved |= {k} if times else set()
    taken = np.zeros(len(moves), bool)
    lines.sweep_lines(state, *sparse, 5, np.random.default_rng(seed), taken)
    assert (state.tolist(), set(np.flatnonzero(taken))) == (plain.tolist(), moved)


@seeds
def test_shuffling_people(seed):
    rng, rows, columns = np.random.default_rng(seed), np.array([3, 0, 6]), np.array([2, 4, 0, 3])
    people, expected = np.repeat(np.arange(4), columns).tolist(), np.zeros((5, 3, 4), np.int64)
    for table in expected:
        for left, row in zip(range(8, -1, -1), np.repeat(np.arange(3), rows), strict=True):
            chosen = int(rng.random() * (left + 1))
            people[chosen], people[left] = people[left], people[chosen]
            table[row, people[left]] += 1
    out = np.zeros_like(expected)
    two_way.by_shuffling(rows, columns, np.random.default_rng(seed), out)
    assert np.array_equal(out, expected)


@seeds
@pytest.mark.parametrize("largest", [3, 400])
def test_drawing_cell_by_cell(seed, largest):
    table, rng = np.random.default_rng(seed).integers(largest, size=(3, 4)), np.random.default_rng(seed)
    rows, left, expected = table.sum(axis=1), table.sum(axis=0), []
    for needed in rows[:-1]:
        for column, room in enumerate(left.copy()):
            total = left[column:].sum()
            mode = (needed + 1) * (room + 1) // (total + 2)
            outwards = np.array([mode, *(mode + sign * k for k in range(1, needed + 2) for sign in (1, -1))])
            chances = hypergeom.pmf(outwards, total, room, needed) if total else outwards == 0
            expected.append(outwards[np.searchsorted(np.cumsum(chances), rng.random())])
            left[column] -= expected[-1]
            needed -= expected[-1]
    out = np.zeros((1, 3, 4), np.int64)
    logs = gammaln(np.arange(1.0, table.sum() + 2))
    two_way.cell_by_cell(rows, table.sum(axis=0), logs, np.random.default_rng(seed), out)
    assert out.ravel().tolist() == [*expected, *left]


@seeds
def test_sweeping_blocks(seed):
    table, rng = np.random.default_rng(seed).integers(9, size=(5, 4)), np.random.default_rng(seed)
    plain, rows, columns = table.copy(), list(range(5)), list(range(4))
    for _ in range(4):
        for order in (rows, columns):
            for k in range(1, len(order)):
                other = int(rng.random() * (k + 1))
                order[k], order[other] = order[other], order[k]
        for block in (np.ix_(rows[i : i + 2], columns[j : j + 2]) for i in (0, 2) for j in (0, 2)):
            down, up = plain[block].diagonal().min(), plain[block][::-1].diagonal().min()
            plain[block] += (int(rng.random() * (down + up + 1)) - down) * np.array([[1, -1], [-1, 1]])
    two_way.sweep(table, 4, np.random.default_rng(seed))
    assert np.array_equal(table, plain)


def test_logarithms():
    counts = np.array([[0, 1, 2], [17, 10**6, 10**15]]).T
    assert log_factorials(counts) == pytest.approx(gammaln(counts + 1), rel=1e-14)
    assert self_logs(counts) == pytest.approx(xlogy(counts, counts), rel=1e-14)


@pytest.mark.parametrize("cells", [(3, 1, 1, 3), (0, 5, 2, 0), (0, 0, 4, 1), (700, 900, 1000, 800)])
@pytest.mark.parametrize("odds", [1, 0.01, 30])
def test_the_chances_of_a_first_cell(cells, odds):
    low, chances, mean, variance = first_cell_chances(*cells, odds)
    values, (a, b, c, _) = np.arange(len(chances)) + low, cells
    logs = hypergeom.logpmf(values, sum(cells), a + b, a + c) + values * math.log(odds)
    assert chances == pytest.approx(np.exp(logs - np.logaddexp.reduce(logs)), rel=1e-9)
    assert (mean, variance) == pytest.approx((chances @ values, chances @ (values - mean) ** 2))


def test_trades_keep_the_sums_and_reach_every_table():
    state, cells, rng, seen = np.eye(4, dtype=int).ravel(), np.arange(16).reshape(4, 4), np.random.default_rng(0), set()
    for _ in range(500):
        two_way.trade(state, cells, 1, rng)
        seen.add(tuple(state.reshape(4, 4) @ np.arange(4)))
    assert seen == set(itertools.permutations(range(4)))
