"""Normaliz's usual inputs for a polytope. Any other type of input is refused by its name."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from latticebridge.files.read.systems.words import Words, parse_rational
from latticebridge.model.algebra.integers import cleared
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InputError
from latticebridge.model.names import listed
from latticebridge.runtime.notes import note
from latticebridge.tools.latte.polytopes import Hull, of_inequalities

# How many more entries a row has than the space has dimensions.
_MATRICES = {"inequalities": 0, "equations": 0, "inhom_inequalities": 1, "inhom_equations": 1}
_GENERATORS = {"polytope": -1, "vertices": 1, "cone": 0}
_KNOWN = (*_GENERATORS, *_MATRICES, "constraints", "signs", "nonnegative")
_RELATIONS = {">=": (1, 0), ">": (1, 1), "<=": (-1, 0), "<": (-1, 1), "=": (1, 0)}
_SYMBOLIC_TERM = re.compile(r"([+-]?)([0-9./]*)\*?(?:x\[([0-9]+)\])?")

Rows = list[list[Any]]


def read_normaliz(text: str, name: str) -> System:
    text = re.sub(r"/\*.*?\*/", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    words = Words.of(name, (re.sub(r"(?<!x)\[|;", r" \g<0> ", line).replace(",", " ") for line in text.splitlines()))
    if words.take(str, "amb_space") != "amb_space":
        words.fail("Normaliz's input starts with amb_space; its format from before version 3 is not read")
    reader = _Reader(words, words.take(lambda word: None if word == "auto" else int(word), "the dimension"))
    goals = []
    while words.left:
        keyword = words.take(str)
        if keyword[0].isupper():
            goals.append(keyword)
        elif keyword in _KNOWN:
            reader.read(keyword)
        else:
            words.fail(f"Normaliz's input type {keyword[:40]!r} is not supported; these are: {', '.join(_KNOWN)}")
    if goals:
        note(f"the goals in {name} were passed over: {listed(goals)}")
    return reader.system()


class _Reader:
    """Constraints are held as rows `b a`, for b + a·x ≥ 0 or = 0, and generators as rows `d v`."""

    def __init__(self, words: Words, dimension: int | None) -> None:
        self._words, self._dimension, self._seen = words, dimension, set[str]()
        self._inequalities: Rows = []
        self._equations: Rows = []
        self._generators: Rows = []
        self._has_signs = False

    def read(self, keyword: str) -> None:
        self._seen.add(keyword)
        if keyword in _GENERATORS:
            for row in self._matrix(keyword, _GENERATORS[keyword]):
                self._generators.append(
                    [row[-1], *row[:-1]] if keyword == "vertices" else [keyword == "polytope", *row]
                )
                if keyword == "vertices" and row[-1] <= 0:
                    self._words.fail("a vertex ends in its positive denominator")
        elif keyword in _MATRICES:
            rows = self._matrix(keyword, _MATRICES[keyword])
            self._has_signs |= "inequalities" in keyword
            target = self._inequalities if "inequalities" in keyword else self._equations
            target += [[row[-1], *row[:-1]] if _MATRICES[keyword] else [0, *row] for row in rows]
        elif keyword == "constraints":
            count = self._words.take(what="the number of constraints")
            one: Callable[[], None] = self._symbolic if self._is_next("symbolic") else self._tabular
            for _ in range(count):
                one()
        else:
            signs = [1] * self._width if keyword == "nonnegative" else self._vector()
            self._inequalities += [
                [0, *(sign * (j == k) for j in range(self._width))] for k, sign in enumerate(signs) if sign
            ]
            self._has_signs = True

    def system(self) -> System:
        name, generators = self._words.name, self._seen & _GENERATORS.keys()
        if generators and (
            self._seen != generators or generators not in ({"polytope"}, {"vertices"}, {"vertices", "cone"})
        ):
            raise InputError(
                f"{name}: {' with '.join(sorted(self._seen))} is not supported; give a polytope or its constraints"
            )
        if generators:
            width = len(self._generators[0]) - 1 if self._generators else self._width
            return Hull(list(map(cleared, self._generators)), width)
        if not self._has_signs:
            note(f"{name} has no inequality, so every variable is nonnegative, as in Normaliz")
        rows = map(cleared, self._equations + self._inequalities)
        return of_inequalities(
            rows, self._width, range(len(self._equations)), () if self._has_signs else range(self._width)
        )

    @property
    def _width(self) -> int:
        if self._dimension is None or not 0 < self._dimension <= 10**4:
            self._words.fail("amb_space must give the dimension here, from 1 to 10,000")
        return self._dimension

    def _is_next(self, word: str) -> bool:
        words = self._words
        return bool(words.left) and words.words[words.place] == word and bool(words.take(str))

    def _vector(self) -> list[Any]:
        rows = self._bracketed() if self._is_next("[") else self._words.rows(1, self._width)
        if list(map(len, rows)) != [self._width]:
            self._words.fail(f"there must be {self._width} signs")
        return rows[0]

    def _matrix(self, keyword: str, more: int) -> Rows:
        words = self._words
        if self._is_next("["):
            rows = self._bracketed()
            self._dimension = self._dimension or len(rows[0] if rows else ()) - more
        else:
            height = words.take(what=f"the number of rows of {keyword}")
            ahead = next((k for k, word in enumerate(words.words[words.place :]) if word[0].isalpha()), words.left)
            # The space of a polytope has one more dimension than its points, which people often leave out.
            is_short = keyword == "polytope" and ahead == height * self._width
            rows = words.rows(height, self._width + more + is_short, parse_rational)
        lengths = set(map(len, rows))
        if len(lengths) > 1 or not lengths <= {self._width + more, self._width * (keyword == "polytope")}:
            words.fail(f"each row of {keyword} must have {self._width + more} entries")
        return rows

    def _bracketed(self) -> Rows:
        """After its opening bracket: rows in brackets of their own, or between semicolons."""
        rows: Rows = [[]]
        depth = 1
        while depth:
            word = self._words.take(str, "the closing bracket")
            if number := word.rstrip("]").strip("[;"):
                try:
                    rows[-1].append(parse_rational(number))
                except ValueError as error:
                    self._words.fail(str(error))
            depth = max(depth + word.count("[") - word.count("]"), 0)
            rows += [[]] * ("]" in word or word == ";")
        return list(filter(None, rows))

    def _tabular(self) -> None:
        (terms,), relation = self._words.rows(1, self._width, parse_rational), self._words.take(str, "a relation")
        self._add([-self._words.take(parse_rational), *terms], relation)

    def _symbolic(self) -> None:
        text = ""
        while (word := self._words.take(str, "the semicolon after a constraint")) != ";":
            text += word
        sides, row = re.split(r"(>=|<=|[<>=~])", text), [Fraction(0)] * (self._width + 1)
        if len(sides) != 3 or sides[1] == "~":
            self._words.fail(f"{text[:40]!r} is no equation or inequality; congruences are not supported")
        for sign, side in ((1, sides[0]), (-1, sides[2])):
            for written in re.findall(r"[+-]?[^+-]+|[+-]|^$", side):
                term = _SYMBOLIC_TERM.fullmatch(written)
                if not term or not (term[2] or term[3]) or (term[3] and not 1 <= int(term[3]) <= self._width):
                    self._words.fail(f"cannot read {written[:40]!r} as a term such as 2x[1]")
                try:
                    row[int(term[3] or 0)] += sign * parse_rational(term[1] + (term[2] or "1"))
                except ValueError as error:
                    self._words.fail(str(error))
        self._add(row, sides[1])

    def _add(self, row: list[Any], relation: str) -> None:
        if relation not in _RELATIONS:
            self._words.fail(f"a relation is one of {' '.join(_RELATIONS)}, not {relation[:40]!r}")
        sign, strictness = _RELATIONS[relation]
        constant, *terms = (sign * value for value in cleared(row))
        (self._equations if relation == "=" else self._inequalities).append([constant - strictness, *terms])
        self._has_signs |= relation != "="
