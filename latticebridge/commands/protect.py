"""`protect`: a table that is safe to publish."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from latticebridge.commands.base.outcome import Outcome
from latticebridge.commands.base.phrases import SHOWN_CELLS, counted, say_more
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import complain, say, say_table
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import InputError
from latticebridge.runtime.notes import note
from latticebridge.runtime.workers import start_worker

_SIZES = ("primary", "secondary", "loss", "lower_bound", "optimal", "unprotected", "undecided")
_NOT_TAKEN = ("total", "round_to", "exact", "allow_empty", "fixed", "binary", "rates", "mask", "blank", "use_totals")


@dataclass(frozen=True, kw_only=True)
class ProtectCommand(Question):
    """Hide the small counts of a confidential table, and enough others that no reader can work them out.

    -o takes .csv or .xlsx.

    Example: latticebridge protect fixtures/hair_eye_color.csv -o public.csv
    """

    SUFFIXES = (".csv", ".xlsx")
    WITHOUT = _NOT_TAKEN
    HELP: ClassVar[dict[str, str]] = {
        "source": "A table of true counts.",
        "release": "Publish this margin, such as 'A,B', in place of the whole table. Repeat for more.",
        "output": "Write the table to publish to this file.",
    }

    threshold: int = described(5, "Counts from 1 to under this are hidden.", "N")
    marks: str = described("two", "two ('<5' for a small count, '*' for another) or one ('*' for both).", "NAME")
    width: int = described(1, "Each small count keeps possible values at least this far apart.", "N")

    def compute(self, source: Source) -> Outcome:
        start_worker("")
        from latticebridge.files.protecting import protect
        from latticebridge.files.read.fibers import table_from
        from latticebridge.model.fiber import Fiber

        if given := [key for key in _NOT_TAKEN if getattr(self, key)]:
            raise InputError(f"protect takes a table of counts and its margins, and no {given[0]}")
        table = table_from(source, self)
        found = protect(table, *self.release, threshold=self.threshold, marks=self.marks, width=self.width)
        result = {key: getattr(found, key) for key in _SIZES} | {"confidential": list(_SIZES)}
        status = 1 if found.unprotected else 3 if found.undecided else 0
        return Outcome(
            Fiber.from_table(table), result, found, {"cells": lambda: found.cells}, status, is_withheld=status > 0
        )

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.files.protection import layout_of

        found = outcome.answer
        if outcome.status:
            return
        if not saved:
            layout = layout_of(found)
            say_table(layout.header, layout.rows[:SHOWN_CELLS])
            say_more(len(layout.rows) - SHOWN_CELLS, saved, "rows")
            say()
        say(
            f"safe: {counted(found.primary, 'small count')} and {counted(found.secondary, 'other')} are hidden",
            "bold green",
        )
        least = (
            "which is the least possible"
            if found.optimal
            else f"and no safe pattern loses less than {found.lower_bound:,}"
        )
        say(f"The loss, which is the sum of those others, is {found.loss:,}, {least}.")

    def remark(self, outcome: Outcome, as_json: bool) -> None:
        if outcome.status:
            complain("error", "the table is not safe to publish, so nothing was written")
        else:
            note("publish the table alone: the loss, the number of small counts and the witnesses are confidential")

    def check_output(self, path: Path) -> None:
        """Not JSON, which holds the loss."""
        from latticebridge.files.write.public_table import workbook_library

        if path.suffix.lower() not in self.SUFFIXES:
            raise InputError(f"this command writes .csv and .xlsx files, not {path.name!r}")
        if path.suffix.lower() == ".xlsx":
            workbook_library()

    def save(self, outcome: Outcome, path: Path) -> None:
        outcome.answer.save(path)


COMMAND = ProtectCommand
