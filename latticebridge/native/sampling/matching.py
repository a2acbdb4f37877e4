"""Independent hypergeometric draws given decomposable margins.

Such a table is what results from matching people at random: each clique of the junction tree is joined to the table so
far, within each level of its separator. A two-way table is drawn cell by cell from hypergeometric distributions, as in
Patefield (1981), so a draw costs about its number of cells, whatever N is.
"""

import math
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.runtime.deadline import checkpoint


def draw_decomposable(tree: JunctionTree, margins: Sequence[Array], size: int, rng: np.random.Generator) -> Array:
    """Hypergeometric tables over the tree's axes. Each margin has every axis, of length 1 where it sums.

    Within each level of its separator, a clique is matched at random with the table so far.
    """
    tables = margins[0][None]
    for k, (margin, separator) in enumerate(zip(margins[1:], tree.separators, strict=True), 1):
        old = sorted(frozenset().union(*tree.cliques[:k]) - separator)
        new = sorted(tree.cliques[k] - separator)
        order = [*sorted(separator), *old, *new]
        order += [axis for axis in range(margin.ndim) if axis not in order]
        levels = math.prod(tree.shape[axis] for axis in separator)
        rows = tables.transpose([0, *(axis + 1 for axis in order)]).reshape(len(tables), levels, -1)
        matched = _match(rows, margin.transpose(order).reshape(levels, -1), size, rng)
        shape = np.maximum(tables.shape[1:], margin.shape)
        tables = matched.reshape(size, *shape[order]).transpose([0, *(np.argsort(order) + 1)])
    return np.broadcast_to(tables, (size, *tables.shape[1:]))


def _match(rows: Array, columns: Array, size: int, rng: np.random.Generator) -> Array:
    """Random two-way tables, one for each draw and level, with the given sums."""
    tables = np.zeros((size, *rows.shape[1:], columns.shape[1]), dtype=np.int64)
    room = np.broadcast_to(columns, (size, *columns.shape)).copy()
    for i in range(rows.shape[2] - 1):
        needed, beyond = np.broadcast_to(rows[:, :, i], room.shape[:2]).copy(), room.sum(axis=2)
        for j in range(columns.shape[1] - 1):
            checkpoint()
            beyond -= room[:, :, j]
            tables[:, :, i, j] = taken = rng.hypergeometric(room[:, :, j], beyond, needed)
            needed -= taken
        tables[:, :, i, -1] = needed
        room -= tables[:, :, i]
    tables[:, :, -1] = room
    return tables


def draw_pairs(numbers: Array, size: int, rng: np.random.Generator) -> Array:
    """Things of several kinds, paired at random: for each draw, a table of the first one's kind by the second's."""
    firsts = rng.multivariate_hypergeometric(numbers, numbers.sum() // 2, size)
    seconds, pairs = numbers - firsts, np.zeros((size, len(numbers), len(numbers)), np.int64)
    for row, needed in enumerate(firsts.T.copy()):
        checkpoint()
        beyond = seconds.sum(axis=1)
        for column, room in enumerate(seconds.T):
            beyond -= room
            pairs[:, row, column] = rng.hypergeometric(room, beyond, needed)
            needed -= pairs[:, row, column]
        seconds -= pairs[:, row]
    return pairs
