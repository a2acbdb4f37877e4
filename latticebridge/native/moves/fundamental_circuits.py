"""Moves that change one cell, and make up for it in cells that are larger.

Go through the cells from the largest down, and keep each whose column of the matrix is independent of those kept so
far. Every other cell then has one move on itself and larger kept cells: its fundamental circuit in the
matrix's matroid. It can be taken about as far as its own cell varies, whereas a random small move nearly always meets
a small cell. The circuits need not connect a fiber. They cost one elimination.
"""

import numpy as np

from latticebridge.model.algebra.integers import Array, flint_matrix, from_flint
from latticebridge.model.algebra.moves import Moves

_LARGEST_VALUE = 1000  # a move with more is hardly ever feasible


def fundamental_circuits(matrix: Array, order: Array) -> Moves:
    """Over the columns in `order`, the largest cell first. Other columns do not change."""
    echelon, denominator, rank = flint_matrix(matrix[:, order]).rref()
    rows = from_flint(echelon)[:rank].astype(object)
    kept = (rows != 0).argmax(axis=1)
    others = np.setdiff1d(np.arange(len(order)), kept)
    values = np.vstack([-rows[:, others], np.full(len(others), int(denominator), dtype=object)]).T
    values //= np.gcd.reduce(values, axis=1)[:, None]
    columns = order[np.column_stack([np.tile(kept, (len(others), 1)), others])]
    is_small = (abs(values) <= _LARGEST_VALUE).all(axis=1)
    values, columns = values[is_small].astype(np.int64), columns[is_small]
    starts = np.concatenate([[0], np.cumsum((values != 0).sum(axis=1))])
    return Moves(matrix.shape[1], starts, columns[values != 0], values[values != 0])
