"""Bounds on all that an audit asks about, where a sum may have no upper limit."""

import math
from collections.abc import Sequence

from latticebridge.analysis.bounds import flows
from latticebridge.analysis.bounds.methods import find_bounds, of_sums
from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.fiber import Fiber, constraints_of, published_of
from latticebridge.model.releases.release import Release
from latticebridge.native.reductions.simplex import maximize

Names = tuple[str, ...]


def bounds_for(
    fiber: Fiber, margins: Sequence[Names], sums: list[list[int]], partial: bool
) -> tuple[dict[Names, Ranges], Ranges]:
    """Of each margin, and of the further `sums` of cells."""
    release, wanted = published_of(fiber), list(dict.fromkeys(margins))
    if release and flows.is_flow(release):
        return {names: flows.of_two_way(release, names) for names in wanted}, Ranges([], [])
    is_whole = (
        release and release.has_masks and (partial or release.figures or release.mentioned == list(release.variables))
    )
    has_masks = is_whole and release and (release.figures or partial or not release.conditionals)
    if release is None or (release.total is not None and all(wanted) and not has_masks):
        return {names: find_bounds(fiber, names, partial=partial)[1] for names in wanted}, Ranges([], [])
    return _all_at_once(release, constraints_of(fiber), wanted, sums, partial)


def _endless(system: System) -> tuple[set[int], int]:
    """The cells that have no upper limit, and a value up to which they already do all that they can for the others."""
    limits = [abs(side) for row in system.rows for side in (row.lower, row.upper) if side]
    sums = [row for row in system.rows if all(value > 0 for value in row.terms.values())]
    free = set(range(system.width)).difference(*(row.terms for row in sums if row.upper is not None))
    ratios = [row for row in system.rows if not free.isdisjoint(row.terms) and min(row.terms.values()) < 0]
    if not ratios:  # such a cell can fill any lower limit alone
        return free, max(limits, default=0)
    tied = sorted(free.intersection(set().union(*(row.terms for row in ratios))))
    cone, bounded = system.recession_cone(), set(range(len(tied)))
    cone = cone.restricted(tied, (row for own, row in zip(system.rows, cone.rows, strict=True) if own in ratios))
    while (best := maximize(cone.adding(Row(dict.fromkeys(bounded, 1), None, 1)), dict.fromkeys(bounded, 1))) and best[
        0
    ]:
        bounded -= {k for k, value in enumerate(best[1]) if value}
    steepest = max(max(map(abs, row.terms.values())) // min(map(abs, row.terms.values())) + 1 for row in ratios)
    return free - {tied[k] for k in bounded}, (sum(limits) + 1) * steepest


def _all_at_once(
    release: Release, system: System, margins: list[Names], sums: list[list[int]], partial: bool
) -> tuple[dict[Names, Ranges], Ranges]:
    endless, enough = _endless(system)
    asked = [cells for names in margins for cells in release.cells_by(names).tolist()] + sums
    found = of_sums(system.adding(*(Row({cell: 1}, None, enough) for cell in sorted(endless))), asked, partial=partial)
    upper = [most if endless.isdisjoint(cells) else math.inf for most, cells in zip(found.upper, asked, strict=True)]
    found, first, of_margins = Ranges(found.lower, upper, attained=found.attained), 0, {}
    for names in margins:
        of_margins[names] = found.taken(range(first, first + release.size(names)))
        first += release.size(names)
    return of_margins, found.taken(range(first, len(asked)))
