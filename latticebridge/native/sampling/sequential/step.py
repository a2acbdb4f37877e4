"""One step of every particle, compiled. Importing this module is slow.

A particle's factor f(t) for the next coordinate is its Gaussian look-ahead, times the true law over the Gaussian one
of each variable that this step settles. log f is concave. So a few chords of it near its peak are close to it, and the
outer ones, extended, lie above it. The coordinate is drawn from those chords, which keeps every weight bounded.
"""

import math

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.native.sampling.sequential.course import Forms
from latticebridge.runtime.compiled import compiled, inlined

_KNOTS = 7  # a standard deviation apart: a chord is then within an eighth of log f
_SHIFTS = 12  # of the knots, while the peak lies beyond them
_FAR = 2.0**51  # the range of a coordinate that settles no variable


@inlined
def _log_weight(value: float, spread: float, offset: float, log_factorials: Array) -> float:
    """log C(value + spread − 1, value) or, for a Poisson variable, log spread^value / (value + offset)!."""
    if offset >= 0:
        count = value + offset
        ways = log_factorials[int(count)] if count < len(log_factorials) else math.lgamma(count + 1)
        return -ways if spread == 1 else value * math.log(spread) - ways
    if spread == 1:
        return 0.0
    if value + spread <= len(log_factorials):
        ways = log_factorials[int(value + spread) - 1] - log_factorials[int(value)]
    elif value > 1000 * spread**1.5:  # the difference of two huge logarithms would lose its digits
        ways = (spread - 1) * math.log(value + spread / 2)
    else:
        ways = math.lgamma(value + spread) - math.lgamma(value + 1)
    return ways - log_factorials[int(spread) - 1]


@inlined
def _log_factor(t: float, mean: float, deviation: float, facts: Array, log_factorials: Array) -> float:
    total = -0.5 * ((t - mean) / deviation) ** 2
    for j in range(len(facts)):
        value = facts[j, 0] + facts[j, 1] * t
        away = value - facts[j, 2]
        total += _log_weight(value, facts[j, 5], facts[j, 6], log_factorials) + away * (
            away * facts[j, 4] - facts[j, 3]
        )
    return total


@inlined
def _draw(
    low: float,
    high: float,
    mean: float,
    deviation: float,
    facts: Array,
    log_factorials: Array,
    chances: Array,
    work: Array,
) -> tuple[float, float]:
    """A value from low to high, and the log of its factor over its probability."""
    heights, pieces = work[0], work[1:]
    gap = max(1.0, min(np.rint(deviation), np.floor((high - low) / (_KNOTS - 1))))
    knots = int(min(_KNOTS, high - low + 1))
    span = gap * (knots - 1)
    first = np.rint(mean - span / 2)
    for shift in range(_SHIFTS):
        first = max(low, min(first, high - span))
        for k in range(knots):
            heights[k] = _log_factor(first + k * gap, mean, deviation, facts, log_factorials)
        if shift + 1 < _SHIFTS and first > low and heights[0] > heights[1]:
            first -= span - 2 * gap
        elif shift + 1 < _SHIFTS and first + span < high and heights[knots - 1] > heights[knots - 2]:
            first += span - 2 * gap
        else:
            break
    # A piece is geometric: its highest point, its direction from there, its length, its top, and its fall per unit.
    peak = -np.inf
    for k in range(knots + 1):
        chord = min(max(k - 1, 0), knots - 2)
        slope = (heights[chord + 1] - heights[chord]) / gap
        start = low if k == 0 else first + (k - 1) * gap
        end = high if k == knots else first + k * gap - 1
        best = end if slope > 0 else start
        pieces[k, 0], pieces[k, 1], pieces[k, 2] = best, -1.0 if slope > 0 else 1.0, end - start + 1
        pieces[k, 3] = heights[chord] + slope * (best - first - chord * gap)
        pieces[k, 4] = min(-abs(slope), -1e-30)
        if end >= start:
            peak = max(peak, pieces[k, 3])
    total = 0.0
    for k in range(knots + 1):
        if pieces[k, 2] == 1:
            total += math.exp(pieces[k, 3] - peak)
        elif pieces[k, 2] > 1:
            total += math.exp(pieces[k, 3] - peak) * math.expm1(pieces[k, 4] * pieces[k, 2]) / math.expm1(pieces[k, 4])
        pieces[k, 5] = total
    k = 0
    while k < knots and pieces[k, 5] <= chances[0] * total:
        k += 1
    steps = 0.0
    if pieces[k, 2] > 1:
        steps = np.floor(math.log1p(chances[1] * math.expm1(pieces[k, 4] * pieces[k, 2])) / pieces[k, 4])
        steps = min(steps, pieces[k, 2] - 1)
    value = pieces[k, 0] + pieces[k, 1] * steps
    log_probability = pieces[k, 3] + pieces[k, 4] * steps - peak - math.log(total)
    return value, _log_factor(value, mean, deviation, facts, log_factorials) - log_probability


@compiled
def advance(
    step: int,
    coordinates: Array,
    room: Array,
    log_weights: Array,
    chances: Array,
    centre: float,
    pulls: Array,
    deviation: float,
    settled: Array,
    basis: Array,
    forms: Forms,
    log_factorials: Array,
) -> None:
    """Choose `coordinates[step]` for each particle, which is a column, and update its `room` and its weight."""
    particles = len(log_weights)
    means, values = np.full(particles, centre), np.empty((len(settled), particles))
    facts, work = np.empty((len(settled), 7)), np.empty((_KNOTS + 2, _KNOTS))
    for earlier in range(step):
        _add(means, pulls[earlier], coordinates[earlier])
    for j in range(len(settled)):
        column = settled[j]
        for particle in range(particles):
            values[j, particle] = forms.origins[column]
        for earlier in range(step):
            _add(values[j], basis[column, earlier], coordinates[earlier])
        facts[j, 1], facts[j, 2], facts[j, 3] = basis[column, step], forms.means[column], forms.slopes[column]
        facts[j, 4], facts[j, 5], facts[j, 6] = (
            0.5 / forms.variances[column],
            forms.spreads[column],
            forms.offsets[column],
        )
    for particle in range(particles):
        coordinates[step, particle] = 0
        if log_weights[particle] == -np.inf:
            continue
        low, high = -_FAR, _FAR
        for j in range(len(settled)):
            column, facts[j, 0] = settled[j], values[j, particle]
            if column >= len(forms.upper):
                continue
            most = forms.upper[column]
            for entry in range(forms.starts[column], forms.starts[column + 1]):
                most = min(most, room[forms.rows[entry], particle] / forms.shares[entry])
            under, over = -facts[j, 0] / facts[j, 1], (np.floor(most) - facts[j, 0]) / facts[j, 1]
            if facts[j, 1] < 0:
                under, over = over, under
            low, high = max(low, np.ceil(under)), min(high, np.floor(over))
        if low > high:
            log_weights[particle] = -np.inf
            continue
        mean = means[particle]
        if low == high:
            value, gain = low, _log_factor(low, mean, deviation, facts, log_factorials)
        else:
            value, gain = _draw(low, high, mean, deviation, facts, log_factorials, chances[particle], work)
        coordinates[step, particle] = value
        log_weights[particle] += gain
        for j in range(len(settled)):
            column, count = settled[j], facts[j, 0] + facts[j, 1] * value
            for entry in range(forms.starts[column], forms.starts[column + 1]):
                room[forms.rows[entry], particle] -= forms.shares[entry] * count


@inlined
def _add(target: Array, times: float, source: Array) -> None:
    if times != 0:
        for particle in range(len(target)):
            target[particle] += times * source[particle]
