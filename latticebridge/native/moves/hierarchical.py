"""Hierarchical models, and their minimal Markov bases as lists of disconnected fibers.

Join two tables of a fiber when they share a cell. A move between joined tables follows from moves of lower degree, and
a move between two components does not. So a minimal basis is a spanning tree on the components of each fiber (Takemura
and Aoki 2004), and one table from each component says all. A table of degree n is held as a sorted list of n cells.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves


@dataclass(frozen=True)
class HierarchicalModel:
    """Margins, as sets of axes, none of which holds another. Every axis is in one, and has two levels or more."""

    shape: tuple[int, ...]
    margins: tuple[frozenset[int], ...]

    @classmethod
    def on(cls, shape: Sequence[int], margins: Iterable[Iterable[int]], axes: Sequence[int]) -> "HierarchicalModel":
        """The margins cut down to `axes`, which are numbered anew in their order."""
        cut = {frozenset(axes.index(axis) for axis in margin if axis in axes) for margin in margins}
        largest = (margin for margin in cut if not any(margin < other for other in cut))
        return cls(tuple(shape[axis] for axis in axes), tuple(sorted(largest, key=sorted)))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def entries(self) -> Array:
        """For each cell and margin, the number of the cell's entry among those of all the margins."""
        columns, first = [], 0
        for margin in self.margins:
            columns.append(first + positions(self.shape, sorted(margin)))
            first += math.prod(self.shape[axis] for axis in margin)
        return np.stack(columns, axis=1)

    def keys(self, tables: Array) -> Array:
        """One value for each table, which is the same just when their margins are. It is exact: no hash."""
        entries = np.sort(self.entries.astype(np.min_scalar_type(self.entries.max()))[tables].reshape(len(tables), -1))
        return as_keys(entries)


@dataclass(frozen=True)
class DisconnectedFibers:
    """A model's disconnected fibers, a batch at a time. A batch is indexed by fiber, component and unit."""

    degrees: Mapping[int, int]
    batches: Callable[[], Iterator[Array]]


def positions(shape: Sequence[int], axes: Sequence[int]) -> Array:
    """For each cell, its flat place in the table over `axes`."""
    place = np.zeros(shape, dtype=np.int64)
    grids = np.indices(shape, sparse=True)
    for axis in axes:
        place = place * shape[axis] + grids[axis]
    return place.ravel()


def offsets(shape: Sequence[int], axes: Sequence[int]) -> Array:
    """For each cell of the table over `axes`, the cell of the whole that has the first level of every other axis."""
    cells = np.zeros(1, dtype=np.int32)
    for axis in axes:
        cells = np.add.outer(cells, np.arange(shape[axis], dtype=np.int32) * math.prod(shape[axis + 1 :])).ravel()
    return cells


def as_keys(rows: Array) -> Array:
    """Each row as one value, for sorting and searching."""
    rows = np.ascontiguousarray(rows)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def spanning_moves(fibers: Array, width: int) -> Moves:
    """From each fiber's first component to each of its others."""
    degree = fibers.shape[2]
    ordered = np.sort(fibers, axis=2)
    firsts = np.broadcast_to(ordered[:, :1], ordered[:, 1:].shape)
    units = np.concatenate([firsts, ordered[:, 1:]], axis=2).reshape(-1, 2 * degree)
    is_new = np.ones(units.shape, dtype=bool)
    is_new[:, 1:] = units[:, 1:] != units[:, :-1]  # the two sides share no cell
    if is_new.all():
        return Moves.patterned(width, units, [1] * degree + [-1] * degree)
    places = np.flatnonzero(is_new)
    values = np.diff(places, append=units.size) * np.where(places % (2 * degree) < degree, 1, -1)
    return Moves(width, np.concatenate([[0], np.cumsum(is_new.sum(axis=1))]), units.ravel()[places], values)
