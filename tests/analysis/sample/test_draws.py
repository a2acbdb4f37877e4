import itertools
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from helpers import KINDS, brute_force, fixture_table, no_three_way, random_fiber
from scipy import special, stats

import latticebridge as lb
from latticebridge.analysis.sample import chains
from latticebridge.analysis.sample import draws as sample
from latticebridge.native.sampling import conditional_draws as draws

both_laws = pytest.mark.parametrize("law", ["uniform", "hypergeometric"])


def assert_follows(drawn, tables, law):
    """A chi-squared test on seeded draws, with the rare tables pooled."""
    weights = np.exp(-special.gammaln(tables + 1).sum(axis=1)) if law == "hypergeometric" else np.ones(len(tables))
    expected = weights / weights.sum() * len(drawn)
    seen = Counter(map(tuple, drawn.reshape(len(drawn), -1).tolist()))
    observed = np.array([seen[tuple(table)] for table in tables.tolist()])
    assert observed.sum() == len(drawn), "a draw is outside the fiber"
    pools = np.where(expected >= 5, np.arange(len(tables)), len(tables))
    observed, expected = (np.bincount(pools, side)[np.unique(pools)] for side in (observed, expected))
    assert len(expected) == 1 or stats.chisquare(observed, expected).pvalue > 1e-5


def some_fibers(kind, count):
    fibers = (random_fiber(kind, seed) for seed in range(200))
    return itertools.islice(((f, t) for f in fibers if 2 < len(t := brute_force(f)) < 400), count)


@both_laws
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "chain"])
def test_frequencies_match_the_law(kind, law, method):
    cases = list(some_fibers(kind, 3 if method == "auto" else 1))
    assert cases
    for fiber, tables in cases:
        drawn = lb.draw(fiber, 8000, law, rng=1, method=method)
        assert (drawn.independent, drawn.mixed) == (method == "auto", True)
        assert_follows(drawn.tables, tables, law)


@both_laws
def test_dense_convolution_and_weights_in_logs(law, monkeypatch):
    monkeypatch.setattr(draws, "_SPARSE_WORK", 0)
    monkeypatch.setattr(draws, "_box_weight", lambda t, s, a, b: draws._box_weight_in_logs(t, s - a.sum(), a, b))
    for fiber, tables in some_fibers("rounded", 4):
        assert_follows(lb.sample(fiber, 8000, law, rng=2), tables, law)


@both_laws
@pytest.mark.parametrize("releases", [["A,B", "B,C", "C,D"], ["A", "C"], ["B,A", "D", "A,C"]])
def test_longer_junction_trees_and_moves_on_demand(law, releases, monkeypatch):
    counts = np.zeros(16, dtype=int)
    counts[[0, 5, 10, 15] if len(releases) > 2 else [0, 15]] = 1
    fiber = lb.Fiber.from_table(lb.Table(counts.reshape(2, 2, 2, 2)), *releases)
    assert_follows(lb.sample(fiber, 8000, law, rng=3), brute_force(fiber), law)
    monkeypatch.setattr(chains, "MAX_LISTED_MOVES", 0)
    assert_follows(lb.draw(fiber, 8000, law, rng=3, method="chain").tables, brute_force(fiber), law)


def test_a_chain_mixes_on_large_counts():
    fiber = lb.Fiber.from_table(lb.Table([[40000, 60000], [60000, 40000]]), "A", "B")
    drawn = lb.draw(fiber, 4000, rng=4, method="chain")
    assert drawn.mixed
    assert stats.kstest(drawn.tables[:, 0, 0] / 100000, "uniform").pvalue > 1e-4


def test_a_chain_that_has_not_mixed_says_so(monkeypatch, caplog):
    monkeypatch.setattr(sample, "_MAX_STEPS", 250)
    fiber = lb.Fiber.from_table(lb.Table(np.diag([30] * 8)), "A", "B")
    assert not lb.draw(fiber, 100, rng=0).mixed
    assert "not mixed" in caplog.text


@both_laws
@pytest.mark.parametrize("step", [None, "1%"])
def test_real_data(law, step):
    fiber = lb.Fiber.from_table(fixture_table("titanic"), "Survived|Class,Sex,Age", round_to=step)
    drawn = lb.sample(fiber, 20, law, rng=5)
    assert all(table in fiber for table in drawn)
    assert np.array_equal(drawn, lb.sample(fiber, 20, law, rng=5))
    assert not np.array_equal(drawn, lb.sample(fiber, 20, law, rng=6))


def test_a_chain_finds_its_own_start_and_repeats():
    model = no_three_way(3, 3, 3)
    fiber = lb.Fiber.from_matrix(model.matrix(), model.rhs() * 20)
    drawn = lb.draw(fiber, 30, rng=7)
    assert drawn.method == "chain"
    assert all(table in fiber for table in drawn.tables)
    assert np.array_equal(drawn.tables, lb.sample(fiber, 30, rng=7))


def test_the_summary_matches_the_law():
    fiber = lb.Fiber.from_table(lb.Table([[30, 20], [10, 40]]), "A", "B")
    first = lb.draw(fiber, 40000, "hypergeometric", rng=8).summary().iloc[0]
    law = stats.hypergeom(100, 50, 40)
    assert first["mean"] == pytest.approx(law.mean(), abs=0.05)
    assert (first["lower"], first["upper"]) == law.interval(0.95)


def test_refusals():
    downloads = fixture_table("downloads")
    with pytest.raises(lb.EmptyFiberError):
        lb.sample(lb.Fiber.from_table(downloads, "Download|Gender", total=51), 1)
    with pytest.raises(lb.InfiniteFiberError):
        lb.sample(lb.Fiber.from_matrix([[1, -1]], [0]), 1)
    with pytest.raises(lb.TooLargeError, match="GB"):
        lb.sample(lb.Fiber.from_table(downloads, "Gender"), 10**9)


@pytest.mark.parametrize("releases", [["Survived|Class"], ["Class,Sex", "Sex,Age", "Age,Survived"]])
def test_listing_holds_no_more_as_it_goes(releases):
    listed = lb.tables(lb.Fiber.from_table(fixture_table("titanic"), *releases))
    tracemalloc.start()
    try:
        assert sum(1 for _ in itertools.islice(listed, 10000)) == 10000
        early = tracemalloc.get_traced_memory()[0]
        assert sum(1 for _ in itertools.islice(listed, 30000)) == 30000
        assert tracemalloc.get_traced_memory()[0] < 1.5 * early + 10**5
    finally:
        tracemalloc.stop()
