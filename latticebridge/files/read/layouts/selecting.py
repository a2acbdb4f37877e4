"""Columns and rows that are no part of the table: notes, codes, headings, and what the user did not keep."""

import itertools
import re
from dataclasses import replace

import numpy as np

from latticebridge.files.read.columns import Column, are_distinct, distinct_rows
from latticebridge.files.read.layouts import crosstab
from latticebridge.files.read.layouts.guess import Sheet
from latticebridge.files.read.layouts.long import count_column
from latticebridge.files.read.words import CODE, COUNT_NAMES, LIKELY_COUNT_NAMES, is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.names import choose, listed
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn

_CODE_TEXT = re.compile(r'="\w*"|[A-Z]{1,3}[0-9]{2,}|0[0-9]{2,}|')
_CODE_NAME = re.compile(r"(?i)(.*[ ._])?(code|fips)")
_LEAST_CODES = 3  # rows, from which codes are known by their look


def without_notes(sheet: Sheet) -> Sheet:
    """A column of notes that is blank but for marking the totals, whose summed variables are then blank."""
    notes = next((column for column in sheet.columns if column.name.casefold() in ("note", "notes")), None)
    if notes is None or "" not in notes.texts or not all(is_total(text) for text in notes.texts if text):
        return sheet

    def marked(column: Column) -> Column:
        is_explained = (column.where(bool) | notes.where(bool)).all()
        return column.mapped(lambda text: text or "Total") if is_explained else column

    return replace(sheet, columns=[marked(column) for column in sheet.columns if column is not notes])


def without_codes(sheet: Sheet) -> Sheet:
    """A column of codes beside a column of names says nothing more, whatever code a total has."""
    for pair in itertools.pairwise(sheet.columns) if sheet.reading.layout != "persons" else ():
        for codes, names in (pair[::-1], pair):
            is_named = (_CODE_NAME if codes is pair[0] else CODE).fullmatch(codes.name)
            looks_so = len(codes.texts) >= _LEAST_CODES and all(map(_CODE_TEXT.fullmatch, codes.texts))
            if not (is_named or looks_so) or names.holds_values or codes.name == sheet.reading.count_column:
                continue
            rows = ~names.where(is_total) & codes.where(lambda code: code not in ("", '=""'))
            own, other = codes.taken(rows), names.taken(rows)
            if 1 < len(own.texts) == len(other.texts) == len(distinct_rows([own, other], len(own))[1]):
                note(f"the column {codes.name!r} was left out, as the codes of {names.name!r}")
                return without_codes(replace(sheet, columns=[c for c in sheet.columns if c is not codes]))
    return sheet


def with_headings(sheet: Sheet) -> Sheet:
    """Rows with a label and no figure, each above two or more others, become a column of outer labels."""
    side, *values = sheet.columns
    if not values or side.holds_values or not all("" in c.texts and c.holds_values for c in values):
        return sheet
    is_heading = ~np.logical_or.reduce([column.where(bool) for column in values])
    starts = np.flatnonzero(is_heading)
    hides_blanks = any(column.marks and column.marks.hides_blanks for column in values)
    if len(starts) < 2 or starts[0] > 1 or np.diff(starts, append=len(side)).min() < 3 or hides_blanks:
        return sheet
    note(f"the rows {listed([repr(side[k]) for k in starts.tolist()])} were read as headings of the rows below them")
    above = np.maximum.accumulate(np.where(is_heading, np.arange(len(side)), 0))
    if side.where(is_total).sum() == 1 and is_total(side[-1]):
        above[-1] = len(side) - 1
    return _rows(replace(sheet, columns=[replace(side.taken(above), name="Heading"), *sheet.columns]), ~is_heading)


def kept(sheet: Sheet) -> Sheet:
    """The variables that `keep` names, with the counts. The others are summed over."""
    reading, by_name = sheet.reading, {column.name: column for column in sheet.columns}
    keep = reading.keep or ""
    names = [keep] if keep in by_name else [choose(name.strip(), by_name, "column") for name in keep.split(",")]
    variables = [by_name[name] for name in dict.fromkeys(names)]
    if reading.layout == "persons":
        return replace(sheet, columns=variables)
    others = [column for column in sheet.named if column not in variables]
    known = [
        c for c in others if c.name == reading.count_column or c.name.casefold() in COUNT_NAMES | LIKELY_COUNT_NAMES
    ]
    counts = count_column(known, reading.count_column, reading.layout == "long")
    numeric = [column for column in others if column.holds_values]
    is_sure = counts and (reading.count_column or counts.name.casefold() in COUNT_NAMES)
    if counts and (is_sure or are_distinct([column for column in sheet.named if column not in numeric])):
        values, reading = [counts], replace(reading, count_column=counts.name)
    elif numeric and callable(crosstab.recognise(sheet)) and not any(c.holds_values for c in variables):
        values, reading = numeric, replace(reading, label_columns=len(variables))
    else:
        if numeric and not reading.layout:
            warn(
                f"each row was read as one person; if {listed([repr(c.name) for c in numeric], 3)} holds counts, "
                f"pass {option('count_column')}, and if not, {option('layout', 'persons')}"
            )
        return Sheet(sheet.frame, variables, replace(reading, layout="persons"))
    chosen = Sheet(sheet.frame, variables + values, reading)
    if are_distinct(variables) or reading.literal_labels:
        return chosen
    is_summed = np.logical_or.reduce([column.where(is_total) for column in sheet.named if column not in values])
    if is_summed.any():
        note(f"{is_summed.sum():,} rows of totals were dropped")
    return _rows(chosen, ~is_summed)


def _rows(sheet: Sheet, rows: Array) -> Sheet:
    frame = replace(sheet.frame, rows=sheet.frame.rows[rows])
    return Sheet(frame, [column.taken(rows) for column in sheet.columns], sheet.reading)
