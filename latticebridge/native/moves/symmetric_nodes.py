"""What a pair search may skip under a group that is listed whole.

A step of a path is 2·cell + side + 1. Once a branch is taken, the later ones skip its images under the node's
stabiliser. Once a short path is finished, no node need hold any image of it, so a node that lacks just one step of
such an image will not take that step. Each set of up to three steps has a place of its own, so nothing is hashed.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, IntsAt, WordsAt, bit

from latticebridge.model.algebra.integers import Array

_LONGEST_PATH = cython.declare(cython.const[Int], 4)
_TRIPLES_DEPTH = cython.declare(cython.const[Int], 14)  # past it, looking up every three steps costs more than it saves


@cython.cfunc
@cython.inline
@cython.nogil
def _place(a: Int, b: Int, c: Int) -> Int:
    """Of three steps in any order, where 0 is none."""
    low, high = min(a, b, c), max(a, b, c)
    middle: Int = a + b + c - low - high
    return high * (high + 1) * (high + 2) // 6 + middle * (middle + 1) // 2 + low


class SymmetricNodes:
    """`excluded` is always a set of cells for each side, one after the other."""

    def __init__(self, group: Array, depths: int) -> None:
        self.group, self.words = group, (group.shape[1] + 63) // 64
        # The stabiliser at each depth is the first `fixing[depth]` elements of `order`.
        self.order, self.fixing = np.arange(len(group)), np.full(depths, len(group))
        self.barred = np.zeros((_place(0, 0, 2 * group.shape[1] + 1), 2 * self.words), np.uint64)

    def branch(self, depth: Int, cell: Int, excluded: WordsAt) -> cython.void:
        """Add the cell's images to its side's `excluded`, and find the stabiliser of the node below."""
        kept: Int = 0
        for k in range(self.fixing[depth]):
            image: Int = self.group[self.order[k], cell]
            excluded[image >> 6] |= bit(image)
            if image == cell:
                self.order[k], self.order[kept] = self.order[kept], self.order[k]
                kept += 1
        self.fixing[depth + 1] = kept

    def finish(self, path: IntsAt, length: Int) -> cython.void:
        images = cython.declare(Int[4], [0, 0, 0, 0])
        for element in range(len(self.group) if length <= _LONGEST_PATH else 0):
            for swap in range(2):
                for k in range(length):
                    images[k] = 2 * self.group[element, (path[k] - 1) >> 1] + ((path[k] - 1) & 1 ^ swap) + 1
                for k in range(length):
                    place: Int = _place(images[(k + 1) & 3], images[(k + 2) & 3], images[(k + 3) & 3])
                    cell, side = (images[k] - 1) >> 1, (images[k] - 1) & 1
                    self.barred[place, side * self.words + (cell >> 6)] |= bit(cell)

    def exclude(self, path: IntsAt, last: Int, excluded: WordsAt) -> cython.void:
        """By the sets of the path's steps that end with its `last`."""
        for j in range(-1, last):
            for i in range(-1, max(j, 0) if last < _TRIPLES_DEPTH else 0):
                place: Int = _place(path[last], path[j] if j >= 0 else 0, path[i] if i >= 0 else 0)
                for w in range(2 * self.words):
                    excluded[w] |= self.barred[place, w]
