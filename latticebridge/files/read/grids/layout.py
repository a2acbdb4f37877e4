"""A framed grid to records: long form, a crosstab, or one row per person."""

import itertools
import re
from dataclasses import replace

from latticebridge.files.read.entries import (
    BLANK_LEVEL,
    COUNT_NAMES,
    LAYOUTS,
    LIKELY_COUNT_NAMES,
    Entry,
    Records,
    is_total,
)
from latticebridge.files.read.grids.columns import Column, are_distinct, combinations, decimal_mark, filled_down
from latticebridge.files.read.grids.framing import Frame, frame_of
from latticebridge.files.read.grids.grid import read_grid
from latticebridge.files.read.marks import Marks
from latticebridge.files.read.options import Reading
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.numbers import parse_number
from latticebridge.model.wording import Placeholder, option
from latticebridge.runtime.notes import note, warn

_RATE_NAME = re.compile(r"(?i)(cum\w*[ ._]?)?(%|pct|perc|percent(age)?|prop(ortion)?|rate|share|prob(ability)?)")
_CODED_NAMES = frozenset({"year", "age", "id", "code", "dose", "wave"})
_ID_NAME = re.compile(r"(?i)(\w+[ ._])?id|name|person|respondent|subject|patient")
_FEW_LEVELS = 12  # of a variable that is coded by numbers, such as a month


def read_records(data: bytes, reading: Reading, marks: Marks | None = None) -> Records:
    grid = read_grid(data, reading)
    frame = frame_of(grid.lines, spaced=grid.delimiter == " ")
    if not frame.body:
        raise InputError("the table has no data rows")
    cells = zip(*(line.cells for line in frame.body), strict=True)
    columns = [
        Column(name, texts, marks if k else None)
        for k, (name, texts) in enumerate(zip(frame.header[-1], cells, strict=True))
    ]
    if frame.row_names:
        records = _stacked_crosstab(frame, columns)
    else:
        ignored = [choose(name, frame.header[0], "column") for name in reading.ignore]
        records = _flat(frame, [column for column in columns if column.name not in ignored], reading)
    return replace(records, decimal_mark=decimal_mark(records, grid.delimiter, reading.decimal))


def _flat(frame: Frame, columns: list[Column], reading: Reading) -> Records:
    if not columns:
        raise InputError("no column is left to read")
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
    layout = reading.layout and choose(reading.layout, LAYOUTS, "layout")
    if reading.label_columns is not None:
        if not 0 < reading.label_columns < len(columns):
            raise InputError(f"{option('label_columns')} must be from 1 to {len(columns) - 1}")
        return _crosstab(frame, columns[: reading.label_columns], columns[reading.label_columns :])
    named = columns[1:] if columns[0].numbers_rows and len(columns) > 2 else columns
    counts = None if layout in ("crosstab", "persons") else _count_column(named, reading.count_column, layout == "long")
    if counts:
        variables = _long_variables(frame, [column for column in named if column is not counts], counts)
        if reading.count_column is None:
            _refuse_measurements(variables)
        return _long(frame, variables, counts)
    if columns[0].numbers_rows and len(columns) == 2:
        named = columns[1:]
    if layout == "persons" or (not layout and _looks_like_persons(named)):
        return _persons(frame, named)
    labels, values = _labels_and_values(columns, forced=layout == "crosstab")
    return _crosstab(frame, labels, values)


def _count_column(columns: list[Column], named: str | None, required: bool) -> Column | None:
    by_name = {column.name: column for column in columns}
    if named is not None:
        return by_name[choose(named, by_name, "column")]
    sure = [column for column in columns if column.name.casefold() in COUNT_NAMES]
    if len(sure) > 1:
        raise InputError(
            f"{sure[0].name!r} and {sure[1].name!r} could each hold the counts; "
            f"use {option('count_column', sure[0].name)} and {option('ignore', [sure[1].name])}, or the reverse"
        )
    numeric = [column for column in columns if column.holds_values]
    others = [column for column in numeric if not _RATE_NAME.fullmatch(column.name)]
    likely = [column for column in numeric if column.name.casefold() in LIKELY_COUNT_NAMES]
    # "N" may be a level beside "Y", and "Total" a margin, but dplyr's "n" is always the count.
    likely = [column for column in likely if column.name == "n" or len(others) == 1]
    if not sure and not likely and len(numeric) == 1:
        labels = [column for column in columns if column is not numeric[0]]
        complete = len(labels) > 1 and len(numeric[0].cells) == combinations(labels) and are_distinct(labels)
        likely = numeric if complete or required or not others else []
    if likely and likely[0].name == "n" and "y" in by_name and not required:
        return None
    if required and not sure and not likely:
        raise InputError(
            f"no column is named count, Freq or n; name the one with the counts by {option('count_column')}"
        )
    return next(iter(sure + likely), None)


