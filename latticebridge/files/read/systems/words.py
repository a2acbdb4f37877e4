"""A header of rows and columns, and then that many words, each of which knows its line."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

from latticebridge.model.algebra.integers import digits, parse_int
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import InputError

_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})(?:[eE][+-]?[0-9]{1,3})?")


@dataclass
class Words:
    name: str
    words: list[str]
    lines: list[int]
    place: int = 0

    @classmethod
    def of(cls, name: str, lines: Iterable[str], first: int = 1) -> "Words":
        found = cls(name, [], [])
        for number, line in enumerate(lines, first):
            found.words += line.split()
            found.lines += [number] * (len(found.words) - len(found.lines))
        return found

    @property
    def left(self) -> int:
        return len(self.words) - self.place

    def fail(self, problem: str) -> NoReturn:
        """At the word that was taken last."""
        raise InputError(f"{self.name}, line {self.lines[self.place - 1] if self.place else 1}: {problem}")

    def take(self, parse: Callable[[str], Any] = parse_int, what: str = "a number") -> Any:
        if not self.left:
            self.fail(f"{what} is missing")
        self.place += 1
        try:
            return parse(self.words[self.place - 1])
        except ValueError as error:
            self.fail(str(error))

    def shape(self) -> tuple[int, int]:
        height, width = (self.take(what="the header, of rows and columns,") for _ in range(2))
        if min(height, width) < 0:
            self.fail("the header must give the numbers of rows and columns")
        return height, width

    def rows(self, height: int, width: int, parse: Callable[[str], Any] = parse_int) -> list[list[Any]]:
        if height * width > self.left:
            held, self.place = self.left, len(self.words)
            self.fail(f"the header announces {digits(height)} × {digits(width)} entries, but the file holds {held}")
        refuse_dense(max(height, 1), max(width, 1), self.name)
        return [[self.take(parse) for _ in range(width)] for _ in range(height)]

    def indices(self, keyword: str, last: int) -> set[int]:
        """A count and then that many numbers from 1, which come back counted from 0."""
        count = self.take(what=f"the count after {keyword!r}")
        found = {self.take(what=f"an index after {keyword!r}") for _ in range(min(count, self.left + 1))}
        if count < 0 or not all(1 <= index <= last for index in found):
            self.fail(f"{keyword!r} takes a count, then that many indices from 1 to {last}")
        return {index - 1 for index in found}

    def end(self) -> None:
        if self.left:
            self.fail(f"{self.take(str)[:40]!r} follows the entries that the header announces")


def parse_rational(word: str) -> Fraction | int:
    top, slash, bottom = word.partition("/")
    if slash:
        if not parse_int(bottom):
            raise ValueError(f"{word[:40]!r} divides by zero")
        return Fraction(parse_int(top), parse_int(bottom))
    if not word.lstrip("+-").isdigit() and _DECIMAL.fullmatch(word):
        return Fraction(word)
    return parse_int(word)
