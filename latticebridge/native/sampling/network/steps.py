"""The steps of the network algorithm."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    Ints,
    OutIntMatrix,
    OutInts,
    OutRealMatrix,
    OutReals,
    Real,
    Reals,
)
from cython.cimports.libc.math import INFINITY, exp, fabs, log

from latticebridge.model.algebra.integers import Array

_PER_GAP = cython.declare(cython.const[Real], 1e-3)  # of a hash bucket, so that equal values seldom fall into two
_SCATTER = cython.declare(cython.const[Int], 0x2545F4914F6CDD1D)


class Stage(NamedTuple):
    """A count n in row i adds scales[i]·terms[n] to the statistic. At the last stage, what is left adds its own."""

    column: int
    scales: Array
    last_scales: Array
    terms: Array
    log_factorials: Array
    kinds: Array  # of the rows, in rising order; rows of one kind are interchangeable
    radices: Array  # of a node's key


class PastValues(NamedTuple):
    """For each node, from `starts`: the values of the statistic so far, rising, and their probabilities."""

    starts: Array
    values: Array
    masses: Array


@cython.final
@cython.cclass
class _Fillings:
    """The ways to fill a stage's column at one node, in turn. `counts` holds the current one."""

    rows: Int
    column: Int
    scales: Reals
    last_scales: Reals
    terms: Reals
    log_factorials: Reals
    rooms: OutInts
    counts: OutInts
    values: OutRealMatrix
    weights: OutRealMatrix

    def __init__(self, stage: Stage) -> None:
        self.rows, self.column = len(stage.scales), stage.column
        self.scales, self.last_scales = stage.scales, stage.last_scales
        self.terms, self.log_factorials = stage.terms, stage.log_factorials
        self.rooms, self.counts = np.empty((2, self.rows), np.int64)
        self.values, self.weights = np.empty((2, self.rows, self.column + 1))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def term(self, row: Int, room: Int, count: Int) -> Real:
        return self.scales[row] * self.terms[count] + self.last_scales[row] * self.terms[room - count]

    @cython.cfunc
    @cython.nogil
    def start(self, nodes: IntMatrix, node: Int) -> cython.void:
        """Tabulate each row's term and binomial weight by count. The weights' product is the column's probability."""
        column: Int = self.column
        total: Int = 0
        for row in range(self.rows):
            self.rooms[row] = nodes[node, row]
            total += nodes[node, row]
        odds: Real = log(cython.cast(Real, column) / (total - column))
        rest: Real = log(1 - cython.cast(Real, column) / total)
        whole: Real = self.log_factorials[total] - self.log_factorials[column] - self.log_factorials[total - column]
        whole = whole + column * odds + total * rest
        for row in range(self.rows):
            room: Int = self.rooms[row]
            first: Real = self.log_factorials[room] + room * rest - (whole if row == 0 else 0.0)
            for count in range(max(0, column - total + room), min(room, column) + 1):
                ways: Real = first - self.log_factorials[count] - self.log_factorials[room - count]
                self.values[row, count] = self.term(row, room, count)
                self.weights[row, count] = exp(ways + count * odds)
        self._fill_from(0, column)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _fill_from(self, first: Int, units: Int) -> cython.void:
        """Put the units as late as they fit."""
        for row in range(self.rows - 1, first - 1, -1):
            self.counts[row] = min(self.rooms[row], units)
            units -= self.counts[row]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def advance(self, before: Int) -> cython.bint:
        """To the next column that differs in a row before `before`. False if there is none."""
        later: Int = 0
        for row in range(self.rows - 1, -1, -1):
            if row < before and later and self.counts[row] < self.rooms[row]:
                self.counts[row] += 1
                self._fill_from(row + 1, later - 1)
                return True
            later += self.counts[row]
        return False


