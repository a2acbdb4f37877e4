"""The ways in which a check counts, and what each rests on."""

import math
import time
from dataclasses import dataclass, replace

from latticebridge.analysis.check.by_parts import DissentError, count_by_parts, splits
from latticebridge.analysis.check.certificates import in_certified_coordinates
from latticebridge.analysis.check.result import TIMED_OUT, Check
from latticebridge.analysis.count.blocks import LATTE_DIMENSIONS
from latticebridge.analysis.count.counter import Algorithms, CountMethod
from latticebridge.analysis.count.exact import PRESOLVE, SPLITTING, count_with
from latticebridge.analysis.methods import Method, Plan, SharedStep, at_once
from latticebridge.model.errors import InfiniteFiberError, TimeLimitError, TooLargeError, ToolError, ToolMissingError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.releases.release import Release
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.native.reductions.presolve import presolve
from latticebridge.native.reductions.rank import dimension, has_dimension_at_most
from latticebridge.runtime.deadline import allowance
from latticebridge.runtime.progress import report
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.fourti2.points import fourti2_points
from latticebridge.tools.latte.counting import bounded_count

LATTE = SharedStep("LattE's count", arithmetic=True)
ZSOLVE = SharedStep("4ti2's list of the solutions", arithmetic=True)

_LATTE_SECONDS = 45  # on the untouched system, and at most half of the time, so that a fallback gets its turn
_LATTE_CELLS = 128  # LattE's own handling of the equalities is slow past this
# With parts to fall back on, LattE gets only the kinds of system that it can finish within those seconds.
_SLICED_DIMENSIONS = 14
_ROUNDED_DIMENSIONS = 11
_FULL_CONDITIONAL_GROUPS = 10
_CONDITIONAL_DIMENSIONS = 21
_HIGH_DIMENSION = 18
_GROUPS_TIMES_LOW_DIMENSION, _GROUPS_TIMES_HIGH_DIMENSION = 75, 60


@dataclass(frozen=True)
class Tally:
    value: int
    detail: str = ""
    unchecked: tuple[str, ...] = ()
    methods: tuple[CountMethod, ...] = ()
    steps: tuple[SharedStep, ...] = ()


@dataclass(frozen=True)
class Vote:
    """A row of the check, with the steps behind it, and whether a binary did its work or was missing for it."""

    check: Check
    steps: tuple[SharedStep, ...] = ()
    methods: tuple[CountMethod, ...] = ()
    by_tool: bool = False
    lacks_tool: bool = False
    dissents: bool = False

    def is_independent_of(self, other: "Vote") -> bool:
        return not any(step.arithmetic and step in other.steps for step in self.steps)


def _by_latte(fiber: Fiber) -> Plan[Tally]:
    if not _is_within_lattes_reach(fiber):
        raise TooLargeError("not tried: out of its reach")

    def count() -> Tally:
        with allowance(_LATTE_SECONDS, share=1 / 2):
            value = bounded_count(constraints_of(fiber))
        if value is None:
            raise TooLargeError("the polyhedron is unbounded, so LattE cannot count it")
        return Tally(value)

    return at_once(count)


def _by_parts(fiber: Fiber) -> Plan[Tally] | None:
    release = release_of(fiber)
    if release is None or not splits(release):
        return None

    def count() -> Tally:
        assembly = count_by_parts(release)
        return Tally(assembly.value, "; ".join(assembly.checked), tuple(assembly.unchecked))

    return at_once(count)


def _after_presolve(fiber: Fiber) -> Plan[Tally] | None:
    try:
        reduced = presolve(constraints_of(fiber))
    except InfiniteFiberError:
        return None
    if reduced is None or not reduced.blocks:
        raise TooLargeError("not tried: presolve left nothing for it to count")
    if not all(has_dimension_at_most(block.system, LATTE_DIMENSIONS) for block in reduced.blocks):
        raise TooLargeError(f"not tried: a block's dimension is over {LATTE_DIMENSIONS}, which is out of its reach")

    def count() -> Tally:
        values: dict[str, int] = {}
        product = 1
        for block in reduced.blocks:
            if (key := repr(block.system)) not in values:
                system, lattice = block.system, solution_lattice(block.system)
                if lattice is not None and len(lattice.basis):
                    system = in_certified_coordinates(system, lattice.origin, lattice.basis)
                if (value := bounded_count(system)) is None:
                    raise TooLargeError("LattE finds a block unbounded that presolve had bounded")
                values[key] = value
            product *= values[key]
        return Tally(product, "the lattice basis was verified by a certificate")

    return at_once(count)


