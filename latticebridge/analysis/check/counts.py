"""Counting a fiber by independent methods, and comparing."""

import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from latticebridge.analysis.check.by_parts import count_by_parts, splits
from latticebridge.analysis.count.blocks import count_presolved
from latticebridge.analysis.count.exact import LATTE_DIMENSIONS, count_by, latte_on_lattice
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.structure import as_grouped
from latticebridge.model.errors import LatticeBridgeError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of, needs_release, release_of, source_table
from latticebridge.model.integers import at_least, brief
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.reductions.lattice import dimension
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.deadline import in_parallel, remaining, time_limit
from latticebridge.tools.calls import logging_calls

DEFAULT_SECONDS = 90
_LATTE_SECONDS = 45
_LATTE_CELLS = 128
_LISTED_CELLS = 40
_LISTED_TABLES = 2000
_LISTING_SECONDS = 1
_HINT_SECONDS = 10


@dataclass(frozen=True, repr=False)
class Check:
    """One method's answer. `value` is None, and `detail` says why, when it has none: that is never a vote.

    `system` is what the method was given: "untouched", "presolved" or "parts".
    """

    method: str
    scope: str
    system: str
    value: int | None
    seconds: float
    detail: str = ""
    unchecked: tuple[str, ...] = ()
    cached: bool = False

    def __repr__(self) -> str:
        answer = self.detail if self.value is None else brief(self.value)
        return f"<Check {self.method} ({self.scope}): {answer}, {self.seconds:.2f} s>"


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """`verdict` is "agree", "disagree" or "inconclusive". `count` is None unless the methods give one number."""

    verdict: str
    count: int | None
    checks: tuple[Check, ...]
    explanation: str = ""

    def __repr__(self) -> str:
        return f"<CrossCheck {self.verdict}: {'no count' if self.count is None else brief(self.count)}>"


def crosscheck(fiber: Fiber, expect: int | None = None, *, timeout: float | None = DEFAULT_SECONDS) -> CrossCheck:
    """Count natively and with the tools. "agree" takes two methods; your own `expect` can only dissent."""
    release_of(fiber)
    wanted = None if expect is None else at_least(expect, 0, "the expected count")
    with time_limit(timeout):
        lanes = in_parallel([lambda: [_whole(fiber, "native")], lambda: _by_tools(fiber)], workers=2)
        checks = [check for lane in lanes for check in lane]
        known = [check.value for check in checks if check.value is not None]
        if known and max(known) <= _LISTED_TABLES and math.prod(fiber.shape) <= _LISTED_CELLS:
            with time_limit(_LISTING_SECONDS):
                checks.append(_whole(fiber, "4ti2"))
    votes = [check.value for check in checks if check.value is not None]
    agreed = votes[0] if len(set(votes)) == 1 else None
    verdict = "disagree" if len(set(votes)) > 1 else "agree" if len(votes) > 1 else "inconclusive"
    explanation = ""
    if wanted is not None:
        checks.append(Check("expected", "whole", "untouched", wanted, 0.0))
        if agreed is not None and wanted != agreed:
            verdict, explanation = "disagree", usual_mistake(fiber, wanted)
    return CrossCheck(verdict, agreed, tuple(checks), explanation)


def usual_mistake(fiber: Fiber, wrong: int) -> str:
    """Which other fiber has `wrong` tables, if it is one that people count by mistake."""
    release, table = release_of(fiber), source_table(fiber)
    if release is None or not release.conditionals:
        return ""
    flipped = "kept every group nonempty" if release.allow_empty else "allowed empty groups (--allow-empty)"
    suspects = [(Fiber(replace(release, allow_empty=not release.allow_empty)), f"a count that {flipped}")]
    if table:
        margins = [",".join(part.names) for part in release.parts]
        with suppress(LatticeBridgeError):
            suspects.append((Fiber.from_table(table, *margins), "the count given the margin, not the rates"))
    with suppress(LatticeBridgeError), time_limit(_HINT_SECONDS):
        for suspect, description in suspects:
            if count_by(suspect, "native")[0] == wrong:
                return f"{brief(wrong)} is {description}"
        grouped = as_grouped(release)
        if grouped and isinstance(groups := grouped.groups, ExactGroups):
            if groups.equation.count() == wrong:
                return f"{brief(wrong)} is the number of possible margins, not of tables"
            solutions = itertools.islice(groups.equation.solutions(), _LISTED_TABLES * 10)
            if any(groups.count_given(solution) == wrong for solution in solutions):
                return f"{brief(wrong)} is the count given one possible margin, not the rates"
    return ""


