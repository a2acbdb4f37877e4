"""What a release discloses: its masked entries, its narrowest cells, and how many tables remain."""

import operator
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from latticebridge.analysis.audit.public import as_published
from latticebridge.analysis.audit.result import Audit, HiddenMargin, MaskedEntry
from latticebridge.analysis.bounds.methods import find_bounds
from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.count.estimate import DEFAULT_RTOL, estimate_of
from latticebridge.analysis.count.exact import METHODS, count_with
from latticebridge.analysis.sample.draws import draw
from latticebridge.model.errors import InputError, LatticeBridgeError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, release_of, source_table
from latticebridge.model.integers import at_least
from latticebridge.model.names import levels_at
from latticebridge.model.release import Margin, Release, spelled_mask
from latticebridge.model.table import Table
from latticebridge.runtime.deadline import time_limit

# The findings do not depend on the count or on the comparison, so these are left out if they need longer.
COUNT_SECONDS = 15
ESTIMATE_SECONDS = 10
COMPARISON_SECONDS = 20


def audit(fiber: Fiber, *, threshold: int = 5, reveal: bool = False, timeout: float | None = None) -> Audit:
    """What a reader of the release can work out. Unless you ask to `reveal`, the result depends on the release alone.

    Args:
        fiber: The release. If it was made from a table, the result lists each variable's levels in sorted order.
        threshold: A cell that is surely below this is small.
        reveal: Keep the true counts beside the bounds, and the table's own order of levels.
        timeout: Seconds.

    Returns:
        How many entries are `hidden` and how many of them are `recovered`, with each one's bounds.

    Raises:
        InputError: There are no true counts to reveal.
        EmptyFiberError: No table agrees with the release.
        TooLargeError: The bounds are out of reach.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> found = lb.audit(lb.read_fiber("fixtures/clinic.toml"))
    >>> found.recovered == found.hidden, found.tables
    (True, 1)
    """
    release_of(fiber)
    threshold, table = at_least(threshold, 1, "the threshold"), source_table(fiber)
    if reveal and table is None:
        raise InputError("there are no true counts to reveal: the source is not a table with this total")
    with time_limit(timeout):
        if reveal and table:
            return replace(_of_release(fiber, threshold), counts=table.counts.ravel().tolist())
        return _of_release(as_published(fiber), threshold)


def audit_of_margins(found: Audit) -> Audit | None:
    """The audit if each conditional's margin were released instead: the true one's if revealed, else a random one's."""
    fiber, release = found.fiber, release_of(found.fiber)
    if release is None or not release.conditionals:
        return None
    with suppress(LatticeBridgeError), time_limit(COMPARISON_SECONDS):
        table = source_table(fiber) or Table(draw(fiber, 1, "uniform", 0).tables[0], release.variables)
        margins = [Margin.exactly(p.names, table.margin(p.names).counts.ravel().tolist()) for p in release.conditionals]
        instead = Release(release.variables, (*release.margins, *margins), (), release.total)
        return _of_release(Fiber(instead), found.threshold)
    return None


def _of_release(fiber: Fiber, threshold: int) -> Audit:
    @cache
    def bounds_of(names: tuple[str, ...]) -> Ranges:
        return find_bounds(fiber, names)[1]

    cells = bounds_of(tuple(fiber.variables))
    lower, upper = list(map(int, cells.lower)), list(map(int, cells.upper))
    margins: list[HiddenMargin] = []
    masked: list[MaskedEntry] = []
    if release := release_of(fiber):
        for names in dict.fromkeys(part.names for part in release.conditionals):
            if len(names) < len(release.variables):
                ranges = bounds_of(names)
                margins.append(
                    HiddenMargin(names, len(ranges.lower), sum(map(operator.eq, ranges.lower, ranges.upper)))
                )
        for margin in release.margins:
            if margin.is_exact or margin.is_fixed:
                continue
            if len(margin.of) == len(release.variables):
                ranges = cells.taken(release.cells_by(margin.of).ravel().tolist())
            else:
                ranges = bounds_of(margin.of) if margin.of else _bounds_of_total(release)
            masked += _masked_entries(release, margin, ranges)
    masked.sort(key=lambda entry: entry.upper - entry.lower)
    tables = 1 if lower == upper else None
    if tables is None:
        with suppress(TimeLimitError, TooLargeError, ToolError), time_limit(COUNT_SECONDS):
            tables = count_with(fiber, METHODS, COUNT_SECONDS).value
    estimate = None
    if tables is None:
        with suppress(TimeLimitError, TooLargeError, ToolError), time_limit(ESTIMATE_SECONDS):
            estimate = estimate_of(fiber, DEFAULT_RTOL, np.random.default_rng(0), tries_exact=False)
    return Audit(fiber, threshold, lower, upper, tables, None, tuple(margins), tuple(masked), estimate)


def _bounds_of_total(release: Release) -> Ranges:
    """As the margin of one more variable, which has one level."""
    name = max(release.variables, key=len) + "'"
    whole = Margin((name,), (0,), (None,))
    wider = replace(release, variables={**release.variables, name: ("",)}, margins=(*release.margins, whole))
    return find_bounds(Fiber(wider), [name])[1]


def _masked_entries(release: Release, margin: Margin, ranges: Ranges) -> Iterator[MaskedEntry]:
    for k, (low, high) in enumerate(zip(margin.lower, margin.upper, strict=True)):
        if low != high:
            cell = levels_at(release.variables, margin.of, k)
            yield MaskedEntry(cell, spelled_mask(low, high), int(ranges.lower[k]), int(ranges.upper[k]))
