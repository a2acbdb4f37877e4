"""From a source to its page, by the first layout whose recogniser knows it. A new layout is a line of `RECOGNISERS`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from latticebridge.files.read.columns import Column, filled_down
from latticebridge.files.read.grids import opening, workbook
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.layouts import crosstab, long, matrix, persons
from latticebridge.files.read.layouts.guess import Guess, Sheet
from latticebridge.files.read.layouts.percentages import with_shares
from latticebridge.files.read.layouts.selecting import kept, with_headings, without_codes, without_notes
from latticebridge.files.read.marks import Marks, count_and_percent
from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.page import Page, literal_hint
from latticebridge.files.read.typed.datasets import dataset_of
from latticebridge.files.read.words import COUNT_NAMES, is_total
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.text.numbers import parse_number
from latticebridge.model.text.wording import Placeholder, option
from latticebridge.runtime.notes import note

RECOGNISERS: dict[str, Callable[[Sheet], Guess]] = {
    "matrix": matrix.recognise,
    "long": long.recognise,
    "persons": persons.recognise,
    "crosstab": crosstab.recognise,
}


def read_page(data: Any, reading: ReadingOptions, marks: Marks | None = None) -> Page:
    """`data` is a file's bytes or a pandas object. With `marks`, the table may be a published one."""
    frame = _frame(data, reading)
    if not len(frame.rows) or not frame.columns:
        raise InputError("the table has no data rows")
    for remark in frame.remarks:
        note(remark)
    if frame.heads:
        if reading.keep is not None:
            raise InputError(f"{option('keep')} picks among columns, and this table has several header rows")
        side, values = frame.columns[: frame.row_variables], frame.columns[frame.row_variables :]
        page = crosstab.crossed(filled_down(side), list(frame.heads), values, frame.rows)
    else:
        ignored = [choose(name, [column.name for column in frame.columns], "column") for name in reading.ignore]
        columns = [replace(column, marks=marks if k else None) for k, column in enumerate(frame.columns)]
        page = _of_sheet(Sheet(frame, [column for column in columns if column.name not in ignored], reading))
    if reading.status_column is not None and page.hidden is None:
        raise InputError(f"{option('status_column')} takes a table in long form")
    missing = page.values.missing
    page = with_shares(replace(page, values=page.values.mapped(lambda text: "NA" if text in missing else text)))
    mark = _decimal_mark(page, frame.delimiter, reading.decimal)
    return replace(
        page, decimal_mark=mark, notes=frame.notes, unused=(*page.unused, *frame.unused), is_typed=frame.is_typed
    )


def _frame(data: Any, reading: ReadingOptions) -> Frame:
    if isinstance(data, bytes):
        if workbook.is_workbook(data):
            return opening.frame_of_sheet(data, reading)
        typed = dataset_of(data, reading.encoding)
    else:
        typed = data
    if reading.sheet:
        raise InputError(f"{option('sheet')} is for workbooks, and this file is none")
    if typed is None:
        return opening.frame_of_text(data, reading)
    from latticebridge.files.read.typed.dataframes import frame_of_typed

    return frame_of_typed(typed)


def _of_sheet(sheet: Sheet) -> Page:
    reading = sheet.reading
    if not sheet.columns:
        raise InputError("no column is left to read")
    if not reading.literal_labels and all(map(count_and_percent, sheet.columns[0].texts)):
        raise InputError(f"the first column holds counts and percentages: add a column of row labels; {literal_hint()}")
    if reading.keep is not None:
        sheet = kept(without_notes(sheet))
        reading = sheet.reading
    told = "crosstab" if reading.label_columns is not None else reading.layout or (reading.count_column and "long")
    names = list(RECOGNISERS) if not told else ["long", "crosstab"] if told == "stacked" else [told]
    guess = matrix.recognise(sheet) if choose(names[0], [*RECOGNISERS, "stacked"], "layout") == "matrix" else ""
    if callable(guess):
        return guess()
    reasons, sheet = [f"\n  not matrix: {guess}"] if guess else [], _tidied(sheet)
    for name in (name for name in names if name != "matrix"):
        if callable(guess := RECOGNISERS[name](sheet)):
            return guess()
        reasons.append(f"\n  not {name}: {guess}")
    unmarked = replace(sheet, columns=[replace(column, marks=None) for column in sheet.columns])
    if not told and callable(guess := persons.recognise(unmarked)):  # answers such as x or 1-4
        return guess()
    numeric = listed([repr(column.name) for column in sheet.columns if column.holds_values])
    raise InputError(
        f"cannot tell whether the numbers in {numeric} are counts or levels; "
        f"pass {option('count_column', Placeholder('NAME'))} for long form, "
        f"{option('label_columns', Placeholder('N'))} for a crosstab whose first N columns are labels, "
        f"or {option('layout', 'persons')} for one row per person; "
        f"{option('ignore', [Placeholder('NAME')])} leaves out an ID{''.join(reasons)}"
    )


def _tidied(sheet: Sheet) -> Sheet:
    """With a name of its own for each column but the first."""
    sheet = without_notes(sheet)
    columns = _named_columns(sheet.frame, sheet.columns)
    if known := frozenset(mask for own in columns if own.marks and own.holds_values for mask in own.masks):
        columns = [replace(column, known_masks=known) for column in columns]
    sheet = replace(sheet, columns=columns)
    if sheet.reading.label_columns is not None or sheet.reading.keep is not None:
        return sheet
    return with_headings(without_codes(sheet))


def _named_columns(frame: Frame, columns: list[Column]) -> list[Column]:
    skip = f"pass {option('skip', Placeholder('N'))} if N rows stand above the"
    if not columns[-1].name and columns[0].name and "" not in columns[-1].texts:
        last = columns[-1]
        if not last.holds_values or (last.numbers_rows and columns[0].name.casefold() in COUNT_NAMES):
            columns = [last, *columns[:-1]]  # the unnamed row labels, moved to the far side
    for column in columns[1:]:
        if not column.name:
            row = frame.rows[column.where(bool).argmax()]
            raise InputError(
                f"row {row} has a value in a column with no name; check it for a stray separator, or {skip} header"
            )
    names = [column.name for column in columns]
    if repeated := [name for k, name in enumerate(names) if name in names[:k] and not is_total(name)]:
        raise InputError(f"the header has {repeated[0]!r} twice; {skip} real header")
    return columns


def _decimal_mark(page: Page, delimiter: str, chosen: str | None) -> str:
    """What the numbers themselves show, or else the custom that goes with the delimiter."""
    if chosen is not None:
        return choose(chosen, ".,", "decimal mark")
    usual, other = ",." if delimiter == ";" else ".,"
    texts = [text for column in (page.values, *page.shares) for text in column.texts]
    readings = {t: (parse_number(t, usual), parse_number(t, other)) for t in texts if "." in t or "," in t}
    if any(one and not two for one, two in readings.values()):
        return usual
    if any(two and not one for one, two in readings.values()):
        return other
    # A workbook's numbers are never in doubt, nor are a comma-separated file's when all have the same decimals.
    is_doubtful = delimiter and (delimiter != "," or any(text not in readings for text in page.values.texts))
    for text, (one, two) in readings.items():
        if one and two and one.value < two.value and is_doubtful and text in page.values.texts:
            raise InputError(
                f"{page.place(page.values.first_row(text))}: in {text!r}, the mark may separate thousands or decimals; "
                f"say which is the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
            )
    return usual
