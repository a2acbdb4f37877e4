"""Any source, as a table or as a fiber."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.kinds import kind_of
from latticebridge.files.read.layouts.choosing import read_page
from latticebridge.files.read.marks import Marks, count_step, rate_mask
from latticebridge.files.read.options import ReadingOptions, ReleaseOptions, checked_options, for_true_counts
from latticebridge.files.read.page import Page
from latticebridge.files.read.published.counts import masked_counts, release_of_counts, with_flags_as_masks
from latticebridge.files.read.published.rates_or_counts import (
    adds_up,
    as_crosstab,
    has_one_column,
    holds_rates,
    is_written_as_rates,
)
from latticebridge.files.read.published.tables_of_rates import TableOfRates
from latticebridge.files.read.readings.deciding import decided
from latticebridge.files.read.readings.roles import Cells, Roles
from latticebridge.files.read.readings.shares import Shares
from latticebridge.files.read.readings.table import cells_of, tabulate
from latticebridge.files.read.source import Source, load_source, naming, read_toml
from latticebridge.model.algebra.integers import at_least
from latticebridge.model.alignment import is_numbering
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, is_made_from_table, with_binary_cells, with_zeros
from latticebridge.model.releases.fixed_cells import Fixed
from latticebridge.model.releases.other_readings import Alternative
from latticebridge.model.releases.release import Release, parse_step
from latticebridge.model.table import Table, with_unlisted_cells
from latticebridge.model.text.wording import advice, option
from latticebridge.runtime.notes import note

_LAYOUT_NAMES = {
    "long": "long form",
    "crosstab": "a crosstab",
    "matrix": "a bare matrix",
    "persons": "one row per person",
}


def read_table(path: Any, **options: Any) -> Table:
    """A table of counts from text, a workbook or a dataset: in long form, as a crosstab, or with a row per person.

    Args:
        path: A path, an open file, or a pandas object.
        **options: What settles an ambiguous file: format, layout, count_column, status_column, label_columns, skip,
            keep, sheet, encoding, decimal, literal_labels, and the lists ignore, drop and total_label.

    Returns:
        The table, with its levels in order of first appearance.

    Raises:
        InputError: The file is malformed or ambiguous. The message names the place, or the option that settles it.
        TooLargeError: The file or the table is past a limit.

    >>> import latticebridge as lb
    >>> lb.read_table("fixtures/downloads.csv")
    <Table Building(2) × Gender(2) × Download(2), total 50>
    """
    return table_from(load_source(path), ReadingOptions(**checked_options(options, ReadingOptions)))


def read_fiber(
    path: Any,
    *,
    total: int | None = None,
    round_to: float | str | Fraction | None = None,
    exact: bool = False,
    allow_empty: bool = False,
    rates: str | None = None,
    fixed: Fixed = (),
    mask: str | Sequence[str] = (),
    blank: str | None = None,
    use_totals: bool = False,
    binary: bool = False,
    **options: Any,
) -> Fiber:
    """A fiber from a release file, a published table of counts or rates, or an input file of 4ti2 or LattE.

    Args:
        path: A path, an open file, or a pandas object.
        total: The number of people. A table of rates needs it, and it replaces a release file's.
        round_to: The step to which short decimals were rounded, such as 0.01 or "1%"; or counts were, such as 5.
        exact: Short decimals are exact.
        allow_empty: A group that is conditioned on may be empty.
        rates: How a table of rates adds up: "rows", "columns", "joint" or a conditional such as "A|B".
        fixed: Structural zeros: "diagonal", "A=a1,B=b2", or a list of these.
        mask: What a mark means, such as "x=1-4", or a list of these.
        blank: "hidden" if a blank hides a count or a rate.
        use_totals: The totals in a table of rates are constraints too.
        binary: Each cell is 0 or 1.
        **options: As for `read_table`.

    Returns:
        The fiber.

    Raises:
        InputError: The file is malformed or ambiguous, or its figures contradict each other.
        TooLargeError: The file or the table is past a limit.

    >>> import latticebridge as lb
    >>> lb.count(lb.read_fiber("fixtures/downloads.toml"))
    128676
    """
    step = None if round_to is None else str(round_to)
    how = ReleaseOptions(
        total=total,
        round_to=step,
        exact=exact,
        allow_empty=allow_empty,
        rates=rates,
        mask=[mask] if isinstance(mask, str) else mask,
        blank=blank,
        use_totals=use_totals,
        binary=binary,
        **checked_options(options, ReadingOptions),
    )
    return with_zeros(fiber_from(load_source(path, how.encoding), how), fixed)


def table_from(source: Source, reading: ReadingOptions) -> Table:
    with naming(source.name), for_true_counts():
        if kind_of(source, reading, "table") != "table":
            raise InputError("this needs a table of counts, not a release or a matrix")
        return _table(cells_of(read_page(source.table, reading), reading), reading)


def contents_of(
    source: Source, how: ReleaseOptions, is_release: bool = False
) -> tuple[Table | TableOfRates | Release, str]:
    """What a table file holds, and its layout in words. If it `is_release`, a typed count that is missing is hidden."""
    with naming(source.name):
        marks = Marks(how.mask, how.blank)
        page = with_flags_as_masks(read_page(source.table, how, marks))
        layout, found = _LAYOUT_NAMES[page.layout], None
        if page.layout == "persons":
            return _table(cells_of(page, how), how), layout
        if page.layout == "long" and len(page.axes) == 1 and not (how.layout or how.count_column):
            page = _as_one_column(page, how, marks) or page
        has_masks = any(marks.hides_count(text) or ("%" in text and rate_mask(text)) for text in page.values.texts)
        if holds_rates(page, how, has_masks) and how.layout != "stacked":
            return TableOfRates(page, how, marks), layout
        if is_release and page.is_typed and how.blank is None and "" in page.values.texts:
            page, has_masks = replace(page, values=page.values.mapped(lambda text: text or "NA")), True
        if not (has_masks or count_step(how.round_to) or page.hidden is not None):
            cells, found = cells_of(page, how), list[Alternative]()
            if not (cells.roles.blocks or cells.has_no_cells):
                return _table(cells, how), layout
        if how.drop:
            raise InputError(
                f"{option('drop')} is for tables of true counts: every figure of a published one is needed"
            )
        if found is None:
            cells, found = decided(masked_counts(page, how, marks), how)
        release = release_of_counts(cells, found, how, marks)
        marks.report()
        return release, layout


def _as_one_column(page: Page, how: ReleaseOptions, marks: Marks) -> Page | None:
    """Percentages beside an n are rates of it, unless they are its shares of the whole."""
    crossed = as_crosstab(page)
    if not has_one_column(crossed, how.rates):
        return None
    return (
        crossed
        if not page.shares or Shares(Cells(masked_counts(page, how, Marks(how.mask, how.blank)), Roles())).unused
        else None
    )


def fiber_from(source: Source, how: ReleaseOptions, needs_rhs: bool = True, contents: Any = None) -> Fiber:
    """`contents` are a table file's, if they were read already."""
    fiber = _of_source(source, how, needs_rhs) if contents is None else _of_contents(source, contents)
    fiber = with_binary_cells(fiber, how.binary)
    if not how.fixed or is_made_from_table(fiber):
        return fiber
    note("the source has no counts to fix its cells at, so the fixed cells are structural zeros")
    return with_zeros(fiber, how.fixed)


