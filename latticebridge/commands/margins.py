"""`margins`: the margins that can lie behind a conditional."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from latticebridge.commands.base.outcome import Outcome, cell_names, count_text
from latticebridge.commands.base.phrases import SHOWN, counted, say_fiber, say_more
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say, say_table
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.files.write.atomic import refuse_overflow, replacing, write_csv

_SHOWN_TERMS = 20


@dataclass(frozen=True, kw_only=True)
class MarginsCommand(Question):
    """Count the margins that can lie behind a conditional.

    -o FILE.csv lists them.

    Example: latticebridge margins fixtures/downloads.csv -r 'Download|Gender'
    """

    SUFFIXES = (".csv",)

    approx: bool = described(False, "Add an approximation by a volume.")
    limit: int | None = described(None, "List at most this many.", "N")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.count.exact import if_within_reach
        from latticebridge.analysis.margins import margins
        from latticebridge.model.algebra.integers import at_least, scientific

        at_least(self.limit or 0, 0, "the limit")
        fiber = self.fiber_of(source)
        possible = margins(fiber)
        count = if_within_reach(possible.count) if self.approx else possible.count()
        result = {
            "count": count_text(count),
            "given": list(possible.given),
            "m": list(possible.m),
            "total": fiber.N,
            "unique": possible.is_unique(),
        }
        if self.approx:
            result["approximation"] = scientific(possible.approximate_count())
        return Outcome(fiber, result, (possible, count))

    def say(self, outcome: Outcome, saved: bool) -> None:
        result, count = outcome.result, outcome.answer[1]
        say_fiber(outcome)
        terms = [f"{m}·x{j}" for j, m in enumerate(result["m"], 1)]
        if len(terms) > _SHOWN_TERMS:
            terms[_SHOWN_TERMS - 1 : -1] = ["..."]
        say(f"{' + '.join(terms) or '0'} = {result['total']}")
        if count is not None:
            say(f"{counted(count, 'possible margin')} of {','.join(result['given']) or 'the whole'}", "bold")
        if self.approx:
            say(f"the paper's approximation: {result['approximation']}")
        if result["unique"]:
            say("the rates and the total give the margin away: their fiber is the margin's")
        header, rows = self._rows(outcome)
        if count and len(header) <= SHOWN:
            shown = list(itertools.islice(rows, SHOWN if self.limit is None or saved else None))
            say_table(header, shown)
            say_more(count - len(shown), saved, "margins")

    def save(self, outcome: Outcome, path: Path) -> None:
        if path.suffix.lower() == ".json":
            outcome.save(path)
            return
        header, rows = self._rows(outcome)
        length = min((size for size in (outcome.answer[1], self.limit) if size is not None), default=0)
        refuse_overflow(path, 2 * length * len(header), "pass a smaller --limit")
        with replacing(path) as file:
            write_csv(file, header, rows)

    def _rows(self, outcome: Outcome) -> tuple[list[str], Iterator[list[int]]]:
        possible = outcome.answer[0]
        header = cell_names({name: outcome.fiber.variables[name] for name in possible.given})
        return header, (margin.ravel().tolist() for margin in itertools.islice(possible, self.limit))


COMMAND = MarginsCommand
