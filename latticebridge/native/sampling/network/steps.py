"""The steps of the network algorithm, compiled. Importing this module is slow."""

import math
from typing import NamedTuple

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled, inlined

_PER_GAP = 1e-3  # of a hash bucket, so that equal values seldom fall into two
_SCATTER = 0x2545F4914F6CDD1D


class Stage(NamedTuple):
    """A count n in row i adds scales[i]·terms[n] to the statistic. At the last stage, what is left adds its own."""

    column: int
    scales: Array
    last_scales: Array
    terms: Array
    log_factorials: Array
    kinds: Array  # of the rows, in rising order; rows of one kind are interchangeable
    radices: Array  # of a node's key


class Pasts(NamedTuple):
    """For each node, from `starts`: the values of the statistic so far, rising, and their probabilities."""

    starts: Array
    values: Array
    masses: Array


@inlined
def _tabulate(node: Array, stage: Stage, values: Array, weights: Array) -> None:
    """Each row's term and binomial weight for each count. The weights' product is the column's probability."""
    total, column, factorials = node.sum(), stage.column, stage.log_factorials
    odds, rest = math.log(column / (total - column)), math.log(1 - column / total)
    whole = factorials[total] - factorials[column] - factorials[total - column] + column * odds + total * rest
    for row in range(len(node)):
        room = node[row]
        first = factorials[room] + room * rest - (whole if row == 0 else 0.0)
        for count in range(max(0, column - total + room), min(room, column) + 1):
            values[row, count] = (
                stage.scales[row] * stage.terms[count] + stage.last_scales[row] * stage.terms[room - count]
            )
            weights[row, count] = math.exp(first - factorials[count] - factorials[room - count] + count * odds)


@inlined
def _first_filling(node: Array, column: int, start: int, counts: Array) -> None:
    """From row `start` on, put all that is left of the column as late as it fits."""
    for row in range(start):
        column -= counts[row]
    for row in range(len(node) - 1, start - 1, -1):
        counts[row] = min(node[row], column)
        column -= counts[row]


@inlined
def _next_filling(node: Array, column: int, before: int, counts: Array) -> bool:
    """The next column that differs in a row before `before`."""
    later = 0
    for row in range(len(node) - 1, -1, -1):
        if row < before and later and counts[row] < node[row]:
            counts[row] += 1
            _first_filling(node, column, row + 1, counts)
            return True
        later += counts[row]
    return False


@compiled
def list_arcs(nodes: Array, stage: Stage, ends: Array, keys: Array, steps: Array, chances: Array) -> bool:
    """Each way to fill the column: the next node's key, the statistic's step, and its chance. False if out of room.

    `ends` holds the place of the first arc, and gets the place after each node's.
    """
    rows, place = nodes.shape[1], ends[0]
    values, weights = np.empty((rows, stage.column + 1)), np.empty((rows, stage.column + 1))
    counts, left = np.empty(rows, dtype=np.int64), np.empty(rows, dtype=np.int64)
    for number in range(len(nodes)):
        node = nodes[number]
        _tabulate(node, stage, values, weights)
        _first_filling(node, stage.column, 0, counts)
        goes_on = True
        while goes_on:
            if place == len(keys):
                return False
            step, chance, key = 0.0, 1.0, 0
            for row in range(rows):
                step += values[row, counts[row]]
                chance *= weights[row, counts[row]]
                room, slot = node[row] - counts[row], row
                while slot and stage.kinds[slot - 1] == stage.kinds[row] and left[slot - 1] > room:
                    left[slot] = left[slot - 1]
                    slot -= 1
                left[slot] = room
            for row in range(rows):
                key += left[row] * stage.radices[row]
            keys[place], steps[place], chances[place] = key, step, chance
            place += 1
            goes_on = _next_filling(node, stage.column, rows, counts)
        ends[number + 1] = place
    return True


@compiled
def bound_last(nodes: Array, stage: Stage, least: Array, most: Array) -> None:
    """The least and the greatest that the last two columns can add, by a recursion over the rows."""
    column, rows = stage.column, nodes.shape[1]
    lows, highs, values = np.empty(column + 1), np.empty(column + 1), np.empty(column + 1)
    for number in range(len(nodes)):
        lows[0] = highs[0] = 0
        later, floor, ceiling = nodes[number].sum(), 0, 0
        for row in range(rows):
            room = nodes[number, row]
            later -= room
            for count in range(min(room, column) + 1):
                values[count] = (
                    stage.scales[row] * stage.terms[count] + stage.last_scales[row] * stage.terms[room - count]
                )
            for filled in range(min(ceiling + room, column), max(column - later, 0) - 1, -1):
                low, high = np.inf, -np.inf
                for count in range(max(filled - ceiling, 0), min(room, filled - floor) + 1):
                    low = min(low, lows[filled - count] + values[count])
                    high = max(high, highs[filled - count] + values[count])
                lows[filled], highs[filled] = low, high
            floor, ceiling = max(column - later, 0), min(ceiling + room, column)
        least[number], most[number] = lows[column], highs[column]


