"""Steps 3 to 5 of `chordal_cover`: from one move of the cliques' matrix E to the fibers that it disconnects."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    Ints,
    OutInts,
    Word,
    WordsAt,
    bit,
    lowest_bit,
    meet,
    take,
)
from cython.cimports.latticebridge.native.moves.fiber_listing import FiberListing

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.signed_matrix import SignedMatrix, sets

_FOUND_UNITS = 2**16
# A node's sets: the padding's columns, those that it will not gain, and its branches.
_PADDING = cython.declare(cython.const[Int], 0)
_EXCLUDED = cython.declare(cython.const[Int], 1)
_PENDING = cython.declare(cython.const[Int], 2)


@cython.final
@cython.cclass
class Padding:
    """E's signed rows go from the leaves of the cliques' tree to its root, which is block 0. 1 marks the child."""

    listing: FiberListing
    words: Int
    cliques: Int
    levels: IntMatrix
    signed_rows: Ints
    root: Word[::1]

    has_ended = cython.declare(cython.bint, visibility="readonly")
    has_failed: cython.bint
    depth: Int
    degree: Int  # of the move, in units of E
    sums: OutInts
    ends: Word[:, ::1]
    sets: Word[:, :, ::1]
    used: Word[:, ::1]  # by depth and axis, a bit for each level
    path: OutInts
    scratch: Word[:, ::1]
    queue: OutInts
    found: OutInts  # for each fiber: the number of units of one of its tables, and those
    found_size: Int

    def __init__(self, matrix: SignedMatrix) -> None:
        self.listing = FiberListing(matrix, joins=False)
        self.words, self.cliques, self.levels = self.listing.words, len(matrix.in_block), matrix.levels
        self.signed_rows, self.root = np.flatnonzero(self.listing.is_signed), matrix.in_block[0]
        depths = len(self.listing.chosen)
        self.sets = np.zeros((depths, 3, self.words), np.uint64)
        self.used, self.path = np.zeros((depths, self.levels.shape[1]), np.uint64), np.zeros(depths, np.int64)
        self.scratch, self.queue = np.zeros((3, self.words), np.uint64), np.zeros(len(self.listing.supports), np.int64)
        self.found = np.zeros(_FOUND_UNITS, np.int64)

    @property
    def steps(self) -> int:
        return self.listing.steps

    def start(self, plus: Ints, minus: Ints) -> None:
        """The two sides of a move of E, as tables."""
        flags = np.zeros((2, len(self.levels)), dtype=bool)
        flags[0, plus] = flags[1, minus] = True
        self.ends, self.sums = sets(flags), np.zeros(len(self.listing.left), np.int64)
        self.sets[0, :, :], self.used[0, :] = 0, 0
        self.depth, self.degree, self.has_ended = -1, len(plus), False
        for k in range(len(plus)):
            self.listing.add(cython.address(self.sums[0]), plus[k], 1)
            for axis in range(self.used.shape[1]):
                if self.levels[plus[k], axis] >= 0:
                    self.used[0, axis] |= bit(self.levels[plus[k], axis])

    def advance(self, steps: Int) -> list[Array]:
        """Go on for about so many steps. Gives a table of E from each disconnected fiber that it met."""
        end: Int = self.listing.steps + steps
        self.found_size = 0
        with cython.nogil:
            while self.listing.steps < end and 2 * self.found_size < len(self.found):
                self._step()
                if self.has_ended or self.has_failed:
                    break
        if self.has_failed:
            raise TooLargeError("a fiber of the cliques is too large to list")
        found, tables = np.array(self.found[: self.found_size]), []
        place: Int = 0
        while place < self.found_size:
            tables.append(found[place + 1 : place + 1 + self.found[place]])
            place += 1 + self.found[place]
        return tables

    @cython.cfunc
    @cython.nogil
    def _share_a_cell(self, one: WordsAt, other: WordsAt) -> cython.bint:
        """Whether both hold every clique's entry of some one cell. Entries that no child agrees with are dropped."""
        both: WordsAt = cython.address(self.scratch[0, 0])
        self.listing.steps += 1
        for w in range(self.words):
            both[w] = one[w] & other[w]
        if not meet(both, cython.address(self.root[0]), self.words):
            return False
        for k in range(len(self.signed_rows)):
            if not meet(both, cython.address(self.listing.by_sign[self.signed_rows[k], 0, 0]), self.words):
                for w in range(self.words):
                    both[w] &= ~self.listing.by_sign[self.signed_rows[k], 1, w]
        return meet(both, cython.address(self.root[0]), self.words)

    @cython.cfunc
    @cython.nogil
    def _ends_are_linked(self, tables: Int) -> cython.bint:
        """By listed tables, each sharing a whole cell with the next. More padding keeps such a chain."""
        current: WordsAt = cython.address(self.scratch[1, 0])
        goal: WordsAt = cython.address(self.scratch[2, 0])
        for w in range(self.words):
            current[w] = self.ends[0, w] | self.sets[self.depth, _PADDING, w]
            goal[w] = self.ends[1, w] | self.sets[self.depth, _PADDING, w]
        for k in range(tables):
            self.queue[k] = k
        reached: Int = 0
        for done in range(tables + 1):
            if self._share_a_cell(current, goal):
                return True
            for k in range(reached, tables):
                if self._share_a_cell(current, cython.address(self.listing.supports[self.queue[k], 0])):
                    self.queue[k], self.queue[reached] = self.queue[reached], self.queue[k]
                    reached += 1
            if done == reached:
                break
            current = cython.address(self.listing.supports[self.queue[done], 0])
        return False

    @cython.cfunc
    @cython.nogil
    def _choose_branches(self) -> cython.void:
        pending: WordsAt = cython.address(self.sets[self.depth, _PENDING, 0])
        for w in range(self.words):
            pending[w] = 0
        units: Int = self.degree + self.depth
        tables: Int = self.listing.run(cython.address(self.sums[0]), units)
        self.has_failed = tables < 0
        if self.has_failed or self._ends_are_linked(tables):
            return
        for k in range(len(self.signed_rows)):
            row: Int = self.signed_rows[k]
            if self.sums[row]:
                for w in range(self.words):
                    pending[w] = self.listing.by_sign[row, self.sums[row] > 0, w] & ~self.sets[self.depth, _EXCLUDED, w]
                return
        if units >= 3 * self.cliques:
            self.found[self.found_size] = units
            for unit in range(units):
                self.found[self.found_size + 1 + unit] = self.listing.members[0, unit]
            self.found_size += 1 + units

    @cython.cfunc
    @cython.nogil
    def _step(self) -> cython.void:
        depth: Int = self.depth
        if depth < 0:
            self.depth = 0
            self._choose_branches()
            return
        column: Int = take(cython.address(self.sets[depth, _PENDING, 0]), self.words)
        if column < 0:
            self.has_ended = depth == 0
            if depth:
                self.depth -= 1
                self.listing.add(cython.address(self.sums[0]), self.path[self.depth], -1)
            return
        for axis in range(self.used.shape[1]):
            level: Int = self.levels[column, axis]
            used: Word = self.used[depth, axis]
            if level >= 0 and not used & bit(level) and level != lowest_bit(~used):
                return  # the levels that are not used are alike
            self.used[depth + 1, axis] = used | bit(level) if level >= 0 else used
        for w in range(self.words):
            self.sets[depth + 1, _PADDING, w] = self.sets[depth, _PADDING, w]
            self.sets[depth + 1, _EXCLUDED, w] = self.sets[depth, _EXCLUDED, w]
        self.sets[depth, _EXCLUDED, column >> 6] |= bit(column)  # the later branches are the paddings without it
        padding: WordsAt = cython.address(self.sets[depth + 1, _PADDING, 0])
        padding[column >> 6] |= bit(column)
        if not self._share_a_cell(padding, padding):
            self.path[depth] = column
            self.depth += 1
            self.listing.add(cython.address(self.sums[0]), column, 1)
            self._choose_branches()
