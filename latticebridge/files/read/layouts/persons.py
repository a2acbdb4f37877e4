"""One row per person."""

from functools import partial

from latticebridge.files.read.grids.columns import Column
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.layouts.guess import Guess, Sheet, Sureness, variable_names
from latticebridge.files.read.page import BLANK_LEVEL, Entry, Records
from latticebridge.runtime.notes import warn

_FEW_LEVELS = 12  # of a variable that is coded by numbers, such as a month


def recognise(sheet: Sheet) -> Guess:
    columns = sheet.columns[1:] if sheet.columns[0].numbers_rows and len(sheet.columns) > 1 else sheet.columns
    read = partial(_persons, sheet.frame, columns)
    if sheet.reading.layout == "persons":
        return Guess(Sureness.TOLD, "it was asked for", read)
    if _looks_like_persons(columns):
        return Guess(Sureness.LIKELY, "the columns hold labels, or codes in rows that repeat", read)
    return Guess(Sureness.NO, "some columns hold numbers, and few rows repeat")


def _looks_like_persons(columns: list[Column]) -> bool:
    numeric = [column for column in columns if column.holds_values]
    if not numeric:
        return True
    rows = list(zip(*(column.cells for column in columns), strict=True))
    coded = all(len(set(column.cells)) <= _FEW_LEVELS for column in numeric)
    return coded and len(rows) >= 2 * len(set(rows))


def _persons(frame: Frame, columns: list[Column]) -> Records:
    for column in columns:
        if "" in column.cells:
            row = frame.body[column.cells.index("")].number
            warn(f"blanks in {column.name!r} (row {row}) were kept as the level {BLANK_LEVEL!r}")
    rows = zip(*([text or BLANK_LEVEL for text in column.cells] for column in columns), strict=True)
    entries = [Entry(labels, str(line.times), line.number, "") for labels, line in zip(rows, frame.body, strict=True)]
    return Records(variable_names(columns), entries, "persons")
