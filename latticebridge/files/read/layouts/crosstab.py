"""A crosstab, with one or more header rows and columns of labels."""

import itertools
import re
from dataclasses import replace
from functools import partial

import numpy as np

from latticebridge.files.read.columns import Column, filled_down, name_cells
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.layouts.guess import Guess, Sheet, without_remarks
from latticebridge.files.read.page import Page
from latticebridge.files.read.words import is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.text.numbers import parse_number
from latticebridge.model.text.wording import option

_CODED_NAMES = frozenset({"year", "age", "id", "code", "dose", "wave", "time_period"})
_ID_NAME = re.compile(r"(?i)(\w+[ ._])?id|name|person|respondent|subject|patient")


def recognise(sheet: Sheet) -> Guess:
    columns, count = sheet.columns, sheet.reading.label_columns
    forced = sheet.reading.layout in ("crosstab", "stacked")
    if count is not None:
        if not 0 < count < len(columns):
            raise InputError(f"{option('label_columns')} must be from 1 to {len(columns) - 1}")
        return partial(_crosstab, sheet.frame, columns[:count], columns[count:])
    corner = next((k for k, column in enumerate(columns, 1) if "\\" in column.name), len(columns))
    if columns[corner:] and all(column.holds_values for column in columns[corner:]):  # "Row \ Column" says it all
        return partial(_crosstab, sheet.frame, columns[:corner], columns[corner:])
    first = columns[0]
    is_value = [column.holds_values for column in columns]
    is_value[0] = not is_value[-1] and is_value[0] and len(columns[-1].texts) > 1 and not forced
    values = [column for column, value in zip(columns, is_value, strict=True) if value]
    labels = [column for column, value in zip(columns, is_value, strict=True) if not value]
    read = partial(_crosstab, sheet.frame, labels, values)
    if forced and values:
        return read
    if first.numbers_rows and all(re.fullmatch(r"V\d+", column.name) for column in values):
        raise InputError(
            "this looks like R's write.csv of an ftable, which has lost its labels; save it with write.ftable or "
            f"write.csv(as.data.frame(x)), or pass {option('layout', 'crosstab')} to read it as a two-way table"
        )
    if len(values) < 2 or len([key for key, _ in itertools.groupby(is_value) if key]) != 1:
        return "it has no block of two or more columns of numbers"
    numbered_levels = all(parse_number(column.name) or is_total(column.name) for column in values)
    coded = first in labels and first.all_numbers and not numbered_levels and (first.name or first.numbers_rows)
    coded = coded or any(column.name.casefold() in _CODED_NAMES for column in values)
    if coded or _has_ids(labels) or not name_cells(labels):
        return "its rows may be people, or some of its numbers codes"
    return read


def _has_ids(labels: list[Column]) -> bool:
    """Whether the rows may be people with a few numeric answers, and not the side of a crosstab."""
    if any(is_total(text) for column in labels for text in column.texts):
        return False
    varying = [column for column in labels if len(column.texts) > 1]
    unique = [column for column in varying if len(column.texts) == len(column) > 2]
    if not unique or len(varying) == 1:
        return bool(unique) and bool(_ID_NAME.fullmatch(unique[0].name))
    # Labels that nest stand in blocks, after the outer ones.
    outer = varying[: varying.index(unique[0])]
    is_nested = bool(outer) and all((np.diff(column.codes) >= 0).all() for column in filled_down(labels)[:1])
    return not is_nested or bool(_ID_NAME.fullmatch(unique[0].name))


def _crosstab(frame: Frame, labels: list[Column], values: list[Column]) -> Page:
    *outer, last = filled_down(without_remarks(labels, frame, values[-1]))
    row_name, _, column_name = (part.strip() for part in (last.name or "Row").partition("\\"))
    side = [*(replace(column, name=column.name or "Row") for column in outer), replace(last, name=row_name)]
    heads = Column.of(column_name or frame.caption or "Column", (column.name for column in values))
    return crossed(side, [heads], values, frame.rows)


def crossed(side: list[Column], heads: list[Column], values: list[Column], rows: Array) -> Page:
    """`side` has an entry for each row, and `heads` one for each of the columns of `values`."""
    down, across = (places.ravel() for places in np.indices((len(rows), len(values))))
    missing = frozenset[str]().union(*(column.missing for column in values))
    figures = replace(Column.joined("", values or [Column.of("", [])]), missing=missing)
    axes = (*(column.taken(down) for column in side), *(column.taken(across) for column in heads))
    names = Column.of("", (column.name for column in values)).taken(across)
    return Page(axes, figures.taken(across * len(rows) + down), rows[down], "crosstab", names, len(side))
