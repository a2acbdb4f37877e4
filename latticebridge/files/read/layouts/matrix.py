"""A bare matrix of counts: no header, and perhaps a label in front of each row."""

import itertools

from latticebridge.files.read.grids.grid import Line
from latticebridge.files.read.layouts.guess import Guess, Sheet, Sureness
from latticebridge.files.read.page import Entry, Records
from latticebridge.model.errors import InputError
from latticebridge.model.numbers import Number, parse_number
from latticebridge.model.wording import option
from latticebridge.runtime.notes import warn

_YEARS = range(1800, 2200)


def _count_in(text: str) -> Number | None:
    number = parse_number(text)
    return number if number and not number.percent and number.value >= 0 and number.value.denominator == 1 else None


def recognise(sheet: Sheet) -> Guess:
    frame, columns = sheet.frame, sheet.columns
    has_labels = not (columns[0].holds_values and parse_number(columns[0].name))

    def read() -> Records:
        header = Line(frame.header_number, [column.name for column in columns])
        rows = [header, *(Line(line.number, [c.cells[k] for c in columns]) for k, line in enumerate(frame.body))]
        labels = [row.cells[0] if has_labels else str(k) for k, row in enumerate(rows, 1)]
        if len(set(labels)) < len(labels):
            raise InputError("two rows of the matrix have the same label")
        entries = [
            Entry((label, str(j)), text, row.number, str(j + has_labels))
            for label, row in zip(labels, rows, strict=True)
            for j, text in enumerate(row.cells[has_labels:], 1)
        ]
        return Records(("Row", "Column"), entries, "matrix", 1)

    if sheet.reading.layout == "matrix":
        return Guess(Sureness.TOLD, "it was asked for", read)
    heads = [number.value for column in columns[1:] if (number := _count_in(column.name))]
    if not columns[0].name or not 0 < len(heads) == len(columns) - 1 or not all(c.holds_values for c in columns[1:]):
        return Guess(Sureness.NO, "its first row is not all numbers")
    steps = {after - before for before, after in itertools.pairwise(heads)}
    is_regular = (
        steps <= {1} or (len(steps) == 1 and len(heads) > 2 and 0 not in steps) or all(h in _YEARS for h in heads)
    )
    doubt = f"say which with {option('layout', 'matrix')} or {option('layout', 'crosstab')}"
    if not has_labels and not (is_regular and len(heads) > 1):
        return Guess(Sureness.TOLD, "it holds numbers alone", read)
    if has_labels and (is_regular or min(steps) > 0):
        if not is_regular or (len(heads) == 2 and heads[0] > 1 and heads[0] not in _YEARS):
            warn(f"row {frame.header_number} was read as the header, but its numbers may be counts; {doubt}")
        return Guess(Sureness.NO, "its first row may number the columns")
    return Guess(
        Sureness.DOUBTFUL, f"row {frame.header_number} was read as counts, but may be the header; {doubt}", read
    )
