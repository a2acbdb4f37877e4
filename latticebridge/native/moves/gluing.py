"""The basis of a reducible model, glued from those of its two sides (after Dobra and Sullivant 2004).

Let S lie inside one margin and separate the other variables into X and Y, so that no margin meets both. A table has
two side tables, on X∪S and on S∪Y, with the same S-margin, and the tables above one such pair are connected by 2×2
swaps within a level of S. From degree 3 on, a swap keeps a unit, so those tables lie in one component: a fiber's
components are the pairs of its sides' components. In degree 2 each table is a component, and a pair of side tables
has two tables above it if a swap applies.

This needs every variable to be in a margin, and no fixed or capped cell. With A and B fibers and a and b moves on the
two sides for one S-margin, there are aB + Ab + ab moves, so they are counted without being listed.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from latticebridge.model.algebra.integers import Array, brief
from latticebridge.model.algebra.move_source import BATCH_MOVES
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.moves.hierarchical import DisconnectedFibers, HierarchicalModel, offsets, positions
from latticebridge.runtime.deadline import checkpoint

_MAX_HELD = 200_000_000  # units in a side's tables: 0.8 GB

# An S-margin: the sorted levels of S that a table's units have.
Levels = tuple[int, ...]


@dataclass(frozen=True)
class Split:
    left: list[int]
    separator: list[int]
    right: list[int]


def find_split(model: HierarchicalModel) -> Split | None:
    """The right side is as small as can be: a single margin there has no moves, and its fibers a formula."""
    axes = frozenset(range(len(model.shape)))
    separators: set[frozenset[int]] = set()
    for margin in model.margins:  # where it meets each piece of the rest
        separators |= {margin & _linked(model, piece) for piece in _pieces(model, axes - margin)}
    splits = []
    for separator in sorted(separators, key=sorted):
        pieces = _pieces(model, axes - separator)
        for piece in pieces if len(pieces) > 1 else ():
            is_one_margin = piece | separator in model.margins
            size = math.prod(model.shape[axis] for axis in piece | separator)
            splits.append((not is_one_margin, size, sorted(axes - separator - piece), sorted(separator), sorted(piece)))
    return Split(*min(splits)[2:]) if splits else None


def glued(
    model: HierarchicalModel, split: Split, solve: Callable[[HierarchicalModel], DisconnectedFibers]
) -> DisconnectedFibers:
    left, right = (_GluedPiece(model, split.separator, own, solve) for own in (split.left, split.right))
    levels = math.prod(model.shape[axis] for axis in split.separator)
    degrees = Counter({2: levels * math.comb(left.width, 2) * math.comb(right.width, 2)})
    margins = sorted({*left.disconnected, *right.disconnected}, key=lambda margin: (len(margin), margin))
    for margin in margins:
        checkpoint()
        ours, theirs = left.moves(margin), right.moves(margin)
        degrees[len(margin)] += ours * theirs
        degrees[len(margin)] += ours * right.fibers(margin) if ours else 0
        degrees[len(margin)] += theirs * left.fibers(margin) if theirs else 0
    twice = {(level, level) for level in range(levels)}

    def batches() -> Iterator[Array]:
        for margin in sorted(twice.union(margins), key=lambda margin: (len(margin), margin)):
            ours, theirs = left.disconnected.get(margin, []), right.disconnected.get(margin, [])
            pairs = list(itertools.product(ours, theirs))
            if ours or margin in twice:
                pairs += itertools.product(ours, [right.connected(margin)])
            if theirs or margin in twice:
                pairs += itertools.product([left.connected(margin)], theirs)
            if margin in twice:
                pairs.append((left.connected(margin), right.connected(margin)))
            for one, other in pairs:
                yield from _above(left.placed(one, True), right.placed(other, False), margin in twice)

    return DisconnectedFibers(dict(sorted(degrees.items())), batches)


class _GluedPiece:
    """Its own cells are numbered with the level of S first, so that a sorted table is sorted by that level."""

    def __init__(
        self,
        whole: HierarchicalModel,
        separator: list[int],
        own: list[int],
        solve: Callable[[HierarchicalModel], DisconnectedFibers],
    ) -> None:
        self.width = math.prod(whole.shape[axis] for axis in own)
        self._model = HierarchicalModel.on(whole.shape, whole.margins, separator + own)
        self._with_separator = offsets(whole.shape, separator + own)
        self._without = offsets(whole.shape, own)
        # Solved with its axes in the whole's order, in which equal pieces are equal.
        axes = sorted(separator + own)
        model = HierarchicalModel.on(whole.shape, whole.margins, axes)
        renumbered = positions(model.shape, [axes.index(axis) for axis in separator + own]).astype(np.int32)
        self.disconnected = self._by_margin(solve(model), renumbered)
        self._every = cache(self._every_fiber)
        self.connected = cache(self._connected)

    def moves(self, margin: Levels) -> int:
        return sum(len(fibers) * (fibers.shape[1] - 1) for fibers in self.disconnected.get(margin, []))

    def fibers(self, margin: Levels) -> int:
        if len(self._model.margins) == 1:
            return math.prod(math.comb(self.width + times - 1, times) for times in Counter(margin).values())
        return len(self._every(margin))

    def placed(self, fibers: Array, with_separator: bool) -> Array:
        """What each unit adds to its cell's number in the whole."""
        return self._with_separator[fibers] if with_separator else self._without[fibers % self.width]

    def _by_margin(self, solved: DisconnectedFibers, renumbered: Array) -> dict[Levels, list[Array]]:
        units = sum(2 * degree * moves for degree, moves in solved.degrees.items())
        if units > _MAX_HELD:
            raise TooLargeError(f"one side alone has {brief(sum(solved.degrees.values()))} moves, too many to glue")
        require_memory(12 * units, "the moves of one side")
        found: dict[Levels, dict[int, list[Array]]] = defaultdict(lambda: defaultdict(list))
        for batch in solved.batches():
            checkpoint()
            fibers = np.sort(renumbered[batch], axis=2)
            levels = fibers[:, 0] // self.width
            order = np.lexsort(levels.T)
            for rows in np.split(order, np.flatnonzero(np.diff(levels[order], axis=0).any(axis=1)) + 1):
                found[tuple(levels[rows[0]].tolist())][fibers.shape[1]].append(fibers[rows])
        return {margin: list(map(np.concatenate, kinds.values())) for margin, kinds in found.items()}

    def _every_fiber(self, margin: Levels) -> Array:
        """One table of each fiber, grown a unit at a time."""
        if not margin:
            return np.zeros((1, 0), dtype=np.int32)
        checkpoint()
        shorter = self._every(margin[:-1])
        entries = len(shorter) * self.width * len(margin) * len(self._model.margins)
        if entries > _MAX_HELD:
            raise TooLargeError(f"one side has too many fibers of degree {len(margin)} to glue")
        require_memory(12 * entries, "the fibers of one side")
        cells = np.arange(self.width, dtype=np.int32) + margin[-1] * self.width
        tables = np.column_stack([np.repeat(shorter, self.width, axis=0), np.tile(cells, len(shorter))])
        return tables[np.unique(self._model.keys(tables), return_index=True)[1]]

    def _connected(self, margin: Levels) -> Array:
        tables = self._every(margin)
        for fibers in self.disconnected.get(margin, []):
            tables = tables[~np.isin(self._model.keys(tables), self._model.keys(fibers[:, 0]))]
        return tables[:, None]


