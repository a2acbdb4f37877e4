"""Designs, means, Hardy–Weinberg equilibrium, and zeros and ones."""

import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import latticebridge as lb

R = json.loads(Path(__file__).with_name("r_odds_and_trends.json").read_text())
TRIANGLE = [[4], [3, 5], [9, 2, 1]]


def by_fractions(counts, design, means):
    """By probability, over every table with the same total."""

    def chance(table):
        return math.prod(Fraction(mean) ** n / math.factorial(n) for mean, n in zip(means, table, strict=True))

    cuts = itertools.combinations(range(sum(counts) + len(counts) - 1), len(counts) - 1)
    tables = np.diff(list(cuts), axis=1, prepend=-1, append=sum(counts) + len(counts) - 1) - 1
    chances = list(map(chance, tables[((tables - counts) @ np.transpose(design) == 0).all(axis=1)].tolist()))
    return sum(own for own in chances if own <= chance(counts)) / sum(chances)


@pytest.mark.parametrize("seed", range(8))
def test_designs_and_means_against_fractions(seed):
    rng = np.random.default_rng(seed)
    counts, design = rng.integers(0, 5, 6).tolist(), [[1] * 6, rng.integers(-1, 3, 6).tolist()]
    means = rng.integers(1, 4, 6).tolist() if seed % 2 else None
    found = lb.exact_test(counts, design=design, means=means)
    assert found.pvalue == pytest.approx(by_fractions(counts, design, means or [1] * 6), rel=1e-12)
    assert design @ found.fitted == pytest.approx(np.dot(design, counts), abs=1e-8)
    for method in ("chain", "sequential") if seed < 2 else ():
        sampled = lb.exact_test(counts, design=design, means=means, method=method, draws=8000, rng=1)
        assert sampled.pvalue == pytest.approx(found.pvalue, abs=4 * sampled.standard_error)


def test_a_logistic_regression_is_fitted_as_in_r():
    dead, doses = np.array([1, 3, 4, 8, 9]), [0, 0.5, 1, 2, 4]
    design = [np.kron(np.ones(5), [1, 0]), np.kron(doses, [1, 0])]
    found = lb.exact_test(np.column_stack([dead, 10 - dead]), "A", design=design, statistic="g2")
    assert found.fitted[:, 0] == pytest.approx(R["logistic"]["fitted"])
    assert (found.statistic, found.df, found.exact) == (pytest.approx(R["logistic"]["deviance"]), 3, True)


@pytest.mark.parametrize("statistic", ["probability", "pearson", "g2"])
def test_the_design_of_some_margins_gives_their_test(statistic):
    counts = np.array([[3, 0, 1], [1, 0, 4], [2, 0, 2]])
    design = lb.Fiber.from_table(counts, "A", "B").matrix()
    found = [
        lb.exact_test(counts, statistic=statistic, **more) for more in ({}, {"design": design}, {"means": [2] * 9})
    ]
    assert [(own.pvalue, own.df) for own in found] == [(pytest.approx(found[0].pvalue), 2)] * 3


def test_files_of_designs_and_means(cli, write, tmp_path):
    table = write("t.csv", "Route,Count\na,2\nb,1\nc,1\n")
    designs = [write("d.mat", "2 3\n1 1 0\n0 1 1\n"), write("d.csv", "1,1,0\n0,1,1\n")]
    means = [write("m.txt", "1 4 1\n"), write("m.csv", "Route,Count\nc,0.5\nb,1\na,0.5\n")]
    for design, own in zip(designs, means, strict=True):
        found = cli("test", table, "--design", design, "--means", own, "--json", "--record", tmp_path / "r.json").json
        assert found["pvalue"] == pytest.approx(25 / 121)
    designs[1].unlink()
    cli("replay", tmp_path / "r.json")
    assert "3 cells" in cli("test", table, "--design", write("e.mat", "1 2\n1 1\n"), status=2).stderr


