import itertools
import tracemalloc

import numpy as np
import pytest
from helpers import KINDS, assert_follows, brute_force, fixture_table, no_three_way, random_fiber
from scipy import stats

import latticebridge as lb
from latticebridge.analysis.sample import chains, metropolis
from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.native.sampling import conditional_draws as draws
from latticebridge.native.sampling import convolution

both_distributions = pytest.mark.parametrize("distribution", ["uniform", "hypergeometric"])


def some_fibers(kind, count):
    fibers = (random_fiber(kind, seed) for seed in range(200))
    return itertools.islice(((f, t) for f in fibers if 2 < len(t := brute_force(f)) < 400), count)


@both_distributions
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "chain"])
def test_frequencies_match_the_distribution(kind, distribution, method):
    cases = list(some_fibers(kind, 3 if method == "auto" else 1))
    assert cases
    for fiber, tables in cases:
        drawn = lb.draw(fiber, 8000, distribution, rng=1, method=method)
        assert (drawn.independent, drawn.mixed) == (method == "auto", True)
        assert_follows(drawn.tables, tables, distribution)


@both_distributions
@pytest.mark.parametrize("trusted", [True, False])
def test_convolutions_in_doubles_and_their_fallback(distribution, trusted, monkeypatch):
    monkeypatch.setattr(convolution, "_WORK_IN_LOGS", -1)
    monkeypatch.setattr(convolution, "_SLICE_WORK", 3)
    monkeypatch.setattr(draws, "plain_box_weights", lambda *arguments: arguments[-1].fill(np.nan))
    if not trusted:
        monkeypatch.setattr(convolution, "_DROPPED", 0.2)
        monkeypatch.setattr(convolution, "_LEAST_TRUSTED", 1)
    for fiber, tables in some_fibers("rounded", 4):
        assert_follows(lb.sample(fiber, 8000, distribution, rng=2), tables, distribution)


@both_distributions
@pytest.mark.parametrize("releases", [["A,B", "B,C", "C,D"], ["A", "C"], ["B,A", "D", "A,C"]])
def test_longer_junction_trees_and_moves_on_demand(distribution, releases, monkeypatch):
    counts = np.zeros(16, dtype=int)
    counts[[0, 5, 10, 15] if len(releases) > 2 else [0, 15]] = 1
    fiber = lb.Fiber.from_table(lb.Table(counts.reshape(2, 2, 2, 2)), *releases)
    assert_follows(lb.sample(fiber, 8000, distribution, rng=3), brute_force(fiber), distribution)
    monkeypatch.setattr(metropolis, "MAX_LISTED_MOVES", 0)
    assert_follows(lb.draw(fiber, 8000, distribution, rng=3, method="chain").tables, brute_force(fiber), distribution)


def test_a_chain_mixes_on_large_counts():
    fiber = lb.Fiber.from_table(lb.Table([[40000, 60000], [60000, 40000]]), "A", "B")
    drawn = lb.draw(fiber, 4000, rng=4, method="chain")
    assert drawn.mixed
    assert stats.kstest(drawn.tables[:, 0, 0] / 100000, "uniform").pvalue > 1e-4


def test_a_chain_that_has_not_mixed_says_so(monkeypatch, caplog):
    monkeypatch.setattr(chains, "_MAX_STEPS", 250)
    fiber = lb.Fiber.from_table(lb.Table(np.diag([30] * 8)), "A", "B")
    assert not lb.draw(fiber, 100, rng=0).mixed
    assert "not mixed" in caplog.text


@both_distributions
@pytest.mark.parametrize("step", [None, "1%"])
def test_real_data(distribution, step):
    fiber = lb.Fiber.from_table(fixture_table("titanic"), "Survived|Class,Sex,Age", round_to=step)
    drawn = lb.sample(fiber, 20, distribution, rng=5)
    assert all(table in fiber for table in drawn)
    assert np.array_equal(drawn, lb.sample(fiber, 20, distribution, rng=5))
    assert not np.array_equal(drawn, lb.sample(fiber, 20, distribution, rng=6))


@pytest.mark.parametrize("method", ["chain", "sequential"])
def test_a_sampler_finds_its_own_start_and_repeats(method):
    model = no_three_way(3, 3, 3)
    fiber = lb.Fiber.from_matrix(model.matrix(), model.rhs() * 20)
    drawn = lb.draw(fiber, 30, rng=7, method=method)
    assert drawn.method == method
    assert all(table in fiber for table in drawn.tables)
    assert np.array_equal(drawn.tables, lb.draw(fiber, 30, rng=7, method=method).tables)


