"""The distinct images of a fiber under the permutations of the levels that it uses.

Each permutation of the first j + 1 levels is one of the first j, and then a swap of level j with one of them. Fibers
are told apart by their whole keys, so the hash only picks a place.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, IntMatrix, Ints, IntsAt, OutFlags, OutIntMatrix, OutInts

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.moves.signed_matrix import SignedMatrix

_MOST_IMAGES = 2**22  # a second's work
_FIRST_ROOM = 64


@cython.final
@cython.cclass
class LevelImages:
    """Of a table that uses the first levels of each axis, as many as `used` says."""

    levels: IntMatrix
    strides: IntMatrix
    cell_keys: IntMatrix
    size = cython.declare(Int, visibility="readonly")
    degree: Int
    fibers: OutIntMatrix  # the tables of each, one after the other
    keys: OutIntMatrix
    slots: OutInts

    def __init__(self, matrix: SignedMatrix) -> None:
        self.levels, self.cell_keys = matrix.levels, matrix.keys
        self.strides = matrix.strides

    def close(self, fiber: Array, used: Ints, room: int = _FIRST_ROOM) -> None:
        """Find them. `room` is a guess at their number."""
        self.degree = fiber.shape[1]
        while True:
            if room > _MOST_IMAGES:
                raise TooLargeError(f"one kind of move has more than {_MOST_IMAGES:,} images")
            require_memory(8 * room * (fiber.size + self.cell_keys.shape[1] + 4), "the images of a move")
            fibers = np.empty((room + 1, fiber.size), np.int64)
            fibers[0] = fiber.ravel()
            self.fibers, self.keys = fibers, np.empty((room + 1, self.cell_keys.shape[1]), np.int64)
            self.slots = np.full(2 ** (2 * room).bit_length(), -1, np.int64)
            with cython.nogil:
                fits: cython.bint = self._close(used)
            if fits:
                return
            room *= 4

    def listed(self) -> Array:
        return np.asarray(self.fibers)[: self.size].reshape(self.size, -1, self.degree)

    def least(self) -> tuple[bytes, Array]:
        """The least key, and its table."""
        best: Int = 0
        for k in range(1, self.size):
            w: Int = 0
            while self.keys[k, w] == self.keys[best, w]:
                w += 1
            if self.keys[k, w] < self.keys[best, w]:
                best = k
        return np.asarray(self.keys[best]).astype(">i8").tobytes(), np.array(self.fibers[best, : self.degree])

    def mark(self, keys: OutIntMatrix, is_image: OutFlags) -> None:
        with cython.nogil:
            for k in range(len(keys)):
                if not is_image[k]:
                    is_image[k] = self.slots[self._slot_of(cython.address(keys[k, 0]))] >= 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _slot_of(self, key: IntsAt) -> Int:
        length: Int = self.keys.shape[1] - 1
        slot: Int = key[length] >> 20 & len(self.slots) - 1
        while self.slots[slot] >= 0:
            difference: Int = 0
            for w in range(length):
                difference |= key[w] ^ self.keys[self.slots[slot], w]
            if not difference:
                break
            slot = (slot + 1) & len(self.slots) - 1
        return slot

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _keep_if_new(self) -> cython.void:
        """The fiber in the first free row."""
        key: IntsAt = cython.address(self.keys[self.size, 0])
        words: Int = self.keys.shape[1]
        for w in range(words):
            total: Int = 0
            for unit in range(self.degree):
                total += self.cell_keys[self.fibers[self.size, unit], w]
            key[w] = total
        slot: Int = self._slot_of(key)
        if self.slots[slot] < 0:
            self.slots[slot] = self.size
            self.size += 1

    @cython.cfunc
    @cython.nogil
    def _close(self, used: Ints) -> cython.bint:
        """False if there is no room."""
        self.size = 0
        self._keep_if_new()
        for axis in range(len(used)):
            for last in range(1, used[axis]):
                known: Int = self.size
                for source in range(known):
                    for level in range(last):
                        if self.size == len(self.fibers):
                            return False
                        for unit in range(self.fibers.shape[1]):
                            cell: Int = self.fibers[source, unit]
                            shift: Int = (last - level) * self.strides[cell, axis]
                            own: Int = self.levels[cell, axis]
                            self.fibers[self.size, unit] = cell + shift * (own == level) - shift * (own == last)
                        self._keep_if_new()
        return True