def _above(left: Array, right: Array, may_swap: bool) -> Iterator[Array]:
    """For each pair of the sides' fibers, a table above each pair of their components."""
    components = left.shape[1] * right.shape[1]
    step = max(1, BATCH_MOVES // components)
    for first in range(0, len(left) * len(right), step):
        checkpoint()
        ours, theirs = np.divmod(np.arange(first, min(first + step, len(left) * len(right))), len(right))
        one, other = left[ours][:, :, None], right[theirs][:, None]
        tables = (one + other).reshape(len(ours), components, -1)
        if not may_swap:
            yield tables
            continue
        # A fiber that has a doubled unit has no other table, so all of a fiber's tables swap, or none does.
        swaps = (one[:, 0, 0, 0] != one[:, 0, 0, 1]) & (other[:, 0, 0, 0] != other[:, 0, 0, 1])
        swapped = (one + other[..., ::-1]).reshape(tables.shape)
        if swaps.any():
            yield np.concatenate([tables[swaps], swapped[swaps]], axis=1)
        if components > 1 and not swaps.all():
            yield tables[~swaps]


def sliced(
    model: HierarchicalModel, solve: Callable[[HierarchicalModel], DisconnectedFibers]
) -> DisconnectedFibers | None:
    """Variables that are in every margin split the table into slices, which share no margin entry."""
    common = sorted(frozenset.intersection(*model.margins))
    if not common:
        return None
    others = [axis for axis in range(len(model.shape)) if axis not in common]
    one = solve(HierarchicalModel.on(model.shape, model.margins, others))
    within, starts = offsets(model.shape, others), offsets(model.shape, common)

    def batches() -> Iterator[Array]:
        for batch in one.batches():
            step = max(1, BATCH_MOVES // len(batch))
            for first in range(0, len(starts), step):
                yield np.add.outer(starts[first : first + step], within[batch]).reshape(-1, *batch.shape[1:])

    return DisconnectedFibers({degree: moves * len(starts) for degree, moves in one.degrees.items()}, batches)


def _linked(model: HierarchicalModel, axes: frozenset[int]) -> frozenset[int]:
    return axes.union(*(margin for margin in model.margins if margin & axes))


def _pieces(model: HierarchicalModel, axes: frozenset[int]) -> list[frozenset[int]]:
    """The sets into which the margins link `axes`."""
    pieces = []
    while axes:
        piece = frozenset([min(axes)])
        while (grown := _linked(model, piece) & axes) != piece:
            piece = grown
        pieces.append(piece)
        axes -= piece
    return pieces
