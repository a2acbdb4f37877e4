"""A table of a fiber or, if it is empty, the figures that conflict."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from latticebridge.analysis.explanations import Deductions, cell_limits
from latticebridge.analysis.feasibility import find_point, is_empty
from latticebridge.model.algebra.integers import brief
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import EmptyFiberError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, published_of, source_table
from latticebridge.model.names import describe_cell, listed
from latticebridge.model.releases.constraints import figure_rows
from latticebridge.model.releases.figures import Rate, place_of
from latticebridge.model.releases.release import Conditional, Release
from latticebridge.runtime.deadline import allowance, checkpoint

_EXPLANATION_SECONDS = 5  # for finding which parts conflict, when the answer itself is known
_NAMED_FIGURES = 12


def some_table(fiber: Fiber) -> list[int]:
    table = source_table(fiber)
    point = table.counts.ravel().tolist() if table else find_point(constraints_of(fiber))
    if point is None:
        raise empty_fiber(fiber)
    return point


def empty_fiber(fiber: Fiber) -> EmptyFiberError:
    return EmptyFiberError(why_empty(fiber))


def why_empty(fiber: Fiber) -> str:
    """Names parts that conflict, none of which can be left out, as far as a few seconds allow."""
    release = published_of(fiber)
    if release is None:
        return "no integer point satisfies the constraints"
    if release.has_masks and not release.conditionals and (conflict := _conflicting_figures(release)):
        return (
            f"no table agrees with the release: {listed(conflict, _NAMED_FIGURES)} cannot hold with the published cells"
        )
    if groups := [group for part in release.conditionals for group in _impossible_groups(release, part)]:
        return f"no counts give the published rates for {listed(groups, _NAMED_FIGURES, '; ')}"
    if release.figures:
        return "no table agrees with the release: its published figures contradict each other"
    with suppress(TimeLimitError, TooLargeError), allowance(_EXPLANATION_SECONDS):
        for part in release.parts:
            margins = tuple(margin for margin in release.margins if margin is not part)
            fewer = replace(
                release, margins=margins, conditionals=tuple(c for c in release.conditionals if c is not part)
            )
            if is_empty(fewer):
                release = fewer
        if any(margin.is_exact for margin in release.margins):
            release = replace(release, stated_total=None)
    checkpoint()
    names = [str(part) for part in release.parts]
    if release.stated_total is not None:
        names.append(f"the total {brief(release.stated_total)}")
    if len(names) == 1:
        return f"no table has {names[0]}"
    return f"no table agrees with the release: {', '.join(names[:-1])} and {names[-1]} contradict each other"


def _impossible_groups(release: Release, part: Conditional) -> Iterator[str]:
    """Those whose rates no group of their published size has."""
    half = (part.step or Fraction(0)) / 2
    for margin in (margin for margin in release.margins if set(margin.of) == set(part.given)):
        for j, (rates, k) in enumerate(zip(part.rates, release.frame(part.given).positions(margin.of), strict=True)):
            size = margin.lower[k]
            windows = [
                (max(math.ceil((rate - half) * size), 0), math.floor((rate + half) * size)) for rate in rates or ()
            ]
            fits = all(low <= high for low, high in windows) and sum(w[0] for w in windows) <= size <= sum(
                w[1] for w in windows
            )
            if rates and size == margin.upper[k] and not fits:
                yield f"{describe_cell(release.variables, part.given, j)}, of size {brief(size)}"


def _conflicting_figures(release: Release) -> list[str]:
    """As few as some seconds allow: halves of them are dropped while the rest still conflict, then quarters."""
    found: list[str] = []
    with suppress(TimeLimitError, TooLargeError), allowance(_EXPLANATION_SECONDS):
        deductions, (lower, upper) = Deductions(release), cell_limits(release)
        found = list(map(str, deductions.conflict))
        limits = zip(lower, (None if most == math.inf else int(most) for most in upper), strict=True)
        cells = System(release.cells, tuple(Row({k: 1}, *ends) for k, ends in enumerate(limits) if ends != (0, None)))
        suspects = [
            (str(t), [Row(dict.fromkeys(t.cells, 1), t.lower, t.upper)])
            for t in deductions.conflict or deductions.totals
        ]
        for figure in release.figures if not found else ():
            if isinstance(figure, Rate) or not figure.text:
                words = f"the rate {figure.text} of" if figure.text else "the rates' saying whether anyone is in"
                suspects.append((f"{words} {place_of(figure.selection.labels)}", list(figure_rows(release, figure))))
        size = len(suspects)
        while size > 1:
            size = (size + 1) // 2
            for first in reversed(range(0, len(suspects), size)):
                fewer = suspects[:first] + suspects[first + size :]
                if find_point(cells.adding(*(row for _, rows in fewer for row in rows))) is None:
                    suspects, found = fewer, [words for words, _ in fewer]
        found = [words for words, _ in suspects]
    checkpoint()
    return found