def list_arcs(nodes: IntMatrix, stage: Stage, ends: OutInts, keys: OutInts, steps: OutReals, chances: OutReals) -> bool:
    """Each way to fill the column: the next node's key, the statistic's step, and its chance. False if out of room.

    `ends` holds the place of the first arc, and gets the place after each node's.
    """
    fillings: _Fillings = _Fillings(stage)
    kinds: Ints = stage.kinds
    radices: Ints = stage.radices
    left: OutInts = np.empty(fillings.rows, np.int64)
    place: Int = ends[0]
    goes_on: cython.bint = False
    with cython.nogil:
        for node in range(len(nodes)):
            fillings.start(nodes, node)
            goes_on = True
            while goes_on and place < len(keys):
                step: Real = 0
                chance: Real = 1
                key: Int = 0
                for row in range(fillings.rows):
                    step += fillings.values[row, fillings.counts[row]]
                    chance *= fillings.weights[row, fillings.counts[row]]
                    room: Int = fillings.rooms[row] - fillings.counts[row]
                    slot: Int = row
                    while slot and kinds[slot - 1] == kinds[row] and left[slot - 1] > room:
                        left[slot] = left[slot - 1]
                        slot -= 1
                    left[slot] = room
                for row in range(fillings.rows):
                    key += left[row] * radices[row]
                keys[place], steps[place], chances[place] = key, step, chance
                place += 1
                goes_on = fillings.advance(fillings.rows)
            if goes_on:
                break
            ends[node + 1] = place
    return not goes_on


def bound_last(nodes: IntMatrix, stage: Stage, least: OutReals, most: OutReals) -> None:
    """The least and the greatest that the last two columns can add, by a recursion over the rows."""
    fillings: _Fillings = _Fillings(stage)
    column: Int = stage.column
    lows: OutReals = np.empty(column + 1)
    highs: OutReals = np.empty(column + 1)
    values: OutReals = np.empty(column + 1)
    with cython.nogil:
        for node in range(len(nodes)):
            lows[0] = highs[0] = 0
            floor: Int = 0
            ceiling: Int = 0
            later: Int = 0
            for row in range(fillings.rows):
                later += nodes[node, row]
            for row in range(fillings.rows):
                room: Int = nodes[node, row]
                later -= room
                for count in range(min(room, column) + 1):
                    values[count] = fillings.term(row, room, count)
                for filled in range(min(ceiling + room, column), max(column - later, 0) - 1, -1):
                    low: Real = INFINITY
                    high: Real = -INFINITY
                    for count in range(max(filled - ceiling, 0), min(room, filled - floor) + 1):
                        low = min(low, lows[filled - count] + values[count])
                        high = max(high, highs[filled - count] + values[count])
                    lows[filled], highs[filled] = low, high
                floor, ceiling = max(column - later, 0), min(ceiling + room, column)
            least[node], most[node] = lows[column], highs[column]


@cython.cfunc
@cython.inline
@cython.nogil
def _first_at_least(values: Reals, low: Int, high: Int, wanted: Real) -> Int:
    if low == high or values[low] >= wanted:
        return low
    if values[high - 1] < wanted:
        return high
    length: Int = high - low
    while length > 1:
        half: Int = length >> 1
        low += half * (values[low + half] < wanted)
        length -= half
    return low + 1


def tails_of(past_values: PastValues) -> Array:
    """For each past, the mass of it and of the larger ones at its node."""
    starts: Ints = past_values.starts
    tails: OutReals = past_values.masses.copy()
    with cython.nogil:
        for node in range(len(starts) - 1):
            for place in range(starts[node + 1] - 2, starts[node] - 1, -1):
                tails[place] += tails[place + 1]
    return np.asarray(tails)


def split_past_values(
    past_values: PastValues, tails: Reals, parents: Ints, chances: Reals, maybe: Reals, surely: Reals, out: OutIntMatrix
) -> float:
    """The mass of the past values that are `surely` extreme along each arc. `out` gets the range that `maybe` is."""
    starts: Ints = past_values.starts
    values: Reals = past_values.values
    mass: Real = 0
    with cython.nogil:
        for arc in range(len(parents)):
            end: Int = starts[parents[arc] + 1]
            first_open: Int = _first_at_least(values, starts[parents[arc]], end, maybe[arc])
            first_sure: Int = _first_at_least(values, first_open, end, surely[arc])
            out[arc, 0], out[arc, 1] = first_open, first_sure
            if first_sure < end:
                mass += chances[arc] * tails[first_sure]
    return mass


