"""Counting a fiber by independent methods, and comparing."""

import itertools
import math
from dataclasses import replace

from latticebridge.analysis.check.mistakes import usual_mistake
from latticebridge.analysis.check.result import Check, CrossCheck
from latticebridge.analysis.check.voters import LISTING, TOOL_VOTERS, ZSOLVE, Vote, cast, native_voter
from latticebridge.analysis.count.exact import NATIVE
from latticebridge.analysis.methods import PATIENCE
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import at_least
from latticebridge.runtime.deadline import remaining, time_limit
from latticebridge.runtime.threads import in_parallel

DEFAULT_SECONDS = 90
# 4ti2 adds a vote by listing the tables where that takes no more than a moment.
_LISTED_CELLS = 40
_LISTED_TABLES = 2000
_LISTING_SECONDS = 1


def crosscheck(fiber: Fiber, expect: int | None = None, *, timeout: float | None = DEFAULT_SECONDS) -> CrossCheck:
    """Count natively and with the tools, and compare. "agree" takes two methods that share no arithmetic.

    Args:
        fiber: The tables.
        expect: Your own count. It can dissent, and is never one of the two.
        timeout: Seconds. A method that has not finished by then has no vote.

    Returns:
        The `verdict`, the `count`, what it was `confirmed_by`, and each method's answer among the `checks`.

    Raises:
        InfiniteFiberError: There is no end to the tables.

    >>> import latticebridge as lb
    >>> found = lb.crosscheck(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"))
    >>> found.verdict, found.count, found.confirmed_by
    ('agree', 5, 'tools')
    """
    release_of(fiber)
    wanted = None if expect is None else at_least(expect, 0, "the expected count")
    with time_limit(timeout):
        votes = _all_votes(fiber)
    found = _compared(votes)
    if wanted is None:
        return found
    found = replace(found, checks=(*found.checks, Check("expected", "whole", "untouched", wanted, 0.0)))
    if found.count is not None and wanted != found.count:
        return replace(found, verdict="disagree", explanation=usual_mistake(fiber, wanted))
    return found


def _all_votes(fiber: Fiber) -> list[Vote]:
    lanes = in_parallel([lambda: _natively(fiber), lambda: _by_tools(fiber)], workers=2)
    votes = [vote for lane in lanes for vote in lane]
    known = [vote.check.value for vote in votes if vote.check.value is not None]
    is_small = bool(known) and max(known) <= _LISTED_TABLES and math.prod(fiber.shape) <= _LISTED_CELLS
    if is_small and not any(ZSOLVE in vote.steps for vote in votes):
        with time_limit(_LISTING_SECONDS):
            votes += filter(None, [cast(LISTING, fiber)])
    return votes


def _natively(fiber: Fiber) -> list[Vote]:
    return list(filter(None, [cast(native_voter(NATIVE, PATIENCE), fiber)]))


def _by_tools(fiber: Fiber) -> list[Vote]:
    votes: list[Vote] = []
    for voter in TOOL_VOTERS:
        if votes and (votes[-1].check.value is not None or remaining() <= 0):
            break
        votes += filter(None, [cast(voter, fiber)])
    return votes


def _compared(votes: list[Vote]) -> CrossCheck:
    """What two votes share is read from the steps that their methods rest on."""
    checks = [votes[0].check]
    for vote in votes[1:]:
        shared = [step.words for step in vote.steps if step in votes[0].steps]
        checks.append(replace(vote.check, unchecked=(*shared, *vote.check.unchecked)))
    given = [vote for vote in votes if vote.check.value is not None]
    values = {vote.check.value for vote in given}
    if len(values) > 1:
        return CrossCheck("disagree", None, tuple(checks))
    pairs = [(one, other) for one, other in itertools.combinations(given, 2) if one.is_independent_of(other)]
    if not pairs:
        return CrossCheck("inconclusive", next(iter(values), None), tuple(checks))
    confirmed_by = "tools" if any(one.by_tool or other.by_tool for one, other in pairs) else "native"
    return CrossCheck("agree", values.pop(), tuple(checks), confirmed_by=confirmed_by)
