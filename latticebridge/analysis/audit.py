"""What a release discloses: its narrowest cells, and how many tables remain."""

import operator
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from latticebridge.analysis.bounds.methods import find_bounds
from latticebridge.analysis.count.exact import count_by
from latticebridge.analysis.sample.draws import draw
from latticebridge.model.errors import InputError, LatticeBridgeError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, release_of, source_table
from latticebridge.model.integers import at_least
from latticebridge.model.release import Margin, Release
from latticebridge.model.table import Table
from latticebridge.runtime.deadline import time_limit

COUNT_SECONDS = 15
COMPARISON_SECONDS = 20


@dataclass(frozen=True)
class HiddenMargin:
    """The counts behind released rates, which can be disclosed while every cell is safe."""

    of: tuple[str, ...]
    entries: int
    disclosed: int

    def __str__(self) -> str:
        return f"Disclosed in the margin [{','.join(self.of)}] behind the rates: {self.disclosed:,} of {self.entries:,}"


@dataclass(frozen=True)
class Audit:
    """`tables` is None when the count was out of reach. `counts` holds the true cells only if they were asked for."""

    fiber: Fiber
    threshold: int
    lower: list[int]
    upper: list[int]
    tables: int | None
    counts: list[int] | None = None
    margins: tuple[HiddenMargin, ...] = ()

    @cached_property
    def widths(self) -> list[int]:
        return [high - low for low, high in zip(self.lower, self.upper, strict=True)]

    @cached_property
    def risks(self) -> list[str]:
        """For each cell: "disclosed" (one possible value), "small" (surely under the threshold) or ""."""
        pairs = zip(self.widths, self.upper, strict=True)
        return ["disclosed" if not width else "small" if high < self.threshold else "" for width, high in pairs]

    @cached_property
    def order(self) -> list[int]:
        """Cells by concern: disclosed counts from the smallest, disclosed zeros, small cells, then by width."""

        def concern(k: int) -> tuple[bool, bool, int, bool, int]:
            return bool(self.widths[k]), not self.risks[k], self.widths[k], not self.upper[k], self.upper[k]

        return sorted(range(len(self.lower)), key=concern)


def audit(fiber: Fiber, threshold: int = 5, reveal: bool = False) -> Audit:
    threshold, table = at_least(threshold, 1, "the threshold"), source_table(fiber)
    if reveal and table is None:
        raise InputError("there are no true counts to reveal: the source is not a table with this total")
    ranges = find_bounds(fiber, None, False, "sharp")[1]
    lower, upper = list(map(int, ranges.lower)), list(map(int, ranges.upper))
    margins = tuple(_hidden_margins(fiber))
    tables = 1 if lower == upper else None
    if tables is None:
        with suppress(TimeLimitError, TooLargeError, ToolError), time_limit(COUNT_SECONDS):
            tables = count_by(fiber, "auto")[0]
    counts = table.counts.ravel().tolist() if table and reveal else None
    return Audit(fiber, threshold, lower, upper, tables, counts, margins)


def _hidden_margins(fiber: Fiber) -> Iterator[HiddenMargin]:
    release = release_of(fiber)
    for names in dict.fromkeys(part.names for part in release.conditionals) if release else ():
        if len(names) < len(fiber.variables):
            ranges = find_bounds(fiber, names, False, "sharp")[1]
            yield HiddenMargin(tuple(names), len(ranges.lower), sum(map(operator.eq, ranges.lower, ranges.upper)))


def audit_of_margins(fiber: Fiber, threshold: int) -> Audit | None:
    """The audit if each conditional's margin were released instead: the true table's, or else a random member's."""
    release = release_of(fiber)
    if release is None or not release.conditionals:
        return None
    with suppress(LatticeBridgeError), time_limit(COMPARISON_SECONDS):
        table = source_table(fiber) or Table(draw(fiber, 1, "uniform", 0).tables[0], release.variables)
        margins = [Margin.exactly(p.names, table.margin(p.names).counts.ravel().tolist()) for p in release.conditionals]
        return audit(Fiber(Release(release.variables, (*release.margins, *margins), (), release.total)), threshold)
    return None
