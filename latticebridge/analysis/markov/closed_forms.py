"""Bases that follow from the structure of a release: one exact conditional, or decomposable margins."""

import numpy as np

from latticebridge.analysis.markov.pieces import with_equal_columns
from latticebridge.analysis.structure import Grouped
from latticebridge.model.integers import dtype_for, int_array, magnitude
from latticebridge.model.moves import Moves, refuse_many_moves
from latticebridge.model.release import Release
from latticebridge.model.system import Row, System
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.moves.junction_tree import JunctionTree, swaps
from latticebridge.native.moves.one_row import row_moves
from latticebridge.native.reductions.presolve import equal_columns
from latticebridge.tools import fourti2

# 4ti2's time grows with the row's length, and the native method's with the size of its entries.
_LONG_ROW = 12
_SMALL_ENTRY = 1000


def of_conditional(grouped: Grouped, groups: ExactGroups) -> Moves:
    """A minimal basis of the row m, lifted to the first cell of each margin entry, and swaps inside the entries."""
    width, row = grouped.release.cells, _of_row(groups.equation.m)
    cells = grouped.release.cells_by(grouped.conditional.given, grouped.conditional.of)
    fixing = swaps(cells.reshape(-1, groups.spread), width)
    if not len(row):
        return fixing
    levels = cells.shape[1]
    refuse_many_moves(len(row) + len(fixing), len(row.values) * levels + 2 * len(fixing))
    units = int_array(groups.units)
    kind = dtype_for(magnitude(units) * magnitude(row.values))
    values = (units.astype(kind)[row.columns] * row.values.astype(kind)[:, None]).ravel()
    columns = cells[grouped.live, :, 0].astype(np.int32)[row.columns].ravel()
    return Moves.joined(width, [Moves(width, row.starts * levels, columns, values).keeping(values != 0), fixing])


def _of_row(row: tuple[int, ...]) -> Moves:
    system = System(len(row), (Row(dict(enumerate(row)), 0, 0),))
    classes = equal_columns(system)
    distinct = [row[members[0]] for members in classes]
    natively = len(distinct) > _LONG_ROW or (len(distinct) > 2 and max(distinct) <= _SMALL_ENTRY)
    moves = row_moves(distinct) if natively else None
    if moves is None:
        moves = Moves.from_dense(fourti2.markov([distinct]) if len(distinct) > 1 else np.zeros((0, 1), dtype=np.int64))
    return with_equal_columns(moves, classes, len(row))


def of_decomposable(release: Release, tree: JunctionTree) -> Moves:
    size, released = tree.minimal_size(), release.size(release.mentioned)
    refuse_many_moves(size + release.cells - released, 4 * size + 2 * (release.cells - released))
    within = swaps(release.cells_by(release.mentioned), release.cells)
    return Moves.joined(release.cells, [tree.minimal_moves(), within])
