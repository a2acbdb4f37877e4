"""`count`: how many tables agree with a release."""

from contextlib import suppress
from dataclasses import dataclass

from latticebridge.commands.base.outcome import Outcome, count_text
from latticebridge.commands.base.phrases import counted, say_fiber
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    TimeLimitError,
)
from latticebridge.runtime.notes import note


@dataclass(frozen=True, kw_only=True)
class Count(Question):
    """Count the tables that agree with a release."""

    method: str | None = described(None, "auto, native, latte or 4ti2.", "NAME")
    approx: bool = described(False, "Add the paper's approximation.")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.count.exact import approximate_count, count_by, if_within_reach
        from latticebridge.analysis.feasibility import why_empty
        from latticebridge.model.fiber import release_of
        from latticebridge.model.integers import scientific

        fiber, choice = self.fiber_of(source), self.method or "auto"
        value: int | None
        if self.approx:
            extra = {"approximation": scientific(approximate_count(fiber))}
            value, method = if_within_reach(lambda: count_by(fiber, choice)) or (None, "approximation")
        else:
            extra = {}
            value, method = count_by(fiber, choice)
        if value == 0 and release_of(fiber):
            with suppress(TimeLimitError):
                note(why_empty(fiber))
        return Outcome(fiber, {"count": count_text(value), "method": method, **extra}, value)

    def say(self, outcome: Outcome, saved: bool) -> None:
        say_fiber(outcome)
        if outcome.answer is not None:
            say(f"{counted(outcome.answer, 'table')}, by the {outcome.result['method']} method", "bold")
        if self.approx:
            say(f"the paper's approximation: {outcome.result['approximation']}")


COMMAND = Count
