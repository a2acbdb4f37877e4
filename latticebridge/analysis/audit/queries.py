"""Bounds on all that an audit asks about, where a sum may have no upper limit."""

import math
from collections.abc import Sequence

from latticebridge.analysis.bounds import flows
from latticebridge.analysis.bounds.methods import find_bounds, of_sums, suits_flows
from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.feasibility import empty_fiber
from latticebridge.model.errors import EmptyFiberError
from latticebridge.model.fiber import Fiber, constraints_of, published_of
from latticebridge.model.release import Release
from latticebridge.model.system import Row, System

Names = tuple[str, ...]


def bounds_for(
    fiber: Fiber, margins: Sequence[Names], sums: list[list[int]], partial: bool
) -> tuple[dict[Names, Ranges], Ranges]:
    """Of each margin, and of the further `sums` of cells."""
    release, wanted = published_of(fiber), list(dict.fromkeys(margins))
    try:
        if release and suits_flows(release):
            return {names: flows.of_two_way(release, names) for names in wanted}, Ranges([], [])
        has_total = release is None or release.total is not None
        if release is None or (
            has_total and all(wanted) and not release.figures and not (partial and release.has_masks)
        ):
            return {names: find_bounds(fiber, names, partial=partial)[1] for names in wanted}, Ranges([], [])
        return _all_at_once(release, constraints_of(fiber), wanted, sums, partial)
    except EmptyFiberError:
        raise empty_fiber(fiber) from None


def _all_at_once(
    release: Release, system: System, margins: list[Names], sums: list[list[int]], partial: bool
) -> tuple[dict[Names, Ranges], Ranges]:
    # Where every figure is a sum, a cell under no upper limit can fill any lower limit alone, and need go no further.
    endless = set[int]()
    if all(value > 0 for row in system.rows for value in row.terms.values()):
        endless = set(range(system.width)).difference(*(row.terms for row in system.rows if row.upper is not None))
    enough = max((row.lower or 0 for row in system.rows), default=0)
    asked = [cells for names in margins for cells in release.cells_by(names).tolist()] + sums
    found = of_sums(system.adding(*(Row({cell: 1}, None, enough) for cell in sorted(endless))), asked, partial=partial)
    upper = [most if endless.isdisjoint(cells) else math.inf for most, cells in zip(found.upper, asked, strict=True)]
    found, first, of_margins = Ranges(found.lower, upper, attained=found.attained), 0, {}
    for names in margins:
        of_margins[names] = found.taken(range(first, first + release.size(names)))
        first += release.size(names)
    return of_margins, found.taken(range(first, len(asked)))
