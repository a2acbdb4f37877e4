"""What each cell, or each entry of a margin, can be."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.bounds import blocks, closed_forms, flows, unfinished
from latticebridge.analysis.bounds.ranges import Ranges, attained_columns
from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.linear_programs import LinearProgram, with_highs
from latticebridge.analysis.methods import Method, Plan, at_once, first_answer
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.structure import as_decomposable, as_grouped, reduced_to_margins
from latticebridge.model.algebra.integers import int_array
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import EmptyFiberError, InfiniteFiberError, InputError
from latticebridge.model.fiber import Fiber, constraints_of, published_of
from latticebridge.model.names import Variables, choose, split_names
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.model.table import cell_index
from latticebridge.model.text.wording import advice, option
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.runtime.deadline import remaining, time_limit
from latticebridge.runtime.progress import report

KINDS = ("sharp", "relaxed", "quick")
_RELAXED_DECIMALS = 10  # HiGHS's last digits are noise


@dataclass
class BoundsRequest:
    """Sharp bounds on the margin `of`, in a release that mentions all of its variables."""

    release: Release
    of: Sequence[str]
    values: bool
    partial: bool = False

    @cached_property
    def simplest(self) -> Release:
        return reduced_to_margins(self.release) or self.release


def _by_reachable_totals(request: BoundsRequest) -> Plan[Ranges] | None:
    grouped = as_grouped(request.release)
    if grouped is None or not set(grouped.conditional.given) <= set(request.of):
        return None
    return at_once(closed_forms.of_conditional, grouped, request.of, request.values)


def _by_closed_form(request: BoundsRequest) -> Plan[Ranges] | None:
    tree = as_decomposable(request.simplest)
    ranges = closed_forms.of_decomposable(request.simplest, tree, request.of) if tree else None
    return None if ranges is None else Plan(lambda _: ranges)


def _by_pieces(request: BoundsRequest) -> Plan[Ranges] | None:
    release = request.simplest
    if request.values or request.partial or len(request.of) < len(release.variables):
        return None
    from latticebridge.analysis.bounds import pieces

    def of_side(side: Release) -> Ranges:
        return first_answer(METHODS, BoundsRequest(side, list(side.variables), False), "finding sharp bounds")[0]

    split = pieces.split_of(release)
    return at_once(pieces.of_split, release, split, request.of, of_side) if split else None


def _by_blocks(request: BoundsRequest) -> Plan[Ranges]:
    release = request.simplest
    return at_once(of_sums, system_of(release), release.cells_by(request.of).tolist(), request.values, request.partial)


def _by_flows(request: BoundsRequest) -> Plan[Ranges] | None:
    if not flows.is_flow(request.release):
        return None

    def run(_: float) -> Ranges:
        ranges = flows.of_two_way(request.release, request.of)
        if math.inf in ranges.upper:
            raise InfiniteFiberError("the fiber is infinite: some cell has no upper limit (is the total missing?)")
        return ranges

    return Plan(run)


def of_sums(system: System, sums: Sequence[Sequence[int]], values: bool = False, partial: bool = False) -> Ranges:
    if partial and remaining() < math.inf:
        return unfinished.of_system(system, sums)
    return blocks.of_system(system, sums, values)


METHODS: tuple[Method[BoundsRequest, Ranges], ...] = (
    Method("reachable totals", _by_reachable_totals),
    Method("decomposable", _by_closed_form),
    Method("flows", _by_flows),
    Method("pieces", _by_pieces),
    Method("blocks", _by_blocks),
)


def bounds(
    fiber: Fiber,
    of: str | Iterable[str] | None = None,
    *,
    values: bool = False,
    method: str = "sharp",
    partial: bool = False,
    timeout: float | None = None,
) -> Any:
    """The least and greatest value of each cell, or of each entry of a margin.

    Args:
        fiber: The tables.
        of: The variables of a margin to bound, as "A,B" or a list. By default, the cells.
        values: Also list the values that each can really take.
        method: "sharp"; or "relaxed" (the linear relaxation) or "quick" (a formula for one exact
            conditional), which are not sharp, as `.attrs["sharp"]` says.
        partial: When the time runs out, give bounds that hold but may not be sharp, and beside them the
            `attained_lower` and `attained_upper` that some table has.
        timeout: Seconds.

    Returns:
        A DataFrame of `lower` and `upper`, indexed by the labels.

    Raises:
        EmptyFiberError: No table agrees with the release.
        InfiniteFiberError: Some cell has no upper limit.
        TooLargeError: No method reaches, or the values are too many to list.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.bounds(lb.Fiber.from_table([[3, 1], [1, 0]], "A", "B"))["lower"].tolist()
    [3, 0, 0, 0]
    """
    import pandas as pd

    fiber = as_fiber(fiber)
    with time_limit(timeout):
        variables, ranges = find_bounds(fiber, of, values, method, partial=partial)
    convert = list if method == "relaxed" else int_array
    columns: dict[str, Any] = {"lower": convert(ranges.lower), "upper": convert(ranges.upper)}
    columns |= attained_columns(ranges)
    frame = pd.DataFrame(columns | ({"values": ranges.listed()} if values else {}), index=cell_index(variables))
    frame.attrs["sharp"] = method == "sharp" and ranges.attained is None
    return frame


def find_bounds(
    fiber: Fiber,
    of: str | Iterable[str] | None,
    values: bool = False,
    method: str = "sharp",
    methods: Sequence[Method[BoundsRequest, Ranges]] = METHODS,
    partial: bool = False,
) -> tuple[Variables, Ranges]:
    release, method = published_of(fiber), choose(method, KINDS, "method")
    if values and method != "sharp":
        raise InputError(f"possible values go with sharp bounds, not {method} ones")
    if partial and (values or method != "sharp"):
        raise InputError(f"{option('partial', True)} goes with sharp bounds alone")
    names = tuple(fiber.variables) if of is None else split_names(of, fiber.variables)
    if not names:
        raise InputError("name at least one variable to bound")
    try:
        if release is None and method == "sharp" and (model := published_of(as_table_model(fiber))):
            ranges = _of_release(model, tuple(model.variables), values, method, methods, partial)
        elif release is None or release.figures:
            system = constraints_of(fiber)
            sums = release.cells_by(names).tolist() if release else [[k] for k in range(system.width)]
            ranges = _of_system(system, sums, values, method, partial)
        else:
            ranges = _of_release(release, names, values, method, methods, partial)
    except EmptyFiberError:
        raise empty_fiber(fiber) from None
    return {name: fiber.variables[name] for name in names}, ranges


def _of_release(
    release: Release,
    of: Sequence[str],
    values: bool,
    kind: str,
    methods: Sequence[Method[BoundsRequest, Ranges]],
    partial: bool,
) -> Ranges:
    """Unreleased variables are summed out: an entry that is spread over them can be anything from 0 to the whole."""
    known = [name for name in of if name in release.mentioned]
    spread = release.size(of) > release.size(known)
    if release.mentioned:
        ranges = _of_released(release.over(release.mentioned), known, values and not spread, kind, methods, partial)
    elif release.total is None:
        raise InfiniteFiberError("the fiber is infinite: nothing is released, not even the total")
    else:
        ranges = Ranges([release.total], [release.total])
    target = release.frame(of)
    ranges = ranges.taken(target.positions(known).tolist())
    if not spread:
        return ranges
    attained = ranges.attained and [seen and (0, seen[1]) for seen in ranges.attained]
    return Ranges([0] * target.cells, ranges.upper, attained=attained)


def _of_released(
    release: Release,
    of: Sequence[str],
    values: bool,
    kind: str,
    methods: Sequence[Method[BoundsRequest, Ranges]],
    partial: bool,
) -> Ranges:
    if kind == "quick":
        return _quick(release, of)
    if kind == "relaxed":
        return _relaxed(system_of(release), release.cells_by(of).tolist())
    instead = (
        f"The linear relaxation, {advice(command_line='--relaxed', python=option('method', 'relaxed'))}, is quicker."
    )
    return first_answer(
        methods, BoundsRequest(release, of, values, partial), "finding sharp bounds", "" if values else instead
    )[0]


def _of_system(system: System, sums: list[list[int]], values: bool, kind: str, partial: bool) -> Ranges:
    if kind == "quick":
        raise InputError("the quick bounds need a release of one exact conditional and a total")
    return of_sums(system, sums, values, partial) if kind == "sharp" else _relaxed(system, sums)


def _relaxed(system: System, sums: list[list[int]]) -> Ranges:
    def extreme(program: LinearProgram, columns: list[int], sign: int) -> float:
        best = program.maximize(dict.fromkeys(columns, sign))
        if best is None:
            raise EmptyFiberError("")
        if best == math.inf:
            raise InfiniteFiberError("the constraints do not bound every cell (is the total missing?)")
        return round(sign * best, _RELAXED_DECIMALS) + 0.0  # adding zero turns -0.0 into 0.0

    def solve() -> Ranges:
        program, lower, upper = LinearProgram(system), [], []
        for done, columns in enumerate(sums):
            report("solving linear programs", done / len(sums))
            lower.append(extreme(program, columns, -1))
            upper.append(extreme(program, columns, 1))
        return Ranges(lower, upper)

    return with_highs(solve)


def _quick(release: Release, of: Sequence[str]) -> Ranges:
    grouped = as_grouped(release)
    if grouped is None or not isinstance(grouped.groups, ExactGroups) or len(of) < len(release.variables):
        raise InputError("the quick bounds need one exact conditional and a total, and cover its cells and its margin")
    order = release.frame(of).positions(grouped.conditional.names)
    return closed_forms.quick_bounds(grouped, grouped.groups).taken(order.tolist())
