"""A release as linear constraints on its cells."""

import math
from collections.abc import Iterator

from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.releases.figures import Rate, Subtotal
from latticebridge.model.releases.release import Conditional, Margin, Release

MAX_TERMS = 30_000_000
_TERM_BYTES = 200  # an entry of a dictionary with its key, in the system and in its presolved copies


def system_of(release: Release) -> System:
    """The total (unless a margin implies it), then the margins, then the conditionals."""
    per_cell = 1 + len(release.margins)
    per_cell += sum(1 + 2 * release.size(part.of) if part.step else 3 for part in release.conditionals)
    if release.cells * per_cell > MAX_TERMS:
        raise TooLargeError(
            f"the constraints would have about {release.cells * per_cell:,} nonzero entries, "
            f"and the limit is {MAX_TERMS:,}"
        )
    require_memory(release.cells * per_cell * _TERM_BYTES, "the constraints")
    rows = []
    if release.total is not None and not any(margin.is_exact for margin in release.margins):
        rows.append(_sum(list(range(release.cells)), release.total, release.total))
    for margin in release.margins:
        rows.extend(_margin_rows(release, margin))
    for conditional in release.conditionals:
        rows.extend(_conditional_rows(release, conditional))
    for figure in release.figures:
        rows.extend(figure_rows(release, figure))
    # Conditionals with the same given variables would each ask for nonempty groups.
    distinct = {
        k if row.is_equality else (frozenset(row.terms.items()), row.lower, row.upper): row
        for k, row in enumerate(rows)
    }
    return System(release.cells, tuple(distinct.values()))


def figure_rows(release: Release, figure: Subtotal | Rate) -> Iterator[Row]:
    cells = release.selected(figure.selection)
    if isinstance(figure, Subtotal):
        if figure.lower or figure.upper is not None:
            yield _sum(cells, figure.lower if figure.lower or figure.upper == 0 else None, figure.upper)
        return
    low, high, open_end = figure.window
    for sign, limit, binds in ((1, low, low > 0), (-1, high, high < 1)):
        terms = dict.fromkeys(release.selected(figure.base), -sign * limit.numerator)
        terms.update(dict.fromkeys(cells, sign * (limit.denominator - limit.numerator)))
        terms = {cell: value for cell, value in terms.items() if value}
        if low == high:
            yield Row(terms, 0, 0)
            return
        if binds or open_end == sign:
            yield Row(terms, int(open_end == sign), None)


def _sum(cells: list[int], lower: int | None, upper: int | None) -> Row:
    return Row(dict.fromkeys(cells, 1), lower, upper)


def _margin_rows(release: Release, margin: Margin) -> Iterator[Row]:
    for cells, lower, upper in zip(release.cells_by(margin.of).tolist(), margin.lower, margin.upper, strict=True):
        if lower == upper:
            yield _sum(cells, lower, upper)
        elif lower or upper is not None:
            yield _sum(cells, lower or None, upper)


def _conditional_rows(release: Release, conditional: Conditional) -> Iterator[Row]:
    for group, row in zip(release.cells_by(conditional.given, conditional.of).tolist(), conditional.rows, strict=True):
        if row is None:
            yield from (_sum(cells, 0, 0) for cells in group)
            continue
        if conditional.step is None:
            yield from _ratio_rows(group, row)
        else:
            yield from _rounding_rows(group, row, conditional.step.numerator, 2 * conditional.step.denominator)
        if not release.allow_empty:
            yield _sum([cell for cells in group for cell in cells], 1, None)


def _ratio_rows(group: list[list[int]], units: tuple[int, ...]) -> Iterator[Row]:
    """a_last · n_i − a_i · n_last = 0, against the last level whose rate is positive."""
    last = max(level for level, unit in enumerate(units) if unit)
    for level, unit in enumerate(units):
        if level != last:
            divisor = math.gcd(unit, units[last])
            terms = dict.fromkeys(group[level], units[last] // divisor)
            yield Row(terms | dict.fromkeys(group[last] if unit else (), -unit // divisor), 0, 0)


def _rounding_rows(group: list[list[int]], steps: tuple[int, ...], half_step: int, scale: int) -> Iterator[Row]:
    """|n_i / s − p_i| ≤ step / 2, with the denominators cleared."""
    for level, multiple in enumerate(steps):
        for sign in (1, -1):
            limit = (2 * multiple - sign) * half_step
            if (limit <= 0) if sign == 1 else (limit >= scale):
                continue
            divisor = math.gcd(limit, scale)
            terms = {cell: -sign * limit // divisor for cells in group for cell in cells}
            terms.update(dict.fromkeys(group[level], sign * (scale - limit) // divisor))
            yield Row({cell: value for cell, value in terms.items() if value}, 0, None)
