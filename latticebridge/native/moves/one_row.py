"""A minimal Markov basis of one row of positive integers, without starting 4ti2.

Join two entries when some way of writing a total b uses both. A minimal basis has one move fewer at b than this graph
has components, and the totals at which it is disconnected lie below the largest gap plus the least and largest entries.
The cost is the number of those totals times the square of the row's length over 64.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves
from latticebridge.native.conditionals.semigroup import Semigroup
from latticebridge.runtime.deadline import checkpoint

_MAX_WORK = 2_000_000_000  # totals × entries × words of a bit set


def row_moves(row: Sequence[int]) -> Moves | None:
    """None when the entries are too large to tabulate their sums. The entries must be distinct."""
    divisor = math.gcd(*row)
    row = [entry // divisor for entry in row]
    member = _members(row)
    if member is None:
        return None
    totals = np.arange(len(member))
    # Bit i of uses[b] says that some way of writing b uses entry i.
    uses = np.zeros((math.ceil(len(row) / 64), len(member)), dtype=np.uint64)
    some_entry = np.zeros(len(member), dtype=np.int32)
    candidate = np.zeros(len(member), dtype=bool)
    apery = member & ~np.concatenate([np.zeros(min(row), dtype=bool), member[: -min(row)]])
    for i, entry in enumerate(row):
        checkpoint()
        uses[i // 64, entry:] |= member[:-entry].astype(np.uint64) << np.uint64(i % 64)
        some_entry[entry:][member[:-entry]] = i
        candidate[entry:] |= apery[:-entry]
    starts, columns, values = [0], [], []
    for total in _possibly_split(totals[candidate], row, uses, some_entry).tolist():
        checkpoint()
        first, *others = (_written(total, entry, row, some_entry) for entry in _components(total, row, uses))
        for other in others:
            columns += [*first, *other]
            values += [*first.values(), *(-times for times in other.values())]
            starts.append(len(columns))
    return Moves(len(row), np.array(starts), np.array(columns, dtype=np.int64), np.array(values, dtype=np.int64))


def _members(row: list[int]) -> Array | None:
    """Which totals are sums, far enough past the largest gap."""
    size, margin = 4 * max(row), min(row) + max(row)
    while size * len(row) * math.ceil(len(row) / 64) <= _MAX_WORK:
        table = Semigroup(np.arange(size) == 0, 0, True).including(row).table
        if table[-margin:].all():
            return table[: np.flatnonzero(~table).max(initial=0) + margin + 1]
        size *= 2
    return None


def _possibly_split(totals: Array, row: list[int], uses: Array, some_entry: Array) -> Array:
    """Drop the totals whose graph two sweeps show to be connected."""
    start = some_entry[totals]
    reached = np.zeros((len(uses), len(totals)), dtype=np.uint64)
    reached[start // 64, np.arange(len(totals))] = np.uint64(1) << (start % 64).astype(np.uint64)
    order = list(reversed(range(len(row))))
    for sweep, i in enumerate(order + order[::-1]):
        checkpoint()
        touched = np.flatnonzero(reached[i // 64] & np.uint64(1 << i % 64))
        reached[:, touched] |= uses[:, totals[touched] - row[i]]
        if sweep % 8 == 7:
            unfinished = (reached != uses[:, totals]).any(axis=0)
            totals, reached = totals[unfinished], reached[:, unfinished]
    return totals


def _components(total: int, row: list[int], uses: Array) -> list[int]:
    """One entry from each component."""

    def bits(value: int) -> int:
        return sum(word << 64 * k for k, word in enumerate(uses[:, value].tolist()))

    found, unseen = [], bits(total)
    while unseen:
        found.append(unseen.bit_length() - 1)
        frontier = 1 << found[-1]
        unseen ^= frontier
        while frontier and unseen:
            i = frontier.bit_length() - 1
            fresh = bits(total - row[i]) & unseen
            frontier, unseen = (frontier ^ 1 << i) | fresh, unseen ^ fresh
    return found


def _written(total: int, entry: int, row: list[int], some_entry: Array) -> Counter[int]:
    """One way to write `total` that uses `entry`."""
    way = Counter([entry])
    total -= row[entry]
    while total:
        entry = int(some_entry[total])
        way[entry] += 1
        total -= row[entry]
    return way