def _by_any_point(fiber: Fiber) -> Plan[Tally] | None:
    """An unbounded polyhedron has no integer point or infinitely many."""
    try:
        presolve(constraints_of(fiber))
    except InfiniteFiberError:
        return _by_listing(fiber)
    except TooLargeError:
        pass
    return None


def _by_listing(fiber: Fiber) -> Plan[Tally]:
    return at_once(lambda: Tally(len(fourti2_points(constraints_of(fiber)))))


@dataclass(frozen=True)
class Voter(Method[Fiber, Tally]):
    """`system` is what it is given."""

    system: str = "untouched"


# The first of these to give a number ends the search.
TOOL_VOTERS = (
    Voter("latte", _by_latte, (LATTE,)),
    Voter("tools", _by_parts, (SPLITTING,), "parts"),
    Voter("latte", _after_presolve, (PRESOLVE, LATTE), "presolved"),
    Voter("4ti2", _by_any_point, (ZSOLVE,)),
)
LISTING = Voter("4ti2", _by_listing, (ZSOLVE,))


def native_voter(algorithms: Algorithms, patience: float) -> Voter:
    def count(fiber: Fiber) -> Tally:
        counted = count_with(fiber, algorithms, patience)
        names = [method.name for method in counted.methods if PRESOLVE not in method.rests_on]
        return Tally(
            counted.value, f"by {' and '.join(names) or 'presolve alone'}", methods=counted.methods, steps=counted.steps
        )

    return Voter("native", lambda fiber: at_once(count, fiber))


def cast(voter: Voter, fiber: Fiber) -> Vote | None:
    """None if the voter does not apply. A row is named after a tool only if a binary ran for it."""
    name, system = voter.name, voter.system
    blank = Check(name, "parts" if system == "parts" else "whole", system, None, 0.0)
    start = time.perf_counter()
    with logging_calls() as calls:
        try:
            plan = voter.plan(fiber)
            if plan is None:
                return None
            report(f"checking: {name}, on the {'parts' if system == 'parts' else system + ' system'}")
            tally = plan.run(math.inf)
        except (TimeLimitError, TooLargeError, ToolError) as error:
            detail = TIMED_OUT if isinstance(error, TimeLimitError) else error.message
            check = replace(blank, detail=detail, seconds=time.perf_counter() - start)
            return Vote(check, lacks_tool=isinstance(error, ToolMissingError), dissents=isinstance(error, DissentError))
    check = replace(blank, value=tally.value, detail=tally.detail, unchecked=tally.unchecked)
    check = replace(check, seconds=time.perf_counter() - start, cached=any(call.cached for call in calls))
    steps = (*voter.rests_on, *tally.steps)
    if name == "native" and calls:  # it had to ask 4ti2 whether an unbounded polyhedron holds a point
        return Vote(replace(check, detail="4ti2 found no integer point"), (*steps, ZSOLVE), tally.methods, by_tool=True)
    if name != "native" and not calls:
        check = replace(check, method="assembly")
    return Vote(check, steps, tally.methods, by_tool=bool(calls))


def _is_within_lattes_reach(fiber: Fiber) -> bool:
    """Its time grows with the dimension and with the vertices."""
    if math.prod(fiber.shape) > _LATTE_CELLS:
        return False
    size, release = dimension(constraints_of(fiber)), release_of(fiber)
    if release is None or not splits(release):
        return size <= LATTE_DIMENSIONS
    return _is_quick_when_whole(release, size)


def _is_quick_when_whole(release: Release, size: int) -> bool:
    if not release.conditionals:
        return size <= _SLICED_DIMENSIONS
    if release.conditionals[0].step:
        return size <= _ROUNDED_DIMENSIONS
    groups = sum(row is not None for row in release.conditionals[0].rows)
    if size < groups:
        return groups <= _FULL_CONDITIONAL_GROUPS
    if size < _HIGH_DIMENSION:
        return size * groups < _GROUPS_TIMES_LOW_DIMENSION
    return size <= _CONDITIONAL_DIMENSIONS and size * groups < _GROUPS_TIMES_HIGH_DIMENSION
