"""Sparse integer vectors. SciPy's cannot hold entries past 64 bits, and a move can have them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.model.algebra.integers import Array, brief, int_array
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import AnswerTooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.text.wording import advice

MAX_NONZEROS = 200_000_000  # 2.8 GB
_ENTRY_BYTES = 14  # a column, a value, and a share of the move's start


@dataclass(frozen=True)
class Moves:
    """Move k has `values[starts[k]:starts[k + 1]]` in the same slice of `columns`."""

    width: int
    starts: Array
    columns: Array
    values: Array

    @classmethod
    def from_dense(cls, matrix: Array) -> "Moves":
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(matrix.shape[1], starts, columns, int_array(matrix[rows, columns]))

    @classmethod
    def from_entries(cls, width: int, moves: Sequence[Mapping[int, int]]) -> "Moves":
        starts = np.cumsum([0, *map(len, moves)])
        columns = np.array([column for move in moves for column in move], dtype=np.int64)
        return cls(width, starts, columns, int_array([value for move in moves for value in move.values()]))

    @classmethod
    def patterned(cls, width: int, columns: Array, pattern: Sequence[int]) -> "Moves":
        """A move per row of `columns`, each with the same values."""
        starts = np.arange(0, columns.size + 1, len(pattern))
        return cls(width, starts, columns.ravel(), np.tile(np.array(pattern, dtype=np.int64), len(columns)))

    @classmethod
    def joined(cls, width: int, pieces: Sequence["Moves"]) -> "Moves":
        pieces = [piece for piece in pieces if len(piece)] or [cls.from_dense(np.zeros((0, width), dtype=np.int64))]
        if len(pieces) == 1:
            return pieces[0]
        offsets = np.cumsum([0] + [len(piece.columns) for piece in pieces])
        starts = [piece.starts[:-1] + offset for piece, offset in zip(pieces, offsets, strict=False)]
        columns = np.concatenate([piece.columns for piece in pieces])
        return cls(width, np.concatenate([*starts, offsets[-1:]]), columns, np.concatenate([p.values for p in pieces]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[dict[int, int]]:
        for first in range(0, len(self), 4096):
            batch = self.between(first, first + 4096)
            starts, columns, values = batch.starts.tolist(), batch.columns.tolist(), batch.values.tolist()
            for k in range(len(batch)):
                yield dict(zip(columns[starts[k] : starts[k + 1]], values[starts[k] : starts[k + 1]], strict=True))

    def between(self, first: int, end: int) -> "Moves":
        starts = self.starts[first : end + 1]
        span = slice(starts[0], starts[-1])
        return Moves(self.width, starts - starts[0], self.columns[span], self.values[span])

    def for_kernel(self) -> "Moves":
        """In the one set of types for which the samplers' kernels are compiled."""
        starts, columns = self.starts.astype(np.uint32), self.columns.astype(np.uint32)
        return Moves(self.width, starts, columns, self.values.astype(np.int64, copy=False))

    def owners(self) -> Array:
        """For each stored entry, the number of its move."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def placed(self, width: int, columns: Array) -> "Moves":
        """The same moves in a wider table, where column k becomes `columns[k]`."""
        return Moves(width, self.starts, columns.astype(np.int32)[self.columns], self.values)

    def truncated(self, width: int) -> "Moves":
        """Without the columns from `width` on, which are slacks."""
        return self if width == self.width else replace(self.keeping(self.columns < width), width=width)

    def keeping(self, kept: Array) -> "Moves":
        """With only the stored entries that `kept` marks."""
        starts = np.concatenate([[0], np.cumsum(kept)])[self.starts]
        return Moves(self.width, starts, self.columns[kept], int_array(self.values[kept]))

    def to_dense(self) -> Array:
        refuse_dense(len(self), self.width, "the moves")
        matrix = np.zeros((len(self), self.width), dtype=self.values.dtype)
        matrix[self.owners(), self.columns] = self.values
        return matrix


def refuse_many_moves(moves: int, nonzeros: int) -> None:
    instead = advice(
        command_line="--size-only counts the moves, and `sample` may draw tables without them",
        python="markov_size counts the moves, and `sample` may draw tables without them",
    )
    if nonzeros > MAX_NONZEROS:
        raise AnswerTooLargeError(
            f"the basis has {brief(moves)} moves with up to {brief(nonzeros)} nonzero entries, "
            f"and the limit for listing is {MAX_NONZEROS:,} entries; {instead}"
        )


def require_room_for_moves(moves: int, nonzeros: int) -> None:
    refuse_many_moves(moves, nonzeros)
    # Joining its pieces copies them.
    require_memory(2 * nonzeros * _ENTRY_BYTES, f"a basis of {brief(moves)} moves", AnswerTooLargeError)
