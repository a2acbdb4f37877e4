"""Margins that contradict each other, or the total, on the sums that they share."""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from latticebridge.model.algebra.integers import Array, brief, dtype_for
from latticebridge.model.errors import InputError
from latticebridge.model.names import describe_cell
from latticebridge.model.releases.release import Margin, Release


def refuse_contradiction(release: Release) -> None:
    named = [(margin.in_words, margin) for margin in release.margins]
    if release.stated_total is not None:
        named.append(("the total", Margin.exactly((), [release.stated_total])))
    ranges = [_ranges_of(release, margin) for _, margin in named]
    for i, j in itertools.combinations(range(len(named)), 2):
        (first_name, first), (second_name, second) = named[i], named[j]
        shared = tuple(name for name in first.of if name in second.of)
        pairs = zip(ranges[i](shared), ranges[j](shared), strict=True)
        for position, (one, other) in enumerate(pairs):
            if _below(one, other) or _below(other, one):
                raise InputError(
                    f"{first_name} and {second_name} contradict each other: for "
                    f"{describe_cell(release.variables, shared, position)}, "
                    f"the first gives {_spelled(one)} and the second {_spelled(other)}"
                )


def _ranges_of(release: Release, margin: Margin) -> Callable[[tuple[str, ...]], list[tuple[int, int | None]]]:
    """The limits of its sums over any of its variables."""

    @cache
    def sides() -> Array:
        rows = [margin.lower]
        if not margin.is_exact:
            rows += [tuple(most or 0 for most in margin.upper), tuple(most is None for most in margin.upper)]
        largest = max(sum(map(abs, row)) for row in rows)
        return np.array(rows, dtype=dtype_for(largest)).reshape(len(rows), *release.shape(margin.of))

    @cache
    def ranges(shared: tuple[str, ...]) -> list[tuple[int, int | None]]:
        kept = [0, *(1 + margin.of.index(name) for name in shared)]
        moved = sides().transpose(kept + [axis for axis in range(sides().ndim) if axis not in kept])
        sums = moved.reshape(len(moved), release.size(shared), -1).sum(axis=2).tolist()
        if margin.is_exact:
            return list(zip(sums[0], sums[0], strict=True))
        return [(low, None if is_open else high) for low, high, is_open in zip(*sums, strict=True)]

    return ranges


def _below(one: tuple[int, int | None], other: tuple[int, int | None]) -> bool:
    return one[1] is not None and one[1] < other[0]


def _spelled(limits: tuple[int, int | None]) -> str:
    low, high = limits
    if high is None:
        return f"at least {brief(low)}"
    return brief(low) if low == high else f"{brief(low)} to {brief(high)}"