@cython.cfunc
@cython.nogil
def _sort(values: OutRealMatrix, masses: OutRealMatrix, size: Int) -> Int:
    """A stable merge sort of row 0 by value, to and fro between two rows. Gives the row in which it ends."""
    source: Int = 0
    run: Int = 1
    while run < size:
        first: Int = 0
        while first < size:
            middle: Int = min(first + run, size)
            end: Int = min(middle + run, size)
            left: Int = first
            right: Int = middle
            for place in range(first, end):
                is_left: cython.bint = right == end or (left < middle and values[source, left] <= values[source, right])
                chosen: Int = left if is_left else right
                values[1 - source, place], masses[1 - source, place] = values[source, chosen], masses[source, chosen]
                left += is_left
                right += not is_left
            first = end
        source, run = 1 - source, 2 * run
    return source


def merge_past_values(
    old: PastValues,
    arcs: Ints,
    ranges: IntMatrix,
    steps: Reals,
    chances: Reals,
    gap: Real,
    starts: Ints,
    new: PastValues,
) -> None:
    """Carry undecided past values along the `arcs` to each node, from `starts`, and join those within `gap`."""
    old_values: Reals = old.values
    old_masses: Reals = old.masses
    new_starts: OutInts = new.starts
    new_values: OutReals = new.values
    new_masses: OutReals = new.masses
    carried: OutInts = np.zeros(len(starts), np.int64)
    for node in range(len(starts) - 1):
        for k in range(starts[node], starts[node + 1]):
            carried[node] += ranges[arcs[k], 1] - ranges[arcs[k], 0]
    most: Int = np.max(carried)
    slots: cython.int[::1] = np.empty(2 * most + 2, np.intc)
    values: OutRealMatrix = np.empty((2, most + 1))
    masses: OutRealMatrix = np.empty((2, most + 1))
    place: Int = new_starts[0]
    with cython.nogil:
        for node in range(len(starts) - 1):
            # Most values repeat, so a hash table joins them before the sort. One that it misses is joined after.
            buckets: Int = 2
            while buckets <= carried[node] + 1:
                buckets *= 2
            for bucket in range(buckets):
                slots[bucket] = -1
            size: Int = 0
            for k in range(starts[node], starts[node + 1]):
                arc: Int = arcs[k]
                for past in range(ranges[arc, 0], ranges[arc, 1]):
                    value: Real = old_values[past] + steps[arc]
                    mass: Real = old_masses[past] * chances[arc]
                    slot: Int = cython.cast(Int, value * (_PER_GAP / gap)) * _SCATTER >> 32 & buckets - 1
                    if slots[slot] >= 0 and fabs(values[0, slots[slot]] - value) <= gap:
                        masses[0, slots[slot]] += mass
                    else:
                        values[0, size], masses[0, size], slots[slot] = value, mass, size
                        size += 1
            row: Int = _sort(values, masses, size)
            for past in range(size):
                if past == 0 or values[row, past] > new_values[place - 1] + gap:
                    new_values[place], new_masses[place] = values[row, past], 0
                    place += 1
                new_masses[place - 1] += masses[row, past]
            new_starts[node + 1] = place


def finish(nodes: IntMatrix, stage: Stage, past_values: PastValues, tails: Reals, threshold: Real) -> float:
    """The mass of the ways to fill the last two columns that reach the threshold.

    `past_values.starts` goes with `nodes`.
    """
    fillings: _Fillings = _Fillings(stage)
    values: OutRealMatrix = fillings.values
    weights: OutRealMatrix = fillings.weights
    counts: OutInts = fillings.counts
    starts: Ints = past_values.starts
    earlier: Reals = past_values.values
    last: Int = fillings.rows - 1
    mass: Real = 0
    with cython.nogil:
        for node in range(len(nodes)):
            first, end = starts[node], starts[node + 1]
            goes_on: cython.bint = first < end
            if goes_on:
                fillings.start(nodes, node)
            while goes_on:
                wanted: Real = threshold
                chance: Real = 1
                within: Real = 0
                for row in range(last - 1):
                    wanted -= values[row, counts[row]]
                    chance *= weights[row, counts[row]]
                shared: Int = counts[last - 1] + counts[last]
                for count in range(counts[last - 1], min(nodes[node, last - 1], shared) + 1):
                    needed: Real = wanted - values[last - 1, count] - values[last, shared - count]
                    past: Int = _first_at_least(earlier, first, end, needed)
                    if past < end:
                        within += weights[last - 1, count] * weights[last, shared - count] * tails[past]
                mass += chance * within
                goes_on = fillings.advance(last - 1)
    return mass
