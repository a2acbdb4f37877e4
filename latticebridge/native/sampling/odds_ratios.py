"""The common odds ratio of 2×2 tables given their sums: its conditional estimate, and Cornfield's exact interval.

At the odds ratio ψ, the chance that the first cells add up to s is in proportion to its null chance times ψ^s. The
estimate makes the observed sum the mean, and each end of the interval leaves it a tail of (1 − confidence) / 2. The
distribution is built once, near the estimate, where a double holds all of it that matters, and is tilted from there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.first_cells import first_cell_chances
from latticebridge.native.sampling.strata import sum_distribution
from latticebridge.runtime.deadline import checkpoint

_CONVERGED = 1e-13  # of the log odds ratio
_LONGEST_STEP = 3.0
_MOST_STEPS = 200


class OddsRatio(NamedTuple):
    """There is no `estimate` if the sums allow one table alone."""

    estimate: float | None
    lower: float
    upper: float


def common_odds_ratio(tables: Array, confidence: float) -> OddsRatio:
    """`tables` is indexed by stratum, row and column."""
    room_below, room_above = np.minimum(tables[:, 0, 0], tables[:, 1, 1]), np.minimum(tables[:, 0, 1], tables[:, 1, 0])
    can_fall, can_rise = bool(room_below.any()), bool(room_above.any())
    if not (can_fall or can_rise):
        return OddsRatio(None, 0.0, math.inf)
    tables = tables[room_below + room_above > 0]
    observed = int(tables[:, 0, 0].sum())
    centre = _near_the_estimate(tables, observed + (can_rise - can_fall) / 2)
    least, distribution = sum_distribution(tables, math.exp(centre))
    away = np.arange(len(distribution)) + float(least - observed)
    with np.errstate(divide="ignore"):
        logs = np.log(distribution)

    def mean(tilt: float) -> tuple[float, float]:
        return _moments(away, logs + tilt * away)[1:]

    def end(side: int) -> float:
        """Where the tail from the observed sum on this side has its share."""
        tail = side * away >= 0

        def excess(tilt: float) -> tuple[float, float]:
            tilted = logs + tilt * away
            part, whole = _moments(away[tail], tilted[tail]), _moments(away, tilted)
            return side * (part[0] - whole[0] - math.log((1 - confidence) / 2)), side * (part[1] - whole[1])

        return math.exp(centre + _root(excess))

    estimate = math.exp(centre + _root(mean)) if can_fall and can_rise else math.inf if can_fall else 0.0
    return OddsRatio(estimate, end(1) if can_fall else 0.0, end(-1) if can_rise else math.inf)


def _near_the_estimate(tables: Array, wanted: float) -> float:
    """A log odds ratio at which the sum's mean is within a standard deviation of this."""
    padded = tables + 0.5
    products = [(padded[:, 0, k] * padded[:, 1, 1 - k] / padded.sum(axis=(1, 2))).sum() for k in range(2)]
    start = math.log(products[0] / products[1])  # Mantel and Haenszel's

    def excess(change: float) -> tuple[float, float]:
        odds, strata = math.exp(start + change), tables.reshape(-1, 4).tolist()
        mean, variance = np.sum([first_cell_chances(a, b, c, d, odds)[2:] for a, b, c, d in strata], axis=0)
        return mean - wanted if (mean - wanted) ** 2 > variance else 0, variance

    return start + _root(excess)


def _moments(values: Array, logs: Array) -> tuple[float, float, float]:
    """The log of the mass, the mean and the variance."""
    largest = logs.max()
    weights = np.exp(logs - largest)
    mass = weights.sum()
    mean = (weights * values).sum() / mass
    return largest + math.log(mass), mean, (weights * (values - mean) ** 2).sum() / mass


def _root(rising: Callable[[float], tuple[float, float]]) -> float:
    """Of a function that gives its value and its slope, by Newton's steps that stay between the signs seen so far."""
    place, low, high = 0.0, -math.inf, math.inf
    for _ in range(_MOST_STEPS):
        checkpoint()
        value, slope = rising(place)
        step = -value / max(slope, abs(value) / _LONGEST_STEP) if value else 0
        if abs(step) < _CONVERGED or high - low < _CONVERGED:
            return place
        low, high = (place, high) if value < 0 else (low, place)
        place = place + step if low < place + step < high else (low + high) / 2
    raise ArithmeticError("the odds ratio did not converge")
