"""A table of rates or percentages: whether it runs by row, by column or jointly."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from latticebridge.files.read.page import Entry, Page, literal_hint, split_totals, summed_by
from latticebridge.files.read.rates import PrintedRates, in_proportions, unbalanced_row
from latticebridge.model.errors import InputError, RatesDirectionError
from latticebridge.model.names import Variables, labels_of, listed
from latticebridge.model.releases.release import parse_part
from latticebridge.model.text.numbers import Number, is_missing, parse_number
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn

_ZERO = Number(Fraction(0), 0)
_MOST_VARIABLES_TO_TRY = 8  # each subset of them is one pass over the table


def ways_to_add_up(
    page: Page, direction: str | None, step: Fraction | None
) -> tuple[dict[str, PrintedRates], list[str]]:
    """The readings in which these cells are rates, and what is wrong with the others."""
    variables, cells = page.variables(), rates_by_cell(page)
    fits, faults = {}, []
    for name, given in directions(page, variables, direction).items():
        try:
            table = arranged(cells, variables, tuple(v for v in variables if v not in given), given)
            table = in_proportions(replace(table, step=step))
            if (j := unbalanced_row(table)) is not None:
                found = sum(number.value for number in table.rows[j] or ())
                raise InputError(f"the rates for {table.group(j)} add up to {float(found):g}")
            fits[name] = table
        except InputError as error:
            faults.append(f"as {name}, {error}")
    return fits, faults


def read_rates(page: Page, literal: bool, direction: str | None, step: Fraction | None) -> PrintedRates:
    """`direction` is "rows", "columns", "joint" or a conditional such as "A|B"; without it, the sums decide."""
    page, totals = split_totals(page, literal)
    variables, (fits, faults) = page.variables(), ways_to_add_up(page, direction, step)
    if not fits:
        raise InputError(f"these are not rates that add up to 1 or 100 ({'; '.join(faults[:3])})")
    if len(fits) > 1:
        ways = " or ".join(option("rates", name) for name in fits)
        raise RatesDirectionError(f"the rates add up in more than one way; pass {ways}")
    ((name, table),) = fits.items()
    if direction is None and sum(len(levels) > 1 for levels in variables.values()) > _MOST_VARIABLES_TO_TRY:
        warn(f"with so many variables, not every way to add up the rates was tried; {option('rates')} settles it")
    verify_rate_totals(table, page, totals)
    warn_of_blank_groups(page, table)
    words = {"rows": "row rates: ", "columns": "column rates: ", "joint": "joint rates: "}
    note(f"read as {words.get(name, '')}{table}")
    return table


def directions(page: Page, variables: Variables, direction: str | None) -> dict[str, tuple[str, ...]]:
    """The ways to read the table that `direction` leaves, each with its given variables."""
    options = dict(_directions(page, variables))
    if direction is None:
        return options
    if direction in options:
        return {direction: options[direction]}
    if "|" not in direction and " given " not in direction:
        raise RatesDirectionError(
            f"{option('rates')} takes a conditional such as 'A|B', or one of: {listed(list(options), 6)}"
        )
    of, given = parse_part(direction, variables)
    if len(of) + len(given or ()) != len(variables):
        raise RatesDirectionError(f"{option('rates')} must name every variable: {', '.join(variables)}")
    return {direction: given or ()}


def warn_of_blank_groups(page: Page, table: PrintedRates) -> None:
    if (blank := next((entry for entry in page.entries if not entry.text), None)) and None in table.rows:
        warn(
            f"a group with blank rates was taken as empty (row {blank.row}); "
            f"if they were withheld, pass {option('blank', 'hidden')}"
        )


def rates_by_cell(page: Page) -> dict[tuple[str, ...], tuple[Number | None, Entry]]:
    if page.layout == "persons":
        raise InputError("the file has a row per person, and no rates")
    cells: dict[tuple[str, ...], tuple[Number | None, Entry]] = {}
    for entry in page.entries:
        if entry.labels in cells:
            raise InputError(
                f"{entry.place} repeats the cell of row {cells[entry.labels][1].row}, and rates do not add"
            )
        cells[entry.labels] = _rate(entry, page.decimal_mark), entry
    return cells


def arranged(
    cells: dict[tuple[str, ...], tuple[Number | None, Entry]],
    variables: Variables,
    of: tuple[str, ...],
    given: tuple[str, ...],
) -> PrintedRates:
    """`cells` are keyed in the order of `variables`. A group with only blanks, NAs or zeros is empty."""
    order = [(given + of).index(name) for name in variables]
    rows: list[list[Number] | None] = []
    for group in labels_of(variables, given):
        keys = (tuple((group + level)[k] for k in order) for level in labels_of(variables, of))
        found = [cells.get(key, (_ZERO, None)) for key in keys]
        if not any(number and number.value for number, _ in found):
            rows.append(None)
            continue
        for number, entry in found:
            if number is None and entry:
                raise InputError(f"{entry.place} has no rate, though its group has others; write 0 if it is 0")
        rows.append([number or _ZERO for number, _ in found])
    if not any(rows):
        raise InputError("every rate is zero or missing")
    return PrintedRates(variables, of, given, rows)


def verify_rate_totals(table: PrintedRates, page: Page, totals: list[Entry]) -> None:
    """A total over the conditioned variables is a sum of rates; one across groups is an average of them."""
    totals = [total for total in totals if not is_missing(total.text)]
    scale = 100 if table.numbers[0].percent else 1
    half = scale * ((table.step or table.shown_step) / 2 if table.kind == "short" else Fraction(1, 10**9))
    given = [page.names.index(name) for name in table.given]
    for total, covered in zip(totals, summed_by(page.entries, totals), strict=True):
        sums: dict[tuple[str, ...], Fraction] = {}
        for entry in covered:
            if number := _rate(entry, page.decimal_mark):
                key = tuple(entry.labels[k] for k in given)
                sums[key] = sums.get(key, Fraction(0)) + number.value
        stated, slack = (_rate(total, page.decimal_mark) or _ZERO).value, half * (len(covered) + 1)
        average = min(sums.values(), default=0) - slack <= stated <= max(sums.values(), default=0) + slack
        if not average and abs(stated - sum(sums.values())) > slack:
            raise InputError(f"{total.place}: the total {total.text} does not follow from its rates; {literal_hint()}")
    if totals:
        note(
            f"{len(totals):,} totals were checked against the rates and dropped; "
            f"they are not used as constraints without {option('use_totals', True)}"
        )


def _rate(entry: Entry, decimal_mark: str) -> Number | None:
    number = parse_number(entry.text, decimal_mark)
    if number is None and not is_missing(entry.text):
        raise InputError(f"{entry.place}: the rate {entry.text[:40]!r} is not a number")
    if number and number.value < 0:
        raise InputError(f"{entry.place}: the rate {entry.text!r} is negative")
    return number


def _directions(page: Page, variables: Variables) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Names for the ways to read the table, each with its given variables."""
    names = list(variables)
    usual: dict[tuple[str, ...], str] = {(): "joint"}
    if page.layout in ("crosstab", "matrix"):
        usual = {
            tuple(names[: page.row_variables]): "rows",
            tuple(names[page.row_variables :]): "columns",
            (): "joint",
        }
    yield from ((name, given) for given, name in usual.items())
    varying = [name for name in names if len(variables[name]) > 1]
    sizes = range(1, len(varying)) if len(varying) <= _MOST_VARIABLES_TO_TRY else [len(varying) - 1]
    known = [{name for name in given if name in varying} for given in usual]
    for given in (chosen for size in reversed(sizes) for chosen in itertools.combinations(varying, size)):
        if set(given) not in known:
            yield f"{','.join(name for name in names if name not in given)}|{','.join(given)}", given
