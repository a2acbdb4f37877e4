"""Moves that connect one fiber of rates that are known to lie in windows, as rounded and masked ones are.

A group's possible counts are closed under addition, since each window limits a ratio.

One conditional. At one size, a group's counts are those of a box with a given sum, and single units between its levels
connect them. So only the sizes matter, which form a semigroup: `semigroup_sums` connects their ways to add up to N. A
pair of ways becomes a move through any one table of each size, because a larger group can first be rearranged to hold
that table. The cost is linear in N.

Two conditionals of one two-level variable, given B and given C. They share the number K of the first level, so a
group is a point (size, successes), and `semigroup_sums` connects each conditional's margins for every K. Within a
level, 2×2 swaps connect the B×C tables with given sums, so a move of one margin need only be spread over the other
variable in enough ways that one fits any sums. One more move links each possible K to the next. The cost grows as N².

The moves are not minimal, and serve this total alone.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, dtype_for
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.releases.figures import Window
from latticebridge.native.moves.semigroup_sums import GroupTotals, connected_sums
from latticebridge.runtime.deadline import checkpoint

MOST_TOTALS = 400_000_000  # over all the groups; each takes five bytes
_MOST_SPREAD_MOVES = 2_000_000


@dataclass(frozen=True)
class RateGroup:
    windows: tuple[Window, ...]
    least: int  # of its size

    def limits(self, sizes: Array) -> tuple[Array, Array]:
        """The least and the greatest count, by size and level."""
        largest = max(end.denominator for low, high, _ in self.windows for end in (low, high))
        most = int(sizes.max(initial=0)) + 1
        sizes, kind = sizes.astype(dtype_for(largest * most)), dtype_for(most * len(self.windows))
        lows = [-(-(sizes * low.numerator + (end == 1)) // low.denominator) for low, _, end in self.windows]
        highs = [(sizes * high.numerator - (end == -1)) // high.denominator for _, high, end in self.windows]
        return np.stack(lows, axis=-1).astype(kind), np.stack(highs, axis=-1).astype(kind)

    def sizes(self, most: int) -> Array:
        """A flag for each."""
        flags = np.zeros(most + 1, dtype=bool)
        for sizes in np.array_split(np.arange(self.least, most + 1), most * len(self.windows) // 2**20 + 1):
            checkpoint()
            low, high = self.limits(sizes)
            flags[sizes] = (low <= high).all(axis=1) & (low.sum(axis=1) <= sizes) & (sizes <= high.sum(axis=1))
        return flags

    def counts(self, sizes: Array) -> Array:
        """For each possible size, the counts that fill the first levels first."""
        low, high = self.limits(sizes)
        room = np.minimum((high - low).cumsum(axis=1), (sizes - low.sum(axis=1))[:, None])
        return low + np.diff(room, axis=1, prepend=0)

    def successes(self, most: int) -> tuple[Array, Array]:
        """Of two levels: the range of the first one's count at each size."""
        sizes = np.arange(most + 1)
        low, high = self.limits(sizes)
        highest = np.where(sizes < self.least, -1, np.minimum(high[:, 0], sizes - low[:, 1]))
        return np.maximum(low[:, 0], sizes - high[:, 1]), highest


def within_groups(groups: Sequence[RateGroup], cells: Array, width: int) -> Moves:
    """Single units between the levels of a group. `cells` is indexed by group and level."""
    pairs = [
        pair
        for group, own in zip(groups, cells.tolist(), strict=True)
        for pair in itertools.combinations((c for c, w in zip(own, group.windows, strict=True) if w.low < w.high), 2)
    ]
    return Moves.patterned(width, np.array(pairs, dtype=np.int64).reshape(-1, 2), [1, -1])


def between_sizes(groups: Sequence[RateGroup], total: int) -> Array | None:
    """Moves by group and level. None if there is no table."""
    _refuse_many(len(groups) * (total + 1))
    members = [group.sizes(total) for group in groups]
    order = sorted(range(len(groups)), key=lambda j: -np.count_nonzero(members[j]))  # later groups then add few moves
    sums = connected_sums([members[j] for j in order], np.arange(total + 1))
    if sums.least[-1, total] < 0:
        return None
    refuse_dense(len(sums.these), len(groups) * len(groups[0].windows), "the moves of the groups' sizes")
    moves = np.zeros((len(sums.these), len(groups), len(groups[0].windows)), dtype=np.int64)
    for place, j in enumerate(order):
        moves[:, j] = groups[j].counts(sums.these[:, place]) - groups[j].counts(sums.those[:, place])
    return _distinct(moves)


def of_two_conditionals(rows: Sequence[RateGroup], columns: Sequence[RateGroup], total: int) -> Array | None:
    """Moves by level, row and column. None if there is no table."""
    sides = (rows, columns)
    most = math.floor(total * min(max(group.windows[0].high for group in side) for side in sides))
    by_rows, by_columns = (_Margins(side, total, most) for side in sides)
    shared = np.flatnonzero(by_rows.has_successes() & by_columns.has_successes())
    if not len(shared):
        return None
    least = int(shared[0]), total - int(shared[-1])
    pairs = zip(by_rows.standard(shared), by_columns.standard(shared), strict=True)
    tables = np.array([[_corner(one[:, level], other[:, level]) for level in range(2)] for one, other in pairs])
    moves = [np.diff(tables, axis=0), _swaps(len(rows), len(columns))]
    moves.append(_spread(by_rows.moves(), len(columns), least))
    moves.append(_spread(by_columns.moves(), len(rows), least).swapaxes(2, 3))
    return _distinct(np.concatenate(moves))


