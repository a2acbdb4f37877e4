"""Compiled draws of two-way tables with given sums. Importing this module is slow.

A hypergeometric table is the people of the rows matched at random with those of the columns. Where they are few, they
are shuffled. Otherwise each cell is drawn in turn, by inversion outwards from its mode (Patefield 1981).

A uniform table comes from a Gibbs sampler. A sweep pairs up the rows and the columns at random, and draws each 2×2
block afresh given its own sums. It costs a few nanoseconds for each cell.
"""

import math

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled, inlined


@compiled
def by_shuffling(rows: Array, columns: Array, rng: np.random.Generator, out: Array) -> None:
    """`out` holds zeros, and is indexed by draw, row and column."""
    people = np.repeat(np.arange(len(columns)), columns)
    for draw in range(len(out)):
        left = len(people)
        for row in range(len(rows)):
            for _ in range(rows[row]):
                chosen = int(rng.random() * left)
                left -= 1
                people[chosen], people[left] = people[left], people[chosen]
                out[draw, row, people[left]] += 1


@inlined
def _hypergeometric(good: int, bad: int, taken: int, log_factorials: Array, chance: float) -> int:
    low, high = max(taken - bad, 0), min(taken, good)
    if low == high:
        return low
    mode = (taken + 1) * (good + 1) // (good + bad + 2)
    above = log_factorials[good] + log_factorials[bad] + log_factorials[taken] + log_factorials[good + bad - taken]
    below = log_factorials[mode] + log_factorials[good - mode] + log_factorials[taken - mode]
    rising = falling = math.exp(above - below - log_factorials[bad - taken + mode] - log_factorials[good + bad])
    chance -= rising
    up = down = mode
    while chance > 0 and rising + falling > 0:
        rising *= (good - up) * (taken - up) / ((up + 1) * (bad - taken + up + 1))
        up += 1
        chance -= rising
        if chance <= 0:
            return up
        falling *= down * (bad - taken + down) / ((good - down + 1) * (taken - down + 1))
        down -= 1
        chance -= falling
    return down if chance <= 0 else mode  # rounding can leave a little of the chance over


@compiled
def cell_by_cell(rows: Array, columns: Array, log_factorials: Array, rng: np.random.Generator, out: Array) -> None:
    total, last = rows.sum(), len(rows) - 1
    for draw in range(len(out)):
        for column in range(len(columns)):
            out[draw, last, column] = columns[column]
        left = total
        for row in range(last):
            needed, beyond = rows[row], left
            for column in range(len(columns)):
                room = out[draw, last, column]
                beyond -= room
                count = _hypergeometric(room, beyond, needed, log_factorials, rng.random())
                out[draw, row, column], out[draw, last, column] = count, room - count
                needed -= count
            left -= rows[row]


@inlined
def _shuffle(order: Array, rng: np.random.Generator) -> None:
    for k in range(1, len(order)):
        other = int(rng.random() * (k + 1))
        order[k], order[other] = order[other], order[k]


@compiled
def sweep(table: Array, sweeps: int, rng: np.random.Generator) -> None:
    rows, columns = np.arange(table.shape[0]), np.arange(table.shape[1])
    for _ in range(sweeps):
        _shuffle(rows, rng)
        _shuffle(columns, rng)
        for i in range(1, len(rows), 2):
            top, bottom = rows[i - 1], rows[i]
            for j in range(1, len(columns), 2):
                left, right = columns[j - 1], columns[j]
                down, up = min(table[top, left], table[bottom, right]), min(table[top, right], table[bottom, left])
                change = int(rng.random() * (down + up + 1)) - down
                table[top, left] += change
                table[bottom, right] += change
                table[top, right] -= change
                table[bottom, left] -= change
