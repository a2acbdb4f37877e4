"""A column of texts, held as codes, so that all work on its meaning is done once for each distinct text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latticebridge.files.read.marks import Marks, count_and_percent, is_hiding, rate_mask
from latticebridge.files.read.words import is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.text.numbers import is_missing, parse_mask, parse_number

_SIGNS = frozenset("<*-–.")  # that stand in for a number
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,50}(\.[0-9]{1,50})?")


@dataclass(frozen=True, eq=False)
class Column:
    """Row k holds `texts[codes[k]]`. The texts are distinct, and stand in order of first appearance.

    Typed data may declare its `levels`, which may be `is_ordered`, and the texts that stand for a `missing` value.
    With `marks`, the table may be a published one, and the `known_masks` stand in other columns of values.
    """

    name: str
    texts: list[str]
    codes: Array
    marks: Marks | None = None
    known_masks: frozenset[str] = frozenset()
    levels: tuple[str, ...] = ()
    is_ordered: bool = False
    missing: frozenset[str] = frozenset()

    @classmethod
    def of(cls, name: str, cells: Iterable[str]) -> "Column":
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells], dtype=np.int32)
        return cls(name, list(places), codes)

    @classmethod
    def joined(cls, name: str, parts: Sequence["Column"]) -> "Column":
        merged, codes, first = cls.of(name, (text for part in parts for text in part.texts)), [], 0
        for part in parts:
            codes.append(merged.codes[first : (first := first + len(part.texts))][part.codes])
        return replace(merged, codes=np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    @property
    def cells(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]

    def where(self, holds: Callable[[str], object]) -> Array:
        """A flag for each row."""
        flags = np.array([bool(holds(text)) for text in self.texts], dtype=bool)
        return flags[self.codes] if flags.any() and not flags.all() else np.full(len(self), flags.any())

    def first_row(self, text: str) -> int:
        return int((self.codes == self.texts.index(text)).argmax())

    def mapped(self, change: Callable[[str], str]) -> "Column":
        new = Column.of(self.name, map(change, self.texts))
        return self if new.texts == self.texts else replace(self, texts=new.texts, codes=new.codes[self.codes])

    def taken(self, rows: Array) -> "Column":
        codes = self.codes[rows]
        numbers, firsts = numbered(codes)
        texts = [self.texts[code] for code in codes[firsts].tolist()]
        gone = set(self.texts) - set(texts) if self.levels else set()
        return replace(self, texts=texts, codes=numbers, levels=tuple(own for own in self.levels if own not in gone))

    def overwritten(self, rows: Array, text: str | Sequence[str]) -> "Column":
        """With these flagged rows holding one text, or one each."""
        new = Column.of("", [text] * int(rows.sum()) if isinstance(text, str) else text)
        both, order = Column.joined(self.name, [self, new]), np.arange(len(self))
        order[rows] = len(self) + np.arange(len(new))
        return replace(self, texts=both.texts, codes=both.codes).taken(order)

    @cached_property
    def _numeric(self) -> dict[str, bool]:
        texts = (text for text in self.texts if not (is_missing(text) or is_total(text) or text in self.missing))
        return {text: _is_number(text) for text in texts}

    @cached_property
    def masks(self) -> set[str]:
        others = (text for text, is_number in self._numeric.items() if not is_number)
        return {text for text in others if self.marks.is_mask(text) or rate_mask(text)} if self.marks else set()

    @property
    def all_numbers(self) -> bool:
        return all(self._numeric.values()) and (bool(self._numeric) or not any(map(is_total, self.texts)))

    @cached_property
    def holds_values(self) -> bool:
        """Mostly numbers or masks, so that a stray word is reported and not taken for a level."""
        others = {text for text, is_number in self._numeric.items() if not is_number}
        # Several ranges or letters with no number among them are levels, such as ages, unless other columns have them.
        may_be_levels = sum(text.isalpha() or not is_hiding(text) for text in self.masks) > 1
        if any(self._numeric.values()) or not may_be_levels or self.masks & self.known_masks:
            others -= self.masks
        if all(text in _SIGNS or (text[0] in "<*-" and parse_mask(text)) for text in others):
            return True
        return 2 * int(self.where(lambda text: text in self._numeric and text not in others).sum()) >= len(self)

    @property
    def numbers_rows(self) -> bool:
        """Whether this is R's or pandas' unnamed column of row numbers."""
        return self.name in ("", "Unnamed: 0") and len(self.texts) == len(self) and self.holds_values


def _is_number(text: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(text) or count_and_percent(text):
        return True
    return not text[0].isalpha() and bool(parse_number(text) or parse_number(text, ","))


def numbered(keys: Array) -> tuple[Array, Array]:
    """A number for each distinct key, in order of first appearance, and the place where each first stands."""
    if len(keys) and keys.max() > 4 * len(keys):
        keys = np.unique(keys, return_inverse=True)[1]
    firsts = np.full(int(keys.max(initial=0)) + 1, len(keys), dtype=np.int32)
    np.minimum.at(firsts, keys, np.arange(len(keys), dtype=np.int32))
    firsts = np.sort(firsts[firsts < len(keys)])
    numbers = np.zeros(int(keys.max(initial=0)) + 1, dtype=np.int32)
    numbers[keys[firsts]] = np.arange(len(firsts), dtype=np.int32)
    return numbers[keys], firsts


def distinct_rows(columns: Sequence[Column], rows: int) -> tuple[Array, Array]:
    """As `numbered`, for the rows that these columns make."""
    keys, size = np.zeros(rows, dtype=np.int64), 1
    for column in columns:
        if size * len(column.texts) >= 2**62:
            keys, size = numbered(keys)[0].astype(np.int64), rows
        keys *= len(column.texts)
        keys += column.codes
        size *= len(column.texts)
    return numbered(keys)


def filled_down(columns: list[Column]) -> list[Column]:
    """Outer labels are often written once, above blanks. They are repeated if that tells every row apart."""
    if len(columns) < 2 or "" not in columns[0].texts:
        return columns
    blanks = [column.where(lambda text: not text) for column in columns]
    leading, filled = ~np.logical_and.reduce(blanks), []
    for column, blank in zip(columns, blanks, strict=True):
        leading = leading & blank
        filled.append(column.taken(np.maximum.accumulate(np.where(leading, 0, np.arange(len(column))))))
    return filled if are_distinct(filled) else columns


def are_distinct(columns: list[Column]) -> bool:
    return bool(columns) and 0 < len(distinct_rows(columns, len(columns[0]))[1]) == len(columns[0])


def name_cells(columns: list[Column]) -> bool:
    """Whether these labels tell apart all rows but those of totals."""
    is_cell = ~np.logical_or.reduce([column.where(is_total) for column in columns])
    return bool(columns) and (not is_cell.any() or are_distinct([own.taken(is_cell) for own in filled_down(columns)]))


def combinations(columns: list[Column]) -> int:
    return math.prod(len(column.texts) for column in columns)