class _Margins:
    """One conditional's margins. The point (n, k) is the number n · stride + k, where a negative k is no member."""

    def __init__(self, groups: Sequence[RateGroup], total: int, most: int) -> None:
        self._total, self._most, self._stride = total, most, 2 * (most + 1)
        _refuse_many(len(groups) * (total + 1) * self._stride)
        # With the two extreme rates first, every total is reached early and the later groups add few moves.
        *self._order, highest = sorted(range(len(groups)), key=lambda j: groups[j].windows[0])
        self._order.insert(0, highest)
        sizes, successes = np.arange(total + 1), np.arange(self._stride)

        def between(low: Array, high: Array) -> Array:
            return ((low[:, None] <= successes) & (successes <= np.minimum(high, most)[:, None])).ravel()

        rates = [end for group in groups for end in (group.windows[0].low, group.windows[0].high)]
        wedge = RateGroup((Window(min(rates), max(rates)),), 0).limits(sizes)
        members = [between(*groups[j].successes(total)) for j in self._order]
        self._sums: GroupTotals = connected_sums(members, np.flatnonzero(between(wedge[0][:, 0], wedge[1][:, 0])))

    def has_successes(self) -> Array:
        return self._sums.least[-1, self._total * self._stride :][: self._most + 1] >= 0

    def standard(self, successes: Array) -> Array:
        return self._counts(self._sums.standard(self._total * self._stride + successes))

    def moves(self) -> Array:
        return _distinct(self._counts(self._sums.these) - self._counts(self._sums.those))

    def _counts(self, ways: Array) -> Array:
        sizes, successes = np.divmod(ways[:, np.argsort(self._order)], self._stride)
        return np.stack([successes, sizes - successes], axis=-1)


def _refuse_many(totals: int) -> None:
    if totals > MOST_TOTALS:
        raise TooLargeError(f"it would go through {totals:,} totals of groups, and the limit is {MOST_TOTALS:,}")
    require_memory(6 * totals, "the totals of the groups")


def _distinct(moves: Array) -> Array:
    rows = sorted(set(map(tuple, moves.reshape(len(moves), math.prod(moves.shape[1:])).tolist())))
    return np.array([row for row in rows if any(row)], dtype=np.int64).reshape(-1, *moves.shape[1:])


def _corner(rows: Array, columns: Array) -> Array:
    """The north-west corner table."""
    below = np.minimum.outer(np.append(0, rows.cumsum()), np.append(0, columns.cumsum()))
    return np.diff(np.diff(below, axis=0), axis=1)


def _swaps(height: int, width: int) -> Array:
    refuse_dense(2 * math.comb(height, 2) * math.comb(width, 2), 2 * height * width, "the swaps")
    row_pairs, column_pairs = (itertools.combinations(range(size), 2) for size in (height, width))
    places = list(itertools.product(range(2), row_pairs, column_pairs))
    moves = np.zeros((len(places), 2, height, width), dtype=np.int64)
    for move, (level, rows, columns) in zip(moves, places, strict=True):
        move[level][np.ix_(rows, columns)] = [[1, -1], [-1, 1]]
    return moves


def _spread(changes: Array, columns: int, least: tuple[int, int]) -> Array:
    """Each change of the rows' margin as moves that keep the columns'. Each level has at `least` so many units."""
    moves: list[tuple[Array, ...]] = []
    for change in changes:
        checkpoint()
        ways = [
            list(itertools.islice(_placings(change[:, level], columns, least[level]), _MOST_SPREAD_MOVES + 1))
            for level in range(2)
        ]
        if len(moves) + len(ways[0]) * len(ways[1]) > _MOST_SPREAD_MOVES:
            raise TooLargeError(f"it would take more than {_MOST_SPREAD_MOVES:,} moves")
        moves += itertools.product(*ways)
    return np.array(moves, dtype=np.int64).reshape(-1, 2, changes.shape[1], columns)


def _placings(change: Array, columns: int, least: int) -> Iterator[Array]:
    """The units move in blocks, which are so small that any column sums have room for enough of them."""
    gained, lost = np.maximum(change, 0), np.maximum(-change, 0)
    units = int(gained.sum())
    fitting = (
        size for size in range(units, 1, -1) if max(least, units) - columns * (size - 1) > (units - 1) // size * size
    )
    size = next(fitting, 1)
    for blocks in itertools.combinations_with_replacement(range(columns), -(-units // size)):
        checkpoint()
        sums = np.bincount(np.array(blocks, dtype=np.int64), minlength=columns) * size
        sums[blocks[0] if blocks else 0] -= sums.sum() - units
        yield _corner(gained, sums) - _corner(lost, sums)
