"""What each cell, or each entry of a margin, can be."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from latticebridge.analysis.bounds import blocks as bounds_general
from latticebridge.analysis.bounds import closed_forms as bounds_structured
from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.feasibility import empty_fiber
from latticebridge.analysis.linear_programs import LinearProgram
from latticebridge.analysis.structure import as_decomposable, as_grouped, reduced_to_margins
from latticebridge.model.constraints import system_of
from latticebridge.model.errors import EmptyFiberError, InfiniteFiberError, InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.integers import int_array
from latticebridge.model.names import Variables, choose, split_names
from latticebridge.model.release import Release
from latticebridge.model.system import System
from latticebridge.model.table import cell_index
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.runtime.deadline import time_limit

METHODS = ("sharp", "relaxed", "quick")


def bounds(
    fiber: Fiber,
    of: str | Iterable[str] | None = None,
    *,
    values: bool = False,
    method: str = "sharp",
    timeout: float | None = None,
) -> Any:
    """A DataFrame of `lower` and `upper`, with a row per cell, or per entry of the margin `of`.

    `values` adds the list of values that each can really take. The methods "relaxed" (the linear relaxation) and
    "quick" (the paper's formula for one exact conditional) are not sharp, as `.attrs["sharp"]` says.
    """
    import pandas as pd

    with time_limit(timeout):
        variables, ranges = find_bounds(fiber, of, values, method)
    convert = list if method == "relaxed" else int_array
    columns = {"lower": convert(ranges.lower), "upper": convert(ranges.upper)}
    frame = pd.DataFrame(columns | ({"values": ranges.listed()} if values else {}), index=cell_index(variables))
    frame.attrs["sharp"] = method == "sharp"
    return frame


def find_bounds(fiber: Fiber, of: str | Iterable[str] | None, values: bool, method: str) -> tuple[Variables, Ranges]:
    release, method = release_of(fiber), choose(method, METHODS, "method")
    if values and method != "sharp":
        raise InputError(f"possible values go with sharp bounds, not {method} ones")
    names = tuple(fiber.variables) if of is None else split_names(of, fiber.variables)
    if not names:
        raise InputError("name at least one variable to bound")
    try:
        if release is None:
            ranges = _of_system(constraints_of(fiber), [[k] for k in range(fiber.shape[0])], values, method)
        else:
            ranges = _of_release(release, names, values, method)
    except EmptyFiberError:
        raise empty_fiber(fiber) from None
    return {name: fiber.variables[name] for name in names}, ranges


def _of_release(release: Release, of: Sequence[str], values: bool, method: str) -> Ranges:
    """Unreleased variables are summed out: an entry that is spread over them can be anything from 0 to the whole."""
    known = [name for name in of if name in release.mentioned]
    spread = release.size(of) > release.size(known)
    if release.mentioned:
        ranges = _of_released(release.over(release.mentioned), known, values and not spread, method)
    elif release.total is None:
        raise InfiniteFiberError("the fiber is infinite: nothing is released, not even the total")
    else:
        ranges = Ranges([release.total], [release.total])
    target = release.frame(of)
    ranges = ranges.taken(target.positions(known).tolist())
    return Ranges([0] * target.cells, ranges.upper) if spread else ranges


def _of_released(release: Release, of: Sequence[str], values: bool, method: str) -> Ranges:
    if method == "quick":
        return _quick(release, of)
    if method == "sharp":
        with suppress(TooLargeError):
            grouped = as_grouped(release)
            if grouped and set(grouped.conditional.given) <= set(of):
                return bounds_structured.of_conditional(grouped, of, values)
        release = reduced_to_margins(release) or release
        if (tree := as_decomposable(release)) and (ranges := bounds_structured.of_decomposable(release, tree, of)):
            return ranges
    return _of_system(system_of(release), release.cells_by(of).tolist(), values, method)


def _of_system(system: System, sums: list[list[int]], values: bool, method: str) -> Ranges:
    if method == "sharp":
        return bounds_general.of_system(system, sums, values)
    if method == "quick":
        raise InputError("the quick bounds need a release of one exact conditional and a total")
    program, sides = LinearProgram(system), []
    for sign in (-1, 1):
        best = [program.maximize(dict.fromkeys(columns, sign)) for columns in sums]
        if None in best:
            raise EmptyFiberError("")
        if float("inf") in best:
            raise InfiniteFiberError("the constraints do not bound every cell (is the total missing?)")
        sides.append([round(sign * (value or 0.0), 10) + 0.0 for value in best])
    return Ranges(sides[0], sides[1])


def _quick(release: Release, of: Sequence[str]) -> Ranges:
    grouped = as_grouped(release)
    if grouped is None or not isinstance(grouped.groups, ExactGroups) or len(of) < len(release.variables):
        raise InputError("the quick bounds need one exact conditional and a total, and cover its cells and its margin")
    order = release.frame(of).positions(grouped.conditional.names)
    return bounds_structured.quick_bounds(grouped, grouped.groups).taken(order.tolist())
