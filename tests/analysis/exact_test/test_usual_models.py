"""Exact two-way tests, stratified tests and square tables, against R, enumeration and closed forms."""

import itertools
import json
import math
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import latticebridge as lb
from latticebridge.analysis.exact_test import exactly
from latticebridge.native.sampling.network import paths

R_CASES = json.loads(Path(__file__).with_name("r_answers.json").read_text())["cases"]
JOB_SATISFACTION = [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]]  # Agresti (2002)


@pytest.mark.parametrize("case", R_CASES, ids=lambda case: "x".join(map(str, case["shape"])))
def test_rs_answers(case):
    counts = np.reshape(case["counts"], case["shape"])
    result = lb.exact_test(counts, *(["A,C", "B,C"] if counts.ndim == 3 else []), rng=1, **case["keywords"])
    if "asymptotic" in case:
        assert result.asymptotic_pvalue == pytest.approx(case["asymptotic"], rel=1e-8)
    if case["p"] < 0:  # R has no exact test for these strata
        assert result.pvalue == pytest.approx(case["asymptotic"], abs=5 * result.standard_error)
    else:
        assert result.exact
        assert result.pvalue == pytest.approx(case["p"], rel=1e-5, abs=0)


@pytest.mark.parametrize("statistic", ["probability", "pearson", "g2"])
@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (6, 2), (3, 3), (3, 5), (4, 4), (5, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_the_network_against_enumeration(statistic, shape, seed, monkeypatch):
    monkeypatch.setattr(paths, "_WORK_AT_ONCE", [10, 2_000_000][seed % 2])
    rng = np.random.default_rng(seed)
    counts = rng.multinomial(150 // math.prod(shape), rng.dirichlet(np.ones(math.prod(shape)))).reshape(shape)
    counts += np.eye(*shape, dtype=int) | np.eye(*shape, dtype=int)[::-1, ::-1]
    listed = lb.exact_test(counts, statistic=statistic, method="enumerate")
    filled = counts[np.ix_(counts.any(axis=1), counts.any(axis=0))]
    assert paths.network_pvalue(filled, statistic) == pytest.approx(listed.pvalue, rel=1e-9)


def test_the_network_on_a_large_sparse_table():
    counts = np.random.default_rng(0).multinomial(22, np.full(144, 1 / 144)).reshape(12, 12)
    exact, sampled = lb.exact_test(counts), lb.exact_test(counts, method="decomposable", rng=1)
    assert (exact.method, exact.pvalue) == ("network", pytest.approx(sampled.pvalue, abs=4 * sampled.standard_error))


def test_a_tiny_p_keeps_its_digits():
    result = lb.exact_test(30 * np.eye(3, dtype=int).repeat([1, 1, 2], axis=1) // [1, 1, 2, 2] * 2)
    ways = Fraction(math.factorial(60) ** 3, math.factorial(180))
    assert (result.method, result.pvalue) == ("network", pytest.approx(float(6 * ways), rel=1e-9, abs=0))


def test_the_networks_result_can_be_drawn_and_sent():
    result = pickle.loads(pickle.dumps(lb.exact_test(JOB_SATISFACTION)))
    assert (result.method, result.df, result.model) == ("network", 9, "independence of A and B")
    assert np.mean(result.null >= result.statistic - 1e-9) == pytest.approx(result.pvalue, abs=0.02)
    assert result.asymptotic_pvalue == pytest.approx(stats.chi2_contingency(JOB_SATISFACTION).pvalue)


@pytest.mark.parametrize("limit", ["_MOST_ARCS", "_MOST_PAST_VALUES", "_MOST_LAST_ARCS"])
def test_past_its_reach_the_network_gives_way_and_says_so(limit, monkeypatch, caplog):
    monkeypatch.setattr(paths, limit, 5)
    with caplog.at_level("INFO", "latticebridge"):
        result = lb.exact_test(JOB_SATISFACTION, rng=1)
    assert "out of reach" in caplog.text
    assert (result.exact, result.pvalue) == (False, pytest.approx(0.782685, abs=4 * result.standard_error))


@pytest.mark.parametrize("statistic", ["probability", "pearson", "g2"])
def test_a_2x2_table_on_both_sides_of_the_threshold(statistic, monkeypatch):
    listed = lb.exact_test([[210, 300], [350, 400]], statistic=statistic)
    monkeypatch.setattr(exactly, "_LARGEST_WEIGHED_BY_FACTORIALS", 0)
    other = lb.exact_test([[210, 300], [350, 400]], statistic=statistic)
    assert (listed.method, other.method, other.pvalue) == ("enumeration", "first cell", pytest.approx(listed.pvalue))


def test_a_2x2_table_of_a_billion():
    n, d = 249_000_000, 80_000
    result = lb.exact_test([[n + d, n - d], [n - d, n + d]])
    assert result.exact
    assert result.pvalue == pytest.approx(2 * stats.norm.sf((d - 0.5) / math.sqrt(n / 4)), rel=1e-4, abs=0)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_mcnemars_test_is_a_binomial_one(alternative):
    result = lb.exact_test([[9, 5], [17, 15]], model="symmetry", alternative=alternative)
    assert result.pvalue == pytest.approx(stats.binomtest(5, 22, alternative=alternative).pvalue)


def test_bowkers_test_pairs_levels_by_their_labels():
    counts, pairs = np.array([[4, 3, 0], [1, 5, 6], [4, 2, 7]]), [(3, 1), (0, 4), (6, 2)]
    table = lb.Table(counts[:, ::-1], {"Before": list("abc"), "After": list("cba")})
    result = lb.exact_test(table, model="symmetry", statistic="pearson")

    def bowker(above):
        return sum(Fraction((2 * n - sum(pair)) ** 2, sum(pair)) for n, pair in zip(above, pairs, strict=True))

    extreme = [n for n in itertools.product(range(5), range(5), range(9)) if bowker(n) >= bowker([3, 0, 6])]
    assert (result.statistic, result.df) == (pytest.approx(7), 3)
    assert result.pvalue == pytest.approx(sum(stats.binom.pmf(n, [4, 4, 8], 0.5).prod() for n in extreme))


def test_quasi_symmetry_of_a_3x3_table_is_quasi_independence():
    counts = [[40, 3, 9], [8, 50, 6], [4, 12, 70]]
    one, other = (
        lb.exact_test(counts, statistic="g2", **how) for how in ({"model": "quasi-symmetry"}, {"fixed": "diagonal"})
    )
    assert (one.pvalue, one.statistic) == pytest.approx((other.pvalue, other.statistic))
    assert one.df == other.df == 1


def test_a_function_as_the_statistic():
    table = [[3, 1], [1, 3]]
    assert lb.exact_test(table, statistic=np.trace).pvalue == pytest.approx(17 / 70)
    assert lb.exact_test(table, statistic=np.trace, alternative="less").pvalue == pytest.approx(69 / 70)
    with pytest.raises(lb.InputError, match="finite"):
        lb.exact_test(table, statistic=lambda _: math.nan)


@pytest.mark.parametrize(
    ("margins", "words", "df"),
    [
        ([], "independence of A, B and C", 12),
        (["A,C", "B,C"], "independence of A and B given C", 6),
        (["A,B", "C"], "independence of (A,B) and C", 10),
        (["A,B", "A,C", "B,C"], "no interaction of 3 or more variables", 4),
        (["A", "B"], "independence of A and B, with equally likely levels of C", 14),
    ],
)
def test_the_model_is_named(margins, words, df):
    result = lb.exact_test(np.ones((2, 3, 3), dtype=int), *margins, draws=100, rng=1)
    assert (result.model, result.df) == (words, df)


@pytest.mark.parametrize("keywords", [{"alternative": "less"}, {"statistic": "cmh"}, {"model": "symmetry"}])
def test_what_does_not_apply_is_refused(keywords):
    with pytest.raises(lb.InputError):
        lb.exact_test(np.ones((3, 3, 3), dtype=int), **keywords)


def test_slips_are_pointed_out(cli, write, tmp_path):
    table = write("moves.csv", "From,To,count\nA,B,6\nA,C,4\nB,A,5\nB,C,7\nC,A,6\nC,B,5\n")
    assert "--fixed missing" in cli("test", table).stderr
    assert not cli("test", table, "--fixed", "missing").stderr
    assert "-r 'From' -r 'To'" in cli("test", table, "-r", "From,To").stderr
    assert "confidential" in cli("test", table, "--model", "symmetry", "--record", tmp_path / "run.json").stderr
