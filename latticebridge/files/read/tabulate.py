"""Records to counts: repeated cells are summed, missing ones are zero, and totals are verified and dropped."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from latticebridge.files.read.hidden_totals import levels_to_keep
from latticebridge.files.read.marks import count_and_percent, is_hiding
from latticebridge.files.read.page import Entry, Records, literal_hint, split_totals, summed_by, with_named_totals
from latticebridge.model.errors import InputError
from latticebridge.model.integers import Array, dtype_for
from latticebridge.model.names import Variables, choose, how_to_leave_out
from latticebridge.model.numbers import parse_mask, parse_number
from latticebridge.model.table import Table, with_unlisted_cells
from latticebridge.model.wording import option
from latticebridge.runtime.notes import note, warn

_OF_MASKS = "; a table with masks is itself the release, so name no margins or rates beside it"
_ID_ROWS = 12  # fewer rows may each have their own level by design


def tabulate(
    records: Records, literal: bool = False, kind: type[Table] = Table, total_labels: Sequence[str] = ()
) -> Table:
    is_persons, reader = records.layout == "persons", CountReader(records.decimal_mark)
    records, totals = split_totals(records if literal or is_persons else with_named_totals(records), literal)
    variables = records.variables()
    counts = _summed(records, variables, reader)
    for label in total_labels:
        choose(label, [level for levels in variables.values() for level in levels], "level")
    if not (literal or is_persons):
        kept = levels_to_keep(counts, variables, total_labels)
        if tuple(map(len, kept)) != counts.shape:
            counts, pairs = counts[np.ix_(*kept)], zip(variables.items(), kept, strict=True)
            variables = {name: tuple(levels[k] for k in places) for (name, levels), places in pairs}
            records, totals = replace(records, entries=_within(records.entries, variables)), _within(totals, variables)
    verify_totals(records, totals, reader)
    warn_of_blanks(records)
    rows = counts.sum() if is_persons else len(records.entries)
    for name, levels in variables.items():
        if len(variables) > 1 and len(levels) == rows >= _ID_ROWS:
            warn(f"{name!r} differs in every row; if it is an ID or a measurement, {how_to_leave_out(name)}")
    if is_persons:
        return kind(counts, variables)
    unlisted = np.ones(counts.shape, dtype=bool)
    unlisted[_index([entry.labels for entry in records.entries if entry.text], variables)] = False
    return with_unlisted_cells(kind(counts, variables), unlisted)


def _summed(records: Records, variables: Variables, reader: "CountReader") -> Array:
    sums: Counter[tuple[str, ...]] = Counter()
    for entry in records.entries:
        sums[entry.labels] += reader.count(entry)
    if records.layout != "persons" and len(sums) < len(records.entries):
        note(f"{len(records.entries) - len(sums):,} repeated cells were added to their first")
    counts: Array = np.zeros([len(levels) for levels in variables.values()], dtype=dtype_for(sums.total()))
    counts[_index(sums, variables)] = list(sums.values())
    return counts


def _index(cells: Collection[tuple[str, ...]], variables: Variables) -> tuple[list[int], ...]:
    places = [{level: k for k, level in enumerate(levels)} for levels in variables.values()]
    return tuple([place[labels[axis]] for labels in cells] for axis, place in enumerate(places))


def _within(entries: list[Entry], variables: Variables) -> list[Entry]:
    allowed = [{"", *levels} for levels in variables.values()]
    return [entry for entry in entries if all(map(set.__contains__, allowed, entry.labels))]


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


def _likely_cause(entries: list[Entry], reader: CountReader) -> str:
    """Of a total that is not the sum of its cells."""
    if not all(entry.text for entry in entries):
        return f"if its blanks hide counts, it is a published table, which takes {option('blank', 'hidden')}; "
    step = math.gcd(*map(reader.count, entries))
    if step > 2:
        return f"if its counts were rounded, it is a published table, which takes {option('round_to', step)}; "
    return ""


def verify_totals(records: Records, totals: list[Entry], reader: CountReader) -> None:
    stated = [total for total in totals if total.text]
    for total, cells in zip(stated, summed_by(records.entries, stated), strict=True):
        if (found := sum(map(reader.count, cells))) != reader.count(total):
            labels = [f"{name}={label}" for name, label in zip(records.names, total.labels, strict=True) if label]
            raise InputError(
                f"{total.place}: the total for {', '.join(labels) or 'the whole table'} is {total.text}, "
                f"but its cells add up to {found}; {_likely_cause([total, *cells], reader)}{literal_hint()}"
            )
    if stated:
        totals_were = "1 total was" if len(stated) == 1 else f"{len(stated):,} totals were"
        note(f"{totals_were} verified against the cells and dropped")


def warn_of_blanks(records: Records) -> None:
    if blanks := [entry for entry in records.entries if not entry.text]:
        others = f" and {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        warn(
            f"a blank count was read as 0 ({blanks[0].place}{others}); "
            f"if it means 'suppressed', pass {option('blank', 'hidden')}"
        )
