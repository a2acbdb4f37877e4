"""A page's counts as intervals, and its lines: the rows, columns or levels among which sums are sought."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticebridge.files.read.columns import distinct_rows
from latticebridge.files.read.marks import Limits
from latticebridge.files.read.page import Page
from latticebridge.files.read.readings.sums import Lines
from latticebridge.files.read.words import Hint, hint_of, is_total, stem_of
from latticebridge.model.algebra.integers import Array, dtype_for
from latticebridge.model.errors import InputError
from latticebridge.model.names import refuse_oversize

_MOST_PAIRED_AXES = 8  # of more, only neighbours are looked at for nesting


class Counts:
    """`read` gives the limits of a text that occurs so many times. `totals` flags, on each axis, the plain totals."""

    def __init__(
        self, page: Page, read: Callable[[str, int], Limits], literal: bool, hides_blanks: bool = False
    ) -> None:
        self.page = page = page if literal else _with_plain_totals(page)
        self.hides_blanks, values, limits = hides_blanks, page.values, []
        times = np.bincount(values.codes, minlength=len(values.texts)).tolist()
        for text, number in zip(values.texts, times, strict=True):
            try:
                limits.append(read(text, number))
            except InputError as error:
                raise InputError(f"{page.place(values.first_row(text))}: {error.message}") from None
        self.unlimited = 1 + sum((high or low) * number for (low, high), number in zip(limits, times, strict=True))
        self.is_masked = hides_blanks or any(low != high for low, high in limits)
        kind = dtype_for(self.unlimited * (len(page) + 1))
        self.lower = self.upper = np.array([low for low, _ in limits], dtype=kind)[values.codes]
        if self.is_masked:
            self.upper = np.array([self.unlimited if high is None else high for _, high in limits], kind)[values.codes]
        self.totals = [axis.where(_is_plain_total) & (len(axis.texts) > 1 and not literal) for axis in page.axes]
        self.is_total = np.logical_or.reduce(self.totals)
        refuse_oversize({axis.name: sum(not is_total(label) for label in axis.texts) for axis in page.axes})

    @cached_property
    def dimensions(self) -> list["Dimension"]:
        """Axes whose labels nest make one dimension, since their lines are the pairs that are listed."""
        page, axes = self.page, range(len(self.page.axes))
        groups = [[axis] for axis in axes]
        is_complete = len(page) >= math.prod(len(axis.texts) for axis in page.axes)
        pairs = itertools.combinations(axes, 2) if len(axes) <= _MOST_PAIRED_AXES else itertools.pairwise(axes)
        for one, other in () if is_complete else pairs:
            first, second = (next(group for group in groups if axis in group) for axis in (one, other))
            if first is not second and self.are_on_one_side(one, other) and self._nest(one, other):
                groups.remove(second)
                first += second
        return [Dimension(self, tuple(sorted(group, key=lambda axis: len(page.axes[axis].texts)))) for group in groups]

    def are_on_one_side(self, one: int, other: int) -> bool:
        return (one < self.page.row_variables) == (other < self.page.row_variables)

    def summed(self, cells: Array, size: int, chosen: Array) -> tuple[Array, Array]:
        """The limits of flat cells, from the figures that are flagged. Repeated cells add up."""
        sides = []
        for limits in (self.lower, self.upper) if self.is_masked else (self.lower,):
            sides.append(np.zeros(size, dtype=limits.dtype))
            np.add.at(sides[-1], cells, limits[chosen])
        return sides[0], sides[-1]

    def _nest(self, one: int, other: int) -> bool:
        columns = [self.page.axes[axis] for axis in (one, other)]
        firsts = distinct_rows(columns, len(self.page))[1]
        pairs = [(columns[0][k], columns[1][k]) for k in firsts.tolist()]
        pairs = [pair for pair in pairs if all(label and not is_total(label) for label in pair)]
        for outer in (0, 1):
            inner: dict[str, set[str]] = defaultdict(set)
            for pair in pairs:
                inner[pair[outer]].add(pair[1 - outer])
            uses, kinds = Counter(pair[1 - outer] for pair in pairs), set(map(frozenset, inner.values()))
            is_apart = sum(map(len, kinds)) == len(uses)
            if len(kinds) > 1 and (is_apart or 2 * list(uses.values()).count(1) > len(uses) > 3):
                return True
        return False


@dataclass(eq=False)
class Dimension:
    """One axis, or several with the outermost first. `line_of` numbers each figure's line, but for plain totals."""

    counts: Counts
    axes: tuple[int, ...]

    def __post_init__(self) -> None:
        page = self.counts.page
        self._is_in_line = ~np.logical_or.reduce([self.counts.totals[axis] for axis in self.axes])
        numbers, firsts = distinct_rows([page.axes[axis] for axis in self.axes], len(page))
        is_line = self._is_in_line[firsts]
        self.line_of = np.where(is_line, np.cumsum(is_line) - 1, -1).astype(np.int32)[numbers]
        self.labels = [tuple(page.axes[axis][k] for axis in self.axes) for k in firsts[is_line].tolist()]
        self._is_in_total = np.logical_and.reduce([self.counts.totals[axis] for axis in self.axes])
        self.has_total = bool(self._is_in_total.any())
        self.totalled = set(page.axes[self.axes[0]].taken(self.counts.totals[self.axes[-1]]).texts)  # outer labels
        self.name = page.axes[self.axes[-1]].name

    @cached_property
    def hints(self) -> list[Hint]:
        """An inner label that repeats its outer one, as in North, North, suggests their total."""
        return [
            max(*map(hint_of, labels[-1:]), *(hint_of(label) for label in labels[:-1] if label), _repeats(labels))
            for labels in self.labels
        ]

    @cached_property
    def lines(self) -> Lines:
        """One for each of the labels, and then one for the plain total, if there is one."""
        counts, inside = self.counts, self._is_in_line | self._is_in_total
        others = [axis for axis in range(len(counts.page.axes)) if axis not in self.axes]
        across, firsts = distinct_rows([counts.page.axes[axis] for axis in others], len(inside))
        shape = (len(self.labels) + self.has_total, len(firsts))
        cells = self.line_of[inside] % shape[0] * np.int64(shape[1]) + across[inside]
        lower, upper = (side.reshape(shape) for side in counts.summed(cells, math.prod(shape), inside))
        # A cell that is not listed is 0, but a total that is not listed, or is blank, may be anything.
        is_listed = np.zeros(shape, dtype=bool)
        is_listed.flat[cells[(counts.page.values.where(bool) | ~counts.is_total | counts.hides_blanks)[inside]]] = True
        if not is_listed.all():
            is_named = np.array([*self.hints, *[True] * self.has_total], dtype=bool)
            may_be_sum = is_named[:, None] | counts.is_total[firsts] | counts.hides_blanks
            upper = np.where(may_be_sum & ~is_listed, counts.unlimited, upper)
        return Lines(lower, upper, counts.unlimited)

    def label(self, line: int) -> str:
        return self.labels[line][-1] or " ".join([*filter(None, self.labels[line]), "(blank)"])

    def sections(self, lines: Sequence[int]) -> list[list[int]]:
        """The lines under each outer label, or with each prefix, as in "Sex: Female"."""
        found = defaultdict(list)
        for line in lines:
            outer = self.labels[line][0]
            found[outer if len(self.axes) > 1 else outer.rpartition(": ")[0]].append(line)
        return list(found.values())

    def named_starts(self, hints: Sequence[Hint], order: Sequence[int], place: int, known: Set[int]) -> list[int]:
        """A named sum covers the lines since the last such name, within its own section if that has others."""
        head = order[place]
        if not hints[head]:
            return []
        start, section = place, self.labels[head][:-1]
        in_section = place > 0 and self.labels[order[place - 1]][:-1] == section
        while start and (not in_section or self.labels[order[start - 1]][:-1] == section):
            if hints[order[start - 1]] >= hints[head] and order[start - 1] not in known:
                break
            start -= 1
        is_behind_a_total = not start and place > 2 and not self.lines.fit(head, order[:place])
        return [start + is_behind_a_total]


