"""A sparse system of linear constraints on integers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, dtype_for, int_array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.text.wording import plural

MAX_DENSE_ENTRIES = 200_000_000  # 1.6 GB
_DENSE_BYTES = 16  # for an entry: the array, and one copy of it


@dataclass(frozen=True)
class Row:
    """lower ≤ Σ terms[i]·x[i] ≤ upper, where None is no limit."""

    terms: Mapping[int, int]
    lower: int | None
    upper: int | None

    @property
    def is_equality(self) -> bool:
        return self.lower is not None and self.lower == self.upper

    def value(self, point: Sequence[int]) -> int:
        return sum(coefficient * point[column] for column, coefficient in self.terms.items())

    def allows(self, value: int) -> bool:
        return (self.lower is None or self.lower <= value) and (self.upper is None or value <= self.upper)


@dataclass(frozen=True)
class System:
    """The integer points that satisfy every row, and are nonnegative but for the `free` columns."""

    width: int
    rows: tuple[Row, ...]
    free: frozenset[int] = frozenset()

    def __str__(self) -> str:
        return f"{plural(len(self.rows), 'constraint')} on {plural(self.width, 'integer')}"

    @property
    def signs(self) -> list[int]:
        """1 for a nonnegative column and 0 for a free one, as 4ti2 writes them."""
        return [int(column not in self.free) for column in range(self.width)]

    def known_limits(self) -> tuple[list[int | None], list[int | None]]:
        """The lower and the upper one of each variable, as far as they are known with no work."""
        return [None if column in self.free else 0 for column in range(self.width)], [None] * self.width

    def equalities(self) -> tuple[Array, Array]:
        """M and t of M x = t."""
        rows = [row for row in self.rows if row.is_equality]
        return dense(rows, self.width), int_array([row.lower for row in rows])

    def inequalities(self) -> tuple[Array, Array]:
        """G and h of G x ≥ h, without x ≥ 0."""
        rows = self.one_sided()
        return dense(rows, self.width), int_array([row.lower for row in rows])

    def one_sided(self) -> list[Row]:
        """The inequalities, each with a lower limit alone."""
        rows = []
        for row in self.rows:
            if row.lower is not None and not row.is_equality:
                rows.append(Row(row.terms, row.lower, None))
            if row.upper is not None and not row.is_equality:
                rows.append(Row({column: -value for column, value in row.terms.items()}, -row.upper, None))
        return rows

    def with_slacks(self) -> "System":
        """Equalities alone: each inequality gains a column, after the original ones."""
        sided = self.one_sided()
        closed = [Row({**row.terms, self.width + k: -1}, row.lower, row.lower) for k, row in enumerate(sided)]
        return System(self.width + len(sided), (*(row for row in self.rows if row.is_equality), *closed), self.free)

    def padded(self, point: Sequence[int]) -> list[int]:
        """`point` followed by its slacks."""
        return [*point, *(row.value(point) - (row.lower or 0) for row in self.one_sided())]

    def holds(self, point: Sequence[int]) -> bool:
        signs_hold = all(value >= 0 or column in self.free for column, value in enumerate(point))
        return len(point) == self.width and signs_hold and all(row.allows(row.value(point)) for row in self.rows)

    def adding(self, *rows: Row) -> "System":
        return System(self.width, (*self.rows, *rows), self.free)

    def dilated(self, factor: int) -> "System":
        def scaled(limit: int | None) -> int | None:
            return None if limit is None else limit * factor

        rows = (Row(row.terms, scaled(row.lower), scaled(row.upper)) for row in self.rows)
        return System(self.width, tuple(rows), self.free)

    def recession_cone(self) -> "System":
        """The directions in which the polyhedron has no end."""
        return self.dilated(0)

    def restricted(self, columns: Sequence[int], rows: Iterable[Row]) -> "System":
        """`rows` on `columns` alone, renumbered."""
        place = {column: k for k, column in enumerate(columns)}
        kept = (Row({place[c]: v for c, v in row.terms.items() if c in place}, row.lower, row.upper) for row in rows)
        return System(len(columns), tuple(kept), frozenset(place[c] for c in columns if c in self.free))


def rows_of(matrix: Array, lower: Iterable[int | None], upper: Iterable[int | None]) -> tuple[Row, ...]:
    return tuple(
        Row({column: value for column, value in enumerate(entries) if value}, low, high)
        for entries, low, high in zip(matrix.tolist(), lower, upper, strict=True)
    )


def dense(rows: Sequence[Row], width: int) -> Array:
    refuse_dense(len(rows), width, "the matrix")
    largest = max((abs(value) for row in rows for value in row.terms.values()), default=0)
    matrix: Array = np.zeros((len(rows), width), dtype=dtype_for(largest // 2))
    for entries, row in zip(matrix, rows, strict=True):
        entries[list(row.terms)] = list(row.terms.values())
    return matrix


def refuse_dense(height: int, width: int, what: str) -> None:
    if height * width > MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"{what} would be {height:,} × {width:,} entries ({height * width * 8 / 1e9:,.1f} GB), "
            f"and the limit for a dense array is {MAX_DENSE_ENTRIES:,}"
        )
    require_memory(height * width * _DENSE_BYTES, what)
