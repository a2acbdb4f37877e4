"""The steps of `pair_search`. Its cells are the columns of a signed matrix."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    Ints,
    OutIntMatrix,
    OutInts,
    Word,
    WordsAt,
    absolute,
    bit,
    count_both,
    meet,
    take,
)
from cython.cimports.latticebridge.native.moves.fiber_listing import FiberListing
from cython.cimports.latticebridge.native.moves.symmetric_nodes import SymmetricNodes

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.signed_matrix import SignedMatrix

_FOUND_UNITS = 2**18

# A node's sets for each side: U, the cells that it will not gain, and its branches.
_REACH = cython.declare(cython.const[Int], 0)
_EXCLUDED = cython.declare(cython.const[Int], 2)
_PENDING = cython.declare(cython.const[Int], 4)
# While a node's branches are chosen: for each side the cells that may be added and those not yet looked at.
_ALLOWED = cython.declare(cython.const[Int], 0)
_UNTESTED = cython.declare(cython.const[Int], 2)
_TRIAL = cython.declare(cython.const[Int], 4)


@cython.final
@cython.cclass
class PairSearch:
    """Two partial tables, the sides, and the path of nodes that led to them.

    An axis has run out at its entry of `limits`. Past the `entry_rule_depth`, the search branches on the cells that
    bring the sides closer, which ends more often. With no `group`, the symmetry is that of the unused levels.
    """

    listing: FiberListing
    symmetric: SymmetricNodes
    has_group: cython.bint
    words: Int
    entry_rule_depth: Int
    levels: IntMatrix
    blocks: Ints
    in_block: Word[:, ::1]
    at_level: Word[:, :, ::1]
    column_keys: IntMatrix
    limits: Ints

    has_ended = cython.declare(cython.bint, visibility="readonly")
    is_out_of_levels = cython.declare(cython.bint, visibility="readonly")
    has_failed: cython.bint
    depth: Int
    degrees: OutInts  # of each side
    sums: OutIntMatrix
    keys: OutIntMatrix
    sets: Word[:, :, ::1]  # by depth, and kind plus side
    used: OutIntMatrix  # levels, by depth and axis
    path: OutInts  # 2·cell + side + 1 for each step
    scratch: Word[:, ::1]
    cache: Word[:, ::1]  # a key, and then the cells of its fiber
    found: OutInts  # for each disconnected fiber: its number of components, its degree, and their tables
    found_size: Int

    def __init__(
        self, matrix: SignedMatrix, limits: Array, cache_bits: int, entry_rule_depth: int, group: Array | None
    ) -> None:
        self.listing, self.limits, self.entry_rule_depth = FiberListing(matrix), limits, entry_rule_depth
        self.levels, self.blocks, self.column_keys = matrix.levels, matrix.blocks, matrix.keys
        self.in_block, self.at_level, self.words = matrix.in_block, matrix.at_level, self.listing.words
        key_words, depths = matrix.keys.shape[1] - 1, 2 * len(self.listing.chosen)
        self.has_group = group is not None
        self.symmetric = SymmetricNodes(group, depths) if self.has_group else None
        self.degrees, self.path = np.zeros(2, np.int64), np.zeros(depths, np.int64)
        self.sums, self.keys = np.zeros((2, len(matrix.entries)), np.int64), np.zeros((2, key_words + 1), np.int64)
        self.sets, self.used = np.zeros((depths, 6, self.words), np.uint64), np.zeros((depths, len(limits)), np.int64)
        self.scratch = np.zeros((5, self.words), np.uint64)
        self.cache = np.zeros((2**cache_bits, key_words + self.words), np.uint64)
        self.found = np.zeros(_FOUND_UNITS, np.int64)
        for w in range(self.words):
            self.sets[0, _PENDING, w] = self._unlike(0, w)

    @property
    def steps(self) -> int:
        return self.listing.steps

    def advance(self, steps: Int) -> list[Array]:
        """Search on for about so many steps. Gives the components of the disconnected fibers that it met."""
        end: Int = self.listing.steps + steps
        self.found_size = 0
        with cython.nogil:
            while self.listing.steps < end and 2 * self.found_size < len(self.found):
                self._step()
                if self.has_ended or self.has_failed:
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
    def _scratch(self, kind: Int, side: Int) -> WordsAt:
        return cython.address(self.scratch[kind + side, 0])

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _closing(self, row: Int, side: Int) -> WordsAt:
        """The cells by which this side would lessen the sides' difference in the row."""
        is_over: cython.bint = self.sums[side, row] > self.sums[1 - side, row]
        return cython.address(self.listing.by_sign[row, is_over, 0])

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _options(self, row: Int) -> Int:
        ours: Int = count_both(self._scratch(_ALLOWED, 0), self._closing(row, 0), self.words)
        return ours + count_both(self._scratch(_ALLOWED, 1), self._closing(row, 1), self.words)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _grow(self, side: Int, cell: Int, units: Int) -> cython.void:
        self.degrees[side] += units
        self.listing.add(cython.address(self.sums[side, 0]), cell, units)
        for w in range(self.keys.shape[1]):
            self.keys[side, w] += units * self.column_keys[cell, w]

    @cython.cfunc
    @cython.nogil
    def _reach_with(self, side: Int, cell: Int) -> WordsAt:
        """U of this side with one more cell. A disconnected fiber is recorded."""
        self.listing.steps += 1
        length: Int = self.keys.shape[1] - 1
        place: Int = (self.keys[side, length] + self.column_keys[cell, length]) >> 20 & len(self.cache) - 1
        key: WordsAt = cython.address(self.cache[place, 0])
        difference: Word = 0
        for w in range(length):
            difference |= key[w] ^ (self.keys[side, w] + self.column_keys[cell, w])
        if not difference:
            return key + length
        self._grow(side, cell, 1)
        degree: Int = self.degrees[side]
        size: Int = self.listing.run(cython.address(self.sums[side, 0]), degree)
        if size < 0 or self.found_size + 2 + size * degree > len(self.found):
            self.has_failed, size = True, 0
        for w in range(length):
            key[w] = self.keys[side, w]
        for w in range(self.words):
            key[length + w] = 0
            for k in range(size):
                key[length + w] |= self.listing.supports[k, w]
        if size > 1:
            self.found[self.found_size], self.found[self.found_size + 1] = size, degree
            self.found_size += 2
            for k in range(size):
                for unit in range(degree):
                    self.found[self.found_size] = self.listing.members[k, unit]
                    self.found_size += 1
        self._grow(side, cell, -1)
        return key + length

    @cython.cfunc
    @cython.nogil
    def _unlike(self, depth: Int, w: Int) -> Word:
        """A word of the cells with no level past the first unused one, since those levels are all alike."""
        cells: Word = 0
        for block in range(len(self.in_block)):
            cells |= self.in_block[block, w]
        for axis in range(0 if self.has_group else self.used.shape[1]):
            for level in range(self.used[depth, axis] + 1, self.at_level.shape[1]):
                cells &= ~self.at_level[axis, level, w]
        return cells

    @cython.cfunc
    @cython.nogil
    def _exclude(self, side: Int, cell: Int, depth: Int) -> cython.void:
        """The side will not gain this cell, nor its images under the levels that are not yet used."""
        self.sets[depth, _EXCLUDED + side, cell >> 6] |= bit(cell)
        for w in range(0 if self.has_group else self.words):
            images: Word = self.in_block[self.blocks[cell], w]
            for axis in range(self.used.shape[1]):
                level: Int = self.levels[cell, axis]
                if level >= self.used[depth, axis]:
                    for other in range(self.used[depth, axis]):
                        images &= ~self.at_level[axis, other, w]
                elif level >= 0:
                    images &= self.at_level[axis, level, w]
            self.sets[depth, _EXCLUDED + side, w] |= images

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _look_ahead(self, depth: Int, row: Int, side: Int) -> cython.void:
        """A cell that would make the two sides' fibers meet is out, here and below."""
        trial, untested = self._scratch(_TRIAL, 0), self._scratch(_UNTESTED, side)
        for w in range(self.words):
            trial[w] = untested[w] & self._closing(row, side)[w]
            untested[w] &= ~trial[w]
        for _ in range(count_both(trial, trial, self.words)):
            cell: Int = take(trial, self.words)
            if meet(self._reach_with(side, cell), self._set(depth, _REACH, 1 - side), self.words):
                self.scratch[_ALLOWED + side, cell >> 6] &= ~bit(cell)
                self._exclude(side, cell, depth)

    @cython.cfunc
    @cython.nogil
    def _filled(self, depth: Int, row: Int, short: Int) -> Int:
        """How many of the sides' cells have lessened the difference in this row."""
        if not self.listing.is_signed[row]:
            return self.sums[short, row]
        filled: Int = 0
        for k in range(depth):
            cell, side = (self.path[k] - 1) >> 1, (self.path[k] - 1) & 1
            filled += self._closing(row, side)[cell >> 6] & bit(cell) != 0
        return filled

    @cython.cfunc
    @cython.nogil
    def _tightest_row(self, depth: Int) -> Int:
        """Narrow the allowed cells, and give the row in which to branch, or -1 if the sides cannot meet."""
        for row in range(self.sums.shape[1]):
            if self.sums[0, row] != self.sums[1, row] and not self._options(row):
                return -1
        best: Int = -1
        best_score: Int = 0
        for row in range(self.sums.shape[1]):
            excess: Int = self.sums[0, row] - self.sums[1, row]
            if not excess:
                continue
            short: Int = excess > 0
            self._look_ahead(depth, row, short)
            if self.listing.is_signed[row]:
                self._look_ahead(depth, row, 1 - short)
            options: Int = self._options(row)
            if not options:
                return -1
            # Few branches, in a row that is far short and that the two sides have filled little.
            score: Int = (options + 2 * self._filled(depth, row, short)) * 4096 // absolute(excess) + self.degrees[
                short
            ]
            if best < 0 or score < best_score:
                best, best_score = row, score
        return best

    @cython.cfunc
    @cython.nogil
    def _choose_branches(self, depth: Int) -> cython.void:
        words, trial = self.words, self._scratch(_TRIAL, 0)
        for w in range(words):
            unlike: Word = self._unlike(depth, w)
            for side in range(2):
                barred: Word = self.sets[depth, _EXCLUDED + side, w] | self.sets[depth, _REACH + 1 - side, w]
                self.scratch[_ALLOWED + side, w] = self.scratch[_UNTESTED + side, w] = unlike & ~barred
                self.sets[depth, _PENDING + side, w] = 0
        best: Int = self._tightest_row(depth)
        if best < 0:
            return
        # The cells that are still to come make up the difference of the sums, so one of them points along it.
        closer: Int = 0
        for side in range(2):
            for w in range(words):
                trial[w] = self.scratch[_ALLOWED + side, w]
            for _ in range(count_both(trial, trial, words)):
                cell: Int = take(trial, words)
                gain: Int = 0
                for k in range(self.listing.starts[cell], self.listing.starts[cell + 1]):
                    row: Int = self.listing.rows[k]
                    gain += self.listing.values[k] * (self.sums[1 - side, row] - self.sums[side, row])
                if gain > 0:
                    self.sets[depth, _PENDING + side, cell >> 6] |= bit(cell)
                    closer += 1
        if closer > self._options(best) and depth < self.entry_rule_depth:
            for side in range(2):
                for w in range(words):
                    self.sets[depth, _PENDING + side, w] = (
                        self.scratch[_ALLOWED + side, w] & self._closing(best, side)[w]
                    )

    @cython.cfunc
    @cython.nogil
    def _finish(self, depth: Int) -> cython.void:
        """The branch that the node at this depth took last has ended."""
        if self.has_group and depth < 4:
            self.symmetric.finish(cython.address(self.path[0]), depth + 1)
            for last in range(depth):
                self.symmetric.exclude(cython.address(self.path[0]), last, self._set(depth, _EXCLUDED, 0))
        for w in range(self.words):
            if depth == 0:  # the sides are alike
                self.sets[0, _EXCLUDED + 1, w] = self.sets[0, _EXCLUDED, w]
            for side in range(2):
                self.sets[depth, _PENDING + side, w] &= ~self.sets[depth, _EXCLUDED + side, w]

    @cython.cfunc
    @cython.nogil
    def _step(self) -> cython.void:
        """Take the node's next branch, or go back if it has none."""
        depth, words = self.depth, self.words
        side: Int = 0
        cell: Int = take(self._set(depth, _PENDING, 0), words)
        if cell < 0:
            side, cell = 1, take(self._set(depth, _PENDING, 1), words)
        if cell < 0:
            self.has_ended = depth == 0
            if depth:
                self.depth -= 1
                self._grow((self.path[self.depth] - 1) & 1, (self.path[self.depth] - 1) >> 1, -1)
                self._finish(self.depth)
            return
        reach: WordsAt = self._reach_with(side, cell)
        self.path[depth] = 2 * cell + side + 1
        for kind in range(_PENDING):
            for w in range(words):
                self.sets[depth + 1, kind, w] = self.sets[depth, kind, w]
        self._exclude(side, cell, depth)  # the later branches are the pairs without it
        if self.has_group:
            self.symmetric.branch(depth, cell, self._set(depth, _EXCLUDED, side))
            self.symmetric.exclude(cython.address(self.path[0]), depth, self._set(depth + 1, _EXCLUDED, 0))
        if self.has_failed or meet(reach, self._set(depth, _REACH, 1 - side), words):
            self._finish(depth)
            return
        for w in range(words):
            self.sets[depth + 1, _REACH + side, w] = reach[w]
        for axis in range(self.used.shape[1]):
            self.used[depth + 1, axis] = max(self.used[depth, axis], self.levels[cell, axis] + 1)
            if self.used[depth + 1, axis] == self.limits[axis]:
                self.is_out_of_levels = self.has_ended = True
                return
        self._grow(side, cell, 1)
        self.depth += 1
        self._choose_branches(depth + 1)
