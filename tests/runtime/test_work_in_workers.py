"""Each piece of work that goes to a worker past some size gives the same answer there."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import latticebridge as lb
from latticebridge.analysis.check import by_parts
from latticebridge.analysis.sample import directions
from latticebridge.model.algebra import flint
from latticebridge.model.fiber import release_of
from latticebridge.native.counting import power_series
from latticebridge.native.reductions import echelon, lattice, rank
from latticebridge.native.sampling import statistics
from latticebridge.native.sampling.sequential import schedule as schedule
from latticebridge.runtime import workers


def cube():
    return lb.Fiber.from_table(np.arange(1, 28).reshape(3, 3, 3), "A,B", "A,C", "B,C")


def drawn():
    return lb.draw(cube(), 3, rng=1, method="sequential").tables.tolist()


def by_products():
    factors = [power_series.Factor(step, lambda n: n + 1, 1, step) for step in (2, 3, 5)]
    return int(power_series.by_products(factors, 500))


CASES = {
    "products": (power_series, {"_THREADED_BITS": 0}, by_products),
    "rounded": (
        power_series,
        {"_THREADED_BITS": 0},
        lambda: lb.count(lb.Fiber.from_table([[3, 4, 5], [6, 2, 1]], "B|A", round_to="10%")),
    ),
    "residues": (
        power_series,
        {"_SLOW_SECONDS": 0},
        lambda: lb.count(lb.Fiber.from_table([[1, 2], [3, 2]], "B|A", total=10**15)),
    ),
    "parts": (
        by_parts,
        {"_SLOW_BITS": -1, "_PLAIN_GROUPS": 0, "_WIDEST_SIMPLEX": 2},
        lambda: by_parts.count_by_parts(release_of(lb.Fiber.from_table(np.ones((2, 2, 5), int), "B|A"))).value,
    ),
    "echelon": (echelon, {"_SLOW_ENTRIES": 0}, drawn),
    "factor": (schedule, {"_MOST_REDUCED": 1}, drawn),
    "lattice": (lattice, {"_SLOW_WIDTH": 0}, lambda: next(lb.tables(cube())).tolist()),
    "rank": (rank, {"_SLOW_DENSE": 0, "_TRIAL_SHARE": 0}, lambda: next(lb.tables(cube())).tolist()),
    "ties": (statistics, {"_SLOW_FACTORS": -1}, lambda: lb.exact_test([[3, 1], [1, 3]], method="enumerate").pvalue),
    "directions": (
        directions,
        {"_SLOW_ENTRIES": 0},
        lambda: directions._across(csr_array(np.eye(2, 3)), np.random.default_rng(0)).round(9).tolist(),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_both_sides_of_the_threshold(name, monkeypatch):
    module, thresholds, answer = CASES[name]
    expected, sent, right = answer(), [], workers.worker
    monkeypatch.setattr(workers, "worker", lambda: sent.append(1) or right())
    for threshold, value in thresholds.items():
        monkeypatch.setattr(module, threshold, value)
    assert (answer(), bool(sent)) == (expected, True)


def test_flints_values_reach_a_worker():
    third, large = flint.fmpq(1, 3), 7**9000
    for value in (
        flint.fmpz_poly([large, 0, -1]),
        flint.fmpq_poly([third]),
        flint.fmpz_mat([[1, large]]),
        flint.fmpq_mat([[third]]),
    ):
        assert workers.killable(lambda value=value: repr(value * 2)[-40:]) == repr(value * 2)[-40:]