def test_the_summary_matches_the_distribution():
    fiber = lb.Fiber.from_table(lb.Table([[30, 20], [10, 40]]), "A", "B")
    first = lb.draw(fiber, 40000, "hypergeometric", rng=8).summary().iloc[0]
    distribution = stats.hypergeom(100, 50, 40)
    assert first["mean"] == pytest.approx(distribution.mean(), abs=0.05)
    assert (first["lower"], first["upper"]) == distribution.interval(0.95)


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


@pytest.mark.parametrize("scale", [2, 201, 5000])
def test_no_underflow_at_large_totals(scale):
    """The windows do not bind, so the distribution is multinomial, cut to a third level that takes at most 35%."""
    total = 1000 * scale
    fiber = lb.Fiber.from_table(np.array([[360], [360], [280]]) * scale, "A|B", "B", round_to="0.1")
    drawn = lb.sample(fiber, 400, "hypergeometric", 1)[:, :, 0]
    assert all(table in fiber for table in drawn)
    # The two rates of 0.4 are pressed against 0.35, where each further person is 6/7 as likely.
    assert abs(drawn[:, 0].mean() - drawn[:, 1].mean()) < 2
    assert (drawn[:, :2] - 0.35 * total).mean() == pytest.approx(6, abs=2)


def test_weights_with_no_peak_at_the_total_are_convolved_in_logs():
    """Each part is far likelier at its ends, and the ends cannot make the total."""
    values = np.arange(1001)
    logs = np.where((values == 0) | (values == 1000), 0.0, -5000.0)
    drawn = convolution.draw_parts([values] * 3, [logs] * 3, 1500, 600, np.random.default_rng(0))
    assert (np.sort(drawn) == [0, 500, 1000]).all()
    assert drawn.mean(axis=0) == pytest.approx([500] * 3, abs=70)


def test_chains_start_apart():
    fiber = lb.Fiber.from_table(np.full((4, 4), 50), "A", "B")
    started = metropolis.MetropolisChains(TargetDistribution(fiber, False), np.random.default_rng(0))
    for chain in range(metropolis.CHAINS):
        started._disperse(chain)
    assert len({state.tobytes() for state in started._states}) == metropolis.CHAINS
    assert all(state in fiber and state.min() == 0 for state in started._states)


@pytest.mark.parametrize("bare", [False, True], ids=["rates", "matrix"])
def test_chains_that_never_change_the_margin_have_not_mixed(bare, caplog):
    """The first group holds 120 people with probability 1 - 10^-13, and 60 in the source table."""
    margin = np.array([[[13, 22], [11, 14]], [[36, 66], [45, 33]]])
    fiber = lb.Fiber.from_table(np.random.default_rng(0).multinomial(margin, np.full(10, 0.1)), "B|A", "C|A")
    if bare:
        fiber = lb.Fiber.from_matrix(fiber.matrix(), fiber.rhs())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chains, "_MAX_STEPS", 2_000_000)
        assert not lb.draw(fiber, 1000, "hypergeometric", 1, method="chain").mixed
    assert "not mixed" in caplog.text
    drawn = lb.draw(fiber, 1000, "hypergeometric", 1)
    assert (drawn.method, set(drawn.tables.reshape(1000, 2, -1)[:, 0].sum(axis=1))) == ("sequential", {120})


def test_a_direction_that_no_chain_took_is_searched(monkeypatch):
    monkeypatch.setattr(metropolis, "_CLIMBS", 0)
    monkeypatch.setattr(chains, "_MAX_STEPS", 2_000_000)
    margin = np.array([[[13, 22], [11, 14]], [[36, 66], [45, 33]]])
    fiber = lb.Fiber.from_table(np.random.default_rng(0).multinomial(margin, np.full(10, 0.1)), "B|A", "C|A")
    drawn = lb.draw(fiber, 1000, "hypergeometric", 1, method="chain")
    assert not drawn.mixed
    assert len(set(drawn.tables[:, 0].sum(axis=(1, 2, 3)).tolist())) > 1


def test_moves_that_the_fiber_has_no_room_for_do_not_count_against_mixing():
    assert lb.draw(lb.Fiber.from_table([[4, 3, 0], [2, 5, 0]], "A", "B"), 1000, rng=1, method="chain").mixed


def test_a_loose_bound_does_not_refuse_a_tiny_fiber():
    fiber = lb.Fiber.from_matrix([[2**65, 7, 12 - 2**65], [-8, 0, 8]], [19, 0])
    assert lb.sample(fiber, 1, "hypergeometric").tolist() == [[1, 1, 1]]
