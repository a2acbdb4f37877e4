"""Every table of one small fiber, by branching on the row that the fewest columns can still fill.

A table lists its columns, each as often as it counts. Tables that share a column are in one component.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    Ints,
    IntsAt,
    OutInts,
    Word,
    WordsAt,
    bit,
    count_both,
    meet,
    take,
)

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.signed_matrix import SignedMatrix

_MAX_DEGREE = cython.declare(cython.const[Int], 100)  # a row's sum then fits the byte that it has in a key
_MAX_STEPS = cython.declare(cython.const[Int], 20_000_000)  # for one fiber: about a second
_MOST_TABLES = 20_000  # that are kept apart


class FiberListing:
    """After `run`, `supports` has the columns of each component and `members` a table of each.

    Unless it `joins` tables into components, each stands for itself.
    """

    def __init__(self, matrix: SignedMatrix, joins: bool = True) -> None:
        rows, columns = matrix.entries.shape
        is_signed: Array = np.asarray((matrix.entries < 0).any(axis=1))
        self.steps = 0
        self.joins, self.by_sign, self.is_signed = joins, matrix.by_sign, is_signed.astype(np.int64)
        self.starts, self.rows, self.values = matrix.by_column
        self.words = self.by_sign.shape[2]
        self.closed_by = matrix.by_sign[:, 0] * ~is_signed[:, None]  # the columns that no longer fit once a row is full
        most = columns + 1 if joins else _MOST_TABLES
        self.members, self.supports = np.empty((most, _MAX_DEGREE), np.int64), np.empty((most, self.words), np.uint64)
        # By depth: the columns that still fit, those of the table so far, and those left to try.
        self.frames = np.zeros((_MAX_DEGREE + 2, 3 * self.words), np.uint64)
        self.left, self.active = np.zeros((2, rows), np.int64)
        self.chosen = np.zeros(_MAX_DEGREE + 2, np.int64)

    def components(self, table: Ints) -> Array:
        """A table from each component of this one's fiber. They depend on the fiber alone."""
        sums: OutInts = np.zeros(len(self.left), np.int64)
        with cython.nogil:
            for k in range(len(table)):
                self.add(cython.address(sums[0]), table[k], 1)
            size: Int = self.run(cython.address(sums[0]), len(table))
        if size < 0:
            raise TooLargeError(f"a fiber of degree {len(table)} is too large to list")
        return np.array(self.members[:size, : len(table)])

    def add(self, sums: IntsAt, column: Int, units: Int) -> cython.void:
        for k in range(self.starts[column], self.starts[column + 1]):
            sums[self.rows[k]] += units * self.values[k]

    def run(self, sums: IntsAt, degree: Int) -> Int:
        """The number of components, or -1 if the fiber is too large."""
        if degree > _MAX_DEGREE:
            return -1
        if self.words == 1:  # so that the compiler unrolls the loops over words
            return self._in_words(sums, degree, 1)
        if self.words == 2:
            return self._in_words(sums, degree, 2)
        return self._in_words(sums, degree, self.words)

    def _in_words(self, sums: IntsAt, degree: Int, words: Int) -> Int:
        by_sign: WordsAt = cython.address(self.by_sign[0, 0, 0])
        closed_by: WordsAt = cython.address(self.closed_by[0, 0])
        left: IntsAt = cython.address(self.left[0])
        active: IntsAt = cython.address(self.active[0])
        fitting: WordsAt = cython.address(self.frames[0, 0])
        for w in range(words):
            fitting[w], fitting[words + w] = ~cython.cast(Word, 0), 0
        actives: Int = 0
        for row in range(len(self.left)):
            left[row], active[actives] = sums[row], row
            actives += (left[row] | self.is_signed[row]) != 0
            for w in range(words):
                fitting[w] &= ~(closed_by[row * words + w] * (left[row] == 0))
        size: Int = 0
        depth: Int = 0
        is_new: cython.bint = True
        for step in range(_MAX_STEPS):
            held, untried, below = fitting + words, fitting + 2 * words, fitting + 3 * words
            if is_new:
                best: WordsAt = cython.NULL
                fewest: Int = 64 * words + 1
                for k in range(actives):
                    if left[active[k]]:
                        fillers: WordsAt = by_sign + (2 * active[k] + (left[active[k]] < 0)) * words
                        options: Int = count_both(fitting, fillers, words)
                        if options < fewest:
                            best, fewest = fillers, options
                            if options < 2:
                                break
                for w in range(words):
                    untried[w] = 0 if best == cython.NULL else fitting[w] & best[w]
                if best == cython.NULL:
                    if size == len(self.supports):
                        return -1
                    size = self._joined(held, size, degree)
            column: Int = take(untried, words)
            is_new = column >= 0
            if is_new:
                self.chosen[depth] = column
                for w in range(2 * words):
                    below[w] = fitting[w]
                below[words + (column >> 6)] |= bit(column)
                fitting[column >> 6] &= ~bit(column)  # the later branches are the tables without it
                depth, fitting = depth + 1, below
                for k in range(self.starts[column], self.starts[column + 1]):
                    row = self.rows[k]
                    left[row] -= self.values[k]
                    for w in range(words):
                        fitting[w] &= ~(closed_by[row * words + w] * (left[row] == 0))
            elif depth:
                depth, fitting = depth - 1, fitting - 3 * words
                self.add(left, self.chosen[depth], 1)
            else:
                self.steps += step
                return size
        return -1

    def _joined(self, held: WordsAt, size: Int, degree: Int) -> Int:
        """The chosen table joins every component that it meets, which the first of them then stands for."""
        first: Int = -1
        kept: Int = 0 if self.joins else size
        for k in range(kept, size):
            meets: cython.bint = meet(cython.address(self.supports[k, 0]), held, self.words)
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
            self.supports[first, w] |= held[w]
        return kept
