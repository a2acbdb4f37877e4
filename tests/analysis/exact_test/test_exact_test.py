import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import brute_force, fixture_table
from scipy import stats

import latticebridge as lb
from latticebridge.analysis.sample.metropolis import MetropolisChains
from latticebridge.native.sampling.statistics import Statistic

NO_THREE_WAY = ("A,B", "A,C", "B,C")


@pytest.mark.parametrize("table", [[[3, 1], [1, 3]], [[3, 7], [6, 4]], [[0, 5], [5, 0]], [[200, 300], [350, 400]]])
def test_fishers_test(table):
    result = lb.exact_test(table, "A", "B")
    assert (result.exact, result.standard_error) == (True, 0)
    assert result.pvalue == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-9)


@pytest.mark.parametrize("statistic", ["probability", "pearson", "g2"])
@pytest.mark.parametrize("seed", range(6))
def test_against_exact_fractions_with_many_ties(statistic, seed):
    counts = np.random.default_rng(seed).multinomial(9, np.full(9, 1 / 9)).reshape(3, 3)
    fitted = [Fraction(int(value), 9) for value in np.outer(counts.sum(1), counts.sum(0)).flat]
    score = {
        "probability": lambda table: math.prod(map(math.factorial, table)),
        "pearson": lambda table: sum((n - e) ** 2 / e for n, e in zip(table, fitted, strict=True) if e),
        "g2": lambda table: math.prod(n**n for n in table),
    }[statistic]
    tables = brute_force(lb.Fiber.from_table(counts, "A", "B")).tolist()
    weights = [Fraction(1, math.prod(map(math.factorial, table))) for table in tables]
    extreme = sum(w for w, table in zip(weights, tables, strict=True) if score(table) >= score(counts.ravel().tolist()))
    assert lb.exact_test(counts, "A", "B", statistic=statistic).pvalue == pytest.approx(float(extreme / sum(weights)))


def test_a_near_tie_that_floats_cannot_see():
    observed = np.array([10**6, 10**6 + 2])
    measure = Statistic("probability", observed, np.full(2, 10**6 + 1.0))
    tables = np.array([[10**6 + 1, 10**6 + 1], [10**6 + 2, 10**6]])
    assert measure.at_least_observed(tables, np.full(2, measure.value)).tolist() == [False, True]


def test_published_statistics():
    """As R's loglin gives them."""
    table = fixture_table("ucb_admissions")
    result = lb.exact_test(table, "Admit,Dept", "Gender,Dept", statistic="g2", rng=1)
    assert result.statistic == pytest.approx(21.7355068, abs=1e-6)
    assert not result.exact
    assert result.pvalue == pytest.approx(stats.chi2.sf(21.7355, 6), abs=4 * result.standard_error)


def test_fitting_copes_with_zero_margins_and_no_estimate():
    zero_margin = lb.exact_test([[0, 0, 0], [2, 1, 3], [1, 4, 1]], "A", "B", statistic="pearson")
    assert zero_margin.statistic == pytest.approx(stats.chi2_contingency([[2, 1, 3], [1, 4, 1]]).statistic)
    counts = np.reshape([0, 2, 1, 3, 2, 2, 4, 0], (2, 2, 2))  # Haberman's (1974) example
    result = lb.exact_test(counts, *NO_THREE_WAY, statistic="g2")
    assert (result.pvalue, result.draws) == (1, 1)
    assert result.fitted == pytest.approx(counts)


@pytest.mark.parametrize("method", ["sample", "chain"])
@pytest.mark.parametrize(("shape", "margins"), [((3, 4), ("A", "B")), ((2, 3, 3), NO_THREE_WAY)])
def test_sampling_reaches_its_target(method, shape, margins):
    counts = np.random.default_rng(2).integers(0, 7, shape)
    exact, sampled = lb.exact_test(counts, *margins), lb.exact_test(counts, *margins, method=method, rng=1)
    assert (exact.exact, sampled.exact, sampled.mixed) == (True, False, True)
    assert sampled.standard_error <= 0.002
    assert sampled.pvalue == pytest.approx(exact.pvalue, abs=4 * sampled.standard_error)


def test_the_chains_standard_error_is_its_real_spread(monkeypatch):
    run = MetropolisChains.run  # with few steps between draws, so that ignoring their correlation would show
    monkeypatch.setattr(MetropolisChains, "run", lambda self, draws, _, summarise: run(self, draws, 10, summarise))
    counts = np.random.default_rng(5).integers(0, 4, (6, 6))
    results = [lb.exact_test(counts, "A", "B", method="chain", draws=20000, rng=seed) for seed in range(100)]
    assert np.mean([result.effective_size for result in results]) < 20000 / 4
    spread = np.std([result.pvalue for result in results], ddof=1)
    assert np.mean([result.standard_error for result in results]) == pytest.approx(spread, rel=0.2)


def test_a_sampled_p_is_never_zero():
    result = lb.exact_test(fixture_table("hair_eye_color"), "Hair", "Eye", "Sex", draws=999, rng=0)
    assert result.pvalue == 1 / 1000
    assert result.standard_error > 0


def test_a_model_is_margins():
    with pytest.raises(lb.InputError, match="margins"):
        lb.exact_test([[1, 2], [3, 4]], "A|B")


@pytest.mark.parametrize("method", ["sample", "chain"])
def test_a_seed_gives_one_result_on_any_number_of_cores(method, monkeypatch):
    def drawn(cores):
        monkeypatch.setattr("latticebridge.runtime.threads.cores", lambda: cores)
        return lb.exact_test([[9, 4, 7], [3, 8, 6]], "A", "B", method=method, draws=35_000, rng=1).null

    assert np.array_equal(drawn(1), drawn(5))
