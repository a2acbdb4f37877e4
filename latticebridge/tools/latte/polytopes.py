"""Rational inequalities and lists of vertices, as systems in integers."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import ToolCrashError
from latticebridge.model.text.wording import plural
from latticebridge.tools.latte.cdd import dual_cone


def of_inequalities(
    rows: Iterable[Sequence[int]], width: int, equalities: Collection[int] = (), nonnegative: Iterable[int] = ()
) -> System:
    """A row `b a` says b + a·x ≥ 0, or = 0."""
    kept, signed = [], set(nonnegative)
    for k, (constant, *entries) in enumerate(rows):
        terms = {column: value for column, value in enumerate(entries) if value}
        if k in equalities:
            kept.append(Row({column: -value for column, value in terms.items()}, constant, constant))
        elif constant == 0 and len(terms) == 1 and min(terms.values()) > 0:
            signed.update(terms)
        else:
            kept.append(Row(terms, -constant, None))
    return System(width, tuple(kept), frozenset(range(width)) - signed)


class Hull(System):
    """The polyhedron of some vertices and rays. Its facets are found when they are first needed, under that deadline.

    A generator `d v` is the point v / d or, if d is 0, a ray. Those numbered in `lines` go both ways.
    """

    generators: Sequence[Sequence[int]]
    lines: Collection[int]

    def __init__(self, generators: Sequence[Sequence[int]], width: int, lines: Collection[int] = ()) -> None:
        self.__dict__.update(width=width, generators=generators, lines=lines)  # a System is frozen

    @cached_property
    def _facets(self) -> System:
        return _of_generators(self.generators, self.width, self.lines)

    @property
    def rows(self) -> tuple[Row, ...]:
        return self._facets.rows

    @property
    def free(self) -> frozenset[int]:
        return self._facets.free

    def known_limits(self) -> tuple[list[int | None], list[int | None]]:
        if self.lines or not self.generators or not all(row[0] for row in self.generators):
            return super().known_limits()
        columns = [[Fraction(row[k], row[0]) for row in self.generators] for k in range(1, self.width + 1)]
        return [math.ceil(min(own)) for own in columns], [math.floor(max(own)) for own in columns]

    def __str__(self) -> str:
        return f"the hull of {plural(len(self.generators), 'point')} in {plural(self.width, 'dimension')}"


def _of_generators(rows: Sequence[Sequence[int]], width: int, lines: Collection[int]) -> System:
    """The facets are the rays of the dual cone."""
    if not any(row[0] for row in rows):
        return System(width, (Row({}, 1, None),))
    generators = int_array(rows)
    facets = dual_cone(generators, lines)
    inequalities = [*facets.free.tolist(), *facets.generators.tolist()]
    equalities = range(len(facets.free))
    if inequalities and (lines or not _is_closed_surface(facets.generators, generators)):
        # Each facet was verified to hold at every point. A missing one would show as a new vertex.
        back = dual_cone(int_array(inequalities), equalities)
        if not len(back.free) and not set(map(_primitive, back.generators.tolist())) <= set(map(_primitive, rows)):
            raise ToolCrashError("the facets failed verification: they have a vertex that is not in the list")
    return of_inequalities(inequalities, width, equalities)


def _is_closed_surface(facets: Array, generators: Array) -> bool:
    """Whether all are simplices of a full cone, and each ridge lies in two of them. Then no facet is missing."""
    touches, corners = exact_product(facets, generators.T) == 0, generators.shape[1] - 1
    if not len(facets) or (touches.sum(axis=1) != corners).any() or flint_matrix(generators).rank() <= corners:
        return False
    simplices = {frozenset(np.flatnonzero(row).tolist()) for row in touches}
    return set(Counter(simplex - {corner} for simplex in simplices for corner in simplex).values()) == {2}


def _primitive(row: Sequence[int]) -> tuple[int, ...]:
    divisor = math.gcd(*row) or 1
    return tuple(value // divisor for value in row)
