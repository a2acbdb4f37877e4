"""Numbers in a crosstab that may be no counts. They are read as counts, with a warning."""

import re
from collections import Counter
from collections.abc import Sequence

from latticebridge.files.read.marks import count_and_percent
from latticebridge.files.read.page import Records, is_total
from latticebridge.model.numbers import parse_number
from latticebridge.model.wording import option
from latticebridge.runtime.notes import warn

_NO_COUNT = re.compile(
    r"(?i)(.*[ ._])?(code|id|fips|zip|rank)|(mean|median|rate per)\b.*|avg\.?|sd|ratio|p[ ._-]?value"
    r"|(of which|thereof|davon|darunter|dont)[ :].*"
)
_PERCENT_ROW = re.compile(r"(?i)(%|percent(age)?)( .*)?")
_PERCENT_SLACK = 1  # point, for rounding either way


def warn_of_other_numbers(records: Records) -> None:
    for label in dict.fromkeys(entry.labels[-1] for entry in records.entries):
        if _NO_COUNT.fullmatch(label):
            warn(f"the column {label!r} was read as counts; if it holds none, pass {option('ignore', [label])}")
    for label in dict.fromkeys(entry.labels[0] for entry in records.entries):
        if _NO_COUNT.fullmatch(label) or _PERCENT_ROW.fullmatch(label):
            warn(f"the row {label!r} was read as counts; if it holds none, take it out of the file")
    if not _brackets_are_percentages(records):
        warn("the numbers in front of the brackets were read as counts, though the brackets are not their percentages")


def _brackets_are_percentages(records: Records) -> bool:
    """Only cells such as "55 (12)" are in doubt, which may be a percentage and its count, or a mean and its spread."""
    cells = []
    for entry in records.entries:
        halves = count_and_percent(entry.text)
        count, share = (parse_number(half) for half in halves) if halves else (None, None)
        if entry.text and (count is None or share is None or share.percent):
            return True
        if count and share and not any(map(is_total, entry.labels)):
            cells.append((entry.labels, count.value, share.value))

    def add_up_within(axes: Sequence[int]) -> bool:
        sums: Counter[tuple[str, ...]] = Counter()
        for labels, count, _ in cells:
            sums[tuple(labels[k] for k in axes)] += int(count)
        bases = (sums[tuple(labels[k] for k in axes)] for labels, _, _ in cells)
        return all(
            abs(100 * count - share * base) <= _PERCENT_SLACK * base
            for (_, count, share), base in zip(cells, bases, strict=True)
        )

    return any(map(add_up_within, [(), *records.sides()]))
