"""Whether a page holds rates or counts, and where the bases of rates are."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from latticebridge.files.read.columns import Column, are_distinct
from latticebridge.files.read.layouts.crosstab import crossed
from latticebridge.files.read.marks import count_step
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.page import Page, split_totals
from latticebridge.files.read.rate_tables import ways_to_add_up
from latticebridge.files.read.words import BASE, RATE, is_total
from latticebridge.model.errors import RatesDirectionError
from latticebridge.model.text.numbers import Number, is_missing, parse_number
from latticebridge.model.text.wording import option

_NEARLY_WHOLE = Fraction(5, 100)  # within this of 100%, a column may be shares from which some were left out


def as_crosstab(page: Page) -> Page:
    """One column of rates, alone or beside one of bases, looks like long form."""
    columns = [page.values, *page.shares]
    heads = Column.of("Column", (column.name for column in columns))
    return replace(
        crossed([page.axes[0]], [heads], columns, page.rows), decimal_mark=page.decimal_mark, notes=page.notes
    )


def base_of(page: Page) -> tuple[int, str] | None:
    """The axis and the label of a row or column of bases. An N beside a Y is a level."""
    for k, axis in reversed(list(enumerate(page.axes))):
        found = list(filter(BASE.fullmatch, axis.texts))
        if len(found) == 1 and len(axis.texts) > 1 and not {"y", "Y"} & set(axis.texts):
            numbers = _numbers(page.values.taken(axis.where(found[0].__eq__)), page)
            if all(number.value.denominator == 1 and not number.percent for number in numbers):
                return k, found[0]
    return None


def has_one_column(page: Page, direction: str | None) -> bool:
    """Of rates that need not add up, with or without bases."""
    if page.layout != "crosstab" or len(page.axes) != page.row_variables + 1:
        return False
    base = base_of(page)
    columns = set(page.axes[-1].texts) - {base[1] if base else ""}
    if len(columns) != 1 or not any(map(RATE.search, (*page.values.texts, *columns))):
        return False
    if base or direction:
        return bool(base) or direction == "rows"
    texts = page.values.taken(~page.axes[0].where(is_total)).cells
    values = [number.value for text in texts if (number := parse_number(text, page.decimal_mark))]
    miss = min(abs(sum(values, Fraction(0)) / whole - 1) for whole in (1, 100))
    if Fraction(len(values), 200) < miss <= _NEARLY_WHOLE:
        raise RatesDirectionError(
            f"the rates add up to {float(sum(values)):g}, which is nearly a whole; pass {option('rates', 'joint')} if "
            f"they are its shares, or {option('rates', 'rows')} if each is the share of a yes in its own row"
        )
    return miss > Fraction(len(values), 200)


def holds_rates(page: Page, how: ReleaseOptions, has_masks: bool) -> bool:
    if page.shares or page.hidden is not None or page.layout == "persons" or count_step(how.round_to):
        return False
    if how.rates or how.round_to or how.exact or has_one_column(page, how.rates):
        return True
    if is_written_as_rates(page):
        return how.total is not None or has_masks or page.has_sizes or bool(base_of(page)) or adds_up(page, how)
    return how.total is not None and (not has_masks or _shows_hundreds(page))


def is_written_as_rates(page: Page) -> bool:
    marked = Column.of("", (text for text in page.values.texts if not text.isdigit()))
    return any("%" in text for text in marked.texts) or any(n.value.denominator > 1 for n in _numbers(marked, page))


def adds_up(page: Page, how: ReleaseOptions) -> bool:
    """As rates. Otherwise a decimal among counts is a slip, which is reported where it stands."""
    if page.layout == "persons" or not all(
        is_missing(own) or parse_number(own, page.decimal_mark) for own in page.values.texts
    ):
        return False
    cells = split_totals(page, how.literal_labels)[0]
    return are_distinct(list(cells.axes)) and bool(ways_to_add_up(cells, None, None)[0])


def _numbers(values: Column, page: Page) -> list[Number]:
    return list(filter(None, (parse_number(text, page.decimal_mark) for text in values.texts)))


def _shows_hundreds(page: Page) -> bool:
    """Masks can fit any sum, so whole numbers are percentages only if some that are shown add up to 100."""
    groups: dict[tuple[object, ...], list[Number | None]] = defaultdict(list)
    sides = [side for side in page.sides() if len(side) < len(page.axes)]
    base = base_of(page)
    is_summed = np.logical_or.reduce([axis.where(is_total) for axis in page.axes])
    is_base = page.axes[base[0]].where(base[1].__eq__) if base else is_summed
    for entry in page.taken(~is_summed & ~is_base).entries:
        for side in sides:
            groups[side, *(entry.labels[k] for k in side)].append(parse_number(entry.text, page.decimal_mark))
    shown = [[n.value for n in group if n] for group in groups.values() if None not in group]
    hundreds = (is_summed & page.values.where("100".__eq__)).sum()
    return hundreds > 1 or any(2 * abs(sum(values, Fraction(0)) - 100) <= len(values) for values in shown)
