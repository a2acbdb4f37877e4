"""Whether a system or a release is empty or infinite, and one point of it."""

from contextlib import suppress

from latticebridge.analysis.linear_programs import IntegerProgram
from latticebridge.analysis.structure import as_decomposable, as_grouped
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.counting.backtracking import search_tree
from latticebridge.native.reductions.presolve import Block, Presolved, presolve
from latticebridge.native.reductions.recession import point_of_unbounded
from latticebridge.tools.fourti2.points import some_point

_SHORT_WALK = 200_000  # steps: less time than loading HiGHS takes
_EXACT_WIDTH = 40  # variables, up to which exact programs beat a search among small tables
_LIKELY_TOTAL = 10**7  # within the sizes at which HiGHS is used


def presolved(system: System) -> Presolved | None:
    """As `presolve`, but an unbounded polyhedron is called infinite only if it holds an integer point."""
    try:
        return presolve(system)
    except InfiniteFiberError:
        if _unbounded_point(system) is None:
            return None
        raise InfiniteFiberError(
            "the fiber is infinite: its constraints do not bound every cell (is the total missing?)"
        ) from None


def find_point(system: System) -> list[int] | None:
    try:
        reduced = presolve(system)
    except InfiniteFiberError:
        return _unbounded_point(system)
    if reduced is None:
        return None
    points = []
    for block in reduced.blocks:
        if (point := _block_point(block)) is None:
            return None
        points.append(point)
    return reduced.restore(points)


def is_empty(release: Release) -> bool:
    if release.figures:
        return find_point(system_of(release)) is None
    release = release.over(release.mentioned or release.variables)
    if grouped := as_grouped(release):
        groups = grouped.groups
        if isinstance(groups, ExactGroups):
            return next(groups.equation.solutions(), None) is None
        with suppress(TooLargeError):
            return not all(map(len, possible_totals(groups))) if grouped.live else groups.total > 0
    return not as_decomposable(release) and find_point(system_of(release)) is None


def _block_point(block: Block) -> list[int] | None:
    with suppress(TooLargeError):
        return next((batch[0].tolist() for batch in search_tree(block).batches(_SHORT_WALK)), None)
    return IntegerProgram(block).maximize({})


def _unbounded_point(system: System) -> list[int] | None:
    """Past the exact method's reach, look among small tables. 4ti2 comes last: it describes every solution."""
    if system.width <= _EXACT_WIDTH:
        with suppress(TooLargeError):
            return point_of_unbounded(system)
    if not system.free:
        limit = Row(dict.fromkeys(range(system.width), 1), None, _LIKELY_TOTAL)
        with suppress(TooLargeError):
            if (point := find_point(system.adding(limit))) is not None:
                return point
    return some_point(system)
