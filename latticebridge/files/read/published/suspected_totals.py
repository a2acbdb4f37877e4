"""A first or last level, such as "England", that may be the total of the others in a table with masks.

Read as a level, it hides what the total gives away. It is suspected if every one of its entries can be the others' sum,
and they come too close to that sum for chance.
"""

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.model.release import Release

_UNLIKELY = 100  # odds against a coincidence
_LARGEST = 10**100  # of an entry, as evidence; doubles do, since the outcome is only a warning


def suspected_totals(release: Release, name: str) -> list[str]:
    levels = release.variables[name]
    if len(levels) < 3:
        return []
    lower: list[Array] = []
    upper: list[Array] = []
    for margin in (margin for margin in release.margins if name in margin.of):
        for limits, found in ((margin.lower, lower), (margin.upper, upper)):
            values = np.array([np.inf if limit is None else float(min(limit, _LARGEST)) for limit in limits])
            by_level = np.moveaxis(values.reshape(release.shape(margin.of)), margin.of.index(name), 0)
            found.append(by_level.reshape(len(levels), -1))
    return [levels[k] for k in (0, -1) if _looks_like_the_sum(np.hstack(lower), np.hstack(upper), k)]


def _looks_like_the_sum(lower: Array, upper: Array, level: int) -> bool:
    least, most = (np.delete(limits, level, axis=0).sum(axis=0) for limits in (lower, upper))
    if (least > upper[level]).any() or (most < lower[level]).any():
        return False
    is_shown = np.isfinite(upper[level]) & (lower[level] > 0)
    value, slack = lower[level][is_shown], (upper[level] - least)[is_shown]
    return bool(np.log(np.maximum(value / (slack + 1), 1)).sum() > np.log(_UNLIKELY))