@inlined
def _first_at_least(values: Array, low: int, high: int, wanted: float) -> int:
    if low == high or values[low] >= wanted:
        return low
    if values[high - 1] < wanted:
        return high
    length = high - low
    while length > 1:
        half = length >> 1
        low += half * (values[low + half] < wanted)
        length -= half
    return low + 1


@compiled
def tails_of(pasts: Pasts) -> Array:
    """For each past, the mass of it and of the larger ones at its node."""
    tails = pasts.masses.copy()
    for node in range(len(pasts.starts) - 1):
        for place in range(pasts.starts[node + 1] - 2, pasts.starts[node] - 1, -1):
            tails[place] += tails[place + 1]
    return tails


@compiled
def split_pasts(
    pasts: Pasts, tails: Array, parents: Array, chances: Array, maybe: Array, surely: Array, out: Array
) -> float:
    """The mass of the pasts that are `surely` extreme along each arc. `out` gets the range that `maybe` is."""
    mass = 0.0
    for arc in range(len(parents)):
        first, end = pasts.starts[parents[arc]], pasts.starts[parents[arc] + 1]
        out[arc, 0] = _first_at_least(pasts.values, first, end, maybe[arc])
        out[arc, 1] = _first_at_least(pasts.values, out[arc, 0], end, surely[arc])
        if out[arc, 1] < end:
            mass += chances[arc] * tails[out[arc, 1]]
    return mass


@compiled
def merge_pasts(
    old: Pasts, arcs: Array, ranges: Array, steps: Array, chances: Array, gap: float, starts: Array, new: Pasts
) -> None:
    """Carry the undecided pasts along the `arcs` that reach each node, from `starts`, and join those within `gap`."""
    place = new.starts[0]
    for node in range(len(starts) - 1):
        size = 0
        for arc in arcs[starts[node] : starts[node + 1]]:
            size += ranges[arc, 1] - ranges[arc, 0]
        # Most values repeat, so a hash table joins them before the sort. One that it misses is joined after.
        slots = np.full(1 << int(math.log2(size + 1) + 1), -1, dtype=np.int32)
        values, masses, size = np.empty(size), np.empty(size), 0
        for arc in arcs[starts[node] : starts[node + 1]]:
            for past in range(ranges[arc, 0], ranges[arc, 1]):
                value, mass = old.values[past] + steps[arc], old.masses[past] * chances[arc]
                slot = int(value * (_PER_GAP / gap)) * _SCATTER >> 32 & len(slots) - 1
                if slots[slot] >= 0 and abs(values[slots[slot]] - value) <= gap:
                    masses[slots[slot]] += mass
                else:
                    values[size], masses[size], slots[slot] = value, mass, size
                    size += 1
        first = place
        for past in np.argsort(values[:size], kind="mergesort"):
            if place == first or values[past] > new.values[place - 1] + gap:
                new.values[place], new.masses[place] = values[past], 0
                place += 1
            new.masses[place - 1] += masses[past]
        new.starts[node + 1] = place


@compiled
def finish(nodes: Array, stage: Stage, pasts: Pasts, tails: Array, threshold: float) -> float:
    """The mass of the ways to fill the last two columns that reach the threshold. `pasts.starts` goes with `nodes`."""
    rows, column, mass = nodes.shape[1], stage.column, 0.0
    values, weights = np.empty((rows, column + 1)), np.empty((rows, column + 1))
    counts = np.empty(rows, dtype=np.int64)
    for number in range(len(nodes)):
        node, first, end = nodes[number], pasts.starts[number], pasts.starts[number + 1]
        goes_on = first < end
        if goes_on:
            _tabulate(node, stage, values, weights)
            _first_filling(node, column, 0, counts)
        while goes_on:
            wanted, chance, within = threshold, 1.0, 0.0
            for row in range(rows - 2):
                wanted -= values[row, counts[row]]
                chance *= weights[row, counts[row]]
            shared = counts[rows - 2] + counts[rows - 1]
            for count in range(counts[rows - 2], min(node[rows - 2], shared) + 1):
                needed = wanted - values[rows - 2, count] - values[rows - 1, shared - count]
                past = _first_at_least(pasts.values, first, end, needed)
                if past < end:
                    within += weights[rows - 2, count] * weights[rows - 1, shared - count] * tails[past]
            mass += chance * within
            goes_on = _next_filling(node, column, rows - 2, counts)
    return mass
