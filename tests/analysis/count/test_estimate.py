import math

import numpy as np
import pytest
from helpers import KINDS, brute_force, fixture_table, random_fiber, random_system

import latticebridge as lb
from latticebridge.analysis.check import voters
from latticebridge.analysis.check import voting as voting
from latticebridge.analysis.count import estimate
from latticebridge.analysis.count.estimate import estimate_of
from latticebridge.model.algebra.integers import flint_matrix
from latticebridge.model.algebra.system import System, rows_of
from latticebridge.model.errors import TimeLimitError
from latticebridge.native.reductions.echelon import echelon_lattice
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.native.sampling.sequential import replicates

TITANIC = fixture_table("titanic")
OUT_OF_REACH = lb.Fiber.from_table(np.arange(100).reshape(10, 10), "A", "B")


@pytest.fixture(autouse=True)
def _time_for_a_checks_estimate(monkeypatch):
    monkeypatch.setattr(voting, "_ESTIMATE_SECONDS", 600)


def sampled(fiber, seed=0, rtol=0.02):
    return estimate_of(fiber, rtol, np.random.default_rng(seed), tries_exact=False)


def errors_away(found, count):
    return abs(10 ** (found.log10 - math.log10(count)) - 1) / max(found.relative_error, 1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_release(kind):
    for seed in range(4):
        fiber = random_fiber(kind, seed)
        count, found = len(brute_force(fiber)), sampled(fiber)
        assert (found.count == 0) if not count else (found.reliable and errors_away(found, count) < 4), fiber


def test_bare_systems():
    for seed in range(40):
        system, points = random_system(seed)
        found = sampled(lb.Fiber(system))
        assert (found.count == 0) if not points else errors_away(found, len(points)) < 4, system


@pytest.mark.parametrize(
    "fiber",
    [
        lb.Fiber.from_margins({"A": [1, 2, 2, 3, 3, 4, 9], "B": [1, 1, 3, 4, 4, 5, 6]}),
        lb.Fiber.from_table(TITANIC, "Survived|Class", round_to="1%"),
        lb.Fiber.from_table(TITANIC, "Survived|Class,Sex"),
        lb.Fiber.from_table(TITANIC, "Class,Sex", "Sex,Survived", "Class,Survived"),
    ],
    ids=["sparse", "rounded", "exact rates", "margins with a free variable"],
)
def test_the_stated_error_is_honest(fiber):
    count = lb.count(fiber)
    found = [sampled(fiber, seed) for seed in range(20)]
    distances = [errors_away(each, count) for each in found if each.reliable]
    assert len(distances) >= 18
    assert sum(distance < 3 for distance in distances) >= 0.95 * len(distances)
    assert np.mean(distances) > 0.2, "the error is far larger than it need be"


@pytest.mark.parametrize("n", [10**3, 10**6, 10**14])
def test_large_counts_and_wide_sums(n):
    """Either side of the table of log-factorials, and of the size at which their difference is expanded."""
    fiber = lb.Fiber.from_table(np.full((2, 2, 3), n), "A", "B")
    assert sampled(fiber).log10 == pytest.approx(math.log10(lb.count(fiber)), abs=0.01)


def test_copies_of_a_block_multiply_its_error():
    counts = np.random.default_rng(0).integers(1, 9, (4, 4, 1))
    one, many = (lb.Fiber.from_table(np.repeat(counts, copies, axis=2), "A,C", "B,C") for copies in (1, 10))
    found = sampled(many, rtol=0.05)
    assert found.relative_error <= 0.05
    assert errors_away(found, lb.count(one) ** 10) < 4


def test_a_quick_exact_count_is_the_estimate(cli):
    found = cli("count", "fixtures/downloads.toml", "--estimate", "--json").json
    assert (found["count"], found["estimate"], found["relative_error"], found["reliable"]) == (
        "128676",
        "1.29e+5",
        0,
        True,
    )
    assert lb.estimate_count(lb.Fiber.from_matrix([[2, 4]], [3])).estimate == "0"
    assert lb.Estimate(2.99999, 0.1, True).estimate == "1.00e+3"


def test_an_estimate_is_never_shown_as_a_count(cli, tmp_path):
    lb.Table(np.arange(100).reshape(10, 10)).to_pandas().to_csv(tmp_path / "t.csv")
    arguments = ("count", tmp_path / "t.csv", "-r", "A", "-r", "B")
    assert "--estimate" in cli(*arguments, status=2).stderr
    found = cli(*arguments, "--estimate", "--json", "--record", tmp_path / "run.json").json
    assert (found["count"], found["method"], found["reliable"]) == (None, "estimate", True)
    assert found["relative_error"] <= 0.02
    assert cli("replay", tmp_path / "run.json", "--json").json["same"]


def test_collapsed_weights_are_not_reliable(monkeypatch, caplog):
    monkeypatch.setattr(replicates, "_FIRST_PARTICLES", 2)
    monkeypatch.setattr(replicates, "_MOST_COORDINATES", 0)
    monkeypatch.setattr(estimate, "_quickly", lambda *_: None)
    assert not lb.estimate_count(OUT_OF_REACH, rng=1).reliable
    assert "not reliable" in caplog.text


@pytest.mark.parametrize(("runs", "reliable"), [(5, False), (70, True)])
def test_at_the_timeout_it_gives_what_there_is(runs, reliable, monkeypatch):
    right, budget = estimate.run_particles, iter(range(runs))

    def running_out(*arguments):
        if next(budget, None) is None:
            raise TimeLimitError("the time ran out")
        return right(*arguments)

    monkeypatch.setattr(estimate, "run_particles", running_out)
    found = sampled(OUT_OF_REACH, rtol=1e-6)
    assert (found.reliable, 1e-6 < found.relative_error < 0.5) == (reliable, True)


def test_an_estimate_refutes_a_count_and_never_confirms_one():
    near = int(10 ** sampled(OUT_OF_REACH).log10)
    assert lb.crosscheck(OUT_OF_REACH, near).verdict == "inconclusive"
    found = lb.crosscheck(OUT_OF_REACH, 2 * near)
    assert (found.verdict, found.count, found.confirmed_by, found.estimate.reliable) == ("disagree", None, None, True)


def test_past_the_tools_reach_two_native_methods_agree_or_one_stands_beside_an_estimate(monkeypatch):
    monkeypatch.setattr(voters, "LATTE_DIMENSIONS", 0)
    found = lb.crosscheck(lb.Fiber.from_margins({"A": [9, 8, 7, 6], "B": [5, 6, 9, 10]}))
    assert (found.verdict, found.confirmed_by, found.estimate) == ("agree", "native", None)
    assert found.checks[0].detail != found.checks[-1].detail
    assert found.checks[-1].unchecked == (
        "reading the row and column sums off the constraints",
        "presolve, which both sides use",
    )
    monkeypatch.setattr(voting, "_SECOND_METHOD_SECONDS", 1)
    alone = lb.crosscheck(lb.Fiber.from_margins({"A": [3] * 14, "B": [3] * 14}))
    assert (alone.verdict, alone.confirmed_by) == ("inconclusive", None)
    assert errors_away(alone.estimate, alone.count) < 4


def test_the_echelon_basis_spans_the_same_lattice():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-6, 7, (rng.integers(1, 4), 6))
        rhs = rng.integers(-9, 9, len(matrix)).tolist()
        system = System(6, rows_of(matrix, rhs, rhs))
        ours, theirs = echelon_lattice(system), solution_lattice(system)
        assert (ours is None) == (theirs is None)
        if ours:
            assert (matrix @ ours.origin).tolist() == rhs
            assert (np.diff((ours.basis != 0).argmax(axis=1)) > 0).all()
            assert flint_matrix(ours.basis).hnf() == flint_matrix(theirs.basis).hnf()


@pytest.mark.parametrize("scale", [10**2, 10**8, 10**12])
def test_large_cells_with_a_variable_in_no_margin(scale):
    fiber = lb.Fiber.from_table(np.random.default_rng(0).integers(scale // 9, scale, (2, 2, 12)), "A", "B")
    count = lb.count(fiber)
    for seed in range(3):
        found = sampled(fiber, seed)
        assert found.reliable
        assert errors_away(found, count) < 4


def test_an_estimate_goes_on_with_more_particles_until_it_is_reliable(monkeypatch):
    monkeypatch.setattr(replicates, "_RELIABLE_SURVIVORS", 600)  # more than the first runs have particles
    fiber = lb.Fiber.from_margins({"A": [100] * 8, "B": [100] * 8})
    found = lb.estimate_count(fiber, rng=1)
    assert (found.reliable, round(found.log10, 1)) == (True, 70.2)
