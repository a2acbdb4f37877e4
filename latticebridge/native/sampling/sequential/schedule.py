"""The schedule that every particle takes: which coordinate is chosen at each step, and what is expected of it.

The tables are origin + t · basis, for integer vectors t. Replace each variable's distribution by the Gaussian with its
mean and variance: t is then Gaussian, and a triangular factor gives each coordinate's mean and spread given the earlier
ones. That is the look-ahead. A variable is settled at the last step that changes it, and its true distribution then
takes the place of its Gaussian. Small variables, which are the least Gaussian, are settled first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix, from_flint, int_array, magnitude
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.reductions.echelon import echelon_lattice
from latticebridge.native.reductions.lattice import Lattice
from latticebridge.native.reductions.presolve import Block, merged, slack_limits
from latticebridge.native.sampling.sequential.cell_distributions import CellDistributions, central_means
from latticebridge.native.sampling.sequential.look_ahead import LookAhead, look_ahead
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.workers import killable

MAX_VARIABLES = 6000  # the factor is dense, and a particle costs the square of their number
_LARGEST_VALUE = 2**50  # coordinates are whole numbers that are held in doubles
_LONG_STRIDE = 4  # between the values that a cell can take, from which the lattice is reduced
_SHORT_ENTRY = 2  # of a vector that changes no margin behind a rate
_MOST_REDUCED = 400  # vectors, which takes FLINT some seconds
_SECONDS_PER_DRAW, _SECONDS_PER_PULL = 3e-7, 3e-10
_ROUNDINGS = 4  # towards the centre, each of which gains the precision of a double


class LinearForms(NamedTuple):
    """An entry for each form of the look-ahead, but `upper` has one for the variables alone.

    `rows` and `shares` list, from `starts`, each form's part in the sums that limit it.
    """

    origins: Array
    means: Array
    slopes: Array
    variances: Array
    spreads: Array
    offsets: Array
    upper: Array
    starts: Array
    rows: Array
    shares: Array


@dataclass(frozen=True)
class Schedule:
    """Coordinate k is about centres[k] + pulls[k] · t, give or take deviations[k]. It settles those in settled[k].

    `basis` has a row for each form, and `room` holds the sums whose terms are all nonnegative.
    The weight of a table is exp(log_scale) times its factors. `cells` holds the block's columns that each variable
    is the sum of, which for a slack is none.
    """

    basis: Array
    forms: LinearForms
    settled: list[Array]
    centres: Array
    pulls: Array
    deviations: Array
    room: Array
    log_scale: float
    cells: list[list[int]] = field(default_factory=list)

    def seconds(self, particles: int) -> float:
        """Of one run, roughly."""
        return particles * len(self.settled) * (_SECONDS_PER_DRAW + _SECONDS_PER_PULL * len(self.basis))


def plan_schedule(
    block: Block, base: Sequence[int] | None = None, poisson_means: Array | None = None
) -> Schedule | None:
    """None if the block is seen to be empty.

    With the `base` of each cell, the distribution is hypergeometric, not uniform.
    """
    small, classes = merged(block)
    if poisson_means is not None or (base and any(base[k] for members in classes if len(members) > 1 for k in members)):
        small, classes = block, [[k] for k in range(len(block.columns))]
    system, upper = small.system.with_slacks(), [*small.upper, *slack_limits(small)]
    if system.width > MAX_VARIABLES:
        raise TooLargeError(f"{system.width:,} linked variables are too many (the limit is {MAX_VARIABLES:,})")
    require_memory(100 * system.width**2, "the look-ahead")
    matrix, rhs = system.equalities()
    if max(*upper, magnitude(matrix), magnitude(rhs)) > _LARGEST_VALUE:
        raise TooLargeError(f"it takes numbers of at most {_LARGEST_VALUE:.0e}")
    spreads = np.array(
        [*(map(len, classes) if poisson_means is None else poisson_means), *[1] * (system.width - len(classes))]
    )
    offsets = np.full(system.width, -1.0)
    if base is not None:
        offsets[: len(classes)] = [base[members[0]] for members in classes]
    distributions = CellDistributions(spreads, offsets)
    means = central_means(matrix.astype(float), rhs.astype(float), distributions, np.array(upper, dtype=float))
    order = np.lexsort((means, np.arange(system.width) >= len(classes)))  # slacks follow from the cells
    distributions, means, matrix = CellDistributions(spreads[order], offsets[order]), means[order], matrix[:, order]
    lattice = echelon_lattice(System(system.width, ()).restricted(order.tolist(), system.rows))
    if lattice is None:
        return None
    slacks = np.argsort(order)[len(classes) :].tolist()
    gaussian = look_ahead(distributions, means, small.system.one_sided(), slacks)
    lattice = Lattice(lattice.origin, _thin_directions_first(lattice.basis, gaussian, len(classes)))
    schedule = _schedule(lattice, gaussian, distributions, np.array(upper, dtype=float)[order], matrix, rhs)
    return schedule and replace(schedule, cells=[classes[k] if k < len(classes) else [] for k in order])


def _schedule(
    lattice: Lattice, gaussian: LookAhead, distributions: CellDistributions, upper: Array, matrix: Array, rhs: Array
) -> Schedule | None:
    changes = gaussian.changes(lattice.basis)
    factor = _factor(changes, gaussian.variances)
    origin, centre = _nearest_point(lattice, factor, gaussian)
    deviations = 1 / factor.diagonal()
    if magnitude(origin) + (abs(changes.T) @ deviations).max(initial=0) > _LARGEST_VALUE:
        raise TooLargeError("the lattice of the tables is too skew for 64 bits")
    last = np.where(changes != 0, np.arange(len(changes))[:, None], -1).max(axis=0, initial=-1)
    constant, windows = last[: len(origin)] < 0, len(gaussian.windows)
    if (origin[constant] < 0).any():
        return None
    limiting = (matrix >= 0).all(axis=1) | (matrix <= 0).all(axis=1)
    shares = abs(matrix[limiting]).T.astype(float)
    columns, rows = np.nonzero(shares)
    away = gaussian.changes(origin[None] - gaussian.means)[0]
    forms = LinearForms(
        origins=np.concatenate([origin.astype(float), away[len(origin) :]]),
        means=np.pad(gaussian.means, (0, windows)),
        slopes=gaussian.slopes,
        variances=gaussian.variances,
        spreads=np.pad(distributions.spreads.astype(float), (0, windows), constant_values=1),
        offsets=np.pad(distributions.offsets, (0, windows), constant_values=-1),
        upper=upper,
        starts=np.searchsorted(columns, np.arange(len(away) + 1)),
        rows=np.ascontiguousarray(rows),
        shares=shares[columns, rows],
    )
    away += centre @ changes
    at_peak = (gaussian.slopes * away - away**2 / (2 * gaussian.variances))[last >= 0].sum()
    fixed = origin[constant].astype(float)
    return Schedule(
        basis=np.ascontiguousarray(changes.T),
        forms=forms,
        settled=[np.flatnonzero(last == k) for k in range(len(changes))],
        centres=factor @ centre * deviations,
        pulls=np.ascontiguousarray(-np.tril(factor, -1) * deviations[:, None]),
        deviations=deviations,
        room=abs(rhs[limiting]) - fixed @ shares[constant],
        log_scale=float(at_peak + _log_weights(fixed, distributions.spreads[constant]).sum()),
    )


def _log_weights(values: Array, spreads: Array) -> Array:
    from scipy.special import betaln

    return -betaln(values + 1, spreads) - np.log(values + spreads)


def _factor(basis: Array, variances: Array) -> Array:
    """Lower triangular L such that L · t has independent entries of variance 1."""
    scaled = basis[::-1].T.astype(float) / np.sqrt(variances)[:, None]
    upper: Any = killable(lambda: np.linalg.qr(scaled, mode="r"), when=len(basis) > _MOST_REDUCED * 2)
    return (upper * np.sign(upper.diagonal())[:, None])[::-1, ::-1]


def _nearest_point(lattice: Lattice, factor: Array, gaussian: LookAhead) -> tuple[Array, Array]:
    """A point of the lattice near the Gaussian's peak, by Babai's rounding, and the peak's coordinates from there."""
    from scipy.linalg import solve_triangular

    origin, basis, centre = lattice.origin.astype(object), lattice.basis, np.zeros(len(factor))
    for attempt in range(_ROUNDINGS + 1) if len(factor) else ():
        checkpoint()
        away = gaussian.changes(origin[None] - gaussian.means)[0]
        gradient = gaussian.changes(basis) @ (gaussian.slopes - away / gaussian.variances)
        scores = solve_triangular(factor, gradient, lower=True, trans="T")
        centre, steps = solve_triangular(factor, scores, lower=True), np.zeros(len(factor))
        for k in range(len(steps)):
            steps[k] = np.rint((scores[k] - factor[k, :k] @ steps[:k]) / factor[k, k])
        if not steps.any() or attempt == _ROUNDINGS:
            break
        origin = origin + exact_product(int_array([list(map(int, steps))]), basis)[0]
    return int_array(origin), centre


def _thin_directions_first(basis: Array, gaussian: LookAhead, cells: int) -> Array:
    """Exact rates allow few margins, which a cell by cell choice would almost never hit. So the long vectors of a
    reduced basis, which change those margins, go first, and the short ones follow in echelon form."""
    strides = basis[np.arange(len(basis)), (basis != 0).argmax(axis=1)]
    if not 1 < len(basis) <= _MOST_REDUCED or abs(strides).max() < _LONG_STRIDE:
        return basis

    def rearranged() -> Array:
        deviations = gaussian.means + 1
        weights = int_array([round(value) for value in (deviations.max() / deviations).tolist()])
        reduced = from_flint(flint_matrix(basis.astype(object) * weights).lll()).astype(object) // weights
        is_short = abs(reduced[:, :cells]).max(axis=1) <= _SHORT_ENTRY
        if not is_short.any():
            return int_array(reduced[::-1])
        return int_array(np.vstack([reduced[~is_short][::-1], from_flint(flint_matrix(reduced[is_short]).hnf())]))

    return killable(rearranged)
