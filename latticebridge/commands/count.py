"""`count`: how many tables agree with a release."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from latticebridge.commands.base.common_options import seed_option
from latticebridge.commands.base.outcome import Outcome, count_text, estimate_values
from latticebridge.commands.base.phrases import counted, say_fiber
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    InputError,
    TimeLimitError,
)
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note

if TYPE_CHECKING:
    from latticebridge.model.fiber import Fiber


@dataclass(frozen=True, kw_only=True)
class CountCommand(Question):
    """Count the tables that agree with a release.

    Example: latticebridge count fixtures/hair_eye_color.csv -r Hair -r Eye
    """

    method: str | None = described(None, "auto, native, latte, 4ti2, or an algorithm that a count has named.", "NAME")
    approx: bool = described(False, "Add an approximation by an integral, for one exact conditional.")
    estimate: bool = described(False, "An estimate with its error, for when no exact method reaches.")
    rtol: float | None = described(None, "The estimate's relative error to aim for; by default 0.02.", "SHARE")
    seed: int | None = seed_option()

    @property
    def is_random(self) -> bool:
        return self.estimate

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.conflicts import why_empty
        from latticebridge.analysis.count.exact import approximate_count, count_by, if_within_reach
        from latticebridge.model.algebra.integers import scientific
        from latticebridge.model.fiber import release_of

        fiber, choice = self.fiber_of(source), self.method or "auto"
        if self.estimate:
            return self._estimated(fiber)
        if self.rtol is not None:
            raise InputError(f"{option('rtol')} goes with {option('estimate', True)}")
        extra = {"approximation": scientific(approximate_count(fiber))} if self.approx else {}
        found = if_within_reach(lambda: count_by(fiber, choice)) if self.approx else count_by(fiber, choice)
        if found is None:
            return Outcome(fiber, {"count": None, "method": "approximation", "algorithm": None, **extra}, None)
        if found.value == 0 and release_of(fiber):
            with suppress(TimeLimitError):
                note(why_empty(fiber))
        result = {"count": count_text(found.value), "method": found.by, "algorithm": found.algorithm}
        return Outcome(fiber, result | extra, found.value)

    def say(self, outcome: Outcome, saved: bool) -> None:
        say_fiber(outcome)
        if self.estimate and outcome.answer.count is None:
            say(f"Tables: {outcome.answer}", "bold")
            say(f"This is no exact count. The error is one standard error, and the seed is {self.seed}.", "dim")
        elif self.estimate:
            say(f"{counted(outcome.answer.count, 'table')}, exactly: no estimate was needed", "bold")
        elif outcome.answer is not None:
            method, algorithm = outcome.result["method"], outcome.result["algorithm"]
            named = "" if algorithm == method else f" ({algorithm})"
            say(f"{counted(outcome.answer, 'table')}, by the {method} method{named}", "bold")
        if self.approx:
            say(f"the paper's approximation: {outcome.result['approximation']}")

    def _estimated(self, fiber: "Fiber") -> Outcome:
        from latticebridge.analysis.count.estimate import DEFAULT_RTOL, estimate_count

        if self.approx or self.method not in (None, "auto", "native"):
            raise InputError(f"{option('estimate', True)} goes with neither {option('approx', True)} nor a tool")
        found = estimate_count(fiber, rtol=DEFAULT_RTOL if self.rtol is None else self.rtol, rng=self.seed)
        result = {"count": count_text(found.count), "method": "estimate" if found.count is None else "native"}
        result["algorithm"] = None
        return Outcome(fiber, result | estimate_values(found) | {"seed": self.seed}, found)


COMMAND = CountCommand
