"""One step of every particle. A particle is a column of `coordinates` and of `room`."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    Ints,
    OutRealMatrix,
    OutReals,
    Real,
    RealMatrix,
    Reals,
)
from cython.cimports.libc.math import INFINITY, ceil, floor

from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.sequential.proposal import Proposal
from latticebridge.native.sampling.sequential.schedule import LinearForms, Schedule

_FAR = 2.0**51  # the range of a coordinate that settles no variable


def advance(
    schedule: Schedule,
    step: Int,
    coordinates: Array,
    room: Array,
    log_weights: Array,
    chances: Array,
    log_factorials: Array,
) -> None:
    """Choose `coordinates[step]` for each particle, and update its `room` and its weight."""
    settled, forms = schedule.settled[step], schedule.forms
    strides = schedule.basis[settled, step]
    means = affine_values(schedule.centres[step : step + 1], schedule.pulls[step : step + 1], coordinates[:step])[0]
    values = affine_values(forms.origins[settled], schedule.basis[settled, :step], coordinates[:step])
    low, high = ranges(forms, settled, strides, values, room)
    proposal = Proposal(forms, settled, strides, schedule.deviations[step], log_factorials)
    proposal.draw(low, high, means, values, chances, coordinates[step], log_weights)
    _use_room(forms, settled, strides, values, coordinates[step], log_weights, room)


def affine_values(origins: Reals, slopes: RealMatrix, coordinates: RealMatrix) -> Array:
    """origins + slopes · coordinates, added up in one order on every machine, which BLAS does not promise."""
    values: OutRealMatrix = np.empty((len(origins), coordinates.shape[1]))
    with cython.nogil:
        for j in range(len(origins)):
            for particle in range(values.shape[1]):
                values[j, particle] = origins[j]
            for earlier in range(len(coordinates)):
                slope: Real = slopes[j, earlier]
                if slope != 0:
                    for particle in range(values.shape[1]):
                        values[j, particle] += slope * coordinates[earlier, particle]
    return np.asarray(values)


def ranges(
    forms: LinearForms, settled: Ints, strides: Reals, values: RealMatrix, room: RealMatrix
) -> tuple[Array, Array]:
    """The least and the greatest t for which each settled variable, values + strides · t, has room."""
    upper: Reals = forms.upper
    starts: Ints = forms.starts
    rows: Ints = forms.rows
    shares: Reals = forms.shares
    low: OutReals = np.full(values.shape[1], -_FAR)
    high: OutReals = np.full(values.shape[1], _FAR)
    with cython.nogil:
        for j in range(len(settled)):
            column: Int = settled[j]
            if column >= len(upper):
                continue
            for particle in range(len(low)):
                most: Real = upper[column]
                for entry in range(starts[column], starts[column + 1]):
                    most = min(most, room[rows[entry], particle] / shares[entry])
                under: Real = -values[j, particle] / strides[j]
                over: Real = (floor(most) - values[j, particle]) / strides[j]
                if strides[j] < 0:
                    under, over = over, under
                low[particle], high[particle] = max(low[particle], ceil(under)), min(high[particle], floor(over))
    return np.asarray(low), np.asarray(high)


def _use_room(
    forms: LinearForms,
    settled: Ints,
    strides: Reals,
    values: RealMatrix,
    chosen: Reals,
    log_weights: Reals,
    room: OutRealMatrix,
) -> None:
    starts: Ints = forms.starts
    rows: Ints = forms.rows
    shares: Reals = forms.shares
    with cython.nogil:
        for j in range(len(settled)):
            for entry in range(starts[settled[j]], starts[settled[j] + 1]):
                for particle in range(len(chosen)):
                    if log_weights[particle] != -INFINITY:
                        count: Real = values[j, particle] + strides[j] * chosen[particle]
                        room[rows[entry], particle] -= shares[entry] * count
