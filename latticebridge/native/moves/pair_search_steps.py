"""The steps of `pair_search`. A set of cells is a row of words, with a bit for each cell."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    Ints,
    IntsAt,
    OutIntMatrix,
    OutInts,
    Word,
    WordsAt,
    bit,
    count_bits,
    lowest_bit,
)

from latticebridge.model.errors import TooLargeError
from latticebridge.model.integers import Array

_MAX_DEGREE = cython.declare(cython.const[Int], 100)  # an entry of a margin then fits the byte that it has in a key
_MAX_LISTING_STEPS = cython.declare(cython.const[Int], 20_000_000)  # for one fiber: about a second
# Past this depth the search branches on cells that bring the margins closer, which ends more often.
_ENTRY_RULE_DEPTH = cython.declare(cython.const[Int], 40)
_FOUND_UNITS = 2**18

# A node's sets for each side: U, the cells that it will not gain, and its branches.
_REACH = cython.declare(cython.const[Int], 0)
_EXCLUDED = cython.declare(cython.const[Int], 2)
_PENDING = cython.declare(cython.const[Int], 4)
# While a node's branches are chosen: for each side the cells that may be added and those not yet looked at.
_ALLOWED = cython.declare(cython.const[Int], 0)
_UNTESTED = cython.declare(cython.const[Int], 2)
_TRIAL = cython.declare(cython.const[Int], 4)


class Geometry(NamedTuple):
    entries: Array  # of each cell, in each margin
    levels: Array  # of each cell, on each axis
    in_entry: Array  # the cells of each entry
    at_level: Array  # the cells at each level of each axis
    columns: (
        Array  # each cell's margins, a byte for each entry, and then their hash, which only picks a place in the cache
    )
    limits: Array  # the number of used levels at which each axis has run out


@cython.cfunc
@cython.inline
@cython.nogil
def _count_both(one: WordsAt, other: WordsAt, words: Int) -> Int:
    total: Int = 0
    for w in range(words):
        total += count_bits(one[w] & other[w])
    return total


@cython.cfunc
@cython.inline
@cython.nogil
def _meet(one: WordsAt, other: WordsAt, words: Int) -> cython.bint:
    common: Word = 0
    for w in range(words):
        common |= one[w] & other[w]
    return common != 0


@cython.cfunc
@cython.inline
@cython.nogil
def _take(cells: WordsAt, words: Int) -> Int:
    """Remove the first cell and give it; -1 if there is none."""
    for w in range(words):
        if cells[w]:
            place: Int = lowest_bit(cells[w])
            cells[w] &= cells[w] - 1
            return 64 * w + place
    return -1


@cython.final
@cython.cclass
class Search:
    """Two partial tables, the sides, and the path of nodes that led to them."""

    words: Int
    entries: IntMatrix
    levels: IntMatrix
    in_entry: Word[:, ::1]
    at_level: Word[:, :, ::1]
    columns: IntMatrix
    limits: Ints

    steps = cython.declare(Int, visibility="readonly")
    has_ended = cython.declare(cython.bint, visibility="readonly")
    is_out_of_levels = cython.declare(cython.bint, visibility="readonly")
    has_failed: cython.bint
    depth: Int
    degrees: OutInts  # of each side
    margins: OutIntMatrix
    keys: OutIntMatrix  # the sum of each side's `columns`
    sets: Word[:, :, ::1]  # by depth, and kind plus side
    used: OutIntMatrix  # levels, by depth and axis
    added_sides: OutInts  # what led to each depth
    added_cells: OutInts
    scratch: Word[:, ::1]
    cache: Word[:, ::1]  # a key, and then the cells of its fiber
    found: OutInts  # for each disconnected fiber: its number of components, its degree, and their tables
    found_size: Int

    # While a fiber is listed:
    members: OutIntMatrix  # a table of each component
    supports: Word[:, ::1]  # each one's cells
    frames: Word[:, ::1]  # by depth: the cells that still fit, those of the table so far, and those left to try
    left: OutInts  # of each entry
    active: OutInts  # the entries that are not 0
    chosen: OutInts  # the table so far

    def __init__(self, geometry: Geometry, cache_bits: int) -> None:
        self.entries, self.levels, self.in_entry, self.at_level, self.columns, self.limits = geometry
        cells, axes = geometry.levels.shape
        entries, words = geometry.in_entry.shape
        key_words, depths = geometry.columns.shape[1] - 1, 2 * _MAX_DEGREE + 2
        self.words = words
        self.degrees = np.zeros(2, np.int64)
        self.margins, self.keys = np.zeros((2, entries), np.int64), np.zeros((2, key_words + 1), np.int64)
        self.sets, self.used = np.zeros((depths, 6, words), np.uint64), np.zeros((depths, axes), np.int64)
        self.added_sides, self.added_cells = np.zeros((2, depths), np.int64)
        self.scratch, self.cache = (
            np.zeros((5, words), np.uint64),
            np.zeros((2**cache_bits, key_words + words), np.uint64),
        )
        self.found = np.zeros(_FOUND_UNITS, np.int64)
        self.members, self.supports = (
            np.zeros((cells + 1, _MAX_DEGREE + 1), np.int64),
            np.zeros((cells + 1, words), np.uint64),
        )
        self.frames = np.zeros((_MAX_DEGREE + 2, 3 * words), np.uint64)
        self.left, self.active = np.zeros((2, entries), np.int64)
        self.chosen = np.zeros(_MAX_DEGREE + 2, np.int64)
        self.sets[0, _PENDING, 0] = 1  # by symmetry, p holds the first cell

    def components(self, table: Ints) -> Array:
        """A table from each component of this one's fiber. A table lists its cells, each as often as it counts."""
        size: Int = -1
        with cython.nogil:
            if len(table) <= _MAX_DEGREE:
                for k in range(len(table)):
                    self._grow(0, table[k], 1)
                size = self._list_fiber(0)
                for k in range(len(table)):
                    self._grow(0, table[k], -1)
        if size < 0:
            raise TooLargeError(f"a fiber of degree {len(table)} is too large to list")
        return np.array(self.members[:size, : len(table)])

    def advance(self, steps: Int) -> list[Array]:
        """Search on for about so many steps. Gives the `components` of the disconnected fibers that it met."""
        end: Int = self.steps + steps
        self.found_size = 0
        with cython.nogil:
            while self.steps < end and 2 * self.found_size < len(self.found):
                self._step()
                if self.has_ended or self.is_out_of_levels or self.has_failed:
                    break
        if self.has_failed:
            raise TooLargeError("the search had not ended at its limit, so it proves nothing")
        found, fibers = np.array(self.found[: self.found_size]), []
        place: Int = 0
        while place < self.found_size:
            size, degree = self.found[place], self.found[place + 1]
            fibers.append(found[place + 2 : place + 2 + size * degree].reshape(size, degree))
            place += 2 + size * degree
        return fibers

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _set(self, depth: Int, kind: Int, side: Int) -> WordsAt:
        return cython.address(self.sets[depth, kind + side, 0])

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _cells_of(self, entry: Int) -> WordsAt:
        return cython.address(self.in_entry[entry, 0])

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _grow(self, side: Int, cell: Int, units: Int) -> cython.void:
        self.degrees[side] += units
        for k in range(self.entries.shape[1]):
            self.margins[side, self.entries[cell, k]] += units
        for w in range(self.columns.shape[1]):
            self.keys[side, w] += units * self.columns[cell, w]

    @cython.cfunc
    @cython.nogil
    def _join(self, cells: WordsAt, size: Int, degree: Int) -> Int:
        """The chosen table joins every component that it meets, which the first of them then stands for."""
        first: Int = -1
        kept: Int = 0
        for k in range(size):
            meets = _meet(cython.address(self.supports[k, 0]), cells, self.words)
            if meets and first >= 0:
                for w in range(self.words):
                    self.supports[first, w] |= self.supports[k, w]
                continue
            if meets:
                first = kept
            if kept < k:
                for w in range(self.words):
                    self.supports[kept, w] = self.supports[k, w]
                for unit in range(degree):
                    self.members[kept, unit] = self.members[k, unit]
            kept += 1
        if first < 0:
            first, kept = kept, kept + 1
            for w in range(self.words):
                self.supports[first, w] = 0
            for unit in range(degree):
                self.members[first, unit] = self.chosen[unit]
        for w in range(self.words):
            self.supports[first, w] |= cells[w]
        return kept

    @cython.cfunc
    @cython.nogil
    def _list_fiber(self, side: Int) -> Int:
        """List the tables with this side's margins, into `members` and `supports`. Gives their number of components."""
        if self.words == 1:  # so that the compiler unrolls the loops over words
            return self._list_in_words(side, 1)
        if self.words == 2:
            return self._list_in_words(side, 2)
        return self._list_in_words(side, self.words)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _list_in_words(self, side: Int, words: Int) -> Int:
        in_entry: WordsAt = self._cells_of(0)
        left: IntsAt = cython.address(self.left[0])
        active: IntsAt = cython.address(self.active[0])
        fitting: WordsAt = cython.address(self.frames[0, 0])
        degree, parts = self.degrees[side], self.entries.shape[1]
        for w in range(words):
            fitting[w], fitting[words + w] = ~cython.cast(Word, 0), 0
        entries: Int = 0
        for entry in range(len(self.left)):
            left[entry] = self.margins[side, entry]
            active[entries] = entry
            entries += left[entry] != 0
            for w in range(words):
                fitting[w] &= ~(in_entry[entry * words + w] * (left[entry] == 0))
        size: Int = 0
        depth: Int = 0
        is_new: cython.bint = True
        for step in range(_MAX_LISTING_STEPS):
            held, untried, below = fitting + words, fitting + 2 * words, fitting + 3 * words
            if is_new and depth == degree:
                size = self._join(held, size, degree)
                for w in range(words):
                    untried[w] = 0
            elif is_new:
                best: Int = 0
                fewest: Int = 64 * words + 1
                for k in range(entries):
                    if left[active[k]]:
                        cells: Int = _count_both(fitting, in_entry + active[k] * words, words)
                        if cells < fewest:
                            best, fewest = active[k], cells
                            if cells < 2:
                                break
                for w in range(words):
                    untried[w] = fitting[w] & in_entry[best * words + w]
            cell: Int = _take(untried, words)
            is_new = cell >= 0
            if is_new:
                self.chosen[depth] = cell
                for w in range(2 * words):
                    below[w] = fitting[w]
                below[words + (cell >> 6)] |= bit(cell)
                fitting[cell >> 6] &= ~bit(cell)  # the later branches are the tables without it
                depth, fitting = depth + 1, below
                for k in range(parts):
                    entry = self.entries[cell, k]
                    left[entry] -= 1
                    for w in range(words):
                        fitting[w] &= ~(in_entry[entry * words + w] * (left[entry] == 0))
            elif depth:
                depth, fitting = depth - 1, fitting - 3 * words
                for k in range(parts):
                    left[self.entries[self.chosen[depth], k]] += 1
            else:
                self.steps += step
                return size
        return -1

    @cython.cfunc
    @cython.nogil
    def _reach_with(self, side: Int, cell: Int) -> WordsAt:
        """U of this side with one more cell. A disconnected fiber is recorded."""
        self.steps += 1
        length: Int = self.keys.shape[1] - 1
        place: Int = (self.keys[side, length] + self.columns[cell, length]) >> 20 & len(self.cache) - 1
        key: WordsAt = cython.address(self.cache[place, 0])
        difference: Word = 0
        for w in range(length):
            difference |= key[w] ^ (self.keys[side, w] + self.columns[cell, w])
        if not difference:
            return key + length
        self._grow(side, cell, 1)
        degree: Int = self.degrees[side]
        size: Int = self._list_fiber(side) if degree <= _MAX_DEGREE else -1
        if size < 0 or self.found_size + 2 + size * degree > len(self.found):
            self.has_failed, size = True, 0
        for w in range(length):
            key[w] = self.keys[side, w]
        for w in range(self.words):
            key[length + w] = 0
            for k in range(size):
                key[length + w] |= self.supports[k, w]
        if size > 1:
            self.found[self.found_size], self.found[self.found_size + 1] = size, degree
            self.found_size += 2
            for k in range(size):
                for unit in range(degree):
                    self.found[self.found_size] = self.members[k, unit]
                    self.found_size += 1
        self._grow(side, cell, -1)
        return key + length

    @cython.cfunc
    @cython.nogil
    def _exclude(self, side: Int, cell: Int, depth: Int) -> cython.void:
        """The side will not gain this cell, nor its images under the levels that are not yet used."""
        for w in range(self.words):
            images: Word = ~cython.cast(Word, 0)
            for axis in range(self.used.shape[1]):
                level: Int = self.levels[cell, axis]
                if level < self.used[depth, axis]:
                    images &= self.at_level[axis, level, w]
                else:
                    for other in range(self.used[depth, axis]):
                        images &= ~self.at_level[axis, other, w]
            self.sets[depth, _EXCLUDED + side, w] |= images

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _scratch(self, kind: Int, side: Int) -> WordsAt:
        return cython.address(self.scratch[kind + side, 0])

    @cython.cfunc
    @cython.nogil
    def _tightest_entry(self, depth: Int) -> Int:
        """Narrow the allowed cells, and give the entry in which to branch, or -1 if the margins cannot meet."""
        words, trial = self.words, self._scratch(_TRIAL, 0)
        for entry in range(len(self.left)):
            excess: Int = self.margins[0, entry] - self.margins[1, entry]
            if excess and not _meet(self._scratch(_ALLOWED, excess > 0), self._cells_of(entry), words):
                return -1
        best: Int = -1
        best_score: Int = 0
        for entry in range(len(self.left)):
            if self.margins[0, entry] == self.margins[1, entry]:
                continue
            short: Int = self.margins[0, entry] > self.margins[1, entry]
            allowed, untested = self._scratch(_ALLOWED, short), self._scratch(_UNTESTED, short)
            for w in range(words):
                trial[w] = untested[w] & self.in_entry[entry, w]
                untested[w] &= ~trial[w]
            # Look one cell ahead: a cell that would make the two sides' fibers meet is out, here and below.
            for _ in range(_count_both(trial, trial, words)):
                cell: Int = _take(trial, words)
                if _meet(self._reach_with(short, cell), self._set(depth, _REACH, 1 - short), words):
                    allowed[cell >> 6] &= ~bit(cell)
                    self._exclude(short, cell, depth)
            cells: Int = _count_both(allowed, self._cells_of(entry), words)
            if not cells:
                return -1
            # Few branches, in an entry that is far short and that the two sides have filled little.
            shortfall: Int = self.margins[1 - short, entry] - self.margins[short, entry]
            score: Int = (cells + 2 * self.margins[short, entry]) * 4096 // shortfall + self.degrees[short]
            if best < 0 or score < best_score:
                best, best_score = entry, score
        return best

    @cython.cfunc
    @cython.nogil
    def _choose_branches(self, depth: Int) -> cython.void:
        words, trial = self.words, self._scratch(_TRIAL, 0)
        for w in range(words):
            first_unused: Word = ~cython.cast(Word, 0)
            for axis in range(self.used.shape[1]):
                reached: Word = 0
                for level in range(self.used[depth, axis] + 1):
                    reached |= self.at_level[axis, level, w]
                first_unused &= reached
            for side in range(2):
                barred: Word = self.sets[depth, _EXCLUDED + side, w] | self.sets[depth, _REACH + 1 - side, w]
                self.scratch[_ALLOWED + side, w] = self.scratch[_UNTESTED + side, w] = first_unused & ~barred
                self.sets[depth, _PENDING + side, w] = 0
        best: Int = self._tightest_entry(depth)
        if best < 0:
            return
        # The cells that are still to come make up the difference of the margins, so one of them points along it.
        closer: Int = 0
        for side in range(2):
            for w in range(words):
                trial[w] = self.scratch[_ALLOWED + side, w]
            for _ in range(_count_both(trial, trial, words)):
                cell: Int = _take(trial, words)
                gain: Int = 0
                for k in range(self.entries.shape[1]):
                    gain += self.margins[1 - side, self.entries[cell, k]] - self.margins[side, self.entries[cell, k]]
                if gain > 0:
                    self.sets[depth, _PENDING + side, cell >> 6] |= bit(cell)
                    closer += 1
        short: Int = self.margins[0, best] > self.margins[1, best]
        if (
            closer > _count_both(self._scratch(_ALLOWED, short), self._cells_of(best), words)
            and depth < _ENTRY_RULE_DEPTH
        ):
            for w in range(words):
                self.sets[depth, _PENDING + short, w] = self.scratch[_ALLOWED + short, w] & self.in_entry[best, w]
                self.sets[depth, _PENDING + 1 - short, w] = 0

    @cython.cfunc
    @cython.nogil
    def _step(self) -> cython.void:
        """Take the node's next branch, or go back if it has none."""
        depth, words = self.depth, self.words
        side: Int = 0
        cell: Int = _take(self._set(depth, _PENDING, 0), words)
        if cell < 0:
            side, cell = 1, _take(self._set(depth, _PENDING, 1), words)
        if cell < 0:
            self.has_ended = depth == 0
            if depth:
                self._grow(self.added_sides[depth], self.added_cells[depth], -1)
                self.depth -= 1
            return
        reach: WordsAt = self._reach_with(side, cell)
        for kind in range(_PENDING):
            for w in range(words):
                self.sets[depth + 1, kind, w] = self.sets[depth, kind, w]
        self._exclude(side, cell, depth)  # the later branches are the pairs without it
        if self.has_failed or _meet(reach, self._set(depth, _REACH, 1 - side), words):
            return
        for w in range(words):
            self.sets[depth + 1, _REACH + side, w] = reach[w]
        for axis in range(self.used.shape[1]):
            self.used[depth + 1, axis] = max(self.used[depth, axis], self.levels[cell, axis] + 1)
            if self.used[depth + 1, axis] == self.limits[axis]:
                self.is_out_of_levels = True
                return
        self.added_sides[depth + 1], self.added_cells[depth + 1] = side, cell
        self._grow(side, cell, 1)
        self.depth += 1
        self._choose_branches(depth + 1)
