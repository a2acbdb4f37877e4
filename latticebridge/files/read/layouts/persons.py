"""One row per person."""

from dataclasses import replace
from functools import partial

import numpy as np

from latticebridge.files.read.columns import Column, distinct_rows
from latticebridge.files.read.layouts.guess import Guess, Sheet
from latticebridge.files.read.page import Page
from latticebridge.files.read.words import BLANK_LEVEL
from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.notes import warn

_FEW_LEVELS = 12  # of a variable that is coded by numbers, such as a month


def recognise(sheet: Sheet) -> Guess:
    columns = sheet.columns[1:] if sheet.columns[0].numbers_rows and len(sheet.columns) > 1 else sheet.columns
    numeric, rows = [column for column in columns if column.holds_values], sheet.frame.rows
    if sheet.reading.layout != "persons" and numeric:
        is_coded = all(len(column.texts) <= _FEW_LEVELS for column in numeric)
        if not is_coded or len(rows) < 2 * len(distinct_rows(columns, len(rows))[1]):
            return "some columns hold numbers, and few rows repeat"
    return partial(persons, columns, rows)


def persons(columns: list[Column], rows: Array) -> Page:
    """Each distinct row once, with its number of copies."""
    for column in columns:
        if "" in column.texts:
            warn(f"blanks in {column.name!r} (row {rows[column.first_row('')]}) were kept as the level {BLANK_LEVEL!r}")
    numbers, firsts = distinct_rows(columns, len(rows))
    axes = (replace(c.taken(firsts).mapped(lambda text: text or BLANK_LEVEL), name=c.name or "Row") for c in columns)
    return Page(tuple(axes), Column.of("", map(str, np.bincount(numbers).tolist())), rows[firsts], "persons")