def _of_source(source: Source, how: ReleaseOptions, needs_rhs: bool) -> Fiber:
    total = None if how.total is None else at_least(how.total, 0, "the total")
    if how.exact and how.round_to:
        raise InputError(f"{option('exact')} and {option('round_to')} exclude each other")
    kind = kind_of(source, how, "points" if needs_rhs else "moves")
    if how.release and kind != "table":
        raise InputError(
            f"{option('release')} applies to a table of counts; {source.name} already says what is released"
        )
    if kind == "table":
        return _of_table_file(source, how, total)
    if kind == "release":
        from latticebridge.files.read.release_file import read_release

        with naming(source.name):
            reading = ReadingOptions(**{name: getattr(how, name) for name in ReadingOptions.__dataclass_fields__})
            data, marks = read_toml(source.read(source.name), how.encoding), Marks(how.mask, how.blank)
            if how.use_totals:
                raise InputError(
                    f"{option('use_totals', True)} is for a table file; here, give the totals as a conditional"
                )
            return Fiber(read_release(data, source, reading, total, _step(how), how.exact, how.allow_empty, marks))
    if total is not None or how.round_to or how.allow_empty:
        given = ", ".join(map(option, ("total", "round_to", "allow_empty")))
        raise InputError(f"{source.name}: none of {given} applies to a bare system")
    return _of_tool_file(source, kind, how, needs_rhs)


