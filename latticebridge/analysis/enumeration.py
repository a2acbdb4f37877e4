"""Every table of a fiber: lazily, or all at once when they are few."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.structure import OneConditional, as_grouped, reduced_to_margins
from latticebridge.model.algebra.integers import Array, at_least, dtype_for, int_array, magnitude
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.native.conditionals.diophantine import paths
from latticebridge.native.conditionals.groups import ExactGroups, RoundedGroups
from latticebridge.native.conditionals.reachable_totals import choices, possible_totals
from latticebridge.native.counting.backtracking import SearchTree, search_tree
from latticebridge.native.reductions.presolve import Presolved
from latticebridge.runtime.deadline import checkpoint, limited

MAX_LISTED_TABLES = 2_000_000  # about a second to list and score
MAX_LISTED_ENTRIES = 100_000_000  # mostly of one byte each
_DEAD_ENDS = 30  # partial tables for each listed one, past which listing is slower than sampling
_BATCH_ENTRIES = 2**20  # of tables that are scored at once: they stay in the processor's cache


def tables(fiber: Fiber, *, limit: int | None = None, timeout: float | None = None) -> Iterator[Array]:
    """Every table of the fiber, once. Memory does not grow with their number.

    Args:
        fiber: The tables.
        limit: Stop after this many.
        timeout: Seconds from this call, after which the iterator raises.

    Returns:
        A lazy iterator of arrays of the fiber's shape.

    Raises:
        InfiniteFiberError: Some cell has no upper limit.
        TooLargeError: Too many cells are linked.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> sorted(table.tolist() for table in lb.tables(lb.Fiber.from_table([[1, 0], [0, 1]], "A", "B")))
    [[[0, 1], [1, 0]], [[1, 0], [0, 1]]]
    """
    fiber = as_fiber(fiber)
    release = release_of(fiber)
    flat = _of_release(release) if release else points_of(constraints_of(fiber))
    shaped = (int_array(table).reshape(fiber.shape) for table in flat)
    return limited(
        itertools.islice(shaped, None if limit is None else min(at_least(limit, 0, "the limit"), 2**62)), timeout
    )


@dataclass(frozen=True)
class Listing:
    """A fiber as a product of listed blocks."""

    reduced: Presolved
    points: list[Array]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.points))

    def assembled(self, picks: Sequence[Array], size: int) -> Array:
        """Flat tables, from a row number in each block's list."""
        largest = max(map(abs, self.reduced.base)) + max(map(magnitude, self.points), default=0)
        result = np.tile(np.array(self.reduced.base, dtype=dtype_for(largest)), (size, 1))
        for block, points, rows in zip(self.reduced.blocks, self.points, picks, strict=True):
            result[:, list(block.columns)] += points[rows].astype(result.dtype)
        return result

    def batches(self) -> Iterator[Array]:
        step = max(1, _BATCH_ENTRIES // len(self.reduced.base))
        for first in range(0, self.size, step):
            checkpoint()
            numbers = np.arange(first, min(first + step, self.size))
            picks, rest = [], numbers
            for points in reversed(self.points):
                rest, pick = np.divmod(rest, len(points))
                picks.append(pick)
            yield self.assembled(picks[::-1], len(numbers))


def listing(reduced: Presolved, most: int | None = None) -> Listing | None:
    """None when some block has too many points to hold, or more than `most`."""
    most = MAX_LISTED_TABLES if most is None else most
    points, room = [], MAX_LISTED_ENTRIES
    with suppress(TooLargeError):
        walks = []
        for block in reduced.blocks:
            walks.append(walk := search_tree(block))
            if walk.size > 2 * min(most, room // len(block.columns)) or walk.nodes > _DEAD_ENDS * most:
                return None
        for block, walk in zip(reduced.blocks, walks, strict=True):
            kind = np.min_scalar_type(-max(block.upper) - 1)
            batches, size = [np.zeros((0, len(block.columns)), dtype=kind)], 0
            for batch in walk.batches(2 * _DEAD_ENDS * most):
                batches.append(batch.astype(kind))
                size, room = size + len(batch), room - batch.size
                if size > most or room < 0:
                    return None
            points.append(int_array(np.concatenate(batches)) if kind.hasobject else np.concatenate(batches))
        return Listing(reduced, points)
    return None


def _of_release(release: Release) -> Iterator[Array]:
    """The tables of the released variables, each then spread over the others in every way."""
    cells = release.cells_by(release.mentioned)
    table = np.zeros(release.cells, dtype=dtype_for(release.total if release.total is not None else 2**64))
    for margin in _of_released(release.over(release.mentioned)):
        table[:] = 0
        table[cells[:, 0]] = margin
        movable = np.flatnonzero(table[cells[:, 0]]).tolist() if cells.shape[1] > 1 else []
        yield table
        while any(_next_composition(table, cells[entry]) for entry in movable):
            yield table


def _next_composition(table: Array, cells: Array) -> bool:
    """Advance these cells to their next way of holding the same sum, or back to the first and say False."""
    first = int(np.flatnonzero(table[cells])[0])
    value, table[cells[first]] = table[cells[first]], 0
    if first + 1 == len(cells):
        table[cells[0]] = value
        return False
    table[cells[0]] = value - 1
    table[cells[first + 1]] += 1
    return True


def _of_released(release: Release) -> Iterator[Any]:
    grouped = as_grouped(release)
    if grouped is None or not _is_within_reach(grouped):
        yield from points_of(system_of(reduced_to_margins(release) or release))
        return
    cells = grouped.cells().ravel()
    table = np.zeros(release.cells, dtype=dtype_for(grouped.groups.total))
    for rows in _group_margins(grouped):
        table[cells] = [count for row in rows for count in row]
        yield table


def _is_within_reach(grouped: OneConditional) -> bool:
    try:
        if isinstance(grouped.groups, RoundedGroups):
            grouped.groups.refuse_if_large()
    except TooLargeError:
        return False
    return True


def _group_margins(grouped: OneConditional) -> Iterator[Sequence[Sequence[int]]]:
    groups = grouped.groups
    if isinstance(groups, ExactGroups):
        for solution in groups.equation.solutions():
            yield [[unit * x for unit in row] for row, x in zip(groups.units, solution, strict=True)]
    else:
        for totals in choices(possible_totals(groups), groups.total):
            yield from _product([partial(_in_window, groups, j, total) for j, total in enumerate(totals)])


def _in_window(groups: RoundedGroups, j: int, total: int) -> Iterator[Sequence[int]]:
    _, low, high = groups.windows(j, np.array([total]))
    lows, highs = low[0].tolist(), high[0].tolist()
    least_after = [*itertools.accumulate(reversed(lows), initial=0)][-2::-1]
    most_after = [*itertools.accumulate(reversed(highs), initial=0)][-2::-1]

    def fitting(level: int, left: int) -> Iterator[int]:
        return iter(range(max(lows[level], left - most_after[level]), min(highs[level], left - least_after[level]) + 1))

    return map(tuple, paths([1] * len(lows), total, fitting))


def points_of(system: System, budget: float = math.inf) -> Iterator[list[int]]:
    """Lazily. Raises TooLargeError once a block's walk has taken `budget` steps."""
    reduced = presolved(system)
    if reduced is not None:
        yield from map(
            reduced.restore, _product([partial(_rows, search_tree(block), budget) for block in reduced.blocks])
        )


def _rows(walk: SearchTree, budget: float) -> Iterator[Sequence[int]]:
    return (row for batch in walk.batches(budget) for row in batch.tolist())


def _product(sources: Sequence[Callable[[], Iterator[Sequence[int]]]]) -> Iterator[list[Sequence[int]]]:
    """Like itertools.product, but it restarts each source instead of storing it."""
    running = [source() for source in sources]
    current = [row for rows in running for row in itertools.islice(rows, 1)]
    while len(current) == len(sources):
        yield current
        for k in reversed(range(len(sources))):
            if (row := next(running[k], None)) is not None:
                current[k] = row
                break
            running[k] = sources[k]()
            current[k] = next(running[k])
        else:
            return
