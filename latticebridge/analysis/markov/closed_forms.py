"""Bases that follow from the structure of a release: one exact conditional, decomposable margins, or two-way sums."""

import math

import numpy as np

from latticebridge.analysis.markov.pieces import with_equal_columns
from latticebridge.analysis.structure import OneConditional
from latticebridge.model.algebra.integers import Array, dtype_for, int_array, magnitude
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves, require_room_for_moves
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.releases.release import Release
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.moves.junction_tree import JunctionTree, swaps
from latticebridge.native.moves.one_row import row_moves
from latticebridge.native.reductions.presolve import equal_columns
from latticebridge.tools import fourti2

# 4ti2's time grows with the row's length, and the native method's with the size of its entries.
_LONG_ROW = 12
_SMALL_ENTRY = 1000


def of_conditional(grouped: OneConditional, groups: ExactGroups) -> Moves:
    """A minimal basis of the row m, lifted to the first cell of each margin entry, and swaps inside the entries."""
    width, row = grouped.release.cells, _of_row(groups.equation.m)
    cells = grouped.release.cells_by(grouped.conditional.given, grouped.conditional.of)
    fixing = swaps(cells.reshape(-1, groups.spread), width)
    if not len(row):
        return fixing
    levels = cells.shape[1]
    require_room_for_moves(len(row) + len(fixing), len(row.values) * levels + 2 * len(fixing))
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


def of_decomposable(release: Release, tree: JunctionTree) -> MoveSource:
    size = tree.minimal_size()
    across = MoveSource(release.cells, {2: size} if size else {}, 4 * size, tree.minimal_batches, tree.minimal_moves)
    return across.followed_by(MoveSource.of(swaps(release.cells_by(release.mentioned), release.cells)))


def two_way_cells(release: Release | None) -> tuple[Array, bool] | None:
    """For a two-way table given its sums and limits on its cells: which cells can change, and whether any is capped."""
    if release is None or release.conditionals or len(release.variables) != 2:
        return None
    sums = [margin for margin in release.margins if len(margin.of) < 2]
    limits = [margin for margin in release.margins if len(margin.of) == 2]
    if not limits or not all(margin.is_exact for margin in sums) or len({m.of for m in sums if m.of}) < 2:
        return None
    lower, upper = np.zeros(release.cells, dtype=object), np.full(release.cells, math.inf, dtype=object)
    for margin in limits:
        cells = release.cells_by(margin.of).ravel()
        lower[cells] = np.maximum(lower[cells], np.array(margin.lower, dtype=object))
        most = np.array([math.inf if value is None else value for value in margin.upper], dtype=object)
        upper[cells] = np.minimum(upper[cells], most)
    free = lower < upper
    return free.reshape(release.shape(release.variables)), bool((upper[free] != math.inf).any())
