"""A release read in the plainest way, one published figure at a time. Nothing here builds on `model.constraints`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from latticebridge.model.algebra.system import Row, System
from latticebridge.model.releases.figures import Selection, Subtotal, place_of
from latticebridge.model.releases.release import Conditional, Release
from latticebridge.runtime.deadline import checkpoint


@dataclass(frozen=True)
class Figure:
    """The sum of `cells` is from `low` to `high`: outright or, with a `base`, as a share of that sum.

    `open_end` is 1 if the sum must be above `low`, and −1 if it must be below `high`.
    """

    labels: Mapping[str, str]
    cells: Sequence[int]
    low: Fraction | int
    high: Fraction | int | None
    base: Sequence[int] | None = None
    open_end: int = 0

    def holds(self, table: Sequence[int]) -> bool:
        value = sum(table[cell] for cell in self.cells)
        size = 1 if self.base is None else sum(table[cell] for cell in self.base)
        above, below = value - self.low * size, math.inf if self.high is None else self.high * size - value
        return min(above, below) >= 0 and (self.open_end != 1 or above > 0) and (self.open_end != -1 or below > 0)

    def rows(self) -> Iterator[Row]:
        if self.base is None:
            yield Row(dict.fromkeys(self.cells, 1), int(self.low), None if self.high is None else int(self.high))
            return
        for sign, share in ((1, Fraction(self.low)), (-1, Fraction(self.high or 0))):
            terms = dict.fromkeys(self.base, -sign * share.numerator)
            for cell in self.cells:
                terms[cell] += sign * share.denominator
            terms = {cell: value for cell, value in terms.items() if value}
            if self.low == self.high:
                yield Row(terms, 0, 0)
                return
            yield Row(terms, int(self.open_end == sign), None)

    def __str__(self) -> str:
        return f"the {'count' if self.base is None else 'rate'} of {place_of(self.labels)}"


def figures_of(release: Release, with_total: bool = True) -> Iterator[Figure]:
    if with_total and release.stated_total is not None:
        yield Figure({}, range(release.cells), release.stated_total, release.stated_total)
    for margin in release.margins:
        for (labels, cells), low, high in zip(_entries(release, margin.of), margin.lower, margin.upper, strict=True):
            yield Figure(labels, cells, low, high)
    for part in release.conditionals:
        yield from _of_conditional(release, part)
    for figure in release.figures:
        labels, cells = dict(figure.selection.labels), _selected(release, figure.selection)
        if isinstance(figure, Subtotal):
            yield Figure(labels, cells, figure.lower, figure.upper)
        else:
            window = figure.window
            yield Figure(labels, cells, window.low, window.high, _selected(release, figure.base), window.open_end)


def plain_system(release: Release) -> System:
    return System(release.cells, tuple(row for figure in figures_of(release) for row in figure.rows()))


def _of_conditional(release: Release, part: Conditional) -> Iterator[Figure]:
    entries, half = iter(_entries(release, part.given + part.of)), (part.step or Fraction(0)) / 2
    for (labels, group), row in zip(_entries(release, part.given), part.rows, strict=True):
        own = list(itertools.islice(entries, release.size(part.of)))
        if row is None:
            yield from (Figure(place, cells, 0, 0) for place, cells in own)
            continue
        if not release.allow_empty:
            yield Figure(labels, group, 1, None)
        unit = part.step or Fraction(1, sum(row))
        for (place, cells), units in zip(own, row, strict=True):
            yield Figure(place, cells, units * unit - half, units * unit + half, group)


def _entries(release: Release, names: Sequence[str]) -> list[tuple[dict[str, str], list[int]]]:
    """The labels and the cells of each entry of a margin, in row-major order."""
    axes = [list(release.variables).index(name) for name in names]
    cells = defaultdict(list)
    checkpoint()
    for cell, labels in enumerate(itertools.product(*release.variables.values())):
        cells[tuple(labels[axis] for axis in axes)].append(cell)
    entries = itertools.product(*(release.variables[name] for name in names))
    return [(dict(zip(names, entry, strict=True)), cells[entry]) for entry in entries]


def _selected(release: Release, selection: Selection) -> list[int]:
    cells = [0]
    for name, levels in release.variables.items():
        places = selection.places.get(name, range(len(levels)))
        cells = [cell * len(levels) + place for cell in cells for place in places]
    return cells
