"""What a recogniser is given, and what it answers."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from latticebridge.files.read.columns import Column
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.page import Page
from latticebridge.runtime.notes import note

CODED_NAME = re.compile(r"(?i)(.*[ ._])?(year|yr|age|id|code|zip|period|date|month|wave)|dose|time")

# How to read the sheet, or why it does not have the layout.
Guess = Callable[[], Page] | str


@dataclass(frozen=True)
class Sheet:
    """The `columns` are those of the frame that are to be read."""

    frame: Frame
    columns: list[Column]
    reading: ReadingOptions

    @property
    def named(self) -> list[Column]:
        """Without an unnamed column of row numbers."""
        return self.columns[1:] if self.columns[0].numbers_rows and len(self.columns) > 2 else self.columns


def without_remarks(variables: list[Column], frame: Frame, last_values: Column) -> list[Column]:
    """A column after the counts that says the same in every row is no variable."""
    header = [column.name for column in frame.columns]
    after = header[header.index(last_values.name) + 1 :]
    remarks = [column for column in variables if column.name in after and len(column.texts) == 1]
    if not remarks or len(remarks) == len(variables):
        return variables
    note(f"the column {remarks[0].name!r} was left out, since it is the same in every row")
    return [column for column in variables if column not in remarks]
