"""What a check of a count found."""

from dataclasses import dataclass

from latticebridge.analysis.count.result import Estimate
from latticebridge.model.algebra.integers import brief
from latticebridge.model.text.markup import html_table

TIMED_OUT = "timed out"


@dataclass(frozen=True, repr=False)
class Check:
    """One method's answer. `value` is None, and `detail` says why, when it has none: that is never a vote.

    `system` is what the method was given: "untouched", "presolved" or "parts". `unchecked` lists what it shares with
    an earlier row, where one mistake would pass unseen. `scope` is "whole" or "parts". `method` names the
    method, which took so many `seconds` unless its answer was `cached`.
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
    """`verdict` is "agree", "disagree" or "inconclusive". `count` is None unless the methods give one number.

    `confirmed_by` is "tools" if 4ti2 or LattE took part in the agreement, "native" if two native methods that share no
    arithmetic made it, and None if there was no agreement.
    An `estimate` is made when there is none; it confirms nothing. `checks` has each method's answer, and
    `explanation` names the usual mistake, if any, that gives your own number.
    """

    verdict: str
    count: int | None
    checks: tuple[Check, ...]
    explanation: str = ""
    confirmed_by: str | None = None
    estimate: Estimate | None = None

    def __repr__(self) -> str:
        return f"<CrossCheck {self.verdict}: {'no count' if self.count is None else brief(self.count)}>"

    def _repr_html_(self) -> str:
        rows = (
            [
                check.method,
                check.system,
                "" if check.value is None else brief(check.value),
                check.detail,
                "; ".join(check.unchecked),
            ]
            for check in self.checks
        )
        confirmed = f", confirmed by {self.confirmed_by}" if self.confirmed_by else ""
        caption = f"{repr(self)[1:-1]}{confirmed}. {self.estimate or ''} {self.explanation}"
        return html_table(caption, ["method", "system", "tables", "detail", "left unchecked"], rows)
