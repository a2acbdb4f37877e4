"""`bounds`: what each cell can be."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from latticebridge.commands.base.outcome import Outcome, cell_entries
from latticebridge.commands.base.partial_bounds import WithPartialBounds
from latticebridge.commands.base.phrases import SHOWN, SHOWN_CELLS, say_fiber, say_more
from latticebridge.commands.base.terminal import say, say_table
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    InputError,
)
from latticebridge.model.text.wording import option

_TITLES = {
    "sharp": "Sharp bounds",
    "relaxed": "The linear relaxation (not sharp)",
    "partial": "Bounds when the time ran out (not sharp)",
    "quick": "The paper's quick bounds (not sharp)",
}
_SHOWN_RUNS = 20


@dataclass(frozen=True, kw_only=True)
class BoundsCommand(WithPartialBounds):
    """Find the least and greatest value of each cell.

    -o takes .csv.

    Example: latticebridge bounds fixtures/titanic.csv -r 'Survived|Class' --of Class,Survived
    """

    SUFFIXES = (".csv",)

    of: str | None = described(None, "Bound this margin, such as 'A,B', instead of the cells.", "NAMES")
    values: bool = described(False, "List the values that are really possible.")
    relaxed: bool = described(False, "The linear relaxation, which is not sharp.")
    quick: bool = described(False, "Bounds by a formula, for one exact conditional; not sharp.")
    method: str | None = described(None, "sharp, relaxed or quick.", "NAME")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.bounds.methods import find_bounds
        from latticebridge.analysis.bounds.ranges import attained_columns

        fiber, method = self.fiber_of(source), self._kind()
        variables, ranges = find_bounds(fiber, self.of, self.values, method, partial=self.partial)
        values = ranges.listed() if self.values else None
        outcome = Outcome(fiber, {"method": method, "sharp": method == "sharp" and ranges.attained is None}, ranges)
        outcome.long["cells"] = lambda: cell_entries(
            variables, lower=ranges.lower, upper=ranges.upper, values=values, **attained_columns(ranges)
        )
        return outcome

    def say(self, outcome: Outcome, saved: bool) -> None:
        say_fiber(outcome)
        say(_TITLES["partial" if outcome.answer.attained else outcome.result["method"]], "bold")
        cells = list(itertools.islice(outcome.long["cells"](), SHOWN if saved else SHOWN_CELLS))
        header = [*cells[0]["cell"], "lower", "upper"]
        rows = [[*cell["cell"].values(), cell["lower"], cell["upper"]] for cell in cells]
        if outcome.answer.attained:
            header.append("attained")
            rows = [
                [*row, "{} to {}".format(*seen) if seen else ""]
                for row, seen in zip(rows, outcome.answer.attained, strict=False)
            ]
        if self.values:
            header.append("values")
            rows = [[*row, _spans(cell["values"])] for row, cell in zip(rows, cells, strict=True)]
        say_table(header, rows)
        say_more(len(outcome.answer.lower) - len(rows), saved, "cells")

    def _kind(self) -> str:
        asked = {kind for kind, is_set in (("relaxed", self.relaxed), ("quick", self.quick)) if is_set}
        if self.method is not None and self.method != "auto":
            asked.add(self.method)
        if len(asked) > 1:
            raise InputError(f"choose one of {option('relaxed', True)} and {option('quick', True)}")
        return asked.pop() if asked else "sharp"


def _spans(values: Sequence[int]) -> str:
    gaps = {b - a for a, b in itertools.pairwise(values)}
    if len(gaps) == 1 and gaps != {1} and len(values) > SHOWN:
        return f"{values[0]}, {values[1]}, ..., {values[-1]}"
    words = []
    for _, members in itertools.groupby(enumerate(values), lambda pair: pair[1] - pair[0]):
        run = [value for _, value in members]
        words.append(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)))
    if len(words) <= _SHOWN_RUNS:
        return ", ".join(words)
    return f"{', '.join(words[: _SHOWN_RUNS - 4])}, ..., {words[-1]} ({len(values):,} values)"


COMMAND = BoundsCommand
