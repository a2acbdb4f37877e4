"""The base of percentages that stand beside counts, and what they then say of the counts.

Percentages of one kind, such as those of the cells or those of a row of totals, share their kind of base: the row, the
column, the block, the subtotal or the whole. Each kind is tried against the intervals.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

from latticebridge.files.read.columns import Column
from latticebridge.files.read.layouts.percentages import BRACKETS
from latticebridge.files.read.published.rates import RateStyle
from latticebridge.files.read.readings.roles import Base, Cells, Place, Roles
from latticebridge.files.read.words import RATE
from latticebridge.model.errors import InputError
from latticebridge.model.releases.figures import Rate, Subtotal, Window
from latticebridge.model.releases.other_readings import Alternative, Unused
from latticebridge.model.text.numbers import is_missing, parse_number
from latticebridge.model.text.wording import setting

_MOST_AXES = 4  # of which every subset is tried

_Kind = tuple[int, tuple[bool, ...]]  # which of the page's shares, and the axes that its figures sum over
_Member = tuple[int, Place, Window]  # a figure's number, its cells, and its percentage


@dataclass
class _BaseRange:
    """What a base can be, and what its percentages add up to."""

    least: int
    most: float
    low: Fraction = Fraction(0)
    high: Fraction = Fraction(0)
    covered: int = 0


@dataclass
class Shares:
    """`given` names the axes that the user says the cells' percentages are given."""

    cells: Cells
    given: tuple[int, ...] | None = None
    figures: list[Subtotal | Rate] = field(default_factory=list)
    unused: list[Unused] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)

    def __post_init__(self) -> None:
        cells, page = self.cells, self.cells.counts.page
        self._limits = cache(cells.limits)
        self._printed = {place: (int(cells.counts.lower[k]), self._most(k)) for k, place in cells.sums.items()}
        self._printed |= {place: (size, size) for _, place, size in cells.sizes if cells.allows(place, size, size)}
        self._spans = [sorted({own[k] or () for own in self._printed}, key=len) for k in range(len(page.axes))]
        for number, share in enumerate(page.shares):
            windows, kinds = _windows(share, page.decimal_mark), defaultdict(list)
            for k, text in enumerate(share.cells):
                if (window := windows[text]) is None:
                    self.unused.append(Unused(text, page.place(k)))
                elif window != (0, 1, 0):
                    place = cells.place(k)
                    is_summed = tuple(
                        own is None or totals[k] for own, totals in zip(place, cells.counts.totals, strict=True)
                    )
                    kinds[number, is_summed].append((k, place, window))
            for kind, members in kinds.items():
                self._read(kind, share, members)

    def _read(self, kind: _Kind, share: Column, members: list[_Member]) -> None:
        fits = {}
        for base in self._bases(kind):
            places = tuple(self._base_of(place, base) for _, place, _ in members)
            if places not in fits:
                fits[places] = base, self._fit(members, places)
        ranked = sorted(((*fit, base, places) for places, (base, fit) in fits.items() if fit), key=lambda own: -own[0])
        if not ranked:
            self.unused += [Unused(share[k], self.cells.counts.page.place(k)) for k, _, _ in members]
        elif (len(ranked) == 1 or ranked[0][0] > ranked[1][0]) and not self._empties_the_masks(ranked[0][1]):
            self._state(share, members, ranked[0][3], ranked[0][1])
        else:
            for *_, (summed, by_subtotal), _ in ranked:
                names = self.cells.page.names
                of, given = (",".join(n for k, n in enumerate(names) if (k in summed) == own) for own in (True, False))
                words = f"the percentages are those of {of or 'their own counts'}" + (
                    f" within {given}" if given else ""
                )
                change = Roles(bases=((kind, (summed, by_subtotal)),))
                self.alternatives.append(Alternative(words, setting("rates", f"{of}|{given}"), change))

    def _empties_the_masks(self, tallies: dict[Place, _BaseRange]) -> bool:
        """Percentages of shown counts that leave nothing for the masks may be those of a block."""
        masked = [base for base in tallies if self._known(base)[0] < self._known(base)[1]]
        return (
            any(tallies[base].most == self._limits(base)[0] > 0 for base in masked)
            and not self.given
            and not self.cells.roles.bases
        )

    def _bases(self, kind: _Kind) -> Iterator[Base]:
        axes = [axis for axis, is_summed in enumerate(kind[1]) if not is_summed]
        if chosen := dict(self.cells.roles.bases).get(kind):
            yield chosen
            return
        sizes = range(len(axes) + 1) if len(axes) <= _MOST_AXES else (0, 1, len(axes) - 1, len(axes))
        for summed in (own for size in sizes for own in itertools.combinations(axes, size)):
            if self.given is None or any(kind[1]) or set(summed) == set(axes) - set(self.given):
                yield from ((summed, by_subtotal) for by_subtotal in (False, True)[: 1 + bool(self.cells.roles.sums)])

    def _base_of(self, place: Place, base: Base) -> Place:
        summed, by_subtotal = base
        whole = list(place)
        for axis in summed:
            spans = self._spans[axis] if by_subtotal else ()
            whole[axis] = next((span for span in spans if set(place[axis] or ()) < set(span)), None)
        return self.cells.in_one_block(tuple(whole), place)

    def _known(self, place: Place) -> tuple[int, float]:
        (least, most), (low, high) = self._limits(place), self._printed.get(place, (0, math.inf))
        return max(least, low), min(high, math.inf if most >= self.cells.counts.unlimited else most)

    def _most(self, k: int) -> float:
        counts = self.cells.counts
        return math.inf if counts.upper[k] >= counts.unlimited else int(counts.upper[k])

    def _fit(self, members: list[_Member], bases: tuple[Place, ...]) -> tuple[int, dict[Place, _BaseRange]] | None:
        """How many percentages confirm these bases, and what each base can be. None if one contradicts them."""
        tallies, evidence = {base: _BaseRange(*self._known(base)) for base in set(bases)}, 0
        for (k, place, window), base in zip(members, bases, strict=True):
            tally, low, high = tallies[base], int(self.cells.counts.lower[k]), self._most(k)
            evidence += 0 < low == high and tally.most - tally.least < low and (window.high < 1 or place == base)
            if window.high > 0:
                tally.least = max(tally.least, _above(max(low, window.low > 0) / window.high, window.open_end == -1))
            elif low:
                return None
            if window.low > 0 and high < math.inf:
                tally.most = min(tally.most, -_above(-int(high) / window.low, window.open_end == 1))
            if tally.least > tally.most or (place == base and window.high < 1 and tally.least):
                return None
            if place != base and all(own is None or len(own) == 1 for own in place):
                tally.low, tally.high = tally.low + window.low, tally.high + window.high
                tally.covered += (
                    self._limits(place)[1] if not self.cells.is_cell[k] else int(self.cells.counts.upper[k])
                )
        for base, tally in tallies.items():
            is_covered = tally.high > 0 and tally.covered == self._limits(base)[1]
            if tally.low > 1 or (is_covered and tally.high < 1 and tally.least):
                return None
            evidence += is_covered
        return evidence, tallies

    def _state(
        self, share: Column, members: list[_Member], bases: tuple[Place, ...], tallies: dict[Place, _BaseRange]
    ) -> None:
        """A shown count limits its base, and a known base limits a hidden count. Only the rest need a ratio."""
        select = self.cells.selection
        for base, tally in tallies.items():
            if (tally.least, tally.most) != self._known(base):
                self.figures.append(
                    Subtotal(select(base), tally.least, None if tally.most == math.inf else int(tally.most))
                )
        for (k, place, window), base in zip(members, bases, strict=True):
            size = tallies[base].least
            if self.cells.counts.lower[k] == self.cells.counts.upper[k] or place == base:
                continue
            if size == tallies[base].most:
                low, high = (
                    _above(size * window.low, window.open_end == 1),
                    -_above(-size * window.high, window.open_end == -1),
                )
                self.figures.append(Subtotal(select(place), low, high))
            else:
                self.figures.append(Rate(select(place), select(base), window, share[k]))


def _above(value: Fraction, strictly: bool) -> int:
    return math.floor(value) + 1 if strictly else math.ceil(value)


def _windows(share: Column, decimal_mark: str) -> dict[str, Window | None]:
    """Each at its own printed precision. None for a text that is no percentage."""
    in_percent = share.name == BRACKETS or RateStyle.of(share.texts, None, False, decimal_mark).in_percent
    in_percent = in_percent or (bool(RATE.search(share.name)) and share.name.casefold()[:2] in ("%", "pe", "pc"))
    windows: dict[str, Window | None] = {}
    for text in share.texts:
        number = parse_number(text, decimal_mark)
        step = Fraction(1, 10 ** ((number.places or 0 if number else 0) + 2 * (in_percent or not number)))
        try:
            windows[text] = RateStyle(in_percent, step, decimal_mark).window(
                "*" if is_missing(text) or text == "-" else text
            )
        except InputError:
            windows[text] = None
    return windows
