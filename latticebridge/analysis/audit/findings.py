"""What a release discloses: its masked entries, its narrowest cells, and how many tables remain."""

import math
import operator
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.audit.doubts import doubts_of
from latticebridge.analysis.audit.public import as_published
from latticebridge.analysis.audit.queries import bounds_for
from latticebridge.analysis.audit.result import Audit, HiddenMargin, MaskedEntry
from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.count.exact import METHODS, count_with
from latticebridge.analysis.explanations import Deductions
from latticebridge.model.algebra.integers import at_least
from latticebridge.model.errors import (
    EmptyFiberError,
    InfiniteFiberError,
    InputError,
    LatticeBridgeError,
    TooLargeError,
    ToolError,
)
from latticebridge.model.fiber import Fiber, published_of, release_of, source_table
from latticebridge.model.names import levels_at, split_names
from latticebridge.model.releases.figures import Rate, Subtotal
from latticebridge.model.releases.release import Margin, Release
from latticebridge.model.table import Table, collapse
from latticebridge.model.text.numbers import parse_number
from latticebridge.runtime.budget import budget
from latticebridge.runtime.cuts import unless_cut_short
from latticebridge.runtime.deadline import time_limit

# The findings do not depend on the count or on the comparison, so these are left out if they need more work than this.
COUNT_SECONDS = 15
ESTIMATE_SECONDS = 20
COMPARISON_SECONDS = 20
_BESIDE_MASKS = 0.1  # of those seconds, since the number of tables says little about a masked cell
_MOST_COUNTED_MASKS = 200
_SHARE_OF_TIMEOUT = 0.6


def audit(
    fiber: Fiber,
    *,
    of: str | Iterable[str] | None = None,
    threshold: int = 5,
    reveal: bool = False,
    partial: bool = False,
    timeout: float | None = None,
) -> Audit:
    """What a reader of the release can work out. Unless you ask to `reveal`, the result depends on the release alone.

    Args:
        fiber: The release. If it was made from a table, the result lists each variable's levels in sorted order.
        of: The variables of a margin to audit, as "A,B" or a list. By default, the cells.
        threshold: A cell that is surely below this is small.
        reveal: Keep the true counts beside the bounds, and the table's own order of levels.
        partial: When the time runs out, give bounds that hold but may not be `sharp`.
        timeout: Seconds.

    Returns:
        The `verdict`, with any `doubts` and `unused` figures behind it.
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
    fiber = as_fiber(fiber)
    threshold, table = at_least(threshold, 1, "the threshold"), source_table(fiber)
    if reveal and table is None:
        raise InputError("there are no true counts to reveal: the source is not a table with this total")
    names = tuple(fiber.variables) if of is None else split_names(of, fiber.variables)
    if not names:
        raise InputError("name at least one variable to audit")
    with time_limit(timeout):
        if reveal and table:
            counts = collapse(table.counts, list(table.variables), names)
            return replace(_explained(of_release(fiber, threshold, names, partial)), counts=counts.ravel().tolist())
        try:
            found = of_release(as_published(fiber), threshold, names, partial)
        except EmptyFiberError:
            raise empty_fiber(fiber) from None
        release = published_of(found.fiber)
        if release and release.readings:
            found = replace(found, unused=release.readings.unused)
        if found.sharp:
            found = replace(
                found, doubts=tuple(doubts_of(found, lambda other: of_release(other, threshold, names, partial)))
            )
        return _explained(found)


def audit_of_margins(found: Audit) -> Audit | None:
    """The audit if each conditional's margin were released instead: the true one's if revealed, else a random one's."""
    fiber, release = found.fiber, release_of(found.fiber)
    if release is None or not release.conditionals:
        return None
    from latticebridge.analysis.sample.draws import draw

    def compared() -> Audit:
        table = source_table(fiber) or Table(draw(fiber, 1, "uniform", 0).tables[0], release.variables)
        margins = [Margin.exactly(p.names, table.margin(p.names).counts.ravel().tolist()) for p in release.conditionals]
        instead = Release(release.variables, (*release.margins, *margins), (), release.total)
        return _explained(of_release(Fiber(instead), found.threshold, tuple(found.variables)))

    with suppress(LatticeBridgeError), budget(COMPARISON_SECONDS):
        return unless_cut_short("the comparison with a margin", _SHARE_OF_TIMEOUT, compared)
    return None


