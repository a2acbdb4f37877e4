"""Any source, as a table or as a fiber."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from latticebridge.files.read.entries import Records
from latticebridge.files.read.grids.layout import read_records
from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.options import Reading, checked_options
from latticebridge.files.read.rate_tables import read_rates
from latticebridge.files.read.rates import Printed, release_with
from latticebridge.files.read.release_file import read_release
from latticebridge.files.read.source import Source, load_source, naming
from latticebridge.files.read.tabulate import tabulate
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber
from latticebridge.model.integers import at_least
from latticebridge.model.release import Release, parse_step
from latticebridge.model.system import System, rows_of
from latticebridge.model.table import Table
from latticebridge.runtime.notes import note
from latticebridge.tools.formats import read_latte, read_matrix
from latticebridge.tools.fourti2.protocol import RELATIONS

_LAYOUT_NAMES = {"long": "long form", "crosstab": "a crosstab", "persons": "one row per person"}


@dataclass(frozen=True, kw_only=True)
class Releasing(Reading):
    """What makes a fiber of a source."""

    release: Sequence[str] = ()
    total: int | None = None
    round_to: str | None = None
    exact: bool = False
    allow_empty: bool = False
    rates: str | None = None

    @property
    def step(self) -> Fraction | None:
        return None if self.round_to is None else parse_step(self.round_to)


def read_table(path: str | os.PathLike[str], **options: Any) -> Table:
    """A table of counts from CSV, text or xlsx, in long form, as a crosstab, or with a row per person.

    The options settle what a file leaves open: layout, count_column, label_columns, ignore, skip, sheet, encoding,
    decimal and literal_labels.
    """
    return table_from(load_source(path), Reading(**checked_options(Reading, options)))


def read_fiber(
    path: str | os.PathLike[str],
    *,
    total: int | None = None,
    round_to: float | str | Fraction | None = None,
    exact: bool = False,
    allow_empty: bool = False,
    rates: str | None = None,
    **options: Any,
) -> Fiber:
    """A fiber from a release file, a table of rates (with `total`), a 4ti2 .mat with its .rhs, or a LattE file."""
    step = None if round_to is None else str(round_to)
    how = Releasing(
        total=total,
        round_to=step,
        exact=exact,
        allow_empty=allow_empty,
        rates=rates,
        **checked_options(Reading, options),
    )
    return fiber_from(load_source(path, how.encoding), how)


def table_from(source: Source, reading: Reading) -> Table:
    with naming(source.name):
        if source.kind != "table":
            raise InputError("this needs a table of counts, not a release or a matrix")
        return _table(read_records(source.read(source.name), reading), reading)


def table_or_rates(source: Source, how: Releasing) -> tuple[Table | Printed, str]:
    """What a table file holds, and its layout in words."""
    with naming(source.name):
        records = read_records(source.read(source.name), how)
        layout = _LAYOUT_NAMES[records.layout]
        if how.rates is not None or (how.total is not None and not how.release):
            return _rates(records, how), layout
        try:
            return _table(records, how), layout
        except InputError as not_counts:
            try:
                return _rates(records, how), layout
            except InputError as not_rates:
                raise (not_rates if "--rates" in not_rates.message else not_counts) from None


def fiber_from(source: Source, how: Releasing, needs_rhs: bool = True) -> Fiber:
    total = None if how.total is None else at_least(how.total, 0, "the total")
    if how.exact and how.round_to:
        raise InputError("--exact and --round-to exclude each other")
    if how.release and source.kind != "table":
        raise InputError(f"-r applies to a table of counts; {source.name} already says what is released")
    if source.kind == "table":
        return _of_table_file(source, how, total)
    with naming(source.name):
        if source.kind == "release":
            reading = Reading(**{name: getattr(how, name) for name in Reading.__dataclass_fields__})
            return Fiber(read_release(source, reading, total, how.step, how.exact, how.allow_empty))
        if total is not None or how.round_to or how.allow_empty:
            raise InputError("--total, --round-to and --allow-empty do not apply to a bare system")
        text = decode(source.read(source.name), how.encoding)
        return Fiber(
            read_latte(text, source.name) if source.kind == "latte" else _fourti2_system(source, text, needs_rhs)
        )


def _table(records: Records, reading: Reading) -> Table:
    table = Table(*tabulate(records, reading.literal_labels))
    if records.layout == "persons":
        note(f"no column holds counts, so each of the {table.total:,} rows was read as one person")
    return table


def _rates(records: Records, how: Releasing) -> Printed:
    try:
        return read_rates(records, how.literal_labels, how.rates, how.step)
    except InputError as error:
        if "--rates" in error.message:
            raise
        raise InputError(f"{error.message}; if these are counts, say what is released with -r") from None


def _of_table_file(source: Source, how: Releasing, total: int | None) -> Fiber:
    found, _ = table_or_rates(source, how)
    if isinstance(found, Table):
        if not how.release:
            example = "|".join(list(found.variables)[:2])
            raise InputError(f"{source.name} holds counts; say what is released with -r, such as -r {example!r}")
        return Fiber.from_table(found, *how.release, total=total, round_to=how.round_to, allow_empty=how.allow_empty)
    if how.release or total is None:
        raise InputError(f"{source.name} holds rates, not counts; give the number of people with --total N, and no -r")
    with naming(source.name):
        return Fiber(
            release_with(Release(found.variables, (), (), total, how.allow_empty), [replace(found, exact=how.exact)])
        )


def _fourti2_system(source: Source, text: str, needs_rhs: bool) -> System:
    matrix = read_matrix(text, source.name)
    height, width = matrix.shape

    def vector(suffix: str, length: int, default: int, allowed: Sequence[int] = ()) -> list[int]:
        name = source.companion(suffix)
        if name not in source.files:
            return [default] * length
        words = decode(source.read(name))
        if suffix == ".rel":
            words = " ".join(str(RELATIONS.get(word, word)) for word in words.split())
        values = read_matrix(words, name)
        if min(values.shape) > 1 or values.size != length or (allowed and not set(values.flat) <= set(allowed)):
            among = f", each one of {list(allowed)}" if allowed else ""
            raise InputError(f"{name} must be one row of {length} entries{among}")
        return values.ravel().tolist()

    for name in (source.companion(".lb"), source.companion(".ub")):
        if name in source.files:
            raise InputError(f"{name} is not read; write bounds as rows of the matrix, with a .rel file")
    if needs_rhs and source.companion(".rhs") not in source.files:
        raise InputError(f"a fiber needs the right-hand side, in {source.companion('.rhs')} beside it")
    sides = list(zip(vector(".rhs", height, 0), vector(".rel", height, 0, (-1, 0, 1)), strict=True))
    lower, upper = ([None if relation == open_side else value for value, relation in sides] for open_side in (-1, 1))
    free = frozenset(column for column, sign in enumerate(vector(".sign", width, 1, (0, 1))) if not sign)
    return System(width, rows_of(matrix, lower, upper), free)
