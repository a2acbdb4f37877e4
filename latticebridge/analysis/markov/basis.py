"""A Markov basis with its labels."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, digits, dtype_for, magnitude
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.names import Variables, levels_at
from latticebridge.model.releases.release import Release
from latticebridge.model.table import cell_index
from latticebridge.model.text.markup import SHOWN_ROWS, html_table

_SHOWN_TERMS = 4  # of each sign


@dataclass(frozen=True)
class CountedBasis:
    """A basis that has been counted, and not yet listed."""

    source: MoveSource
    method: str
    scope: str
    minimal: bool


class MarkovBasis:
    """Moves that connect the fiber. `scope` is "all" if they serve every right-hand side, else "fiber".

    `minimal` says that no smaller set serves every right-hand side of the constraints that were used.
    """

    def __init__(self, fiber: Fiber, found: CountedBasis) -> None:
        self._fiber, self._moves, self._degrees = fiber, found.source.listed(), found.source.degrees
        self.method, self.scope, self.minimal = found.method, found.scope, found.minimal

    @property
    def degrees(self) -> dict[int, int]:
        """The number of moves of each degree, which is the sum of a move's positive entries."""
        return dict(self._degrees)

    def __len__(self) -> int:
        return len(self._moves)

    def __iter__(self) -> Iterator[dict[tuple[str, ...], int]]:
        """Each move's nonzero entries, by their cells' labels."""
        return map(self._labelled, self._moves)

    def __getitem__(self, index: int | slice) -> Any:
        """A move as iteration gives it, or a list of them for a slice."""
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no move {index} in a basis of {len(self):,}")
        (move,) = self._moves.between(index % len(self), index % len(self) + 1)
        return self._labelled(move)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a basis is held sparsely, so an array of it is always a copy")
        return np.asarray(self.to_numpy(), dtype=dtype)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the moves, whole or not at all.

        Args:
            path: Ends in .npz (SciPy's sparse format), .csv (a row for each nonzero entry), .mar (4ti2's), or
                .m2 or .sing (binomials, for Macaulay2 or Singular).

        Raises:
            InputError: The suffix is another, or the file cannot be written.
            TooLargeError: The file would not fit the disk, or .npz cannot hold an entry.
        """
        from latticebridge.files.write.moves_file import write_moves

        write_moves(Path(path), MoveSource.of(self._moves), self._fiber.variables)

    def to_numpy(self) -> Array:
        """A move per row."""
        return self._moves.to_dense()

    def to_sparse(self) -> Any:
        """A SciPy CSR array with a move per row."""
        from scipy.sparse import csr_array

        moves = self._moves
        if moves.values.dtype == object:
            raise TooLargeError("a move has an entry past 64 bits, which SciPy cannot hold; use to_numpy")
        return csr_array((moves.values, moves.columns, moves.starts), shape=(len(moves), moves.width), copy=True)

    def to_pandas(self) -> Any:
        """A move per row and a cell per column."""
        import pandas as pd

        return pd.DataFrame(self.to_numpy(), columns=cell_index(self._fiber.variables))

    def changes_margin(self) -> Array:
        """For each move, whether it changes a margin that lies behind a released conditional."""
        return changing_margin(self._moves, release_of(self._fiber))

    def __repr__(self) -> str:
        return f"<MarkovBasis of {len(self):,} moves, by {self.method}, scope {self.scope!r}>"

    def _repr_html_(self) -> str:
        rows = ([spelled_move(move, self._fiber.variables)] for move in self._moves.between(0, SHOWN_ROWS))
        return html_table(repr(self)[1:-1], [f"cells are [{','.join(self._fiber.variables)}]"], rows, len(self))

    def _labelled(self, move: dict[int, int]) -> dict[tuple[str, ...], int]:
        variables = self._fiber.variables
        names = list(variables)
        return {tuple(levels_at(variables, names, cell).values()): value for cell, value in move.items()}


def changing_margin(moves: Moves, release: Release | None) -> Array:
    changes = np.zeros(len(moves), dtype=bool)
    if release is None or not len(moves):
        return changes
    for part in release.conditionals:
        keys = moves.owners() * release.cells + release.positions(part.names)[moves.columns]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        values = moves.values.astype(dtype_for(magnitude(moves.values) * moves.width))
        changes[keys[order[firsts]][np.add.reduceat(values[order], firsts) != 0] // moves.width] = True
    return changes


def spelled_move(move: dict[int, int], variables: Variables) -> str:
    words = []
    for sign in (1, -1):
        cells = sorted(cell for cell, value in move.items() if value * sign > 0)
        for cell in cells[:_SHOWN_TERMS]:
            labels = ",".join(levels_at(variables, list(variables), cell).values())
            words.append(f"{'+' if sign > 0 else ''}{digits(move[cell])} [{labels}]")
        if len(cells) > _SHOWN_TERMS:
            words.append(f"(and {len(cells) - _SHOWN_TERMS:,} more)")
    return "  ".join(words)


def moves_of(basis: MarkovBasis) -> Moves:
    return basis._moves
