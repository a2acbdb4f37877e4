import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import brute_force
from scipy import stats
from scipy.stats.contingency import odds_ratio

import latticebridge as lb
from latticebridge.native.sampling import score_sums

R = json.loads(Path(__file__).with_name("r_odds_and_trends.json").read_text())


def interval(found):
    return found.odds_ratio, found.odds_ratio_lower, found.odds_ratio_upper


@pytest.mark.parametrize("case", R["odds"])
def test_odds_ratios_as_in_r(case):
    """R's roots are good to about four digits."""
    counts = np.reshape(case["counts"], case["shape"])
    found = lb.exact_test(counts, *["A,C", "B,C"] * (counts.ndim == 3), confidence=case["confidence"], draws=100)
    assert interval(found) == pytest.approx((case["estimate"], case["lower"], case["upper"]), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize(
    "counts", [[[28, 98], [23, 94]], [[2000, 3], [2, 900]], [[1, 10**5], [3, 2]], [[0, 1], [1, 9]]]
)
@pytest.mark.parametrize("confidence", [0.5, 0.999999])
def test_odds_ratios_as_in_scipy(counts, confidence):
    expected = odds_ratio(counts)
    found = interval(lb.exact_test(counts, confidence=confidence))
    assert found == pytest.approx((expected.statistic, *expected.confidence_interval(confidence)), rel=1e-6)


def test_matched_pairs_have_a_binomial_interval():
    strata = [[[1, 0], [0, 1]]] * 900 + [[[0, 1], [1, 0]]] * 100 + [[[1, 0], [1, 0]]] * 50
    found = lb.exact_test(strata, "A,B", "A,C", statistic="cmh")
    ends = stats.binomtest(900, 1000).proportion_ci()
    assert interval(found) == pytest.approx((9, *(end / (1 - end) for end in ends)), rel=1e-8)


def test_which_odds_ratio_is_shown(cli, write):
    found = cli("test", write("t.csv", "Arm\\Outcome,ill,well\nnew,5,0\nold,1,4\n"), "--json").json
    assert (found["odds_ratio"], found["odds_ratio_upper"], found["test"]) == ("inf", "inf", "Fisher's exact test")
    assert found["odds_ratio_of"] == "the odds of Outcome=ill against well, for Arm=new over those for old"
    assert interval(lb.exact_test([[0, 0], [3, 4]])) == (None, 0, math.inf)
    assert interval(lb.exact_test([[3, 1], [2, 4]], model="symmetry")) == (None, None, None)
    assert "every level of A" in lb.exact_test(np.ones((3, 2, 2), int)).odds_ratio_of


def by_fractions(counts, margins, weights, alternative):
    tables = brute_force(lb.Fiber.from_table(counts, *margins)).tolist()
    chances = [Fraction(1, math.prod(map(math.factorial, table))) for table in tables]
    sums = [sum(n * w for n, w in zip(table, weights, strict=True)) for table in [counts.ravel().tolist(), *tables]]
    mean = sum(chance * value for chance, value in zip(chances, sums[1:], strict=True)) / sum(chances)
    rank = {"greater": lambda s: s, "less": lambda s: -s, "two-sided": lambda s: abs(s - mean)}[alternative]
    return sums[0], sum(c for c, s in zip(chances, sums[1:], strict=True) if rank(s) >= rank(sums[0])) / sum(chances)


@pytest.mark.parametrize("shape", [(2, 4), (4, 2), (3, 3), (2, 2, 2), (2, 2, 3)])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_trends_against_fractions(shape, alternative):
    margins, names = (["A", "B"], "AB") if len(shape) == 2 else (["A,B", "A,C"], "BC")
    for seed in range(4):
        rng = np.random.default_rng(seed)
        counts = rng.multinomial(8, np.ones(math.prod(shape)) / math.prod(shape)).reshape(shape)
        scores = [[Fraction(int(k), 4) for k in rng.permutation(12)[:size] - 3] for size in shape[-2:]]
        weights = [u * v for u, v in itertools.product(*scores)] * math.prod(shape[:-2])
        given = dict(zip(names, scores, strict=True))
        found = lb.exact_test(counts, *margins, statistic="trend", scores=given, alternative=alternative)
        assert found.exact
        assert (found.statistic, found.pvalue) == pytest.approx(by_fractions(counts, margins, weights, alternative))


@pytest.mark.parametrize("case", R["trends"])
def test_asymptotic_trends_as_in_r(case):
    found = lb.exact_test(np.reshape(case["counts"], case["shape"]), statistic="trend")
    assert (found.exact, found.asymptotic_pvalue) == (True, pytest.approx(case["asymptotic"], rel=1e-9))


@pytest.mark.parametrize("shift", [20, 250])
def test_a_trend_over_thousands_of_persons_with_two_scores_is_hypergeometric(shift):
    counts = np.array([[500 + shift, 500, 500, 500 - shift], [500 - shift, 500, 500, 500 + shift]])
    found = lb.exact_test(counts, statistic="trend", scores=[0, 0, 1, 1], alternative="greater")
    assert found.method == "convolution"
    assert found.pvalue == pytest.approx(stats.hypergeom.sf(999 + shift, 4000, 2000, 2000), rel=1e-9)


def test_past_its_limit_a_trend_is_sampled(monkeypatch):
    counts = np.random.default_rng(0).integers(30, 60, (2, 7))
    exact = lb.exact_test(counts, statistic="trend")
    monkeypatch.setattr(score_sums, "_MOST_PRODUCTS", 10)
    sampled = lb.exact_test(counts, statistic="trend", rng=1)
    assert (exact.exact, sampled.exact) == (True, False)
    assert sampled.pvalue == pytest.approx(exact.pvalue, abs=4 * sampled.standard_error)


def test_the_scores_are_said_and_checked(cli, write):
    path = write("t.csv", "Arm\\Dose,none,low,high\nill,0,1,4\nwell,9,8,5\n")
    assert (
        "Scores of Dose: none 0, low 0.5, high 4"
        in cli("test", path, "--statistic", "trend", "--scores", "0,.5,4").stdout
    )
    by_label = lb.exact_test(lb.read_table(path), statistic="trend", scores={"high": 4, "none": 0, "low": 0.5})
    assert by_label.scores == {"Arm": {"ill": 0, "well": 1}, "Dose": {"none": 0, "low": 0.5, "high": 4}}
    for scores, words in (([1, 2, 3], "name their variable"), ({"A": [1, 1, 1]}, "different"), ({"A": "x"}, "scores")):
        with pytest.raises(lb.InputError, match=words):
            lb.exact_test(np.ones((3, 3), int), statistic="trend", scores=scores)
