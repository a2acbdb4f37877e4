"""The margins that can lie behind several exact conditionals, when these are few.

Each group's counts are a multiple of its smallest ones. Those multiples solve a small system: every conditional makes
the total, and any two released parts agree on the variables that they share. With three or more parts, a solution
need not have a table.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.releases.release import Margin, Release
from latticebridge.native.counting.backtracking import search_tree
from latticebridge.native.reductions.presolve import presolve

_MOST_MULTIPLES = 40
_MOST_STEPS = 300_000  # of a walk: about a tenth of a second

Entry = tuple[int, int]  # a multiple's column, and its factor


def possible_margins(release: Release, most: int) -> list[tuple[Margin, ...]] | None:
    """Each is a margin for each conditional. None if there are more than `most`, or they are not found quickly."""
    parts = release.conditionals
    width = 1 + sum(row is not None for part in parts for row in part.rows)
    if release.total is None or any(part.step for part in parts) or width > _MOST_MULTIPLES:
        return None
    # Column 0 is the number 1, so that an exact margin is a multiple too.
    columns = itertools.count(1)
    entries: list[tuple[Sequence[str], list[Entry]]] = []
    for part in parts:
        levels, own = release.size(part.of), list[Entry]()
        for row in part.rows:
            own += zip(itertools.repeat(next(columns)), row) if row else [(0, 0)] * levels
        entries.append((part.names, own))
    known = [Margin.exactly((), [release.total]), *(margin for margin in release.margins if margin.is_exact)]
    entries += [(margin.of, [(0, count) for count in margin.lower]) for margin in known]
    rows = [Row({0: 1}, 1, 1), *(Row({k: 1}, 1, None) for k in range(1, width) if not release.allow_empty)]
    for one, other in itertools.combinations(entries, 2):
        rows += _agreeing(release, one, other)
    solutions = _few_points(System(width, tuple(rows)), most)
    if solutions is None:
        return None
    return [
        tuple(Margin.exactly(names, (x[k] * factor for k, factor in own)) for names, own in entries[: len(parts)])
        for x in solutions
    ]


def _agreeing(release: Release, *sides: tuple[Sequence[str], list[Entry]]) -> list[Row]:
    shared = [name for name in sides[0][0] if name in sides[1][0]]
    terms: list[dict[int, int]] = [{} for _ in range(release.size(shared))]
    for sign, (names, entries) in zip((1, -1), sides, strict=True):
        for place, (column, factor) in zip(release.frame(names).positions(shared).tolist(), entries, strict=True):
            terms[place][column] = terms[place].get(column, 0) + sign * factor
    return [Row(kept, 0, 0) for own in terms if (kept := {column: value for column, value in own.items() if value})]


def _few_points(system: System, most: int) -> list[list[int]] | None:
    try:
        reduced = presolve(system)
        if reduced is None:
            return []
        found = []
        for block in reduced.blocks:
            points: list[list[int]] = []
            for batch in search_tree(block).batches(_MOST_STEPS):
                points += batch.tolist()
                if len(points) > most:
                    return None
            found.append(sorted(points))
    except (TooLargeError, InfiniteFiberError):
        return None
    return list(map(reduced.restore, itertools.product(*found))) if np.prod(list(map(len, found))) <= most else None
