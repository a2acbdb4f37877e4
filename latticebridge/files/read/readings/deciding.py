"""Which reading of a page is taken, and which others are left in doubt.

A sum is taken when the page states it, when a suggestive name and the figures agree, or when a whole pattern of sums is
too much for chance. If a stated figure then does not hold, a doubt that makes it hold is taken too.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.page import literal_hint
from latticebridge.files.read.readings.counts import Counts, Dimension
from latticebridge.files.read.readings.roles import Blocks, Cells, Roles, with_sums
from latticebridge.files.read.readings.shares import Shares
from latticebridge.files.read.readings.sums import UNLIKELY, VERY_UNLIKELY, Sum, is_whole
from latticebridge.files.read.words import Hint
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose, listed
from latticebridge.model.releases.other_readings import Alternative
from latticebridge.model.text.wording import option, placed, setting
from latticebridge.runtime.notes import note, warn

_MOST_LINES = 100_000
_MOST_MENDINGS = 20  # doubts that are tried for a figure that does not hold
_SOME_EVIDENCE = math.log(2)
_PIVOT = "Row Labels"
_OF_BLOCKS = re.compile(r"(?i)characteristics?|variables?|breakdown|factor")


@dataclass(frozen=True)
class PossibleReading:
    """Commands warn of it if it `is_likely`. One that is not `is_tried` serves only to make stated figures hold."""

    alternative: Alternative
    subject: str
    odds: float
    is_likely: bool
    is_tried: bool = True


def decided(counts: Counts, reading: ReadingOptions) -> tuple[Cells, list[Alternative]]:
    for label in reading.total_label:
        choose(label, ["Total", *(own for axis in counts.page.axes for own in axis.texts)], "level")
    dimensions = [own for own in counts.dimensions if 2 <= len(own.labels) < _MOST_LINES and not reading.literal_labels]
    deciders = [_Decider(dimension, reading.total_label) for dimension in dimensions]
    roles, doubts = Roles(), list[PossibleReading]()
    for decider in deciders:
        roles |= decider.taken([other for other in deciders if other is not decider])
        doubts += decider.doubts()
    if not roles.blocks and (reading.layout == "stacked" or not reading.literal_labels):
        stacks = list(_stacks(counts, deciders, reading.layout))
        if reading.layout == "stacked" and not stacks:
            raise InputError("no blocks of rows can have the same totals, so the table is not stacked")
        chosen = next((doubt for doubt, is_stated in stacks if is_stated), None)
        roles, doubts = (roles | chosen.alternative.change, doubts) if chosen else (roles, [*dict(stacks), *doubts])
    cells = _with_misfits_mended(Cells(counts, roles), doubts)
    doubts = [own for own in doubts if own.is_tried and (cells.roles | own.alternative.change).leaves is not None]
    for doubt in (doubt for doubt in doubts if doubt.is_likely):
        warn(
            f"{doubt.subject}, though it may be that {doubt.alternative.reading}; "
            f"{placed('total_label', doubt.alternative.option)} says so, "
            f"and {option('literal_labels', True)} rules it out"
        )
    alternatives = [doubt.alternative for doubt in doubts]
    if cells.roles.blocks and reading.layout is None and any(own.has_total for own in counts.dimensions):
        words = "the blocks hold different people"
        alternatives.append(Alternative(words, setting("layout", counts.page.layout), Roles(is_flat=True)))
    return cells, alternatives


def _with_misfits_mended(cells: Cells, doubts: list[PossibleReading]) -> Cells:
    """Takes, and removes, each doubt in turn that leaves the fewest figures wrong, and of those the best supported."""
    misfits = _misfits(cells)
    while any(misfits):
        readings = ((cells.roles | own.alternative.change, own) for own in doubts[:_MOST_MENDINGS])
        ways = [(Cells(cells.counts, roles), own) for roles, own in readings if roles.leaves is not None]
        scored = [
            (_misfits(way), not own.is_tried, not own.alternative.change.blocks, -own.odds, k)
            for k, (way, own) in enumerate(ways)
        ]
        better = [own for own in scored if own[0] < misfits and (not own[1] or own[0][0] < misfits[0])]
        if not better:
            break
        misfits, (cells, doubt) = min(better)[0], ways[min(better)[-1]]
        doubts.remove(doubt)
        (note if doubt.alternative.change.blocks else warn)(
            f"the figures hold only if {doubt.alternative.reading}, so it was read so; {literal_hint()}"
        )
    return cells


def _misfits(cells: Cells) -> tuple[int, int]:
    """The totals that do not hold, and the sizes and percentages."""
    wrong = sum(1 for _ in cells.wrong_sums())
    if not cells.counts.is_masked:
        return wrong, 0
    wrong += not cells.sums_agree()
    # A size that the shown counts use up, beside masks, is as good as wrong.
    limits = [(*cells.limits(place), size) for _, place, size in cells.sizes]
    return wrong, sum(not (least < size <= most or least == most == size) for least, most, size in limits) + len(
        Shares(cells).unused
    )


class _Decider:
    """The sums among one dimension's lines. Once they are `taken`, `tops` has the lines that are in none."""

    def __init__(self, dimension: Dimension, told: Sequence[str]) -> None:
        self.dimension, self.lines = dimension, dimension.lines
        self.tops, self.sums = list(range(len(dimension.labels))), list[Sum]()
        self.told = [line for line in self.tops if not set(dimension.labels[line]).isdisjoint(told)]
        self.hints = [Hint.STATED if line in self.told else hint for line, hint in enumerate(dimension.hints)]
        sums, tops = self.lines.hierarchy(self.tops)
        self._heads = {found.head for found in sums if found.is_complete}
        self.pattern = sums if is_whole(sums, tops) and all(map(self._is_a_selection, sums)) else []

    def taken(self, others: list["_Decider"]) -> Roles:
        if stacked := self._under_an_overall_row():
            return stacked
        odds, heads = sum(found.odds for found in self.pattern), self._spelled(self.pattern)
        is_pivot = self.dimension.name == _PIVOT and (odds > UNLIKELY or len(self.pattern) > 1)
        has_told = set(self.told) <= {found.head for found in self.pattern}
        is_each_clear = all(found.is_complete for found in self.pattern)
        is_repeated = len(self.pattern) > 1 or (
            heads in [own._spelled(own.pattern) for own in others] and not heads[-2:-1].isdigit()
        )
        if self.pattern and has_told and not is_pivot and odds > VERY_UNLIKELY and is_each_clear and is_repeated:
            self._take(self.pattern, not all(self.hints[found.head] for found in self.pattern))
        elif self.pattern and has_told and is_pivot:
            self._take(self.pattern)
        else:
            self._take(self._by_name())
        for line in self.tops.copy():
            rest = [other for other in self.tops if other != line]
            is_open = self.hints[line] and line in self.tops and all(found.head != line for found in self.sums)
            if is_open and rest and (found := self.lines.fit(line, rest)) and self._is_confirmed(found):
                self._take([found])
        for line in set(self.told) - {found.head for found in self.sums}:
            raise InputError(f"{self._named(line)} is not the sum of the other levels, so it is no total")
        return with_sums(self.dimension, self.sums)

    def doubts(self) -> Iterator[PossibleReading]:
        dimension, tops, is_masked = self.dimension, self.tops, self.dimension.counts.is_masked
        heads, seen = {found.head for found in self.sums}, set()
        candidates = [[found] for found in self._as_totals(tops, heads)] if not dimension.has_total else []
        if is_masked:
            starts = partial(dimension.named_starts, self.hints)
            for order, named in itertools.product((tops, tops[::-1]), (starts, None)):
                runs = (found for _, _, found in self.lines.runs(order, named, heads) if len(found.members) > 1)
                candidates += [[found] for found in runs if named or found.is_complete]
            sections = [own for own in dimension.sections(tops) if 2 < len(own) < len(tops)]
            sections = [own for own in sections if dimension.labels[own[0]][0] not in dimension.totalled]
            for end in (0, -1) if sections else ():
                fits = [self.lines.fit(own[end], [line for line in own if line != own[end]]) for own in sections]
                candidates.append(list(filter(None, fits)) if all(fits) else [])
        for sums in filter(None, [self.pattern if not self.sums else [], *candidates]):
            key = frozenset((found.head, found.members) for found in sums)
            if key in seen or not all(map(self._is_a_selection, sums)):
                continue
            seen.add(key)
            lines = [line for found in sums for line in (found.head, *found.members)]
            odds, covers_all = sum(found.odds for found in sums), len(set(lines)) == len(tops)
            is_likely = covers_all and (odds > UNLIKELY or (is_masked and all(self.hints[own.head] for own in sums)))
            is_tried = (
                sums is not self.pattern or is_likely or any(found.is_complete for found in sums) or sums in candidates
            )
            words = "; ".join(
                f"{self._named(own.head)} is the total of {self._listed(own.members)}" for own in sums[:3]
            )
            told = setting("total_label", [dimension.labels[found.head][-1] for found in sums])
            alternative = Alternative(words + ", and so on" * (len(sums) > 3), told, with_sums(dimension, sums))
            subject = f"{self._named(sums[0].head)} was read as a level"
            yield PossibleReading(
                alternative, subject, odds, is_likely, is_tried and (is_likely or self.lines.has_masks(lines))
            )

    def blocks(self, lines: list[int], overall: int | None = None) -> Iterator[tuple[Blocks, float, bool]]:
        """With the odds, and whether the labels mark the blocks off. A block that does not fit the rest is left out."""
        dimension, beside = self.dimension, [] if overall is None else [[overall]]
        sections = dimension.sections(lines)
        ways = [sections, *_agreeing(self, sections)] if 1 < len(sections) < len(lines) else []
        is_marked, total = bool(ways), len(dimension.labels) if overall is None and dimension.has_total else overall
        if not is_marked and len(dimension.axes) == 1:
            ways = list(self.lines.equal_blocks(lines))
            if not ways and total is not None and not self.lines.has_room(total, lines):
                ways = list(filter(None, [self.lines.blocks_under(total, lines)]))
        for groups in ways:
            if (odds := self.lines.agreement([*groups, *beside])) is not None:
                labels = (tuple(dict.fromkeys(dimension.labels[line][0] for line in group)) for group in groups)
                yield Blocks(dimension.axes[0], tuple(labels), dimension.axes[1:]), odds, is_marked

    def _under_an_overall_row(self) -> Roles | None:
        for line in (line for line in self._ends(self.tops) if self.hints[line]):
            rest = [other for other in self.tops if other != line]
            is_needed = not self.lines.has_room(line, rest)
            for blocks, odds, is_marked in self.blocks(rest, line):
                is_stated = is_needed and self.hints[line] == Hint.STATED
                if is_stated or (odds > _SOME_EVIDENCE and (is_needed or is_marked)):
                    note(f"each block of rows was read as breaking down {self.dimension.label(line)!r}")
                    self.tops, self.pattern, self.sums = [line], [], [Sum(line, tuple(rest))]
                    return replace(with_sums(self.dimension, self.sums), blocks=(blocks,))
        return None

    def _by_name(self) -> list[Sum]:
        """Names that the figures do not bear out are given up, and the rest are tried again."""
        hints = list(self.hints)
        while any(hints):
            sums, tops = self.lines.hierarchy(self.tops, partial(self.dimension.named_starts, hints))
            is_pattern = len(sums) > 1 and is_whole(sums, tops) and sum(own.odds for own in sums) > _SOME_EVIDENCE
            is_pattern = is_pattern and (self.dimension.counts.is_masked or any(map(self._is_confirmed, sums)))
            doubtful = [
                own for own in sums if not self._is_a_selection(own) or not (is_pattern or self._is_confirmed(own))
            ]
            if not doubtful:
                return sums
            for found in doubtful:
                hints[found.head] = Hint.NONE
        return []

    def _is_confirmed(self, found: Sum) -> bool:
        hint = self.hints[found.head]
        if hint == Hint.STATED or len(found.members) < 2:
            return hint == Hint.STATED
        return found.odds > UNLIKELY or (found.is_complete and (hint == Hint.NAMED or self.dimension.counts.is_masked))

    def _is_a_selection(self, found: Sum) -> bool:
        """Whether its members are all the lines that have their labels, and lie in its section or fill others."""
        labels = self.dimension.labels
        if len(self.dimension.axes) == 1:
            return True
        used = [set(own) for own in zip(*(labels[line] for line in found.members), strict=True)]
        asked = used if used[0] == {labels[found.head][0]} else used[:1]
        within = {line for line, own in enumerate(labels) if all(map(set.__contains__, asked, own))}
        is_nested = any(self.hints[line] or line in self._heads for line in found.members)
        return is_nested or all(line in found.members or line == found.head or self.hints[line] for line in within)

    def _ends(self, tops: list[int]) -> list[int]:
        """The first and the last line, unless they are inside a section."""
        sections = self.dimension.sections(tops) if len(self.dimension.axes) > 1 else [tops[:1], tops[-1:]]
        return [own[0] for own in (sections[0], sections[-1]) if len(own) == 1]

    def _as_totals(self, tops: list[int], heads: set[int]) -> Iterator[Sum]:
        for line in (
            dict.fromkeys([*self._ends(tops), *(line for line in tops if self.hints[line])]) if len(tops) > 2 else ()
        ):
            if line not in heads and (found := self.lines.fit(line, [other for other in tops if other != line])):
                yield found

    def _take(self, sums: list[Sum], is_unnamed: bool = False) -> None:
        covered = {line for found in sums for line in found.members}
        self.sums, self.tops = self.sums + sums, [line for line in self.tops if line not in covered]
        shown = f"{self.dimension.name}: {self._spelled(sums)}"
        if is_unnamed:
            warn(f"levels that are sums of others were read as totals ({shown}); {literal_hint()}")
        for found in () if is_unnamed else sums[:12]:
            note(f"{self._named(found.head)} was read as the total of {self._listed(found.members)}")

    def _named(self, line: int) -> str:
        return f"{self.dimension.name}={self.dimension.label(line)}"

    def _listed(self, lines: Sequence[int]) -> str:
        return listed([self.dimension.label(line) for line in lines], 4)

    def _spelled(self, sums: list[Sum]) -> str:
        return listed([repr(self.dimension.label(found.head)) for found in sums])


