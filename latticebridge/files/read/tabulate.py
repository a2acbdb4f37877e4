"""Records to counts: repeated cells are summed, missing ones are zero, and totals are verified and dropped."""

from collections import Counter
from collections.abc import Collection
from functools import cache

import numpy as np

from latticebridge.files.read.entries import Entry, Records, literal_hint, split_totals, summed_by
from latticebridge.files.read.marks import count_and_percent, is_hiding
from latticebridge.model.errors import InputError
from latticebridge.model.integers import Array, dtype_for
from latticebridge.model.names import how_to_leave_out
from latticebridge.model.numbers import parse_mask, parse_number
from latticebridge.model.table import Table, with_unlisted_cells
from latticebridge.model.wording import option
from latticebridge.runtime.notes import note, warn

_OF_MASKS = "; a table with masks is itself the release, so name no margins or rates beside it"
_ID_ROWS = 12  # fewer rows may each have their own level by design


def tabulate(records: Records, literal: bool = False, kind: type[Table] = Table) -> Table:
    records, totals = split_totals(records, literal)
    variables = records.variables()
    reader = CountReader(records.decimal_mark)
    sums: Counter[tuple[str, ...]] = Counter()
    for entry in records.entries:
        sums[entry.labels] += reader.count(entry)
    verify_totals(records, totals, reader)
    warn_of_blanks(records)
    if records.layout != "persons" and len(sums) < len(records.entries):
        note(f"{len(records.entries) - len(sums):,} repeated cells were added to their first")
    for name, levels in variables.items():
        if len(variables) > 1 and len(levels) == len(records.entries) >= _ID_ROWS:
            warn(f"{name!r} differs in every row; if it is an ID or a measurement, {how_to_leave_out(name)}")
    counts: Array = np.zeros([len(levels) for levels in variables.values()], dtype=dtype_for(max(sums.values())))
    places = [{level: k for k, level in enumerate(levels)} for levels in variables.values()]

    def index(cells: Collection[tuple[str, ...]]) -> tuple[list[int], ...]:
        return tuple([place[labels[axis]] for labels in cells] for axis, place in enumerate(places))

    counts[index(sums)] = list(sums.values())
    if records.layout == "persons":
        return kind(counts, variables)
    unlisted = np.ones(counts.shape, dtype=bool)
    unlisted[index([entry.labels for entry in records.entries if entry.text])] = False
    return with_unlisted_cells(kind(counts, variables), unlisted)


class CountReader:
    def __init__(self, decimal_mark: str) -> None:
        self._parse = cache(lambda text: parse_number((count_and_percent(text) or [text])[0], decimal_mark))

    def count(self, entry: Entry) -> int:
        if not entry.text:
            return 0
        number = self._parse(entry.text)
        if number is None:
            hint = _OF_MASKS if parse_mask(entry.text) or is_hiding(entry.text) else ""
            raise InputError(f"{entry.place}: the count {entry.text[:40]!r} is not a number{hint}")
        if number.value < 0:
            raise InputError(f"{entry.place}: the count {entry.text!r} is negative")
        if number.percent or number.places is None or number.value.denominator > 1:
            raise InputError(f"{entry.place}: the count {entry.text!r} is not a whole number")
        return int(number.value)


def verify_totals(records: Records, totals: list[Entry], reader: CountReader) -> None:
    stated = [total for total in totals if total.text]
    for total, cells in zip(stated, summed_by(records.entries, stated), strict=True):
        if (found := sum(map(reader.count, cells))) != reader.count(total):
            labels = [f"{name}={label}" for name, label in zip(records.names, total.labels, strict=True) if label]
            raise InputError(
                f"{total.place}: the total for {', '.join(labels) or 'the whole table'} is {total.text}, "
                f"but its cells add up to {found}; {literal_hint()}"
            )
    if stated:
        note(f"{len(stated):,} totals were verified against the cells and dropped")


def warn_of_blanks(records: Records) -> None:
    if blanks := [entry for entry in records.entries if not entry.text]:
        others = f" and {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        warn(
            f"a blank count was read as 0 ({blanks[0].place}{others}); "
            f"if it means 'suppressed', pass {option('blank', 'hidden')}"
        )