def test_hardy_weinberg_however_it_is_given(cli, write):
    counts = {"a/a": 4, "b/a": 2, "ab": 1, "bb": 5, "a/c": 9, "c/b": 2, "cc": 1}
    persons = [genotype for genotype, count in counts.items() for _ in range(count)]
    design = [[2, 1, 0, 1, 0, 0], [0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]]
    expected = pytest.approx(by_fractions([4, 3, 5, 9, 2, 1], design, [1, 2, 1, 2, 2, 1]))
    for given in (TRIANGLE, counts, persons, pd.Series(persons), pd.Series(counts), [[4, 3, 9], [0, 5, 2], [0, 0, 1]]):
        found = lb.exact_test(given, model="hardy-weinberg")
        assert (found.pvalue, found.df, found.fitted[0]) == (expected, 3, pytest.approx(20**2 / 96))
    for text in (
        ",a,b,c\na,4,,\nb,3,5,\nc,9,2,1\n",
        ",7,9,12\n7,4,,\n9,3,5,\n12,9,2,1\n",
        "\n".join(["Genotype", *persons]),
    ):
        assert cli("test", write("g.csv", text), "--model", "hardy-weinberg", "--json").json["pvalue"] == expected


def test_hardy_weinberg_gives_louis_and_dempsters_value_and_samples_many_alleles():
    triangle = [[0], [3, 1], [5, 18, 1], [3, 7, 5, 2]]
    assert lb.exact_test(triangle, model="hardy-weinberg").pvalue == pytest.approx(0.01744, abs=1e-5)
    many = [np.random.default_rng(k).integers(5, 15, k).tolist() for k in range(1, 9)]
    found = lb.exact_test(many, model="hardy-weinberg", alternative="less", rng=1)
    alleles = 2 * sum(map(sum, many))
    assert (found.method, found.pvalue < 0.01) == ("pairing", True)
    mixed = found.to_pandas()["fitted"][lambda s: [label[0] != label[2] for label in s.index]].sum()
    assert found.null.mean() == pytest.approx(mixed * alleles / (alleles - 1), abs=0.3)


@pytest.mark.parametrize(
    ("genotypes", "words"), [(["AB", "NA"], "missing"), (["AB", "./."], "missing"), (["ABC"], "alleles")]
)
def test_genotypes_that_cannot_be_read(genotypes, words):
    with pytest.raises(lb.InputError, match=words):
        lb.exact_test(genotypes, model="hardy-weinberg")


def c_score(table):
    pairs = list(itertools.combinations(table.tolist(), 2))
    alone = (sum(map(int.__gt__, *pair)) * sum(map(int.__lt__, *pair)) for pair in pairs)
    return sum(alone) / len(pairs)


def test_the_c_score_over_all_tables_of_zeros_and_ones(caplog):
    table = np.array([[1, 1, 0, 0], [1, 0, 1, 1], [0, 0, 1, 1], [1, 1, 0, 0]])
    every = np.array(list(itertools.product((0, 1), repeat=16))).reshape(-1, 4, 4)
    same = every[
        (every.sum(axis=1) == table.sum(axis=0)).all(axis=1) & (every.sum(axis=2) == table.sum(axis=1)).all(axis=1)
    ]
    expected = np.mean([c_score(other) >= c_score(table) for other in same])
    for statistic in ("probability", "c-score", c_score):
        found = lb.exact_test(table, binary=True, statistic=statistic)
        assert (found.statistic, found.pvalue) == pytest.approx((c_score(table), expected))
    assert found.fitted.sum(axis=0) == pytest.approx(table.sum(axis=0))
    assert found.fitted.max() < 1
    sampled = lb.exact_test(table, binary=True, method="sample", rng=1)
    assert (sampled.method, sampled.pvalue) == ("binary", pytest.approx(expected, abs=4 * sampled.standard_error))
    assert not caplog.text
    lb.exact_test(table)
    assert "binary=True" in caplog.text


def test_results_carry_labels_and_leave_out_what_does_not_apply():
    found = lb.exact_test(lb.Table([[3, 1], [1, 3]], {"Poured": ["tea", "milk"], "Guess": ["tea", "milk"]}))
    assert found.to_pandas().loc["tea", "milk"].tolist() == pytest.approx([1, 2, -(0.5**0.5)])
    assert "Fisher's exact test" in repr(found)
    assert not any(word in repr(found) + found._repr_html_() for word in ("draws", "mixed"))


def test_a_triangle_of_genotypes_needs_no_warning_but_another_blank_does(cli, write):
    triangle = "Allele,A,B,C\nA,12,,\nB,5,9,\nC,3,2,7\n"
    assert "warning" not in cli("test", write("a.csv", triangle), "--model", "hardy-weinberg").stderr
    assert "warning" in cli("test", write("b.csv", triangle.replace(",5,", ",,")), "--model", "hardy-weinberg").stderr
