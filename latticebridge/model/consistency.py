"""Margins that contradict each other, or the total, on the sums that they share."""

import itertools

import numpy as np

from latticebridge.model.errors import InputError
from latticebridge.model.integers import brief, int_array
from latticebridge.model.names import describe_cell
from latticebridge.model.release import Margin, Release
from latticebridge.model.table import collapse


def refuse_contradiction(release: Release) -> None:
    named = [(margin.in_words, margin) for margin in release.margins]
    if release.stated_total is not None:
        named.append(("the total", Margin.exactly((), [release.stated_total])))
    for (first_name, first), (second_name, second) in itertools.combinations(named, 2):
        shared = [name for name in first.of if name in second.of]
        pairs = zip(_ranges(release, first, shared), _ranges(release, second, shared), strict=True)
        for position, (one, other) in enumerate(pairs):
            if _below(one, other) or _below(other, one):
                raise InputError(
                    f"{first_name} and {second_name} contradict each other: for "
                    f"{describe_cell(release.variables, shared, position)}, "
                    f"the first gives {_spelled(one)} and the second {_spelled(other)}"
                )


def _ranges(release: Release, margin: Margin, shared: list[str]) -> list[tuple[int, int | None]]:
    def summed(values: object) -> list[int]:
        return collapse(int_array(values).reshape(release.shape(margin.of)), margin.of, shared).ravel().tolist()

    lower = summed(margin.lower)
    if margin.is_exact:
        return list(zip(lower, lower, strict=True))
    upper = summed([value or 0 for value in margin.upper])
    open_ended = summed(np.array([value is None for value in margin.upper]))
    return [(low, None if is_open else high) for low, high, is_open in zip(lower, upper, open_ended, strict=True)]


def _below(one: tuple[int, int | None], other: tuple[int, int | None]) -> bool:
    return one[1] is not None and one[1] < other[0]


def _spelled(limits: tuple[int, int | None]) -> str:
    low, high = limits
    if high is None:
        return f"at least {brief(low)}"
    return brief(low) if low == high else f"{brief(low)} to {brief(high)}"
