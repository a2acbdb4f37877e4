"""What was published about a table: margins, conditional rates and a total."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, brief, int_array
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, split_names
from latticebridge.model.releases.figures import Rate, Selection, Subtotal
from latticebridge.model.releases.other_readings import OtherReadings
from latticebridge.model.table import Table, collapse
from latticebridge.model.text.numbers import parse_number
from latticebridge.model.text.wording import plural

Part = str | Sequence[str]  # of a release, as a caller names it: "A,B", ["A", "B"] or "A|B"


@dataclass(frozen=True)
class Margin:
    """Sums over all other variables, flat in row-major order of `of`. A masked entry has lower < upper.

    Fixed cells are held as a margin over all the variables, which `is_fixed`, and whose other entries are unknown.
    That every cell is 0 or 1 is another such margin, which `is_binary`.
    `texts` is how each entry was published, where that is known; one that was not published has none.
    """

    of: tuple[str, ...]
    lower: tuple[int, ...]
    upper: tuple[int | None, ...]
    is_fixed: bool = False
    texts: tuple[str, ...] = field(default=(), compare=False, repr=False)
    is_binary: bool = False

    @classmethod
    def exactly(cls, of: Sequence[str], counts: Iterable[int]) -> "Margin":
        values = tuple(counts)
        return cls(tuple(of), values, values)

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper

    @property
    def is_published(self) -> bool:
        """Whether it is made of figures, and is not what is known of the cells beforehand."""
        return not (self.is_fixed or self.is_binary)

    @property
    def is_masked(self) -> bool:
        return self.is_published and not self.is_exact

    @property
    def names(self) -> tuple[str, ...]:
        return self.of

    def text(self, entry: int) -> str:
        low, high = self.lower[entry], self.upper[entry]
        return self.texts[entry] if self.texts else brief(low) if low == high else spelled_mask(low, high)

    def __str__(self) -> str:
        if self.is_binary:
            return "cells of 0 or 1"
        if self.is_fixed:
            return plural(len(self.upper) - self.upper.count(None), "fixed cell")
        return f"the margin [{','.join(self.of)}]"

    @property
    def in_words(self) -> str:
        return str(self) if self.of else "the grand total"


@dataclass(frozen=True)
class Conditional:
    """P(of | given), a row per level of `given`. A row of None is a group known to be empty.

    An exact row holds the smallest integers a_ij in the rates' proportions; a rounded one holds rate / step.
    """

    of: tuple[str, ...]
    given: tuple[str, ...]
    rows: tuple[tuple[int, ...] | None, ...]
    step: Fraction | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.given + self.of

    @property
    def rates(self) -> list[list[Fraction] | None]:
        rates: list[list[Fraction] | None] = []
        for row in self.rows:
            if row is None:
                rates.append(None)
            else:
                unit = self.step or Fraction(1, sum(row))
                rates.append([n * unit for n in row])
        return rates

    def __str__(self) -> str:
        sides = [self.of, self.given] if self.given else [self.of]
        return f"the rates P({'|'.join(map(','.join, sides))})"


@dataclass(frozen=True)
class Release:
    """No method that rests on structure ever sees a release with `figures`: `release_of` hides it."""

    variables: Variables
    margins: tuple[Margin, ...] = ()
    conditionals: tuple[Conditional, ...] = ()
    stated_total: int | None = None
    allow_empty: bool = False
    figures: tuple[Subtotal | Rate, ...] = ()
    readings: OtherReadings | None = field(default=None, compare=False, repr=False)

    @property
    def parts(self) -> tuple[Margin | Conditional, ...]:
        return self.margins + self.conditionals

    @cached_property
    def total(self) -> int | None:
        """N, whether it is stated or follows from a margin."""
        if self.stated_total is not None:
            return self.stated_total
        return next((sum(margin.lower) for margin in self.margins if margin.is_exact), None)

    @property
    def mentioned(self) -> list[str]:
        if self.figures:
            return list(self.variables)
        return [name for name in self.variables if any(name in part.names for part in self.parts)]

    @property
    def cells(self) -> int:
        return self.size(self.variables)

    def shape(self, names: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.variables[name]) for name in names)

    def size(self, names: Iterable[str]) -> int:
        return math.prod(self.shape(names))

    @cached_property
    def _grid(self) -> Array:
        return np.arange(self.cells).reshape(self.shape(self.variables))

    def selected(self, selection: Selection) -> list[int]:
        return selection.cells(self.variables, self._grid)

    @property
    def has_masks(self) -> bool:
        return bool(self.figures) or not all(margin.is_exact or margin.is_fixed for margin in self.margins)

    @property
    def is_binary(self) -> bool:
        return any(margin.is_binary for margin in self.margins)

    def with_binary_cells(self) -> "Release":
        caps = Margin(tuple(self.variables), (0,) * self.cells, (1,) * self.cells, is_binary=True)
        return self if self.is_binary else replace(self, margins=(*self.margins, caps))

    def cells_by(self, *groups: Sequence[str]) -> Array:
        """Flat cell numbers, with an axis per group of variables and a last one for all the rest."""
        names = list(self.variables)
        order = [names.index(name) for group in groups for name in group]
        order += [axis for axis in range(len(names)) if axis not in order]
        grid = np.arange(self.cells).reshape(self.shape(names)).transpose(order)
        return grid.reshape(*(self.size(group) for group in groups), -1)

    def positions(self, names: Sequence[str]) -> Array:
        """For each cell, its flat position in the margin `names`."""
        grouped = self.cells_by(names)
        found = np.empty(self.cells, dtype=np.int64)
        found[grouped] = np.arange(len(grouped))[:, None]
        return found

    def over(self, names: Iterable[str]) -> "Release":
        """The same release of a table summed down to `names`, which must hold every mentioned variable."""
        kept = set(names)
        variables = {name: levels for name, levels in self.variables.items() if name in kept}
        return replace(self, variables=variables)

    def frame(self, names: Iterable[str]) -> "Release":
        """These variables alone, in this order, with nothing released: for numbering their cells."""
        return Release({name: self.variables[name] for name in names})

    def counts(self, margin: Margin, of: Sequence[str]) -> Array:
        """An exact margin summed down to `of`, flat."""
        return collapse(int_array(margin.lower).reshape(self.shape(margin.of)), margin.of, of).ravel()


def spelled_mask(lower: int, upper: int | None) -> str:
    """A masked entry as a release file writes it."""
    if upper is None:
        return f">={lower}" if lower else "*"
    return f"{lower}-{upper}" if lower else f"<{upper + 1}"


def parse_part(text: Part, variables: Variables) -> tuple[tuple[str, ...], tuple[str, ...] | None]:
    """`of` and `given` in "A,B", "A|B" or "A given B". A margin has no `given`; "A,B|" is a table of joint rates."""
    if isinstance(text, list | tuple) and text and all(isinstance(name, str) for name in text):
        return split_names(text, variables), None
    if not isinstance(text, str):
        raise InputError(f"a release is text such as 'A,B' or 'A|B', or a list of a margin's variables, not {text!r}")
    plain = all(name.strip() in variables for name in text.split(",")) or text.strip() in variables
    sides = [text] if plain else re.split(r"\|", text) if "|" in text else re.split(r"\s+given\s+", text)
    if len(sides) > 2 or not sides[0].strip():
        raise InputError(f"cannot read the release {text!r}; write a margin as 'A,B' and a conditional as 'A|B,C'")
    of = split_names(sides[0], variables)
    if len(sides) == 1:
        return of, None
    given = split_names(sides[1], variables)
    refuse_overlap(of, given)
    return of, given


def refuse_overlap(of: Sequence[str], given: Sequence[str]) -> None:
    for name in of:
        if name in given:
            raise InputError(f"the variable {name!r} is on both sides of a conditional")


def parse_step(step: Any) -> Fraction:
    """A rounding step such as 0.01 or "1%"."""
    number = parse_number(str(step))
    if number is None or not 0 < number.proportion < 1:
        raise InputError(f"the rounding step must lie between 0 and 1, such as 0.01 or 1%, not {str(step)!r}")
    return number.proportion


def conditional_of(table: Table, of: tuple[str, ...], given: tuple[str, ...], step: Fraction | None) -> Conditional:
    """A table's own rates, rounded half up when there is a step."""
    groups = math.prod(len(table.variables[name]) for name in given)
    rows: list[tuple[int, ...] | None] = []
    for counts in collapse(table.counts, list(table.variables), given + of).reshape(groups, -1).tolist():
        size, divisor = sum(counts), math.gcd(*counts)
        if not size:
            rows.append(None)
        elif step is None:
            rows.append(tuple(n // divisor for n in counts))
        else:
            unit = size * step.numerator
            rows.append(tuple((2 * n * step.denominator + unit) // (2 * unit) for n in counts))
    return Conditional(of, given, tuple(rows), step)