def _of_tool_file(source: Source, kind: str, how: ReadingOptions, needs_rhs: bool) -> Fiber:
    from latticebridge.files.read.systems import normaliz, polyhedra, polylib, project

    if kind == "4ti2":
        return project.read_project(source, how.encoding, needs_rhs, is_declared=how.format is not None)
    with naming(source.name):
        text = decode(source.read(source.name), how.encoding)
    if kind == "latte":
        is_declared = how.format is not None or "hrep" in source.name.lower()
        return Fiber(polyhedra.read_inequalities(text, source.name, is_declared))
    readers = {
        "cdd": polyhedra.read_cdd,
        "vertices": polyhedra.read_vertices,
        "polylib": polylib.read_polylib,
        "normaliz": normaliz.read_normaliz,
    }
    return Fiber(readers[kind](text, source.name))


def _step(how: ReleaseOptions) -> Fraction | None:
    return None if how.round_to is None else parse_step(how.round_to)


def _how_to_release(example: str) -> str:
    return "say what is released with " + advice(
        command_line=f"-r, such as -r {example!r}",
        python=f"Fiber.from_table(read_table(path), {example!r}), or with a batch job's `release`",
    )


def _table(cells: Cells, reading: ReadingOptions) -> Table:
    counts, variables, unlisted = tabulate(cells, reading)
    table = with_unlisted_cells(Table(counts, variables), unlisted)
    if cells.page.layout == "persons":
        note(f"no column holds counts, so each of the {table.total:,} rows was read as one person")
    return table


def _of_table_file(source: Source, how: ReleaseOptions, total: int | None) -> Fiber:
    if how.release:
        if how.mask or how.blank == "hidden" or how.use_totals or count_step(how.round_to):
            raise InputError(
                f"a table with masks or rounded counts is itself the release, and takes no {option('release')}"
            )
        with naming(source.name), for_true_counts():
            page = read_page(source.table, how)
            if how.rates or (is_written_as_rates(page) and adds_up(page, how)):
                how_many = advice(command_line="--total N, and no -r", python="total=N, and no release")
                raise InputError(f"it holds rates, not counts; give the number of people with {how_many}")
            table = _table(cells_of(page, how), how)
        return Fiber.from_table(
            table, *how.release, total=total, round_to=how.round_to, allow_empty=how.allow_empty, fixed=how.fixed
        )
    return _of_contents(source, contents_of(source, how, is_release=True)[0])


def _of_contents(source: Source, found: Table | TableOfRates | Release) -> Fiber:
    if isinstance(found, Table):
        how = _how_to_release("|".join(list(found.variables)[:2]))
        if all(map(is_numbering, found.variables.values())):
            raise InputError(
                f"{source.name} has numbers and no labels. If it is a design matrix, use {option('format', '4ti2')}; "
                f"if it holds counts, {how}"
            )
        raise InputError(f"{source.name} holds counts; {how}")
    with naming(source.name):
        return Fiber(found if isinstance(found, Release) else found.release())
