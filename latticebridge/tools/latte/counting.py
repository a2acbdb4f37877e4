"""The number of integer points of a system, by LattE."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from latticebridge.model.algebra.integers import flint_matrix, parse_int
from latticebridge.model.algebra.system import System, dense
from latticebridge.model.errors import InfiniteFiberError, ToolCrashError
from latticebridge.tools.calls import perform
from latticebridge.tools.formats import write_latte
from latticebridge.tools.fourti2.points import INFINITE, some_point
from latticebridge.tools.runner import Call, FinishedCall

T = TypeVar("T")

_COUNT_FILE = "numOfLatticePoints"
# With the default heights, about 1% of ordinary tables get a degenerate triangulation and LattE aborts.
_HEIGHTS = "--triangulation-max-height=1000000000"


def latte_call(system: System, *options: str) -> Call:
    return Call("count", (_HEIGHTS, *options, "p"), {"p": write_latte(system)}, (_COUNT_FILE, "p.rat"))


def run_latte(system: System, options: tuple[str, ...], interpret: Callable[[FinishedCall], T]) -> T:
    return run_triangulating(latte_call(system, *options), interpret)


def run_triangulating(call: Call, interpret: Callable[[FinishedCall], T]) -> T:
    """A triangulation that is degenerate even so is made again by cdd."""
    try:
        return perform(call, interpret)
    except ToolCrashError as error:
        if "num_rays" not in error.stderr:
            raise
    return perform(replace(call, arguments=("--triangulation=cddlib", *call.arguments)), interpret)


def latte_count(system: System) -> int:
    value = bounded_count(system)
    if value is None and some_point(system) is not None:
        raise InfiniteFiberError(INFINITE)
    return value or 0


def bounded_count(system: System) -> int | None:
    """By LattE alone; None if the polyhedron is unbounded, when it holds no integer point or infinitely many."""
    if not system.width:
        return int(system.holds([]))
    if _contains_line(system):  # LattE aborts on these
        return None
    try:
        return run_latte(system, (), read_count)
    except InfiniteFiberError:
        return None


def read_count(finished: FinishedCall) -> int:
    if finished.status == 1 and "Empty polytope or unbounded" in finished.stderr:
        return 0  # despite its wording, LattE says this of empty polytopes alone
    if finished.status == 1 and ("is unbounded" in finished.stderr or "not bounded" in finished.stderr):
        raise finished.error(InfiniteFiberError, INFINITE)
    finished.require_success()
    text = finished.files.get(_COUNT_FILE, "")
    if not (text.endswith("\n") and text.strip().isascii() and text.strip().isdigit()):
        raise finished.error(ToolCrashError, f"LattE's count file is missing or damaged: {text[:40]!r}")
    return parse_int(text.strip())


def _contains_line(system: System) -> bool:
    free = sorted(system.free)
    limiting = [row for row in system.rows if row.lower is not None or row.upper is not None]
    return bool(free) and flint_matrix(dense(limiting, system.width)[:, np.array(free)]).rank() < len(free)
