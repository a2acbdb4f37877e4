"""Whether a published table holds rates or counts, and where its bases are."""

import re
from collections import defaultdict
from fractions import Fraction

from latticebridge.files.read.marks import count_and_percent, count_step
from latticebridge.files.read.options import Releasing
from latticebridge.files.read.page import Records, is_total
from latticebridge.model.numbers import Number, parse_number

_BASE = re.compile(r"(?i)\(?(total |unweighted )?(n|base|bases|denominator|sample size)\)?|base ?\(n\)|total ?\(n\)")
_RATE_WORD = re.compile(r"(?i)%|\b(rate|percent(age)?|pct|share|proportion)\b")


def base_of(records: Records) -> tuple[int, str] | None:
    """The axis and the label of a row or column of bases. An N beside a Y is a level."""
    for axis in range(len(records.names)):
        levels = dict.fromkeys(entry.labels[axis] for entry in records.entries)
        found = [label for label in levels if _BASE.fullmatch(label)]
        if len(found) == 1 and len(levels) > 1 and not {"y", "Y"} & set(levels):
            texts = [entry.text for entry in records.entries if entry.labels[axis] == found[0]]
            numbers = filter(None, (parse_number(text, records.decimal_mark) for text in texts))
            if all(number.value.denominator == 1 and not number.percent for number in numbers):
                return axis, found[0]
    return None


def has_one_column(records: Records) -> bool:
    """Of rates that need not add up, with or without bases."""
    base = base_of(records)
    if records.layout != "crosstab" or len(records.names) != records.row_variables + 1:
        return False
    columns = {entry.labels[-1] for entry in records.entries} - {base[1] if base else ""}
    if len(columns) != 1 or not any(_RATE_WORD.search(e.text + " " + e.labels[-1]) for e in records.entries):
        return False
    values = [
        number.value
        for e in records.entries
        if not is_total(e.labels[0]) and (number := parse_number(e.text, records.decimal_mark))
    ]
    return bool(base) or min(abs(sum(values, Fraction(0)) / whole - 1) for whole in (1, 100)) > Fraction(
        len(values), 200
    )


def holds_rates(records: Records, how: Releasing) -> bool:
    texts = {entry.text for entry in records.entries}
    if any(map(count_and_percent, texts)) or count_step(how.round_to):
        return False
    numbers = filter(None, (parse_number(text, records.decimal_mark) for text in texts))
    is_written_so = any("%" in text for text in texts) or any(number.value.denominator > 1 for number in numbers)
    if is_written_so or how.rates or how.round_to or how.exact or has_one_column(records):
        return True
    return how.total is not None and bool(base_of(records) or _shows_hundreds(records))


def _shows_hundreds(records: Records) -> bool:
    """Masks can fit any sum, so whole numbers are percentages only if some that are shown add up to 100."""
    groups: dict[tuple[object, ...], list[Number | None]] = defaultdict(list)
    sides = [side for side in records.sides() if len(side) < len(records.names)]
    hundreds = 0
    for entry in records.entries:
        if any(map(is_total, entry.labels)):
            hundreds += entry.text == "100"
            continue
        number = parse_number(entry.text, records.decimal_mark)
        for side in sides:
            groups[side, *(entry.labels[k] for k in side)].append(number)
    shown = [[n.value for n in group if n] for group in groups.values() if None not in group]
    return hundreds > 1 or any(2 * abs(sum(values, Fraction(0)) - 100) <= len(values) for values in shown)
