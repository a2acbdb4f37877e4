"""From a file to records, by the first layout whose recogniser knows it. A new layout is a line of `RECOGNISERS`."""

from collections.abc import Callable
from dataclasses import replace

from latticebridge.files.read.grids.columns import Column, decimal_mark
from latticebridge.files.read.grids.framing import Frame, frame_of
from latticebridge.files.read.grids.grid import Grid
from latticebridge.files.read.grids.opening import opened
from latticebridge.files.read.layouts import crosstab, long, matrix, persons
from latticebridge.files.read.layouts.doubts import warn_of_other_numbers
from latticebridge.files.read.layouts.guess import Guess, Sheet, Sureness
from latticebridge.files.read.layouts.many_persons import counted_by_pandas
from latticebridge.files.read.layouts.percentages import with_percentages_beside_counts
from latticebridge.files.read.layouts.selecting import kept, without_notes
from latticebridge.files.read.marks import Marks, count_and_percent
from latticebridge.files.read.options import Reading
from latticebridge.files.read.page import COUNT_NAMES, Records, literal_hint
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.wording import Placeholder, option
from latticebridge.runtime.notes import warn

RECOGNISERS: dict[str, Callable[[Sheet], Guess]] = {
    "matrix": matrix.recognise,
    "long": long.recognise,
    "persons": persons.recognise,
    "crosstab": crosstab.recognise,
}


def read_records(data: bytes, reading: Reading, marks: Marks | None = None) -> Records:
    """With `marks`, the table may be a published one."""
    file = opened(data, reading)
    records = counted_by_pandas(file, reading, _of_grid) or _of_grid(file.grid(), reading, marks)
    return replace(records, order=file.order)


def _of_grid(grid: Grid, reading: Reading, marks: Marks | None = None) -> Records:
    frame = frame_of(grid.lines, spaced=grid.delimiter == " ")
    if not frame.body:
        raise InputError("the table has no data rows")
    cells = zip(*(line.cells for line in frame.body), strict=True)
    named = enumerate(zip(frame.header[-1], cells, strict=True))
    columns = [Column(name, texts, marks if k else None) for k, (name, texts) in named]
    if frame.row_names:
        if reading.keep is not None:
            raise InputError(f"{option('keep')} picks among columns, and this table has several header rows")
        records = crosstab.stacked_crosstab(frame, columns)
    else:
        ignored = [choose(name, frame.header[0], "column") for name in reading.ignore]
        records = _of_sheet(Sheet(frame, [column for column in columns if column.name not in ignored], reading))
    records = with_percentages_beside_counts(records)
    if records.layout == "crosstab" and not reading.literal_labels:
        warn_of_other_numbers(records)
    return replace(records, decimal_mark=decimal_mark(records, grid.delimiter, reading.decimal))


def _of_sheet(sheet: Sheet) -> Records:
    reading = sheet.reading
    if not sheet.columns:
        raise InputError("no column is left to read")
    if not reading.literal_labels and all(map(count_and_percent, sheet.columns[0].cells)):
        raise InputError(f"the first column holds counts and percentages: add a column of row labels; {literal_hint()}")
    if reading.keep is not None:
        sheet = kept(without_notes(sheet))
        reading = sheet.reading
    told = "crosstab" if reading.label_columns is not None else reading.layout or (reading.count_column and "long")
    reasons = []
    for name in [choose(told, RECOGNISERS, "layout")] if told else RECOGNISERS:
        guess = RECOGNISERS[name](sheet if name == "matrix" else _tidied(sheet))
        if guess.read:
            if guess.sureness == Sureness.DOUBTFUL:
                warn(guess.why)
            return guess.read()
        reasons.append(f"\n  not {name}: {guess.why}")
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
    return replace(sheet, columns=_named_columns(sheet.frame, sheet.columns))


def _named_columns(frame: Frame, columns: list[Column]) -> list[Column]:
    if not columns[-1].name and columns[0].name and all(columns[-1].cells):
        last = columns[-1]
        if not last.holds_values or (last.numbers_rows and columns[0].name.casefold() in COUNT_NAMES):
            columns = [last, *columns[:-1]]  # the unnamed row labels, moved to the far side
    for column in columns[1:]:
        if not column.name:
            row = next(line.number for line, text in zip(frame.body, column.cells, strict=True) if text)
            raise InputError(
                f"row {row} has a value in a column with no name; check it for a stray separator, "
                f"or pass {option('skip', Placeholder('N'))} if N rows stand above the header"
            )
    names = [column.name for column in columns]
    if repeated := [name for k, name in enumerate(names) if name in names[:k]]:
        raise InputError(
            f"the header has {repeated[0]!r} twice; "
            f"pass {option('skip', Placeholder('N'))} if N rows stand above the real header"
        )
    return columns
