"""A crosstab, with one or more header rows and columns of labels."""

import itertools
import re
from collections import Counter
from functools import partial

from latticebridge.files.read.grids.columns import Column, are_distinct, filled_down
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.layouts.guess import Guess, Sheet, Sureness, variable_names, without_remarks
from latticebridge.files.read.page import Entry, Records, is_total
from latticebridge.model.errors import InputError
from latticebridge.model.numbers import parse_number
from latticebridge.model.wording import option

_CODED_NAMES = frozenset({"year", "age", "id", "code", "dose", "wave", "time_period"})
_ID_NAME = re.compile(r"(?i)(\w+[ ._])?id|name|person|respondent|subject|patient")


def recognise(sheet: Sheet) -> Guess:
    columns, count, forced = sheet.columns, sheet.reading.label_columns, sheet.reading.layout == "crosstab"
    if count is not None:
        if not 0 < count < len(columns):
            raise InputError(f"{option('label_columns')} must be from 1 to {len(columns) - 1}")
        return Guess(
            Sureness.TOLD, "it was asked for", partial(_crosstab, sheet.frame, columns[:count], columns[count:])
        )
    first = columns[0]
    ends_in_labels = not columns[-1].holds_values and first.holds_values and len(set(columns[-1].cells)) > 1
    is_value = [column.holds_values for column in columns]
    is_value[0] = ends_in_labels and not forced
    values = [column for column, value in zip(columns, is_value, strict=True) if value]
    labels = [column for column, value in zip(columns, is_value, strict=True) if not value]
    read = partial(_crosstab, sheet.frame, labels, values)
    if forced and values:
        return Guess(Sureness.TOLD, "it was asked for", read)
    if first.numbers_rows and all(re.fullmatch(r"V\d+", column.name) for column in values):
        raise InputError(
            "this looks like R's write.csv of an ftable, which has lost its labels; save it with write.ftable or "
            f"write.csv(as.data.frame(x)), or pass {option('layout', 'crosstab')} to read it as a two-way table"
        )
    together = len([key for key, _ in itertools.groupby(is_value) if key]) == 1
    numbered_levels = all(parse_number(column.name) or is_total(column.name) for column in values)
    coded = first in labels and first.all_numbers and not numbered_levels and (first.name or first.numbers_rows)
    coded = coded or any(column.name.casefold() in _CODED_NAMES for column in values)
    if len(values) < 2 or not together:
        return Guess(Sureness.NO, "it has no block of two or more columns of numbers")
    if not coded and len(labels) == 1:
        _refuse_sections_with_one_name(sheet.frame, labels[0])
    if coded or _has_ids(labels) or not are_distinct(labels, filled=True):
        return Guess(Sureness.NO, "its rows may be people, or some of its numbers codes")
    return Guess(Sureness.LIKELY, "distinct labels stand beside a block of numbers", read)


def _refuse_sections_with_one_name(frame: Frame, side: Column) -> None:
    repeated = [label for label, times in Counter(side.cells).items() if times > 1]
    if repeated and all(map(is_total, repeated)):
        rows = [line.number for line, label in zip(frame.body, side.cells, strict=True) if label == repeated[0]]
        raise InputError(
            f"rows {rows[0]} and {rows[1]} are both called {repeated[0]!r}; if each adds up a section, "
            "give it a name of its own that ends in 'total', such as 'Urban total'"
        )


def _has_ids(labels: list[Column]) -> bool:
    """Whether the rows may be people with a few numeric answers, and not the side of a crosstab."""
    varying = [column for column in labels if len(set(column.cells)) > 1]
    unique = [column for column in varying if len(set(column.cells)) == len(column.cells) > 2]
    return bool(unique) and (len(varying) > 1 or bool(_ID_NAME.fullmatch(unique[0].name)))


def _crosstab(frame: Frame, labels: list[Column], values: list[Column]) -> Records:
    labels = without_remarks(labels, frame, values[-1])
    *outer, last = variable_names(labels)
    row_name, _, column_name = (part.strip() for part in last.partition("\\"))
    names = (*outer, row_name, column_name or frame.column_names[0])
    return _crossed(frame, names, labels, values, [(column.name,) for column in values])


def stacked_crosstab(frame: Frame, columns: list[Column]) -> Records:
    width = len(frame.row_names)
    heads = filled_down([Column("", row[width:]) for row in frame.header])
    return _crossed(frame, (*frame.row_names, *frame.column_names), columns[:width], columns[width:], heads)


def _crossed(
    frame: Frame, names: tuple[str, ...], labels: list[Column], values: list[Column], heads: list[tuple[str, ...]]
) -> Records:
    entries = [
        Entry(row + head, column.cells[k], frame.body[k].number, " ".join(head))
        for k, row in enumerate(filled_down(labels))
        for column, head in zip(values, heads, strict=True)
    ]
    return Records(names, entries, "crosstab", len(labels))
