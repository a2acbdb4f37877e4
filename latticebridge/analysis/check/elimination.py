"""Exact Gauss–Jordan elimination on sparse vectors, for the checks. It shares nothing with `native`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from latticebridge.model.algebra import flint
from latticebridge.model.errors import TooLargeError
from latticebridge.runtime.deadline import checkpoint

Vector = dict[int, Any]

_MOST_STEPS = 20_000_000  # changes of one entry: some seconds
_MOST_DENSE_ENTRIES = 400_000  # of the vectors that are left to FLINT


class Elimination:
    """Each pivot's vector has a 1 in its own column, and nothing in any other pivot's."""

    def __init__(self) -> None:
        self._pivots: dict[int, Vector] = {}
        self._users: dict[int, set[int]] = defaultdict(set)  # for a column, the pivots whose vectors have it
        self._steps = 0

    @classmethod
    def of(cls, vectors: Iterable[Mapping[int, int]]) -> "Elimination":
        """Over the rationals."""
        found = cls()
        for vector in vectors:
            if rest := found.reduced(vector):
                found.add(rest, rest)
        return found

    @property
    def rank(self) -> int:
        return len(self._pivots)

    def reduced(self, vector: Mapping[int, int]) -> Vector:
        checkpoint()
        rest = dict(vector)
        for column in vector:
            if column in self._pivots:
                self._subtract(rest, rest[column], self._pivots[column])
        return rest

    def add(self, rest: Vector, columns: Iterable[int]) -> None:
        """Make a reduced vector a pivot's, in whichever of these columns changes the least."""
        column = min(columns, key=lambda own: (abs(rest[own]) != 1, len(self._users[own]), -own))
        scale = rest[column] if abs(rest[column]) == 1 else 1 / Fraction(rest[column])
        vector = {own: value * scale for own, value in rest.items()}
        for user in self._users.pop(column):
            other = self._pivots[user]
            if column in other:
                self._subtract(other, other[column], vector)
                for own in vector:
                    self._users[own].add(user)
        self._pivots[column] = vector
        for own in vector:
            self._users[own].add(column)

    def _subtract(self, target: Vector, times: Any, vector: Vector) -> None:
        self._steps += len(vector)
        if self._steps > _MOST_STEPS:
            raise TooLargeError(f"an elimination passed {_MOST_STEPS:,} steps")
        for column, value in vector.items():
            if entry := target.get(column, 0) - times * value:
                target[column] = entry
            else:
                del target[column]


def generate_the_lattice(vectors: Iterable[Mapping[int, int]], dimension: int) -> bool:
    """Whether vectors from a kernel of this dimension give all of its integer points.

    Pivots of ±1 keep every step within the integers. The columns of the rest must generate every integer vector.
    """
    found, others = Elimination(), []
    for vector in vectors:
        if found.rank == dimension:
            return True
        rest = found.reduced(vector)
        if units := [column for column, value in rest.items() if abs(value) == 1]:
            found.add(rest, units)
        elif rest:
            others.append(rest)
    distinct = {frozenset(rest.items()): rest for rest in map(found.reduced, others) if rest}
    columns = sorted({column for rest in distinct.values() for column in rest})
    if not distinct:
        return found.rank == dimension
    if len(distinct) * len(columns) > _MOST_DENSE_ENTRIES:
        raise TooLargeError("too many of the moves have no entry of 1")
    normal = flint.fmpz_mat([[rest.get(column, 0) for column in columns] for rest in distinct.values()]).hnf()
    basis = [row for row in normal.tolist() if any(row)]
    of_columns = flint.fmpz_mat(basis).transpose().hnf()
    return found.rank + len(basis) == dimension and all(of_columns[k, k] == 1 for k in range(len(basis)))
