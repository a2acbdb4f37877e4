"""A bare matrix of counts: no header, and perhaps a label in front of each row."""

import itertools
from dataclasses import replace

import numpy as np

from latticebridge.files.read.columns import Column
from latticebridge.files.read.layouts.crosstab import crossed
from latticebridge.files.read.layouts.guess import Guess, Sheet
from latticebridge.files.read.page import Page
from latticebridge.model.errors import InputError
from latticebridge.model.text.numbers import parse_number
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import warn

_YEARS = range(1800, 2200)


def recognise(sheet: Sheet) -> Guess:
    frame, columns = sheet.frame, sheet.columns
    has_labels = not (columns[0].holds_values and parse_number(columns[0].name))

    def read() -> Page:
        rows = frame.rows if frame.is_typed else np.concatenate([[frame.header_number], frame.rows])
        whole = [
            Column.joined(str(k), [own] if frame.is_typed else [Column.of("", [own.name]), own])
            for k, own in enumerate(columns, 1)
        ]
        side = whole.pop(0) if has_labels else Column.of("", map(str, range(1, len(rows) + 1)))
        if len(side.texts) < len(rows):
            raise InputError("two rows of the matrix have the same label")
        heads = Column.of("Column", map(str, range(1, len(whole) + 1)))
        return replace(crossed([replace(side, name="Row")], [heads], whole, rows), layout="matrix")

    if sheet.reading.layout == "matrix":
        return read
    numbers = filter(None, (parse_number(column.name) for column in columns[1:]))
    heads = [n.value for n in numbers if not n.percent and n.value >= 0 and n.value.denominator == 1]
    if frame.is_typed:
        is_bare = [column.name for column in columns] == list(map(str, range(len(columns))))
        return read if is_bare and all(column.holds_values for column in columns) else "its columns have names"
    if not columns[0].name or not 0 < len(heads) == len(columns) - 1 or not all(c.holds_values for c in columns[1:]):
        return "its first row is not all numbers"
    steps = {after - before for before, after in itertools.pairwise(heads)}
    is_regular = (
        steps <= {1} or (len(steps) == 1 and len(heads) > 2 and 0 not in steps) or all(h in _YEARS for h in heads)
    )
    doubt = f"say which with {option('layout', 'matrix')} or {option('layout', 'crosstab')}"
    if not has_labels and not (is_regular and len(heads) > 1):
        return read
    if has_labels and (is_regular or min(steps) > 0):
        if not is_regular or (len(heads) == 2 and heads[0] > 1 and heads[0] not in _YEARS):
            warn(f"row {frame.header_number} was read as the header, but its numbers may be counts; {doubt}")
        return "its first row may number the columns"
    warn(f"row {frame.header_number} was read as counts, but may be the header; {doubt}")
    return read
