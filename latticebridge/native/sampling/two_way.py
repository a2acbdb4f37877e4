"""Draws of two-way tables with given sums.

A hypergeometric table is the people of the rows matched at random with those of the columns. Where they are few, they
are shuffled. Otherwise each cell is drawn in turn, by inversion outwards from its mode (Patefield 1981).

A uniform table comes from a Gibbs sampler. A sweep pairs up the rows and the columns at random, and draws each 2×2
block afresh given its own sums. It costs a few nanoseconds for each cell.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    Ints,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    Random,
    Real,
    Reals,
    random_of,
    uniform,
)
from cython.cimports.libc.math import exp


@cython.cfunc
@cython.inline
@cython.nogil
def _below(end: Int, random: Random) -> Int:
    return cython.cast(Int, uniform(random) * end)


def by_shuffling(rows: Ints, columns: Ints, rng: np.random.Generator, out: OutIntMatrices) -> None:
    """`out` holds zeros, and is indexed by draw, row and column."""
    people: OutInts = np.repeat(np.arange(len(columns)), columns)
    random: Random = random_of(rng)
    with rng.bit_generator.lock, cython.nogil:
        for draw in range(len(out)):
            left: Int = len(people)
            for row in range(len(rows)):
                for _ in range(rows[row]):
                    chosen: Int = _below(left, random)
                    left -= 1
                    people[chosen], people[left] = people[left], people[chosen]
                    out[draw, row, people[left]] += 1


@cython.cfunc
@cython.inline
@cython.nogil
def _hypergeometric(good: Int, bad: Int, taken: Int, logs: Reals, chance: Real) -> Int:
    """`logs` holds log n!."""
    if max(taken - bad, 0) == min(taken, good):
        return min(taken, good)
    mode: Int = (taken + 1) * (good + 1) // (good + bad + 2)
    above: Real = logs[good] + logs[bad] + logs[taken] + logs[good + bad - taken]
    below: Real = logs[mode] + logs[good - mode] + logs[taken - mode]
    rising: Real = exp(above - below - logs[bad - taken + mode] - logs[good + bad])
    falling: Real = rising
    up: Int = mode
    down: Int = mode
    chance -= rising
    while chance > 0 and rising + falling > 0:
        rising *= cython.cast(Real, (good - up) * (taken - up)) / ((up + 1) * (bad - taken + up + 1))
        up += 1
        chance -= rising
        if chance <= 0:
            return up
        falling *= cython.cast(Real, down * (bad - taken + down)) / ((good - down + 1) * (taken - down + 1))
        down -= 1
        chance -= falling
    return down if chance <= 0 else mode  # rounding can leave a little of the chance over


def cell_by_cell(
    rows: Ints, columns: Ints, log_factorials: Reals, rng: np.random.Generator, out: OutIntMatrices
) -> None:
    total: Int = np.sum(rows)
    last: Int = len(rows) - 1
    random: Random = random_of(rng)
    with rng.bit_generator.lock, cython.nogil:
        for draw in range(len(out)):
            for column in range(len(columns)):
                out[draw, last, column] = columns[column]
            left: Int = total
            for row in range(last):
                needed: Int = rows[row]
                beyond: Int = left
                for column in range(len(columns)):
                    room: Int = out[draw, last, column]
                    beyond -= room
                    count: Int = _hypergeometric(room, beyond, needed, log_factorials, uniform(random))
                    out[draw, row, column], out[draw, last, column] = count, room - count
                    needed -= count
                left -= rows[row]


@cython.cfunc
@cython.inline
@cython.nogil
def _shuffle(order: OutInts, random: Random) -> cython.void:
    for k in range(1, len(order)):
        other: Int = _below(k + 1, random)
        order[k], order[other] = order[other], order[k]


def sweep(table: OutIntMatrix, sweeps: Int, rng: np.random.Generator) -> None:
    rows: OutInts = np.arange(table.shape[0])
    columns: OutInts = np.arange(table.shape[1])
    random: Random = random_of(rng)
    with rng.bit_generator.lock, cython.nogil:
        for _ in range(sweeps):
            _shuffle(rows, random)
            _shuffle(columns, random)
            for i in range(1, len(rows), 2):
                top, bottom = rows[i - 1], rows[i]
                for j in range(1, len(columns), 2):
                    left, right = columns[j - 1], columns[j]
                    down: Int = min(table[top, left], table[bottom, right])
                    up: Int = min(table[top, right], table[bottom, left])
                    change: Int = _below(down + up + 1, random) - down
                    table[top, left] += change
                    table[bottom, right] += change
                    table[top, right] -= change
                    table[bottom, left] -= change


def trade(state: OutInts, cells: IntMatrix, sweeps: Int, rng: np.random.Generator) -> None:
    """Curveball (Strona and others 2014), on the zeros and ones in `cells`: two rows redeal where they differ."""
    rows: OutInts = np.arange(cells.shape[0])
    random: Random = random_of(rng)
    with rng.bit_generator.lock, cython.nogil:
        for _ in range(sweeps):
            _shuffle(rows, random)
            for i in range(1, len(rows), 2):
                top, bottom = rows[i - 1], rows[i]
                differing: Int = 0
                ones: Int = 0
                for j in range(cells.shape[1]):
                    differing += state[cells[top, j]] != state[cells[bottom, j]]
                    ones += state[cells[top, j]] > state[cells[bottom, j]]
                for j in range(cells.shape[1]):
                    if state[cells[top, j]] != state[cells[bottom, j]]:
                        one: Int = _below(differing, random) < ones
                        state[cells[top, j]], state[cells[bottom, j]] = one, 1 - one
                        differing, ones = differing - 1, ones - one