def _attempt(method: str, system: str, compute: Callable[[Check], Check]) -> Check:
    blank = Check(method, "parts" if system == "parts" else "whole", system, None, 0.0)
    start = time.perf_counter()
    with logging_calls() as calls:
        try:
            check = compute(blank)
        except TimeLimitError:
            check = replace(blank, detail="timed out")
        except (TooLargeError, ToolError) as error:
            check = replace(blank, detail=error.message)
    return replace(check, seconds=time.perf_counter() - start, cached=any(call.cached for call in calls))


def _whole(fiber: Fiber, method: str) -> Check:
    return _attempt(method, "untouched", lambda check: replace(check, value=count_by(fiber, method)[0]))


def _by_tools(fiber: Fiber) -> list[Check]:
    release = release_of(fiber)
    fallbacks = [_by_parts] if release and splits(release) else []
    patience = _latte_patience(fiber, has_parts=bool(fallbacks))
    if patience:
        with time_limit(max(min(patience, remaining() / 2), 0.001)):
            checks = [_whole(fiber, "latte")]
    else:
        checks = [Check("latte", "whole", "untouched", None, 0.0, "not tried: out of its reach")]
    for fallback in (*fallbacks, _after_presolve):
        if checks[-1].value is None and remaining() > 0:
            checks.append(fallback(fiber))
    return checks


def _latte_patience(fiber: Fiber, has_parts: bool) -> float:
    """Seconds for LattE on the untouched system. Its time grows with the dimension and with the vertices."""
    if math.prod(fiber.shape) > _LATTE_CELLS:
        return 0
    size = dimension(constraints_of(fiber))
    if size > LATTE_DIMENSIONS:
        return 0
    release = release_of(fiber)
    if not release or not has_parts:
        return _LATTE_SECONDS
    # With parts to fall back on, LattE gets only the kinds of system that it has been seen to finish.
    if not release.conditionals:
        within_reach = size <= 14
    elif release.conditionals[0].step:
        within_reach = size <= 11
    else:
        groups = sum(row is not None for row in release.conditionals[0].rows)
        within_reach = groups <= 10 if size < groups else size <= 21 and size * groups < (75 if size < 18 else 60)
    return _LATTE_SECONDS if within_reach else 0


def _by_parts(fiber: Fiber) -> Check:
    def compute(check: Check) -> Check:
        assembly = count_by_parts(needs_release(fiber, "a check by parts"))
        return replace(
            check, value=assembly.value, detail="; ".join(assembly.checked), unchecked=tuple(assembly.unchecked)
        )

    return _attempt("tools", "parts", compute)


def _after_presolve(fiber: Fiber) -> Check:
    def within_reach(block: Block) -> int:
        if (size := dimension(block.system)) > LATTE_DIMENSIONS:
            raise TooLargeError(f"not tried: a block of dimension {size:,} is out of its reach")
        return latte_on_lattice(block)

    def compute(check: Check) -> Check:
        reduced = presolved(constraints_of(fiber))
        if reduced is None or not reduced.blocks:
            return replace(check, detail="not tried: presolve left nothing for it to count")
        return replace(
            check, value=count_presolved(reduced, within_reach), unchecked=("presolve, which both sides use",)
        )

    return _attempt("latte", "presolved", compute)
