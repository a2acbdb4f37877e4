"""Two-way tables with fixed or capped cells, given their sums: the chordless cycles of the cells that can change.

Those cells are the edges of a bipartite graph on the rows and columns. The difference of two tables is a sum of cycles
whose signs agree with it, so each of those can be applied in turn. A chord splits a cycle into two shorter ones, and
since the chord's cell can move at least one way, one order of the two is feasible (Aoki and Takemura 2005; Rapallo
and Yoshida 2010). Without caps, a chordless cycle's fiber has just its two sides, so each is needed.

Paths with no chord are grown from each row, many at a time. The cost is their number times the table's side.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.move_source import BATCH_MOVES, MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import AnswerTooLargeError
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_MAX_WORK = 2e10  # paths times the table's side: about a minute
_SECONDS_PER_WORK = 3e-9


def cycle_moves(free: Array) -> MoveSource:
    degrees: Counter[int] = Counter()
    work = 0
    for path, closing in _paths(free):
        report("counting the chordless cycles", int(path[0, 0]) / len(free))
        degrees[path.shape[1] // 2 + 1] += int(np.count_nonzero(closing))
        work += len(path) * sum(free.shape)
        spend(len(path) * sum(free.shape) * _SECONDS_PER_WORK)
        if work > _MAX_WORK:
            raise AnswerTooLargeError(f"the basis has more than {degrees.total():,} moves, which are too many to count")

    def batches() -> Iterator[Moves]:
        for path, closing in _paths(free):
            which, last = np.nonzero(closing)
            rows, columns = path[which, ::2], np.column_stack([path[which, 1::2], last]).astype(np.int32)
            cells = np.hstack([rows * free.shape[1] + columns, np.roll(rows, -1, axis=1) * free.shape[1] + columns])
            if len(cells):
                yield Moves.patterned(free.size, cells, [1] * rows.shape[1] + [-1] * rows.shape[1])

    counted = dict(sorted((+degrees).items()))
    return MoveSource(free.size, counted, sum(2 * degree * moves for degree, moves in counted.items()), batches)


def _paths(free: Array) -> Iterator[tuple[Array, Array]]:
    """Paths of row, column, ..., row from a cycle's first row, each with a mask of the columns that close it."""
    height, width = free.shape
    for start in range(height):
        first = (np.array([[start]], dtype=np.int32), np.arange(height)[None] > start, np.ones((1, width), dtype=bool))
        stack = [_longer(free, *first, free[start][None])]
        while stack:
            checkpoint()
            if (batch := next(stack[-1], None)) is None:
                stack.pop()
                continue
            path, rows, columns = batch
            reached = free[path[:, -1]] & columns
            # Of a cycle's two directions, take the one that leaves by the lower column.
            yield path, reached & free[start] & (np.arange(width) > path[:, 1:2])
            stack.append(_longer(free, path, rows, columns & ~reached, reached & ~free[start]))


def _longer(
    free: Array, path: Array, rows: Array, columns: Array, steps: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Each path by one of its `steps` and then a row. `rows` and `columns` mark those that would make no chord."""
    size = max(1, 16 * BATCH_MOVES // sum(free.shape))
    paths, through = np.nonzero(steps)
    for first in range(0, len(paths), size):
        which, column = paths[first : first + size], through[first : first + size]
        met = free.T[column] & rows[which]
        places, ends = np.nonzero(met)
        for start in range(0, len(places), size):
            place, row = places[start : start + size], ends[start : start + size]
            longer = np.column_stack([path[which[place]], column[place], row]).astype(np.int32)
            yield longer, rows[which[place]] & ~met[place], columns[which[place]]
