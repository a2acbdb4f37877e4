"""One step of every particle, compiled. Importing this module is slow."""

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.native.sampling.sequential.course import Forms
from latticebridge.native.sampling.sequential.proposal import (
    CURVATURE,
    MEAN,
    MOST_KNOTS,
    OFFSET,
    PIECE_COLUMNS,
    SPREAD,
    STRIDE,
    TILT,
    VALUE,
    VARIABLE_COLUMNS,
    draw_from_pieces,
    fit_pieces,
    log_factor,
)
from latticebridge.runtime.compiled import compiled, inlined

_FAR = 2.0**51  # the range of a coordinate that settles no variable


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
    variables, pieces = np.empty((len(settled), VARIABLE_COLUMNS)), np.empty((MOST_KNOTS + 1, PIECE_COLUMNS))
    for earlier in range(step):
        _add(means, pulls[earlier], coordinates[earlier])
    for j in range(len(settled)):
        column = settled[j]
        for particle in range(particles):
            values[j, particle] = forms.origins[column]
        for earlier in range(step):
            _add(values[j], basis[column, earlier], coordinates[earlier])
        variables[j, STRIDE], variables[j, MEAN] = basis[column, step], forms.means[column]
        variables[j, TILT], variables[j, CURVATURE] = forms.slopes[column], 0.5 / forms.variances[column]
        variables[j, SPREAD], variables[j, OFFSET] = forms.spreads[column], forms.offsets[column]
    for particle in range(particles):
        coordinates[step, particle] = 0
        if log_weights[particle] == -np.inf:
            continue
        low, high = -_FAR, _FAR
        for j in range(len(settled)):
            column, variables[j, VALUE] = settled[j], values[j, particle]
            if column >= len(forms.upper):
                continue
            most = forms.upper[column]
            for entry in range(forms.starts[column], forms.starts[column + 1]):
                most = min(most, room[forms.rows[entry], particle] / forms.shares[entry])
            under = -variables[j, VALUE] / variables[j, STRIDE]
            over = (np.floor(most) - variables[j, VALUE]) / variables[j, STRIDE]
            if variables[j, STRIDE] < 0:
                under, over = over, under
            low, high = max(low, np.ceil(under)), min(high, np.floor(over))
        if low > high:
            log_weights[particle] = -np.inf
            continue
        mean, value, log_chance = means[particle], low, 0.0
        if low < high:
            knots = fit_pieces(low, high, mean, deviation, variables, log_factorials, pieces)
            value, log_chance = draw_from_pieces(knots, pieces, chances[particle])
        coordinates[step, particle] = value
        log_weights[particle] += log_factor(value, mean, deviation, variables, log_factorials) - log_chance
        for j in range(len(settled)):
            column, count = settled[j], variables[j, VALUE] + variables[j, STRIDE] * value
            for entry in range(forms.starts[column], forms.starts[column + 1]):
                room[forms.rows[entry], particle] -= forms.shares[entry] * count


@inlined
def _add(target: Array, times: float, source: Array) -> None:
    if times != 0:
        for particle in range(len(target)):
            target[particle] += times * source[particle]
