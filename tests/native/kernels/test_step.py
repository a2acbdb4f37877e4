"""A step of the sequential sampler against NumPy."""

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.model.fiber import constraints_of
from latticebridge.native.reductions.presolve import presolve
from latticebridge.native.sampling.factorials import log_factorials
from latticebridge.native.sampling.sequential import step
from latticebridge.native.sampling.sequential.schedule import plan_schedule


@pytest.mark.parametrize("seed", range(5))
def test_affine_values(seed):
    rng = np.random.default_rng(seed)
    origins, slopes, coordinates = rng.random(3), rng.integers(-1, 2, (3, seed)) * 1.5, rng.random((seed, 7))
    assert step.affine_values(origins, slopes, coordinates) == pytest.approx(origins[:, None] + slopes @ coordinates)


@pytest.mark.parametrize("seed", range(5))
def test_particles_keep_within_their_room_and_end_as_tables(seed):
    rng = np.random.default_rng(seed)
    (block,) = presolve(constraints_of(lb.Fiber.from_table(rng.integers(1, 5, (3, 4)), "A", "B"))).blocks
    schedule, logs = plan_schedule(block), log_factorials(np.arange(99))
    forms, shares = schedule.forms, np.zeros((len(schedule.room), 12))
    shares[forms.rows, np.repeat(np.arange(12), np.diff(forms.starts))] = forms.shares
    coordinates, room, weights = np.zeros((6, 50)), np.repeat(schedule.room[:, None], 50, axis=1), np.zeros(50)
    for k, settled in enumerate(schedule.settled):
        values, strides = (forms.origins[:, None] + schedule.basis @ coordinates)[settled], schedule.basis[settled, k]
        low, high = step.ranges(forms, settled, strides, values, room)
        for t in range(-20, 20):
            cells = values + strides[:, None] * t
            fits = (cells >= 0) & (cells <= forms.upper[settled, None])
            fits &= ((shares[:, settled, None] * cells <= room[:, None]) | (shares[:, settled, None] == 0)).all(axis=0)
            assert np.array_equal(fits.all(axis=0), (low <= t) & (t <= high))
        step.advance(schedule, k, coordinates, room, weights, rng.random((50, 2)), logs)
    alive = np.isfinite(weights)
    tables = (forms.origins[:, None] + schedule.basis @ coordinates)[:, alive]
    assert alive.any() and tables.min() >= 0 and not room[:, alive].any()
    assert (shares @ tables == schedule.room[:, None]).all()
