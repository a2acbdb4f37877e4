"""A column of a grid, and what its cells look like."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from latticebridge.files.read.marks import Marks, count_and_percent, is_hiding, rate_mask
from latticebridge.files.read.page import Records, is_total
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose
from latticebridge.model.numbers import is_missing, parse_mask, parse_number
from latticebridge.model.wording import option

_SIGNS = frozenset("<*-–.")  # that stand in for a number


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Sequence[str]
    marks: Marks | None = None  # if the table may be a published one

    @cached_property
    def _numeric(self) -> dict[str, bool]:
        texts = (text for text in set(self.cells) if not is_missing(text) and not is_total(text))
        numeric = {text: _is_number(text) for text in texts}
        if self.marks:
            masks = [
                text
                for text, is_number in numeric.items()
                if not is_number and (self.marks.is_mask(text) or rate_mask(text))
            ]
            # Several ranges or letters with no number among them are levels, such as ages.
            if any(numeric.values()) or sum(text.isalpha() or not is_hiding(text) for text in masks) < 2:
                numeric |= dict.fromkeys(masks, True)
        return numeric

    @property
    def all_numbers(self) -> bool:
        return all(self._numeric.values()) and (bool(self._numeric) or not any(map(is_total, self.cells)))

    @property
    def holds_values(self) -> bool:
        """Mostly numbers or masks, so that a stray word is reported and not taken for a level."""
        others = [text for text, numeric in self._numeric.items() if not numeric]
        if all(text in _SIGNS or (text[0] in "<*-" and parse_mask(text)) for text in others):
            return True
        return 2 * sum(self._numeric.get(text, False) for text in self.cells) >= len(self.cells)

    @property
    def numbers_rows(self) -> bool:
        """Whether this is R's or pandas' unnamed column of row numbers."""
        unnamed = self.name in ("", "Unnamed: 0")
        return unnamed and self.holds_values and len(set(self.cells)) == len(self.cells)


def _is_number(text: str) -> bool:
    if count_and_percent(text):
        return True
    if text.isascii() and (text.isdigit() or text[0].isalpha()):  # spares the parser a long column of IDs
        return text.isdigit()
    return bool(parse_number(text) or parse_number(text, ","))


def filled_down(columns: list[Column]) -> list[tuple[str, ...]]:
    """Outer labels are often written once, above blanks. They are repeated if that tells every row apart."""
    rows = list(zip(*(column.cells for column in columns), strict=True))
    filled: list[tuple[str, ...]] = []
    for row in rows:
        blanks = next((k for k, label in enumerate(row) if label), 0)
        filled.append(filled[-1][:blanks] + row[blanks:] if blanks and filled else row)
    return filled if filled != rows and len(set(filled)) == len(filled) else rows


def are_distinct(columns: list[Column], filled: bool = False) -> bool:
    rows = filled_down(columns) if filled else list(zip(*(column.cells for column in columns), strict=True))
    return bool(rows) and len(set(rows)) == len(rows)


def combinations(columns: list[Column]) -> int:
    return math.prod(len(set(column.cells)) for column in columns)


def decimal_mark(records: Records, delimiter: str, chosen: str | None) -> str:
    """What the numbers themselves show, or else the custom that goes with the delimiter."""
    if chosen is not None:
        return choose(chosen, ".,", "decimal mark")
    usual, other = ",." if delimiter == ";" else ".,"
    marked = {entry.text: entry for entry in records.entries if "." in entry.text or "," in entry.text}
    readings = [(parse_number(text, usual), parse_number(text, other), entry) for text, entry in marked.items()]
    if any(one and not two for one, two, _ in readings):
        return usual
    if any(two and not one for one, two, _ in readings):
        return other
    # A workbook's numbers are never in doubt, nor are a comma-separated file's when all have the same decimals.
    doubtful = delimiter and (delimiter != "," or any(entry.text not in marked for entry in records.entries))
    for one, two, entry in readings:
        if one and two and one.value < two.value and doubtful:
            raise InputError(
                f"{entry.place}: in {entry.text!r}, the mark may separate thousands or decimals; "
                f"say which is the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
            )
    return usual