def of_release(fiber: Fiber, threshold: int, names: tuple[str, ...], partial: bool = False) -> Audit:
    release, every = published_of(fiber), tuple(fiber.variables)
    parts = release or Release({})
    behind = [part.names for part in parts.conditionals if len(part.names) < len(every)]
    with_masks = [margin for margin in parts.margins if margin.is_masked]
    figures = list(_masked_figures(parts))
    asked = [names, *behind, *(margin.of if len(margin.of) < len(every) else every for margin in with_masks)]
    of_margins, of_figures = bounds_for(fiber, asked, [parts.selected(f.selection) for f in figures], partial)
    margins = [
        HiddenMargin(of, len(of_margins[of].lower), sum(map(operator.eq, of_margins[of].lower, of_margins[of].upper)))
        for of in dict.fromkeys(behind)
    ]
    masked = [entry for margin in with_masks for entry in _masked_entries(parts, margin, of_margins)]
    masked += [_entry(dict(f.selection.labels), f.text, of_figures, k) for k, f in enumerate(figures)]
    masked.sort(key=lambda entry: entry.width)
    cells = of_margins[names]
    return Audit(
        fiber,
        threshold,
        list(map(int, cells.lower)),
        [None if most == math.inf else int(most) for most in cells.upper],
        None,
        margins=tuple(margins),
        masked=tuple(masked),
        of=names,
        sharp=all(ranges.attained is None for ranges in (*of_margins.values(), of_figures)),
        attained=cells.attained,
    )


def _explained(found: Audit) -> Audit:
    """With what gives each entry away, and the number of tables."""
    found = replace(found, masked=tuple(_with_reasons(published_of(found.fiber) or Release({}), list(found.masked))))
    if not found.sharp:
        return found
    is_pinned = len(found.of) == len(found.fiber.variables) and found.lower == found.upper
    return replace(found, tables=1) if is_pinned else _counted(found)


def _counted(found: Audit) -> Audit:
    if len(found.masked) > _MOST_COUNTED_MASKS or None in found.upper:
        return found
    with suppress(InfiniteFiberError):
        return unless_cut_short("the count of the tables", _SHARE_OF_TIMEOUT, lambda: _with_count(found)) or found
    return found


def _with_count(found: Audit) -> Audit:
    share = _BESIDE_MASKS if found.masked else 1
    with suppress(TooLargeError, ToolError), budget(COUNT_SECONDS * share):
        return replace(found, tables=count_with(found.fiber, METHODS).value)
    from latticebridge.analysis.count.estimate import DEFAULT_RTOL, estimate_of

    with suppress(TooLargeError, ToolError), budget(ESTIMATE_SECONDS * share):
        return replace(found, estimate=estimate_of(found.fiber, DEFAULT_RTOL, np.random.default_rng(0), False))
    return found


def masked_sums(release: Release) -> list[list[int]]:
    """The cells behind each masked entry."""
    sums = [release.selected(figure.selection) for figure in _masked_figures(release)]
    for margin in (margin for margin in release.margins if margin.is_masked):
        cells = release.cells_by(margin.of)
        sums += [cells[k].tolist() for k in range(len(cells)) if margin.lower[k] != margin.upper[k] and margin.text(k)]
    return sums


def _masked_figures(release: Release) -> Iterator[Subtotal | Rate]:
    """A masked rate is audited by the count behind it, unless that is a published cell or mask itself."""
    has_cells = any(len(margin.of) == len(release.variables) and margin.is_published for margin in release.margins)
    for figure in release.figures:
        if isinstance(figure, Subtotal):
            if figure.text and figure.lower != figure.upper:
                yield figure
        elif not has_cells and not (parse_number(figure.text) or parse_number(figure.text, ",")):
            yield figure


def _masked_entries(
    release: Release, margin: Margin, of_margins: dict[tuple[str, ...], Ranges]
) -> Iterator[MaskedEntry]:
    is_cells = len(margin.of) == len(release.variables)
    ranges = of_margins[tuple(release.variables) if is_cells else margin.of]
    places = release.cells_by(margin.of).ravel().tolist() if is_cells else range(len(margin.lower))
    for k, place in enumerate(places):
        if margin.lower[k] != margin.upper[k] and margin.text(k):
            yield _entry(levels_at(release.variables, margin.of, k), margin.text(k), ranges, place)


def _entry(cell: dict[str, str], published: str, ranges: Ranges, k: int) -> MaskedEntry:
    upper = None if ranges.upper[k] == math.inf else int(ranges.upper[k])
    return MaskedEntry(
        cell, published, int(ranges.lower[k]), upper, attained=ranges.attained[k] if ranges.attained else None
    )


def _with_reasons(release: Release, masked: list[MaskedEntry]) -> list[MaskedEntry]:
    cells = [k for k, entry in enumerate(masked) if entry.recovered and len(entry.cell) == len(release.variables)]
    if not cells:
        return masked
    places = [{level: k for k, level in enumerate(levels)} for levels in release.variables.values()]

    def explained() -> list[MaskedEntry]:
        deductions, entries = Deductions(release), list(masked)
        for k in cells:
            index = [place.get(masked[k].cell[name], -1) for name, place in zip(release.variables, places, strict=True)]
            if min(index) >= 0:  # a group is no cell
                reason = deductions.reason(int(np.ravel_multi_index(index, release.shape(release.variables))))
                entries[k] = replace(masked[k], reason=tuple(map(str, reason or ())))
        return entries

    return unless_cut_short("the search for what gives each cell away", _SHARE_OF_TIMEOUT, explained) or masked
