"""`enumerate`: every table."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from latticebridge.commands.base.outcome import Outcome, count_text, listed_variables
from latticebridge.commands.base.phrases import say_tables
from latticebridge.commands.base.question import Question
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.files.write.atomic import refuse_overflow
from latticebridge.model.errors import (
    TooLargeError,
    ToolError,
)
from latticebridge.model.text.wording import option
from latticebridge.runtime.budget import budget
from latticebridge.runtime.notes import note
from latticebridge.runtime.progress import report

MAX_UNLIMITED_TABLES = 10**9  # hours of output
_ANNOUNCE_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class EnumerateCommand(Question):
    """List every table, as a row of CSV each.

    Example: latticebridge enumerate fixtures/downloads.toml --limit 10 -o tables.csv
    """

    SUFFIXES = (".csv",)

    limit: int | None = described(None, "List at most this many.", "N")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.count.exact import count_by
        from latticebridge.analysis.enumeration import tables
        from latticebridge.model.algebra.integers import at_least, brief

        at_least(self.limit or 0, 0, "the limit")
        fiber, count = self.fiber_of(source), None
        with suppress(TooLargeError, ToolError), budget(_ANNOUNCE_SECONDS):
            count = count_by(fiber, "auto").value
        if count is None:
            size = "too many tables to count quickly"
        else:
            size = "1 table" if count == 1 else f"{brief(count)} tables"
        if self.limit is None and (count is None or count > MAX_UNLIMITED_TABLES):
            raise TooLargeError(f"the fiber has {size}; say how many to list with {option('limit')}, or use `sample`")
        note(f"the fiber has {size}")
        length = min(size for size in (count, self.limit) if size is not None)

        def flat_tables() -> Iterator[list[int]]:
            found = 0
            for table in tables(fiber, limit=self.limit):
                found += 1
                report("listing tables", found / length)
                yield table.ravel().tolist()
            if count is not None and found != length:
                raise ArithmeticError(f"{found} tables were listed, but {brief(count)} were counted")

        result = {"count": count_text(count), "variables": listed_variables(fiber.variables)}
        return Outcome(fiber, result, length, {"tables": flat_tables}, lengths={"tables": length})

    def say(self, outcome: Outcome, saved: bool) -> None:
        say_tables(outcome, saved)

    def save(self, outcome: Outcome, path: Path) -> None:
        refuse_overflow(path, 2 * outcome.answer * math.prod(outcome.fiber.shape), "pass a smaller --limit")
        outcome.save(path)


COMMAND = EnumerateCommand
