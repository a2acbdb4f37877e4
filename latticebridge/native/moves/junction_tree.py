"""Decomposable margins: their junction tree, and the moves that it gives (Dobra 2003).

Each separator splits the variables in two, and swapping one side between two cells that agree on the separator keeps
every margin. These swaps of degree two connect every fiber. They are counted by a formula, and listed in time
proportional to their number.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.move_source import BATCH_MOVES
from latticebridge.model.algebra.moves import Moves
from latticebridge.runtime.deadline import checkpoint


@dataclass(frozen=True)
class JunctionTree:
    """Sets of axes, ordered so that each meets all the earlier ones inside a single one of them."""

    shape: tuple[int, ...]
    cliques: tuple[frozenset[int], ...]

    @property
    def axes(self) -> frozenset[int]:
        return frozenset().union(*self.cliques)

    @property
    def separators(self) -> list[frozenset[int]]:
        """For each clique after the first, what it shares with those before it."""
        return [clique & frozenset().union(*self.cliques[:k]) for k, clique in enumerate(self.cliques) if k]

    def minimal_size(self) -> int:
        return sum(self._fibers(pieces) * (2 ** (len(pieces) - 1) - 1) for pieces in self._splits())

    def minimal_moves(self) -> Moves:
        """A spanning tree of every degree-two fiber, on the first level of the axes that are in no margin.

        Two cells differ on a set of axes, which the margins link into pieces. Their fiber is every way to swap
        pieces between them, and a move leads from the unswapped pair to each other one.
        """
        columns = np.empty((self.minimal_size(), 4), dtype=np.int32)
        done = 0
        for corners in self._corners():
            block = columns[done : done + math.prod(map(len, corners[0]))]
            for k, parts in enumerate(corners):
                block[:, k] = reduce(np.add.outer, parts).ravel()
            done += len(block)
        return Moves.patterned(math.prod(self.shape), columns, (1, 1, -1, -1))

    def minimal_batches(self) -> Iterator[Moves]:
        """The same moves, a batch at a time."""
        for corners in self._corners():
            lengths = list(map(len, corners[0]))
            for first in range(0, math.prod(lengths), BATCH_MOVES):
                checkpoint()
                places = np.unravel_index(np.arange(first, min(first + BATCH_MOVES, math.prod(lengths))), lengths)
                columns = [sum(part[place] for part, place in zip(parts, places, strict=True)) for parts in corners]
                yield Moves.patterned(math.prod(self.shape), np.column_stack(columns), (1, 1, -1, -1))

    def _corners(self) -> Iterator[list[list[Array]]]:
        """For each family of moves and each of their four cells, the offsets whose sums give that cell."""
        for pieces in self._splits():
            checkpoint()
            agreeing = self._offsets(self.axes.difference(*pieces))
            pairs = [self._differing_pairs(piece) for piece in pieces]
            for swapped in itertools.product((0, 1), repeat=len(pieces) - 1):
                if any(swapped):
                    yield [
                        [agreeing, *(pair[side ^ flip] for pair, flip in zip(pairs, sides, strict=True))]
                        for sides, side in itertools.product(([0] * len(pieces), [0, *swapped]), (0, 1))
                    ]

    def random_moves(self, count: int, rng: "np.random.Generator") -> Moves:
        """Swaps across random separators and within unreleased axes, drawn without listing the basis."""
        width, rank = math.prod(self.shape), len(self.shape)
        strides = np.array([math.prod(self.shape[axis + 1 :]) for axis in range(rank)])
        first, second = rng.integers(self.shape, size=(2, count, rank))
        edges = [(separator, self._side(k + 1)) for k, separator in enumerate(self.separators)]
        shared = np.array([[axis in axes for axis in range(rank)] for axes in (self.axes, *(s for s, _ in edges))])
        swapped = np.array([[axis in axes for axis in range(rank)] for axes in ((), *(side for _, side in edges))])
        kind = rng.integers(0 if self._offsets(set(range(rank)) - self.axes).size > 1 else 1, len(edges) + 1, count)
        second = np.where(shared[kind], first, second)
        crossed = np.where(swapped[kind], second, first), np.where(swapped[kind], first, second)
        cells = np.stack([first, second, *crossed], axis=1) @ strides
        within = cells[(kind == 0) & (cells[:, 0] != cells[:, 1]), :2]
        across = cells[(cells[:, 0] != cells[:, 2]) & (cells[:, 0] != cells[:, 3])]
        return Moves.joined(
            width, [Moves.patterned(width, within, (1, -1)), Moves.patterned(width, across, (1, 1, -1, -1))]
        )

    def _side(self, child: int) -> frozenset[int]:
        """The axes of the subtree that hangs from clique `child`."""
        members = {child}
        for k, separator in list(enumerate(self.separators, 1))[child:]:
            if next(j for j in range(k) if separator <= self.cliques[j]) in members:
                members.add(k)
        return frozenset().union(*(self.cliques[k] for k in members))

    def _splits(self) -> Iterator[list[frozenset[int]]]:
        """Every set of axes that falls into two or more pieces, as its pieces."""
        if len(self.cliques) < 2:
            return
        everywhere = frozenset.intersection(*self.cliques)
        varying = [axis for axis in sorted(self.axes - everywhere) if self.shape[axis] > 1]
        neighbours = {axis: frozenset().union(*(c for c in self.cliques if axis in c)) for axis in varying}
        stack: list[tuple[int, list[frozenset[int]]]] = [(0, [])]
        while stack:
            checkpoint()
            start, pieces = stack.pop()
            if len(pieces) > 1:
                yield pieces
            for k, axis in enumerate(varying[start:], start + 1):
                apart = [piece for piece in pieces if piece.isdisjoint(neighbours[axis])]
                stack.append((k, [*apart, frozenset([axis]).union(*(p for p in pieces if p not in apart))]))

    def _fibers(self, pieces: Sequence[frozenset[int]]) -> int:
        pairs = math.prod(self.shape[axis] * (self.shape[axis] - 1) for piece in pieces for axis in piece)
        return math.prod(self.shape[axis] for axis in self.axes.difference(*pieces)) * pairs >> len(pieces)

    def _offsets(self, axes: Iterable[int]) -> Array:
        steps = [np.arange(self.shape[axis]) * math.prod(self.shape[axis + 1 :]) for axis in sorted(axes)]
        return reduce(np.add.outer, steps, np.zeros(1, dtype=np.int64)).ravel().astype(np.int32)

    def _differing_pairs(self, piece: frozenset[int]) -> tuple[Array, Array]:
        """Unordered pairs of settings of `piece` that differ on every axis, as offsets."""
        one = other = np.zeros(1, dtype=np.int32)
        for k, axis in enumerate(sorted(piece)):
            levels = self._offsets([axis])
            a, b = np.nonzero(~np.eye(len(levels), dtype=bool)) if k else np.triu_indices(len(levels), 1)
            one, other = np.add.outer(one, levels[a]).ravel(), np.add.outer(other, levels[b]).ravel()
        return one, other


def junction_tree(shape: Sequence[int], margins: Iterable[Iterable[int]]) -> JunctionTree | None:
    """None when the margins are not decomposable. By maximum cardinality search."""
    sets = list(dict.fromkeys(map(frozenset, margins)))
    pending = [axes for axes in sets if not any(axes < other for other in sets)]
    ordered: list[frozenset[int]] = []
    seen: frozenset[int] = frozenset()
    while pending:
        clique = pending[int(np.argmax([len(axes & seen) for axes in pending]))]
        if ordered and not any(clique & seen <= earlier for earlier in ordered):
            return None
        pending.remove(clique)
        ordered.append(clique)
        seen |= clique
    return JunctionTree(tuple(shape), tuple(ordered))


def swaps(classes: Array, width: int) -> Moves:
    """Moves from the first cell of each row of `classes` to each of its others."""
    others = classes[:, 1:].astype(np.int32)
    firsts = np.broadcast_to(classes[:, :1].astype(np.int32), others.shape)
    return Moves.patterned(width, np.stack([firsts, others], axis=-1).reshape(-1, 2), (1, -1))
