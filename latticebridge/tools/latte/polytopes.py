"""Rational inequalities and lists of vertices, as systems in integers."""

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from latticebridge.model.errors import ToolCrashError
from latticebridge.model.integers import Array, int_array
from latticebridge.model.system import Row, System
from latticebridge.tools.fourti2.cones import Cone, qsolve


def cleared(row: Sequence[Fraction | int]) -> list[int]:
    """The least positive multiple that has no fractions."""
    scale = math.lcm(*(value.denominator for value in row))
    return [int(value * scale) for value in row]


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


def of_vertices(rows: Sequence[Sequence[int]], width: int, lines: Collection[int] = ()) -> System:
    """A row `d v` is the point v / d or, if d is 0, a ray. The facets are the rays of the dual cone."""
    if not any(row[0] for row in rows):
        return System(width, (Row({}, 1, None),))
    facets = _dual(int_array(rows), lines)
    inequalities = [*facets.free.tolist(), *facets.generators.tolist()]
    equalities = range(len(facets.free))
    if inequalities:
        # Each facet was verified to hold at every point. A missing one would show as a new vertex.
        back = _dual(int_array(inequalities), equalities)
        if not len(back.free) and not set(map(_primitive, back.generators.tolist())) <= set(map(_primitive, rows)):
            raise ToolCrashError("4ti2's facets failed verification: they have a vertex that is not in the list")
    return of_inequalities(inequalities, width, equalities)


def _dual(rows: Array, equalities: Collection[int]) -> Cone:
    relations = ["=" if k in equalities else ">=" for k in range(len(rows))]
    return qsolve(rows, relations=relations, signs=[0] * rows.shape[1])


def _primitive(row: Sequence[int]) -> tuple[int, ...]:
    divisor = math.gcd(*row) or 1
    return tuple(value // divisor for value in row)
