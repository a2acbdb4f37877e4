"""Published rates: which sums make one, and whether the digits are exact or rounded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from latticebridge.analysis.feasibility import is_empty
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, describe_cell
from latticebridge.model.releases.release import Conditional, Release
from latticebridge.model.text.numbers import Number
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn

_PRINTED_DIGITS = 12  # no person rounds to so many, so a program printed them
_DOUBLE_DIGITS = 15  # past these, a printed double's digits are noise
_PRINTED_SLACK = Fraction(1, 10**9)  # by which such rates may miss a sum of 1


@dataclass(frozen=True)
class PrintedRates:
    """Rates as they were written, a row per level of `given`. A row of None has no rate."""

    variables: Variables
    of: tuple[str, ...]
    given: tuple[str, ...]
    rows: Sequence[Sequence[Number] | None]
    step: Fraction | None = None
    exact: bool = False

    @cached_property
    def numbers(self) -> list[Number]:
        return [number for row in self.rows if row for number in row]

    @cached_property
    def kind(self) -> str:
        """ "fractions", "long" (a program's print of fractions) or "short" decimals."""
        decimals = [number for number in self.numbers if number.places is not None]
        if any(number.significant >= _PRINTED_DIGITS for number in decimals):
            return "long"
        whole = all(not number.places and not number.percent and number.value in (0, 1) for number in decimals)
        return "fractions" if whole else "short"

    @cached_property
    def shown_step(self) -> Fraction:
        return min(Fraction(1, 10 ** ((number.places or 0) + 2 * number.percent)) for number in self.numbers)

    def group(self, j: int) -> str:
        return describe_cell(self.variables, self.given, j)

    def __str__(self) -> str:
        return str(Conditional(self.of, self.given, ()))


def in_proportions(printed: PrintedRates) -> PrintedRates:
    """Numbers with no sign are percentages if others have one, or if a row adds up to far more than 1."""
    signed = any(number.percent for number in printed.numbers)
    if not signed and all(sum(number.value for number in row) < 10 for row in printed.rows if row):
        return printed
    rows = [row and [replace(n, percent=n.places is not None or not signed) for n in row] for row in printed.rows]
    return replace(printed, rows=rows)


def unbalanced_row(printed: PrintedRates) -> int | None:
    """The first row that no rounding could bring to a sum of 1."""
    slack = {"fractions": Fraction(0), "long": _PRINTED_SLACK}.get(printed.kind)
    half = (printed.step or printed.shown_step) / 2 if slack is None else slack
    for j, row in enumerate(printed.rows):
        rates = [number.proportion for number in row or ()]
        if rates and not sum(max(rate - half, Fraction(0)) for rate in rates) <= 1 <= sum(rates) + half * len(rates):
            return j
    return None


def release_with(base: Release, tables: Sequence[PrintedRates]) -> Release:
    """`base` with these conditionals. Short decimals with no instruction are rounded only if they cannot be exact."""
    tables = [_validated(in_proportions(table)) for table in tables]
    doubtful = [table for table in tables if table.kind == "short" and not table.step and not table.exact]
    rounded = [table for table in doubtful if _inexact_row(table) is not None]

    def release(rounded: list[PrintedRates]) -> Release:
        read = (replace(table, step=table.shown_step) if table in rounded else table for table in tables)
        return replace(base, conditionals=tuple(_conditional(table, base.total) for table in read))

    if len(rounded) < len(doubtful) and not is_empty(release(rounded)):
        table = next(table for table in doubtful if table not in rounded)
        step = f"{float(table.shown_step):g}"
        raise InputError(
            f"{table} could be exact, or rounded to {step}, and the answers differ; "
            f"pass {option('exact', True)} or {option('round_to', step)} "
            f"(in a release file, `exact = true` or `round_to = {step}`)"
        )
    for table in doubtful:
        warn(f"no table has exactly {table}, so they were read as rounded to {float(table.shown_step):g}")
    return release(doubtful)


def _validated(table: PrintedRates) -> PrintedRates:
    if table.step and table.exact:
        raise InputError(f"{table} cannot be both exact and rounded")
    if table.step and (table.kind == "long" or any(number.places is None for number in table.numbers)):
        raise InputError(f"{table} are fractions, which are exact; rounding applies to short decimals")
    if table.kind == "short" and not table.exact and any(number.places is None for number in table.numbers):
        raise InputError(
            f"{table} mix fractions and decimals; add `exact = true`, or write them all as rounded decimals"
        )
    for j, row in enumerate(table.rows):
        for rate in (number.proportion for number in row or ()):
            if not 0 <= rate <= 1:
                raise InputError(
                    f"in {table}, a rate for {table.group(j)} is {float(rate):g}, which is not from 0 to 1"
                )
            if table.step and rate % table.step:
                raise InputError(
                    f"in {table}, the rate {float(rate):g} for {table.group(j)} is not a multiple of the rounding step "
                    f"{float(table.step):g} (a step in percentage points takes a % sign)"
                )
    faulty = _inexact_row(table) if table.exact and table.kind == "short" else unbalanced_row(table)
    if faulty is not None:
        found = sum(number.proportion for number in table.rows[faulty] or ())
        raise InputError(f"in {table}, the rates for {table.group(faulty)} add up to {float(found):g}, not 1")
    return table


def _inexact_row(table: PrintedRates) -> int | None:
    return next((j for j, row in enumerate(table.rows) if row and sum(n.proportion for n in row) != 1), None)


def _conditional(table: PrintedRates, total: int | None) -> Conditional:
    if table.step:
        steps = tuple(tuple(int(n.proportion / table.step) for n in row) if row else None for row in table.rows)
        return Conditional(table.of, table.given, steps, table.step)
    written = [[number.proportion for number in row or ()] for row in table.rows]
    rows = _recovered(table, total) if table.kind == "long" else written
    sizes = (math.lcm(*(rate.denominator for rate in row)) for row in rows)
    units = tuple(
        tuple(int(rate * size) for rate in row) if row else None for row, size in zip(rows, sizes, strict=True)
    )
    return Conditional(table.of, table.given, units)


def _recovered(table: PrintedRates, total: int | None) -> list[list[Fraction]]:
    """The simplest fraction that prints as each decimal."""
    digits = min(max(number.significant for number in table.numbers), _DOUBLE_DIGITS)
    last_place = table.shown_step
    rows = []
    for j, row in enumerate(table.rows):
        rates = []
        for number in row or ():
            value = number.proportion
            slack = max(last_place, value / 10 ** (digits - 1)) if number.places is not None else 0
            rates.append(_simplest(max(value - slack, Fraction(0)), value + slack))
        if row and (sum(rates) != 1 or (total is not None and max(rate.denominator for rate in rates) > total)):
            raise InputError(
                f"in {table}, the long decimals for {table.group(j)} are not fractions of a group of at most {total}; "
                "check the total, or write the rates as fractions or as rounded decimals"
            )
        rows.append(rates)
    note(f"the long decimals of {table} were read as the fractions that they print")
    return rows


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the least denominator in a closed interval, by continued fractions."""
    whole = math.floor(low)
    if whole == low or whole + 1 <= high:
        return Fraction(math.ceil(low))
    return whole + 1 / _simplest(1 / (high - whole), 1 / (low - whole))
