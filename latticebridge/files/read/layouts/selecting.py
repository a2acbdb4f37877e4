"""Columns that are no variables: an export's notes, and those that the user did not keep."""

from dataclasses import replace

from latticebridge.files.read.grids.columns import Column, are_distinct
from latticebridge.files.read.layouts import crosstab
from latticebridge.files.read.layouts.guess import Sheet
from latticebridge.files.read.layouts.long import count_column
from latticebridge.files.read.page import COUNT_NAMES, LIKELY_COUNT_NAMES, is_total
from latticebridge.model.names import choose, listed
from latticebridge.model.wording import option
from latticebridge.runtime.notes import note, warn


def without_notes(sheet: Sheet) -> Sheet:
    """A column of notes that is blank but for marking the totals, whose summed variables are then blank."""
    notes = next((column for column in sheet.columns if column.name.casefold() in ("note", "notes")), None)
    if notes is None or "" not in notes.cells or not all(is_total(text) for text in set(notes.cells) - {""}):
        return sheet

    def marked(column: Column) -> Column:
        if not all(text or mark for text, mark in zip(column.cells, notes.cells, strict=True)):
            return column
        return replace(column, cells=[text or "Total" for text in column.cells])

    return replace(sheet, columns=[marked(column) for column in sheet.columns if column is not notes])


def kept(sheet: Sheet) -> Sheet:
    """The variables that `keep` names, with the counts. The others are summed over."""
    reading, by_name = sheet.reading, {column.name: column for column in sheet.columns}
    keep = reading.keep or ""
    names = [keep] if keep in by_name else [choose(name.strip(), by_name, "column") for name in keep.split(",")]
    variables = [by_name[name] for name in dict.fromkeys(names)]
    others = [column for column in sheet.named if column not in variables]
    known = [
        c for c in others if c.name == reading.count_column or c.name.casefold() in COUNT_NAMES | LIKELY_COUNT_NAMES
    ]
    counts = (
        None if reading.layout == "persons" else count_column(known, reading.count_column, reading.layout == "long")
    )
    numeric = [column for column in others if column.holds_values]
    if counts and (
        reading.count_column
        or counts.name.casefold() in COUNT_NAMES
        or are_distinct([c for c in sheet.named if c not in numeric])
    ):
        values, reading = [counts], replace(reading, count_column=counts.name)
    elif (
        reading.layout != "persons"
        and numeric
        and crosstab.recognise(sheet).read
        and not any(c.holds_values for c in variables)
    ):
        values, reading = numeric, replace(reading, label_columns=len(variables))
    else:
        if numeric and not reading.layout:
            warn(
                f"each row was read as one person; if {listed([repr(c.name) for c in numeric], 3)} holds counts, "
                f"pass {option('count_column')}, and if not, {option('layout', 'persons')}"
            )
        return Sheet(sheet.frame, variables, replace(reading, layout="persons"))
    if are_distinct(variables):
        return Sheet(sheet.frame, variables + values, reading)
    labels = [column for column in sheet.named if column not in values and not reading.literal_labels]
    rows = [k for k in range(len(sheet.frame.body)) if not any(is_total(column.cells[k]) for column in labels)]
    if len(rows) < len(sheet.frame.body):
        note(f"{len(sheet.frame.body) - len(rows):,} rows of totals were dropped")
    columns = [replace(column, cells=[column.cells[k] for k in rows]) for column in variables + values]
    return Sheet(replace(sheet.frame, body=[sheet.frame.body[k] for k in rows]), columns, reading)
