"""The Gaussian that stands in for the variables which a particle has not yet settled.

It is a product of one factor for each of some linear forms. Each variable is a form, with its own distribution's mean
and variance. The two slacks of a rounded rate are the exception: they add up to a share of the group's total, and their
Gaussians would hold that total far too tightly. They get one form between them, for the place inside the window.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import Row
from latticebridge.native.sampling.sequential.cell_distributions import CellDistributions

_LEAST_VARIANCE = 0.05  # added to each: a small count has a far longer tail than its own Gaussian
_WINDOW_VARIANCE = 3.5  # 2 for two standardised slacks, and more for the wider window of a larger group
_NO_FACTOR = 1e12  # times a variance, which leaves the variable to the other forms


@dataclass(frozen=True)
class LookAhead:
    """The log of form k's factor is slopes[k]·δ − δ² / (2·variances[k]), where δ is its distance from its mean.

    The first forms are the variables, with these `means`. The others are `windows`, a row of coefficients each.
    """

    means: Array
    slopes: Array
    variances: Array
    windows: Array

    def changes(self, vectors: Array) -> Array:
        """Of every form, along each row of `vectors`."""
        vectors = vectors.astype(float)
        return np.hstack([vectors, vectors @ self.windows.T])


def look_ahead(
    distributions: CellDistributions, means: Array, inequalities: Sequence[Row], slacks: Sequence[int]
) -> LookAhead:
    """`slacks` holds each inequality's variable."""
    slopes, variances = distributions.slopes(means), distributions.variances(means) + _LEAST_VARIANCE
    windows, tilts = [], []
    for first, scales in _windows(inequalities):
        pair = [slacks[first], slacks[first + 1]]
        window = np.zeros(len(means))
        window[pair] = [1, -1] / np.sqrt(variances[pair])
        below, above = np.sqrt(variances[pair]) / scales
        windows.append(window)
        tilts.append((above - below) / (above + below))
        slopes[pair], variances[pair] = 0, variances[pair] * _NO_FACTOR
    return LookAhead(
        means,
        np.concatenate([slopes, tilts]),
        np.concatenate([variances, np.full(len(tilts), _WINDOW_VARIANCE)]),
        np.reshape(windows, (len(windows), len(means))),
    )


def _windows(inequalities: Sequence[Row]) -> Iterator[tuple[int, list[int]]]:
    """Neighbouring rows that limit one share from both sides, with the factor by which each was cleared."""
    taken = -1
    for first, (one, other) in enumerate(itertools.pairwise(inequalities)):
        if first == taken or one.terms.keys() != other.terms.keys():
            continue
        scales = [max(row.terms.values()) - min(row.terms.values()) for row in (one, other)]
        sums = {one.terms[column] * scales[1] + other.terms[column] * scales[0] for column in one.terms}
        if min(scales) > 0 and len(sums) == 1 and min(sums) > 0:
            taken = first + 1
            yield first, scales
