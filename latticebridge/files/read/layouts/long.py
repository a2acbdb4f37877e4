"""Long form: a column for each variable, and one of counts."""

import re

from latticebridge.files.read.grids.columns import Column, are_distinct, combinations, filled_down
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.layouts.guess import CODED_NAME, Guess, Sheet, Sureness, variable_names, without_remarks
from latticebridge.files.read.page import COUNT_NAMES, LIKELY_COUNT_NAMES, Entry, Records
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.wording import option
from latticebridge.runtime.notes import warn

_RATE_NAME = re.compile(r"(?i)(cum\w*[ ._]?)?(%|pct|perc|percent(age)?|prop(ortion)?|rate|share|prob(ability)?)")
_FLAG_NAME = re.compile(r"(?i)(.*[ ._])?(flags?|status|suppress\w*|symbol|footnotes?|notes?|confidential\w*)")
_SURE_FLAGS = frozenset({"obs_status", "obs_flag", "conf_status"})


def recognise(sheet: Sheet) -> Guess:
    reading, columns = sheet.reading, sheet.named
    counts = count_column(columns, reading.count_column, reading.layout == "long")
    if counts is None:
        return Guess(Sureness.NO, "no column has a name for counts, such as count, Freq or n")

    def read() -> Records:
        others = _without_flags([column for column in columns if column is not counts], sheet.frame)
        variables = _long_variables(sheet.frame, others, counts)
        if reading.count_column is None and reading.keep is None:
            _refuse_measurements(variables)
        return _long(sheet.frame, variables, counts)

    if (
        reading.count_column
        or counts.name.casefold() in COUNT_NAMES | LIKELY_COUNT_NAMES
        or _RATE_NAME.fullmatch(counts.name)
    ):
        return Guess(Sureness.TOLD, f"the column {counts.name!r} has a name for counts", read)
    why = f"the column {counts.name!r} was taken for the counts, only because it holds numbers"
    return Guess(Sureness.DOUBTFUL, f"{why}; {option('count_column', counts.name)} confirms it", read)


def _without_flags(variables: list[Column], frame: Frame) -> list[Column]:
    """A column of flags has blanks, or one of SDMX's names. A marital status has neither."""
    named = [column for column in variables if _FLAG_NAME.fullmatch(column.name)]
    if (
        not named
        or len(named) == len(variables)
        or not are_distinct([c for c in variables if c not in named], filled=True)
    ):
        return variables
    flags = [column for column in named if "" in column.cells or column.name.casefold() in _SURE_FLAGS]
    for column in named:
        marks = sorted(set(column.cells) - {""})
        if marks and (column in flags or max(map(len, marks)) == 1):
            row = next(line.number for line, text in zip(frame.body, column.cells, strict=True) if text)
            warn(
                f"the column {column.name!r} ({listed(marks)}; row {row}) may mark suppressed cells, whose counts are "
                f"not the true ones; it was {'left out' if column in flags else 'read as a variable'}"
            )
    return [column for column in variables if column not in flags]


def count_column(columns: list[Column], named: str | None, required: bool) -> Column | None:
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
    if not sure and not likely and len(numeric) == 1 and not CODED_NAME.fullmatch(numeric[0].name):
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
    variables = without_remarks([column for column in variables if column not in derived], frame, counts)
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
    return Records(variable_names(variables), entries, "long")
