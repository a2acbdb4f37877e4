"""Backtracking: a depth-first walk over the points of a block, a batch at a time, in bounded memory.

Each variable in turn takes every value that its triangular bounds allow; the last is counted, not walked. The
variables are the cells, or the coordinates of a reduced lattice basis. The cost is the number of partial points, which
a few random probes estimate beforehand, as Knuth (1975) did for search trees.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.native.counting.triangular_bounds import TriangularBounds, cell_bounds, lattice_bounds
from latticebridge.native.reductions.lattice import MAX_WIDTH, solution_lattice
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.reductions.rank import has_dimension_at_most
from latticebridge.runtime.deadline import checkpoint

MAX_CELLS = 2000  # a batch is held for each variable, so memory grows as the square
MAX_RANK = 14  # past it, eliminating the lattice's coordinates costs more than it prunes
_PROBES = 200  # enough to rank two walks
_CHEAP = 20_000  # steps: less time than planning another walk takes
_MAX_BOUND_TERMS = 20_000_000  # about 1 GB of dictionaries


@dataclass(frozen=True)
class SearchTree:
    """`size` and `nodes` estimate the points, and the partial points that counting them visits."""

    bounds: TriangularBounds
    size: float
    nodes: float

    def count(self, budget: float = math.inf) -> int:
        return sum(int(spans.sum()) for _, _, spans in self._last_bounds(budget))

    def batches(self, budget: float = math.inf) -> Iterator[Array]:
        """The points, as rows. Raises TooLargeError after `budget` partial points."""
        for frame in self._last_bounds(budget):
            for batch in _extended(*frame, self._batch_size):
                checkpoint()
                yield self.bounds.lattice.points(batch) if self.bounds.lattice else batch

    @property
    def _batch_size(self) -> int:
        return max(1, min(8192, 2**24 // len(self.bounds.by_variable) ** 2))

    def _last_bounds(self, budget: float) -> Iterator[tuple[Array, Array, Array]]:
        by_variable, visited = self.bounds.by_variable, 0
        stack: list[Iterator[Array]] = [iter([np.zeros((1, 0), dtype=self.bounds.dtype)])]
        while stack:
            checkpoint()
            batch = next(stack[-1], None)
            if batch is None:
                stack.pop()
                continue
            visited += len(batch)
            if visited > budget:
                raise OverBudgetError(f"a walk over the tables passed its limit of {budget:,.0f} steps")
            frame = (batch, *by_variable[len(stack) - 1].span(batch))
            if len(stack) == len(by_variable):
                yield frame
            else:
                stack.append(_extended(*frame, self._batch_size))


def search_tree(block: Block) -> SearchTree:
    """Cell by cell, or over a reduced lattice basis, whichever a few probes find shorter."""
    width = block.system.width
    if width > MAX_CELLS or sum(len(row.terms) ** 2 for row in block.system.rows) > _MAX_BOUND_TERMS:
        raise TooLargeError(f"{width:,} linked cells are too many to walk through (the limit is {MAX_CELLS:,} at most)")
    if width <= MAX_WIDTH and has_dimension_at_most(block.system, MAX_RANK):
        lattice = solution_lattice(block.system)
        if lattice is None or not len(lattice.basis):
            point = lattice.origin.tolist() if lattice else None
            return _probed(_single_point(point if point and block.system.holds(point) else None, width))
        reduced = _probed(lattice_bounds(block, lattice))
        if reduced.nodes < max(_CHEAP, 3 * reduced.size):
            return reduced
        return min(reduced, _probed(cell_bounds(block)), key=lambda walk: (not walk.size, walk.nodes))
    return _probed(cell_bounds(block))


def _single_point(point: list[int] | None, width: int) -> TriangularBounds:
    rows = tuple(Row({k: 1}, value, value) for k, value in enumerate(point or [-1]))
    return cell_bounds(Block(tuple(range(width)), System(width, rows), tuple(point or [0] * width)))


def _extended(batch: Array, low: Array, spans: Array, size: int) -> Iterator[Array]:
    ends = np.cumsum(spans)
    for first in range(0, int(ends[-1]), size):
        wanted = np.arange(min(size, int(ends[-1]) - first)).astype(batch.dtype) + first
        yield _children(batch, low + spans, ends, wanted)


def _children(batch: Array, past: Array, ends: Array, wanted: Array) -> Array:
    """Of all the children of `batch` in order, those numbered `wanted`. `past` is one more than each last value."""
    parents = np.searchsorted(ends, wanted, side="right")
    return np.column_stack([batch[parents], wanted + past[parents] - ends[parents]])


def _probed(bounds: TriangularBounds) -> SearchTree:
    """Knuth's estimate of a tree's size, resampled at each level. The seed is fixed so that choices repeat."""
    rng = np.random.default_rng(0)
    batch: Array = np.zeros((1, 0), dtype=bounds.dtype)
    level, nodes = 1.0, 0.0
    for own_bounds in bounds.by_variable:
        checkpoint()
        nodes += level
        low, spans = own_bounds.span(batch)
        children = int(spans.sum())
        level = min(level * min(children, 10**100) / len(batch), 1e200)
        if not children:
            break
        if children <= _PROBES:
            batch = next(_extended(batch, low, spans, _PROBES))
            continue
        wanted = np.array([children * int(u) >> 30 for u in rng.integers(2**30, size=_PROBES)], dtype=bounds.dtype)
        batch = _children(batch, low + spans, np.cumsum(spans), wanted)
    return SearchTree(bounds, level, nodes)
