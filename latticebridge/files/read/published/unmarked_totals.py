"""Levels such as "All persons" or "England" that may be the total of the others, in a table with masks.

Read as a level, a total hides what it gives away. The evidence for one is its name, and that every one of its entries
can be the others' sum and comes too close to that sum for chance.
"""

import math

import numpy as np

from latticebridge.files.read.hidden_totals import UNLIKELY, is_called_a_total
from latticebridge.model.integers import Array
from latticebridge.model.release import Release

_SOME_EVIDENCE, _UNLIKELY = math.log(2), math.log(UNLIKELY)  # odds against a coincidence
_LARGEST = 10**100  # of an entry; doubles do for weighing evidence


def unmarked_totals(release: Release, name: str) -> tuple[list[str], list[str]]:
    """The level of this variable whose name and sums both make it the total, if any; and those that are in doubt."""
    levels = release.variables[name]
    lower, upper = _limits_by_level(release, name)
    sure, doubtful = [], []
    for k, label in enumerate(levels):
        is_named, is_hinted = is_called_a_total(label, weakly=False), is_called_a_total(label)
        if not is_hinted and k not in (0, len(levels) - 1):
            continue
        evidence = _log_odds_of_a_sum(lower, upper, k) if len(levels) > 2 else -math.inf
        if (is_named and evidence > _SOME_EVIDENCE) or (is_hinted and evidence > _UNLIKELY):
            sure.append(label)
        elif is_named or evidence > (-math.inf if is_hinted else _UNLIKELY):
            doubtful.append(label)
    return (sure, doubtful) if len(sure) < 2 else ([], sure + doubtful)


def can_be_the_total(release: Release, name: str, label: str) -> bool:
    """Whether the sums allow it."""
    return _log_odds_of_a_sum(*_limits_by_level(release, name), release.variables[name].index(label)) > -math.inf


def _limits_by_level(release: Release, name: str) -> tuple[Array, Array]:
    """The least and the greatest value of each published entry, with a row for each level."""
    lower: list[Array] = []
    upper: list[Array] = []
    for margin in (margin for margin in release.margins if name in margin.of):
        for limits, found in ((margin.lower, lower), (margin.upper, upper)):
            values = np.array([np.inf if limit is None else float(min(limit, _LARGEST)) for limit in limits])
            by_level = np.moveaxis(values.reshape(release.shape(margin.of)), margin.of.index(name), 0)
            found.append(by_level.reshape(len(by_level), -1))
    return np.hstack(lower), np.hstack(upper)


def _log_odds_of_a_sum(lower: Array, upper: Array, level: int) -> float:
    least, most = (np.delete(limits, level, axis=0).sum(axis=0) for limits in (lower, upper))
    if (least > upper[level]).any() or (most < lower[level]).any():
        return -math.inf
    is_shown = np.isfinite(upper[level]) & (lower[level] > 0)
    value, slack = lower[level][is_shown], (upper[level] - least)[is_shown]
    return float(np.log(np.maximum(value / (slack + 1), 1)).sum())
