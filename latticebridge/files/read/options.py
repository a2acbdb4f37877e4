"""The options that make a table or a fiber of a source. Each carries its own help, which the command line shows."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import Field, dataclass, field, fields
from typing import Any, get_args, get_origin

from latticebridge.model.errors import InputError
from latticebridge.model.names import choose
from latticebridge.model.text.wording import taken_elsewhere

READING, RELEASE = "Reading a table file", "What is released"


def described(default: Any, text: str, metavar: str = "", panel: str | None = None, flags: Sequence[str] = ()) -> Any:
    """A field that is also an option. Without `flags`, the option is named after the field."""
    return field(default=default, metadata={"help": text, "metavar": metavar, "panel": panel, "flags": flags})


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """What settles how an ambiguous table file is read."""

    format: str | None = described(None, "table, 4ti2, latte, vertices, polylib or normaliz.", "NAME", READING)
    layout: str | None = described(None, "long, crosstab, matrix, persons or stacked.", "NAME", READING)
    count_column: str | None = described(None, "The column of counts, in long form.", "NAME", READING)
    status_column: str | None = described(None, "The column that flags the true counts to hide.", "NAME", READING)
    label_columns: int | None = described(None, "A crosstab's first N columns are labels.", "N", READING)
    keep: str | None = described(None, "Only these columns are variables, such as 'A,B'.", "NAMES", READING)
    ignore: Sequence[str] = described((), "Leave this column out. Repeat for more.", "NAME", READING)
    drop: Sequence[str] = described((), "Leave out the records with this label. Repeat for more.", "LABEL", READING)
    skip: int = described(0, "Skip N rows above the header.", "N", READING)
    sheet: str | None = described(None, "The sheet of a workbook.", "NAME", READING)
    encoding: str | None = described(
        None, "The encoding, such as cp1251, of a file that is not Unicode.", "NAME", READING
    )
    decimal: str | None = described(None, "The decimal mark: '.' or ','.", "MARK", READING)
    total_label: Sequence[str] = described((), "This label is a total. Repeat for more.", "NAME", READING)
    literal_labels: bool = described(False, "Keep labels such as 'All' or 'Total' as levels.", panel=READING)


@dataclass(frozen=True, kw_only=True)
class ReleaseOptions(ReadingOptions):
    """What makes a fiber of a source."""

    release: Sequence[str] = described(
        (), "A margin 'A,B' or a conditional 'A|B,C'. Repeat for more.", "PART", RELEASE, ("--release", "-r")
    )
    total: int | None = described(None, "The total, if it is not the table's own.", "N", RELEASE)
    round_to: str | None = described(
        None, "Rates are rounded to this step, such as 1%; or counts are, such as 5.", "STEP", RELEASE
    )
    exact: bool = described(False, "Rates written as short decimals are exact.", panel=RELEASE)
    allow_empty: bool = described(False, "Let a group that is conditioned on be empty.", panel=RELEASE)
    fixed: Sequence[str] = described(
        (), "These cells are known: diagonal, missing or 'A=a1,B=b2'. Repeat for more.", "CELLS", RELEASE
    )
    binary: bool = described(False, "Each cell is 0 or 1, as in a matrix of presences.", panel=RELEASE)
    mask: Sequence[str] = described((), "What a mark means, such as 'x=1-4'. Repeat for more.", "MARK=RANGE", RELEASE)
    blank: str | None = described(None, "A blank is zero (the default) or hidden.", "HOW", RELEASE)
    use_totals: bool = described(False, "The totals in a table of rates are constraints too.", panel=RELEASE)
    rates: str | None = described(None, "How a table of rates adds up: rows, columns, joint or 'A|B'.", "HOW", RELEASE)


def options_of(*kinds: type) -> dict[str, Field[Any]]:
    return {option.name: option for kind in kinds for option in fields(kind)}


def checked_options(given: Mapping[str, Any], *kinds: type) -> dict[str, Any]:
    """Options from a file or a caller, held to the names and types that these dataclasses have."""
    known = options_of(*kinds)
    for key, value in given.items():
        wanted = known[choose(key, known, "option")].type
        if get_origin(wanted) is Sequence:
            if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
                raise InputError(f"the option {key} cannot be {value!r}: it takes a list of names")
        elif type(value) not in (get_args(wanted) or (wanted,)):
            raise InputError(f"the option {key} cannot be {value!r}")
    return dict(given)


def for_true_counts() -> AbstractContextManager[None]:
    """While a table of true counts is read, the options of a published table are of no use."""
    return taken_elsewhere(
        options_of(ReleaseOptions).keys() - options_of(ReadingOptions).keys(),
        python="read_fiber(..., {})",
        command_line="{} (in `audit` or `count`, with no -r)",
    )
