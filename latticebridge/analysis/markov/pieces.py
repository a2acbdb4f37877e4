"""Bases from 4ti2, which gets the smallest pieces of the matrix.

Equal columns act as one, joined by moves of a single unit. Blocks that share no row have independent bases, and equal
blocks have the same one.
"""

from functools import partial

import numpy as np

from latticebridge.model.algebra.integers import Array, flint_matrix, magnitude
from latticebridge.model.algebra.moves import Moves, require_room_for_moves
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.junction_tree import swaps
from latticebridge.native.reductions.presolve import components, equal_columns
from latticebridge.native.reductions.rank import without_redundant_rows
from latticebridge.runtime.budget import is_budgeted
from latticebridge.runtime.threads import in_parallel
from latticebridge.tools import fourti2

# Up to these, 4ti2 takes a few seconds at most.
_QUICK_DIMENSION_OF_MARGINS, _QUICK_DIMENSION = 13, 6


def by_4ti2(system: System, point: list[int] | None) -> Moves:
    matrix = system.equalities()[0]
    if not suits_budget(matrix):
        raise TooLargeError("4ti2's work cannot be foreseen at this size")
    return Moves.from_dense(fourti2.markov(matrix, signs=system.signs, point=point))


def suits_budget(matrix: Array) -> bool:
    if not is_budgeted():
        return True
    most = _QUICK_DIMENSION_OF_MARGINS if magnitude(matrix) <= 1 else _QUICK_DIMENSION
    return matrix.shape[1] - len(matrix) <= most and matrix.shape[1] - flint_matrix(matrix).rank() <= most


def by_pieces(system: System, point: list[int] | None) -> Moves:
    """Take out equal columns and independent blocks, and run 4ti2 once on each distinct piece."""
    if system.free:
        return by_4ti2(system, point)
    classes = equal_columns(system)
    homogeneous = [Row(row.terms, 0, 0) for row in system.rows]
    small = without_redundant_rows(system.restricted([members[0] for members in classes], homogeneous))
    sums = None if point is None else [sum(point[column] for column in members) for members in classes]
    blocks = components(small.rows)
    constrained = {column for columns, _ in blocks for column in columns}
    blocks += [([column], []) for column in range(small.width) if column not in constrained]
    pieces: dict[object, tuple[System, list[int] | None, list[list[int]]]] = {}
    for columns, rows in blocks:
        piece, start = small.restricted(columns, rows), None if sums is None else [sums[column] for column in columns]
        if len(rows) < len(columns):  # the rows are independent, so there is a kernel
            key = (tuple(tuple(row.terms.items()) for row in piece.rows), tuple(start or ()))
            pieces.setdefault(key, (piece, start, []))[2].append(columns)
    bases = in_parallel([partial(by_4ti2, piece, start) for piece, start, _ in pieces.values()])
    found = [
        (moves, columns) for moves, (_, _, copies) in zip(bases, pieces.values(), strict=True) for columns in copies
    ]
    require_room_for_moves(sum(len(moves) for moves, _ in found), sum(len(moves.values) for moves, _ in found))
    placed = [moves.placed(small.width, np.array(columns)) for moves, columns in found]
    return with_equal_columns(Moves.joined(small.width, placed), classes, system.width)


def with_equal_columns(moves: Moves, classes: list[list[int]], width: int) -> Moves:
    pairs = np.array([(members[0], other) for members in classes for other in members[1:]], dtype=np.int64)
    firsts = np.array([members[0] for members in classes], dtype=np.int64)
    return Moves.joined(width, [moves.placed(width, firsts), swaps(pairs.reshape(-1, 2), width)])
