"""Dynamic programming over the cells, memoised on the partial sums of the rows that are still open.

Partial tables with the same partial sums have the same completions, so only their number is kept. Cells are taken in
an order that closes rows early. The cost is the number of distinct partial sums: small when the counts are small or
few rows are open at once, and hard to foresee.
"""

import math
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import SAFE_INT64, Array, brief, dtype_for, magnitude
from latticebridge.model.algebra.system import System, dense
from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.conditionals.groups import compositions
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

MAX_ENTRIES = 150_000_000  # states × open rows, held at once: a few GB with their temporaries
_ENTRY_BYTES = 32
_COUNT_ENTRIES = 10  # a state's count, a Python integer, takes the room of this many entries


def count_by_partial_sums(block: Block, spreads: Sequence[int], budget: float = math.inf) -> int:
    """Variable k stands for the sum of `spreads[k]` cells. Raises OverBudgetError after `budget` states."""
    rows = block.system.rows
    matrix = dense(rows, block.system.width).astype(object)
    most = (np.maximum(matrix, 0) * np.array(block.upper, dtype=object)).sum(axis=1)
    least = (np.minimum(matrix, 0) * np.array(block.upper, dtype=object)).sum(axis=1)
    lower = np.array([least[r] if row.lower is None else row.lower for r, row in enumerate(rows)], dtype=object)
    upper = np.array([most[r] if row.upper is None else row.upper for r, row in enumerate(rows)], dtype=object)
    dtype = dtype_for(max(map(magnitude, (most, least, lower, upper))) * magnitude(matrix) << 30)
    # From here on, lower and upper limit each row's partial sum, given what its remaining cells can add.
    lower, upper = lower - most, upper - least
    remaining = (matrix != 0).sum(axis=1)
    active: list[int] = []
    sums: Array = np.zeros((1, 0), dtype=dtype)
    ways: Array = np.ones(1, dtype=object)
    for done, k in enumerate(_order(block.system)):
        checkpoint()
        report("counting by partial sums", done / block.system.width)
        column = matrix[:, k]
        touched = np.flatnonzero(column).tolist()
        opened = [r for r in touched if r not in active]
        active += opened
        sums = np.hstack([sums, np.zeros((len(sums), len(opened)), dtype=dtype)])
        lower, upper = lower + np.maximum(column, 0) * block.upper[k], upper + np.minimum(column, 0) * block.upper[k]
        remaining[touched] -= 1
        step = column[active].astype(dtype)
        low, high = _span(sums, step, lower[active].astype(dtype), upper[active].astype(dtype), block.upper[k])
        alive = low <= high
        if not alive.any():
            return 0
        sums, ways, low, high = sums[alive], ways[alive], low[alive], high[alive]
        if (low == high).all():
            sums, ways = sums + low[:, None] * step, ways * spread_weights(low, spreads[k]) if spreads[k] > 1 else ways
        else:
            sums, ways = _along_lines(sums, ways, step, low, high, spreads[k], budget)
        budget -= len(ways) * spreads[k] ** 0.5
        still_open = [place for place, r in enumerate(active) if remaining[r]]
        if len(still_open) < len(active):
            active = [active[place] for place in still_open]
            sums, ways = _merged(sums[:, still_open], ways)
    return int(ways.sum())


def _order(system: System) -> list[int]:
    """Finish the row that is nearest to done, so that few rows are open at once."""
    pending = [set(row.terms) for row in system.rows]
    order: list[int] = []
    while pending := [columns for columns in pending if columns]:
        checkpoint()
        chosen = min(pending, key=len)
        order += sorted(chosen)
        pending = [columns - chosen for columns in pending]
    return order


def _span(sums: Array, step: Array, lower: Array, upper: Array, top: int) -> tuple[Array, Array]:
    low, high = np.zeros(len(sums), dtype=sums.dtype), np.full(len(sums), top, dtype=sums.dtype)
    for r in np.flatnonzero(step):
        under, over = sums[:, r] - lower[r], upper[r] - sums[:, r]
        if step[r] < 0:
            under, over = over, under
        low, high = np.maximum(low, -(under // abs(step[r]))), np.minimum(high, over // abs(step[r]))
    return low, high


def spread_weights(values: Array, spread: int) -> Array:
    """The ways to spread each value over `spread` cells."""
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.array([int(compositions(value, spread)) for value in distinct.tolist()], dtype=object)[inverse]


def _along_lines(
    sums: Array, ways: Array, step: Array, low: Array, high: Array, spread: int, budget: float
) -> tuple[Array, Array]:
    """States that differ by a multiple of `step` lie on a line, and adding a cell is a running sum along it."""
    pivot = np.flatnonzero(step)[0]
    position = sums[:, pivot] // step[pivot]
    feet = sums - position[:, None] * step
    order, firsts = _grouped(feet)
    start = np.minimum.reduceat(position[order], firsts)
    lengths = np.maximum.reduceat((position + high)[order], firsts) - start + 1
    states = int(lengths.sum())
    entries = states * (len(step) + _COUNT_ENTRIES)
    if entries > MAX_ENTRIES:
        raise TooLargeError(f"{brief(states)} partial sums are more than it can hold at once")
    if states > budget:
        raise OverBudgetError("it needs more partial sums than its limit allows")
    require_memory(entries * _ENTRY_BYTES, f"{states:,} partial sums")
    lengths = lengths.astype(np.int64)
    offsets = np.cumsum(lengths) - lengths
    line = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(order)))
    running = np.zeros(int(lengths.sum()), dtype=object)
    running[(position[order] - start[line]).astype(np.int64) + offsets[line]] = ways[order]
    owner = np.repeat(np.arange(len(firsts)), lengths)
    for _ in range(spread):
        checkpoint()
        running[offsets[1:]] -= np.add.reduceat(running, offsets)[:-1]
        running = np.cumsum(running)
    place = np.arange(len(running)) - offsets[owner] + start[owner]
    kept = place >= np.minimum.reduceat((position + low)[order], firsts)[owner]
    return feet[order[firsts]][owner[kept]] + place[kept, None] * step, running[kept]


def _merged(sums: Array, ways: Array) -> tuple[Array, Array]:
    order, firsts = _grouped(sums)
    return sums[order[firsts]], np.add.reduceat(ways[order], firsts)


def _grouped(rows: Array) -> tuple[Array, Array]:
    """An order that puts equal rows together, and where each run starts."""
    keys, size = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        values = column - column.min()
        if rows.dtype == object or int(values.max()) >= 2**31:
            values = np.unique(values, return_inverse=True)[1]
        radix = int(values.max()) + 1
        if size * radix >= SAFE_INT64:
            keys, size = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, size = keys * radix + values, size * radix
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(np.diff(keys[order], prepend=-1))
