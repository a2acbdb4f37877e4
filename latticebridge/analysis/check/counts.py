"""Counting a fiber by independent methods, and comparing."""

import itertools
from dataclasses import replace

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.check.mistakes import usual_mistake
from latticebridge.analysis.check.result import Check, CrossCheck
from latticebridge.analysis.check.systems import check_system
from latticebridge.analysis.check.voters import Vote
from latticebridge.analysis.check.voting import Voting
from latticebridge.analysis.count.result import refutes
from latticebridge.model.algebra.integers import at_least, brief
from latticebridge.model.fiber import Fiber
from latticebridge.runtime.deadline import allowance, time_limit
from latticebridge.runtime.notes import warn

DEFAULT_SECONDS = 90
_SYSTEM_SHARE = 0.25


def crosscheck(fiber: Fiber, expect: int | None = None, *, timeout: float | None = DEFAULT_SECONDS) -> CrossCheck:
    """Count natively and with the tools, and compare. "agree" takes two methods that share no arithmetic.

    Args:
        fiber: The tables.
        expect: Your own count. It can dissent, and is never one of the two. An estimate can refute it.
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
    fiber = as_fiber(fiber)
    wanted = None if expect is None else at_least(expect, 0, "the expected count")
    voting = Voting(fiber)
    with time_limit(timeout):
        with allowance(share=_SYSTEM_SHARE):
            system = check_system(fiber)
        if system.fault:
            return CrossCheck("disagree", None, (), system.fault)
        voting.run()
    found = _compared(voting.votes, system.unchecked)
    if found.verdict == "inconclusive" and (estimate := voting.estimate):
        found = replace(found, estimate=estimate)
        if found.count is not None and refutes(estimate, found.count):
            warn("the one exact count is far from the estimate, so trust neither")
    if wanted is None:
        return found
    found = replace(found, checks=(*found.checks, Check("expected", "whole", "untouched", wanted, 0.0)))
    if found.count is not None and wanted != found.count:
        return replace(found, verdict="disagree", explanation=usual_mistake(fiber, wanted))
    if found.count is None and found.estimate and refutes(found.estimate, wanted):
        return replace(found, verdict="disagree", explanation=f"{brief(wanted)} is far outside the estimate's error")
    return found


def _compared(votes: list[Vote], shared_by_all: tuple[str, ...]) -> CrossCheck:
    """What two votes share is read from the steps that their methods rest on."""
    checks = [votes[0].check]
    for k, vote in enumerate(votes[1:], 1):
        shared = [step.words for step in vote.steps if any(step in earlier.steps for earlier in votes[:k])]
        shared += shared_by_all if vote.check.value is not None else ()
        checks.append(replace(vote.check, unchecked=(*shared, *vote.check.unchecked)))
    given = [vote for vote in votes if vote.check.value is not None]
    values = {vote.check.value for vote in given}
    if len(values) > 1 or any(vote.dissents for vote in votes):
        return CrossCheck("disagree", None, tuple(checks))
    pairs = [(one, other) for one, other in itertools.combinations(given, 2) if one.is_independent_of(other)]
    if not pairs:
        return CrossCheck("inconclusive", next(iter(values), None), tuple(checks))
    confirmed_by = "tools" if any(one.by_tool or other.by_tool for one, other in pairs) else "native"
    return CrossCheck("agree", values.pop(), tuple(checks), confirmed_by=confirmed_by)
