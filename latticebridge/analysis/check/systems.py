"""Whether the system that every vote gets says what the release says.

The published figures are restated as rows in plain code, and the two systems must be the same polyhedron: the same
inequalities in lowest terms, and equalities with the same span. Since both could state a figure wrongly in the same
way, some tables of the system, and some just outside it, are also judged from the figures themselves.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from latticebridge.analysis.check.elimination import Elimination
from latticebridge.analysis.check.figures import Figure, figures_of, plain_system
from latticebridge.analysis.enumeration import points_of
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, original_table, published_of
from latticebridge.model.releases.release import Release

_MOST_TERMS = 2_000_000  # cells times parts: a few seconds in plain Python
_MOST_WALKED_CELLS = 100
_WALKED_TABLES = 6
_WALK_STEPS = 20_000
_SYSTEM = "that the constraints say what the release says"
_FIGURES = "that the margins and rates are those of the table"


@dataclass(frozen=True)
class SystemCheck:
    fault: str = ""
    unchecked: tuple[str, ...] = ()


def check_system(fiber: Fiber) -> SystemCheck:
    release, table = published_of(fiber), original_table(fiber)
    if release is None:
        return SystemCheck()
    unchecked = [_SYSTEM, _FIGURES] if table else [_SYSTEM]
    if release.cells * (1 + len(release.parts)) > _MOST_TERMS:
        return SystemCheck(unchecked=tuple(unchecked))
    with suppress(TooLargeError, TimeLimitError):
        if table:
            counts = table.counts.ravel().tolist()
            if broken := _first_broken(list(figures_of(release, with_total=False)), counts):
                return SystemCheck(f"the table is not in its own fiber: it does not have {broken}")
            unchecked.remove(_FIGURES)
        if fault := _fault_in(constraints_of(fiber), release):
            return SystemCheck(f"the constraints do not say what the release says: {fault}")
        unchecked.remove(_SYSTEM)
    return SystemCheck(unchecked=tuple(unchecked))


def _fault_in(system: System, release: Release) -> str:
    plain = plain_system(release)
    if _inequalities(system) != _inequalities(plain):
        return "their inequalities differ"
    if not _have_one_span(_equalities(system), _equalities(plain)):
        return "their equalities differ"
    figures = list(figures_of(release)) if system.width <= _MOST_WALKED_CELLS else []
    for table in _tables_at_the_edge(system) if figures else ():
        broken, is_inside = _first_broken(figures, table), system.holds(table)
        if is_inside and broken:
            return f"they allow a table that does not have {broken}"
        if not is_inside and not broken:
            return "they rule out a table that has every figure"
    return ""


def _first_broken(figures: Sequence[Figure], table: Sequence[int]) -> Figure | None:
    return next((figure for figure in figures if not figure.holds(table)), None)


def _inequalities(system: System) -> set[tuple[frozenset[tuple[int, int]], int]]:
    """In lowest terms, and without those that hold for all nonnegative cells."""
    found = set()
    for row in system.one_sided():
        limit, divisor = row.lower or 0, math.gcd(*row.terms.values()) or 1
        if limit > 0 or any(value < 0 for value in row.terms.values()):
            found.add((frozenset((cell, value // divisor) for cell, value in row.terms.items()), -(-limit // divisor)))
    return found


def _equalities(system: System) -> list[dict[int, int]]:
    """With the right-hand side as one more column."""
    rows: list[Row] = [row for row in system.rows if row.is_equality]
    return [{**row.terms, -1: row.lower} if row.lower else dict(row.terms) for row in rows]


def _have_one_span(one: list[dict[int, int]], other: list[dict[int, int]]) -> bool:
    for known, asked in ((one, other), (other, one)):
        stated = {frozenset(row.items()) for row in known}
        if new := [row for row in asked if frozenset(row.items()) not in stated]:
            span = Elimination.of(known)
            if any(map(span.reduced, new)):
                return False
    return True


def _tables_at_the_edge(system: System) -> Iterator[list[int]]:
    """A few of its tables; the lines through them, to just past the fiber; and single units moved in the first."""
    tables = []
    with suppress(TooLargeError, InfiniteFiberError):
        tables = list(itertools.islice(points_of(system, _WALK_STEPS), _WALKED_TABLES))
    for one, other in itertools.permutations(tables, 2):
        for times in (0, 2, 3, 10):
            table = [a + times * (b - a) for a, b in zip(one, other, strict=True)]
            if min(table) >= 0:
                yield table
    for table in tables[:1]:
        for cell, count in enumerate(table):
            more = [*table[:cell], count + 1, *table[cell + 1 :]]
            yield more
            if cell and more[cell - 1]:
                yield [*more[: cell - 1], more[cell - 1] - 1, *more[cell:]]
