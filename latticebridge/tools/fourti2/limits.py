"""Limits on zsolve's variables.

As rows they always bind, but each adds a variable, which can make zsolve a hundred times slower. So a variable is
measured from its lower limit, or down from its only one, and an upper limit goes into the .ub file. That file binds
only the generators, not their sums, so it serves as long as no homogeneous generator moves a limited variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, int_array
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import warn

Limits = Sequence[int | None]


@dataclass(frozen=True)
class ShiftedVariables:
    """x = origin + directions · y, for y with these `signs` and `upper` limits."""

    origin: Array
    directions: Array
    signs: list[int]
    upper: list[int | None]

    @classmethod
    def of(cls, signs: Sequence[int], lower: Limits, upper: Limits) -> "ShiftedVariables | None":
        """None if there is no limit, or one that only a row can state."""
        columns: list[tuple[int, int, int, int | None]] = []
        for sign, low, high in zip(signs, lower, upper, strict=True):
            if (low, high) == (None, None):
                columns.append((0, 1, sign, None))
                continue
            low, high = _with_sign(sign, low, high)
            room = None if low is None or high is None else high - low
            if sign == 2 or (room or 0) < 0:
                return None
            columns.append((high or 0, -1, 1, None) if low is None else (low, 1, 1, room))
        if all(limit is None for limit in (*lower, *upper)):
            return None
        origin, directions, own_signs, rooms = zip(*columns, strict=True)
        return cls(int_array(list(origin)), np.array(directions), list(own_signs), list(rooms))

    def system(self, matrix: Array, rhs: Array) -> tuple[Array, Array]:
        moved = rhs.astype(object) - exact_product(matrix, self.origin[:, None]).ravel()
        return int_array(matrix.astype(object) * self.directions), int_array(moved)

    def points(self, found: Array) -> Array:
        return int_array(found.astype(object) * self.directions + self.origin).reshape(found.shape)


def as_rows(lower: Limits, upper: Limits) -> tuple[Array, list[int], list[int]]:
    """The matrix, the right-hand side and the relations."""
    sides = ((1, lower), (-1, upper))
    rows = [(k, limit, relation) for relation, own in sides for k, limit in enumerate(own) if limit is not None]
    matrix = np.zeros((len(rows), len(lower)), dtype=np.int64)
    matrix[np.arange(len(rows)), [column for column, _, _ in rows]] = 1
    return matrix, [limit for _, limit, _ in rows], [relation for _, _, relation in rows]


def warn_of_crossed_limits(signs: Sequence[int], lower: Limits, upper: Limits, first: int = 0) -> None:
    """Columns are counted from `first`."""
    for column, limits in enumerate(zip(signs, lower, upper, strict=True), first):
        low, high = _with_sign(*limits)
        if low is not None and high is not None and low > high:
            warn(
                f"the lower limit {low} of column {column} is above its upper limit {high}, so there is no solution; "
                "zsolve itself takes such limits as absent"
            )
            return


def warn_of_negative_limits(lower: Limits, keyword: str) -> None:
    """For the columns that are nonnegative by default alone; `keyword` is how to make them free."""
    for column, limit in enumerate(lower):
        if limit is not None and limit < 0:
            warn(
                f"column {column} has the lower limit {limit}, but variables are nonnegative by default; "
                f"{option(keyword)} lets it be negative"
            )
            return


def stated_lower_limits(matrix: Array, rhs: Sequence[int], relations: Sequence[int]) -> list[int | None]:
    """Of the rows that hold one variable."""
    lower: list[int | None] = [None] * matrix.shape[1]
    for k in np.flatnonzero((matrix != 0).sum(axis=1) == 1).tolist():
        column = int(np.flatnonzero(matrix[k])[0])
        if int(matrix[k, column]) * relations[k] > 0:
            limit = -(-rhs[k] // int(matrix[k, column]))
            lower[column] = limit if (known := lower[column]) is None else max(limit, known)
    return lower


def _with_sign(sign: int, low: int | None, high: int | None) -> tuple[int | None, int | None]:
    return max(low or 0, 0) if sign == 1 else low, min(high or 0, 0) if sign == -1 else high