def _agreeing(decider: _Decider, sections: list[list[int]]) -> list[list[list[int]]]:
    """The most sections that can have the same totals, if some figures show that they do."""
    best: list[list[int]] = []
    for first in sections[:3] if decider.lines.agreement(sections) is None else ():
        chosen = [first]
        for section in (section for section in sections[:60] if section is not first):
            chosen += [section] if decider.lines.agreement([*chosen, section]) is not None else []
        if len(chosen) > len(best) and (decider.lines.agreement(chosen) or 0) > UNLIKELY / 2:
            best = chosen
    return [best] if best else []


def _stacks(counts: Counts, deciders: list[_Decider], layout: str | None) -> Iterator[tuple[PossibleReading, bool]]:
    """The ways in which blocks may hold the same people, each with whether it is to be taken."""
    page, plain = counts.page, [own.axes[0] for own in counts.dimensions if len(own.axes) == 1]
    is_told, cramped = layout == "stacked", set()
    deciders = deciders or [_Decider(own, ()) for own in counts.dimensions if is_told]
    ways = []
    for decider in deciders:
        heads = {found.head for found in decider.sums}
        lines = [line for line in range(len(decider.hints)) if line not in heads]
        if counts.is_masked or is_told or decider.dimension.has_total or len(decider.dimension.axes) > 1:
            ways += [(blocks, odds, is_marked) for blocks, odds, is_marked in decider.blocks(lines)]
        if decider.dimension.has_total and layout is None and not decider.lines.has_room(len(decider.hints), lines):
            cramped |= {decider.dimension.axes[0]} if decider.lines.fit(len(decider.hints), lines) else set()
    has_sums = {decider.dimension.axes[0] for decider in deciders if decider.sums}
    for outer, inner in itertools.pairwise(plain) if counts.is_masked or is_told else ():
        crossed = Dimension(counts, (outer, inner))
        sections = crossed.sections(range(len(crossed.labels)))
        odds = crossed.lines.agreement(sections) if len(sections) > 1 and not has_sums & {outer, inner} else None
        is_side = page.layout == "crosstab" and counts.are_on_one_side(outer, inner)
        if odds is not None and (is_side or is_told or odds > UNLIKELY / 2 or _OF_BLOCKS.fullmatch(page.names[outer])):
            groups = tuple((crossed.labels[section[0]][0],) for section in sections)
            ways.append((Blocks(outer, groups, (inner,)), odds, is_side))
    for blocks, odds, is_marked in ways:
        name = page.names[blocks.axis]
        shown = listed([group[0] if len(group) == 1 else f"{group[0]} to {group[-1]}" for group in blocks.groups], 4)
        words = f"the blocks of {name} ({shown}) each break down the same people"
        alternative = Alternative(words, setting("layout", "stacked"), Roles(blocks=(blocks,)))
        is_named = odds > _SOME_EVIDENCE and bool(_OF_BLOCKS.fullmatch(name))
        is_stated = counts.is_masked and (is_named or blocks.axis in cramped)
        if is_stated and not is_told:
            note(f"{words}; {literal_hint()}")
        yield (
            PossibleReading(alternative, "each row was read as other people", odds, is_marked and odds > UNLIKELY),
            is_told or is_stated,
        )
