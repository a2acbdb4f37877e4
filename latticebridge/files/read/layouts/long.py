"""Long form: a column for each variable, and one of counts."""

import re
from dataclasses import replace

from latticebridge.files.read.columns import Column, are_distinct, combinations, filled_down, name_cells
from latticebridge.files.read.layouts.guess import CODED_NAME, Guess, Sheet, without_remarks
from latticebridge.files.read.page import Page
from latticebridge.files.read.words import COUNT_NAMES, LIKELY_COUNT_NAMES, RATE
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn

_RATE_NAME = re.compile(
    r"(?i)((cum\w*|row|col(umn)?)[ ._]?)?(%|pct|perc|percent(age)?|prop(ortion)?|rate|share|prob(ability)?)"
)
_FLAG_NAME = re.compile(r"(?i)(.*[ ._])?(flags?|status|suppress\w*|symbol|footnotes?|notes?|confidential\w*)")
_SURE_FLAGS = frozenset({"obs_status", "obs_flag", "conf_status"})
_STATUS_NAMES = ("suppressed", "sdcstatus", "primary")  # as GaussSuppression and sdcTable write them
_SHOWN = frozenset({"", "false", "f", "0", "no", "n", "s", "z", "safe"})
_HIDDEN = frozenset({"true", "t", "1", "yes", "y", "u", "x"})


def recognise(sheet: Sheet) -> Guess:
    reading, columns = sheet.reading, sheet.named
    statuses = _statuses(columns, reading.status_column)
    columns = [column for column in columns if column not in statuses]
    counts = count_column(columns, reading.count_column, reading.layout == "long" or bool(reading.status_column))
    if counts is None:
        return "no column has a name for counts, such as count, Freq or n"
    is_named = counts.name.casefold() in COUNT_NAMES | LIKELY_COUNT_NAMES or _RATE_NAME.fullmatch(counts.name)
    if not (reading.count_column or is_named or RATE.search(counts.name)):
        why = f"the column {counts.name!r} was taken for the counts, only because it holds numbers"
        warn(f"{why}; {option('count_column', counts.name)} confirms it")

    def read() -> Page:
        others = _without_flags([column for column in columns if column is not counts], sheet.frame.rows)
        shares = [c for c in others if _RATE_NAME.fullmatch(c.name) and (c.all_numbers or (c.marks and c.holds_values))]
        if shares and not name_cells([column for column in others if column not in shares]):
            shares = []  # the rows need it to be told apart, so it is a variable
        variables = without_remarks([column for column in others if column not in shares], sheet.frame, counts)
        if not variables:
            raise InputError(f"there is no variable beside the column {counts.name!r}")
        if reading.count_column is None and reading.keep is None:
            _refuse_measurements(variables)
        axes = tuple(replace(column, name=column.name or "Row") for column in filled_down(variables))
        hidden = statuses[0].where(lambda flag: flag.casefold() not in _SHOWN) if statuses else None
        if statuses:
            note(f"the column {statuses[0].name!r} was read as the flag of the counts to hide")
        return Page(axes, counts, sheet.frame.rows, "long", shares=tuple(shares), hidden=hidden)

    return read


def _statuses(columns: list[Column], named: str | None) -> list[Column]:
    """The column that says which counts are hidden, and then any others of its kind."""
    by_name = {column.name: column for column in columns}
    flags = [column for column in columns if {text.casefold() for text in column.texts} <= _SHOWN | _HIDDEN]
    found = [column for name in _STATUS_NAMES for column in flags if column.name.casefold() == name]
    if named is not None:
        return list(dict.fromkeys([by_name[choose(named, by_name, "column")], *found]))
    labels = [column for column in columns if column not in found and not column.holds_values]
    return found if found and name_cells(labels) else []


def _without_flags(variables: list[Column], rows: Array) -> list[Column]:
    """A column of flags has blanks, or one of SDMX's names. A marital status has neither."""
    named = [column for column in variables if _FLAG_NAME.fullmatch(column.name)]
    if not named or not name_cells([column for column in variables if column not in named]):
        return variables
    flags = [column for column in named if "" in column.texts or column.name.casefold() in _SURE_FLAGS]
    for column in named:
        marks = sorted(set(column.texts) - {""})
        if marks and (column in flags or max(map(len, marks)) == 1):
            warn(
                f"the column {column.name!r} ({listed(marks)}; row {rows[column.where(bool).argmax()]}) may mark "
                f"suppressed cells; it was {'left out' if column in flags else 'read as a variable'}, "
                f"and {option('status_column', column.name)} hides those cells"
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
    if sure:
        return sure[0]
    numeric = [column for column in columns if column.holds_values]
    labels = [column for column in columns if column not in numeric]
    others = [column for column in numeric if not _RATE_NAME.fullmatch(column.name)]
    # "N" may be a level beside "Y", and "Total" a margin. dplyr's "n" is the count, unless it stands before a crosstab.
    is_size = len(others) > 2 and numeric[-1].name != "n" and name_cells(labels)
    likely = [column for column in numeric if column.name.casefold() in LIKELY_COUNT_NAMES]
    likely = [column for column in likely if (column.name == "n" and not is_size) or len(others) == 1]
    lone = numeric if len(numeric) == 1 else others if len(others) == 1 else []
    if not likely and lone and not CODED_NAME.fullmatch(lone[0].name):
        is_complete = len(labels) > 1 and len(lone[0]) == combinations(labels) and are_distinct(labels)
        is_masked = lone[0].marks and name_cells(labels) and any(map(lone[0].marks.hides_count, lone[0].texts))
        is_masked = is_masked and any(map(str.isdigit, lone[0].texts))
        has_rates = not others or RATE.search(lone[0].name) or all("%" in text for text in lone[0].texts)
        likely = lone if is_masked or (len(numeric) == 1 and (is_complete or required or has_rates)) else []
    if likely and likely[0].name == "n" and "y" in by_name and not required:
        return None
    if required and not likely:
        raise InputError(
            f"no column is named count, Freq or n; name the one with the counts by {option('count_column')}"
        )
    return next(iter(likely), None)


def _refuse_measurements(variables: list[Column]) -> None:
    labels = [column for column in variables if not column.all_numbers]
    if len(labels) < len(variables) and are_distinct(labels):
        for column in variables:
            if column.all_numbers and len(column.texts) > max(2, len(column) // 2):
                raise InputError(
                    f"the other columns already tell the rows apart, so {column.name!r} may be a measurement or an ID; "
                    f"leave it out with {option('ignore', [column.name])}, "
                    f"or keep it by naming the counts with {option('count_column')}"
                )