def _repeats(labels: tuple[str, ...]) -> Hint:
    return Hint.NAMED if len(labels) > 1 and labels[-1] == labels[-2] else Hint.NONE


def _is_plain_total(label: str) -> bool:
    return is_total(label) and not label.casefold().startswith("subtotal")


def _with_plain_totals(page: Page) -> Page:
    """Totals that other labels of their row explain get the plain name, and those that share a name get numbers."""
    for one, other in itertools.permutations(range(len(page.axes)), 2):
        outer, inner = page.axes[one], page.axes[other]
        if (one < page.row_variables) != (other < page.row_variables):
            continue
        if "" in inner.texts or any(map(is_total, inner.texts)):  # a pivot's row "North Total"
            stems = {label: stem for label in outer.texts if (stem := stem_of(label)) and stem in outer.texts}
            is_named = outer.where(stems.__contains__) & inner.where(lambda label: not label or is_total(label))
            is_blank = (is_named | outer.where(_is_plain_total)) & inner.where(lambda label: not label)
            if is_named.any():
                page = page.with_axis(
                    one, outer.overwritten(is_named, [stems[outer[k]] for k in np.flatnonzero(is_named).tolist()])
                )
            if is_blank.any():
                page = page.with_axis(other, inner := inner.overwritten(is_blank, "Total"))
        for label in inner.texts if len(outer.texts) < len(page) else ():  # "All North" beside North
            if " " in label and (stem := stem_of(label)) in outer.texts:
                is_own = page.axes[other].where(label.__eq__) & outer.where(stem.__eq__)
                page = page.with_axis(other, page.axes[other].overwritten(is_own, "Total"))
    for k, axis in enumerate(page.axes):
        for label in filter(is_total, axis.texts):
            rows = page.axes[k].where(label.__eq__)
            cells = distinct_rows(page.taken(rows).axes, int(rows.sum()))[0].tolist()
            if min(Counter(cells).values()) > 1:
                seen: dict[int, itertools.count[int]] = defaultdict(lambda: itertools.count(1))
                page = page.with_axis(k, page.axes[k].overwritten(rows, [f"Subtotal {next(seen[c])}" for c in cells]))
    return page