def _long_variables(frame: Frame, variables: list[Column], counts: Column) -> list[Column]:
    derived = [column for column in variables if _RATE_NAME.fullmatch(column.name) and column.all_numbers]
    if derived and not are_distinct([column for column in variables if column not in derived]):
        derived = []  # the rows need it to be told apart, so it is a variable
    variables = _without_remarks([column for column in variables if column not in derived], frame, counts)
    if derived:
        warn(f"the column {derived[0].name!r} was left out, as worked out from the counts")
    if not variables:
        raise InputError(f"there is no variable beside the column {counts.name!r}")
    return variables


def _refuse_measurements(variables: list[Column]) -> None:
    labels = [column for column in variables if not column.all_numbers]
    if len(labels) < len(variables) and are_distinct(labels):
        for column in variables:
            if column.all_numbers and len(set(column.cells)) > max(2, len(column.cells) // 2):
                raise InputError(
                    f"the other columns already tell the rows apart, so {column.name!r} may be a measurement or an ID; "
                    f"leave it out with {option('ignore', [column.name])}, "
                    f"or keep it by naming the counts with {option('count_column')}"
                )


def _long(frame: Frame, variables: list[Column], counts: Column) -> Records:
    rows = filled_down(variables)
    entries = [
        Entry(labels, text, line.number, counts.name)
        for labels, text, line in zip(rows, counts.cells, frame.body, strict=True)
    ]
    return Records(_variable_names(variables), entries, "long")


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
    entries = [Entry(labels, "1", line.number, "") for labels, line in zip(rows, frame.body, strict=True)]
    return Records(_variable_names(columns), entries, "persons")


def _labels_and_values(columns: list[Column], forced: bool) -> tuple[list[Column], list[Column]]:
    first = columns[0]
    ends_in_labels = not columns[-1].holds_values and first.holds_values and len(set(columns[-1].cells)) > 1
    is_value = [column.holds_values for column in columns]
    is_value[0] = ends_in_labels and not forced
    values = [column for column, value in zip(columns, is_value, strict=True) if value]
    labels = [column for column, value in zip(columns, is_value, strict=True) if not value]
    if forced and values:
        return labels, values
    if first.numbers_rows and all(re.fullmatch(r"V\d+", column.name) for column in values):
        raise InputError(
            "this looks like R's write.csv of an ftable, which has lost its labels; save it with write.ftable or "
            f"write.csv(as.data.frame(x)), or pass {option('layout', 'crosstab')} to read it as a two-way table"
        )
    together = len([key for key, _ in itertools.groupby(is_value) if key]) == 1
    numbered_levels = all(parse_number(column.name) or is_total(column.name) for column in values)
    coded = first in labels and first.all_numbers and not numbered_levels and (first.name or first.numbers_rows)
    coded = coded or any(column.name.casefold() in _CODED_NAMES for column in values)
    if len(values) > 1 and together and not coded and not _has_ids(labels) and are_distinct(labels, filled=True):
        return labels, values
    numeric = listed([repr(column.name) for column in columns if column.holds_values])
    raise InputError(
        f"cannot tell whether the numbers in {numeric} are counts or levels; "
        f"pass {option('count_column', Placeholder('NAME'))} for long form, "
        f"{option('label_columns', Placeholder('N'))} for a crosstab whose first N columns are labels, "
        f"or {option('layout', 'persons')} for one row per person; "
        f"{option('ignore', [Placeholder('NAME')])} leaves out an ID"
    )


def _has_ids(labels: list[Column]) -> bool:
    """Whether the rows may be people with a few numeric answers, and not the side of a crosstab."""
    varying = [column for column in labels if len(set(column.cells)) > 1]
    unique = [column for column in varying if len(set(column.cells)) == len(column.cells) > 2]
    return bool(unique) and (len(varying) > 1 or bool(_ID_NAME.fullmatch(unique[0].name)))


def _crosstab(frame: Frame, labels: list[Column], values: list[Column]) -> Records:
    labels = _without_remarks(labels, frame, values[-1])
    *outer, last = _variable_names(labels)
    row_name, _, column_name = (part.strip() for part in last.partition("\\"))
    names = (*outer, row_name, column_name or frame.column_names[0])
    return _crossed(frame, names, labels, values, [(column.name,) for column in values])


def _stacked_crosstab(frame: Frame, columns: list[Column]) -> Records:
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


def _without_remarks(variables: list[Column], frame: Frame, last_values: Column) -> list[Column]:
    """A column after the counts that says the same in every row is no variable."""
    after = frame.header[-1][frame.header[-1].index(last_values.name) + 1 :]
    remarks = [column for column in variables if column.name in after and len(set(column.cells)) == 1]
    if not remarks or len(remarks) == len(variables):
        return variables
    note(f"the column {remarks[0].name!r} was left out, since it is the same in every row")
    return [column for column in variables if column not in remarks]


def _variable_names(columns: list[Column]) -> tuple[str, ...]:
    return tuple(column.name or "Row" for column in columns)
