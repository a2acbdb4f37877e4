"""A matrix of 0, 1 and −1 whose columns carry levels, in the forms that the searches read."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.moves.hierarchical import HierarchicalModel
from latticebridge.native.scattered import scattered


@dataclass(frozen=True, eq=False)
class SignedMatrix:
    """Every column is in a row with no −1. The first `spanning` rows determine the others.

    Each column has a level on each axis, or −1. Permuting an axis's levels permutes the columns of each block.
    """

    entries: Array
    spanning: int
    levels: Array
    blocks: Array

    @classmethod
    def of(cls, model: HierarchicalModel) -> "SignedMatrix":
        entries = np.zeros((int(model.entries.max()) + 1, model.cells), dtype=np.int8)
        entries[model.entries, np.arange(model.cells)[:, None]] = 1
        levels = np.column_stack(np.unravel_index(np.arange(model.cells), model.shape))
        return cls(entries, len(entries), levels, np.zeros(model.cells, dtype=np.int64))

    def with_implied(self, rows: Array) -> "SignedMatrix":
        """They change no fiber, and prune."""
        return replace(self, entries=np.vstack([self.entries, rows.astype(np.int8)]))

    @cached_property
    def by_sign(self) -> Array:
        """For each row, the set of its columns with 1, and that with −1."""
        return sets(np.stack([self.entries > 0, self.entries < 0], axis=1))

    @cached_property
    def by_column(self) -> tuple[Array, Array, Array]:
        """Where each column starts, and the rows and values of its nonzero entries."""
        columns, rows = np.nonzero(self.entries.T)
        starts = np.searchsorted(columns, np.arange(len(self.levels) + 1))
        return starts, np.ascontiguousarray(rows), self.entries[rows, columns].astype(np.int64)

    @cached_property
    def keys(self) -> Array:
        """Each column in words, a byte for each row. Their sums tell apart all right-hand sides under 128.

        The last word is a hash, which only picks a place in a table.
        """
        rows = np.zeros((8 * math.ceil(self.spanning / 8), len(self.levels)), dtype=np.int64)
        rows[: self.spanning] = self.entries[: self.spanning]
        words = (rows.reshape(-1, 8, rows.shape[1]) << 8 * np.arange(8)[:, None]).sum(axis=1)
        return np.ascontiguousarray(np.vstack([words, scattered(len(rows), 56) @ rows]).T)

    @cached_property
    def at_level(self) -> Array:
        """For each axis and level, with one more than there are, the set of its columns."""
        return sets(self.levels.T[:, None] == np.arange(self.levels.max() + 2)[:, None])

    @cached_property
    def strides(self) -> Array:
        """By column and axis, how far the next level lies. A block's columns are in row-major order."""
        sizes = np.where(self.levels < 0, 1, self.levels.max(axis=0) + 1)
        return np.ascontiguousarray(sizes[:, ::-1].cumprod(axis=1)[:, ::-1] // sizes)

    @cached_property
    def in_block(self) -> Array:
        return sets(self.blocks == np.arange(self.blocks.max() + 1)[:, None])


def sets(flags: Array) -> Array:
    """The last axis as bits in words."""
    padded = np.zeros((*flags.shape[:-1], 64 * math.ceil(flags.shape[-1] / 64)), dtype=bool)
    padded[..., : flags.shape[-1]] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view("<u8")
