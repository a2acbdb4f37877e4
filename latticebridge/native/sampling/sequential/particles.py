"""Sequential Monte Carlo with a Gaussian look-ahead (after Chen, Diaconis, Holmes and Liu 2005).

Many partial tables, the particles, take the same schedule, and each carries a weight that corrects for how it was
drawn. When the weights grow uneven, the particles are resampled. The product of the mean weights is an unbiased
estimate of the count. Its error cannot be read from one run, so it is taken from independent runs. A particle costs
about the square of the dimension.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.sequential.schedule import Schedule
from latticebridge.native.sampling.sequential.step import advance
from latticebridge.runtime.deadline import checkpoint

_RESAMPLING_SHARE = 0.5  # of the particles that are effective
_TABLED = 2**17  # log-factorials that are looked up, not computed


@dataclass(frozen=True)
class Run:
    """`survivors` is the least effective number of particles at any step. `kept` has a row for each one drawn."""

    log_count: float
    survivors: float
    kept: Array | None = None


def run_particles(schedule: Schedule, size: int, rng: np.random.Generator, keep: int = 0) -> Run:
    """At the end, `keep` particles are drawn by their weights, as the values of their variables."""
    coordinates = np.empty((len(schedule.settled), size))
    room = np.repeat(schedule.room[:, None], size, axis=1)
    log_weights, log_count, survivors = np.zeros(size), schedule.log_scale, float(size)
    log_factorials = _log_factorials(
        max(_TABLED, int(schedule.forms.spreads[schedule.forms.offsets < 0].max(initial=0)))
    )
    for step in range(len(schedule.settled)):
        checkpoint()
        advance(schedule, step, coordinates, room, log_weights, rng.random((size, 2)), log_factorials)
        largest = log_weights.max()
        if largest == -math.inf:
            return Run(-math.inf, 0.0)
        weights = np.exp(log_weights - largest)
        mean = weights.mean()
        log_weights -= largest + math.log(mean)
        log_count += largest + math.log(mean)
        effective = size * mean**2 / np.square(weights).mean()
        survivors = min(survivors, effective)
        if effective < _RESAMPLING_SHARE * size and step + 1 < len(schedule.settled):
            kept = systematic(weights, size, rng)
            coordinates[: step + 1], room = coordinates[: step + 1].take(kept, axis=1), room.take(kept, axis=1)
            log_weights[:] = 0
    if not keep:
        return Run(log_count, survivors)
    chosen = rng.permutation(systematic(np.exp(log_weights), keep, rng))
    variables = len(schedule.cells)
    values = coordinates.take(chosen, axis=1).T @ schedule.basis[:variables].T + schedule.forms.origins[:variables]
    return Run(log_count, survivors, np.rint(values).astype(np.int64))


def systematic(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Each particle as often as its weight says, give or take one."""
    running = np.cumsum(weights)
    marks = (np.arange(size) + 1 - rng.random()) / size * running[-1]
    return np.searchsorted(running, marks)


@cache
def _log_factorials(length: int) -> Array:
    from scipy.special import gammaln

    return gammaln(np.arange(1.0, length + 1))
