"""Draws of zeros and ones, and under Poisson means."""

import numpy as np
import pytest
from helpers import assert_follows, brute_force

import latticebridge as lb
from latticebridge.analysis.methods import first_answer, named
from latticebridge.analysis.sample import draws, independent
from latticebridge.analysis.sample.target import TargetDistribution

PRESENCES = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 1]])


def binary(table):
    return lb.Fiber.from_table(table, "A", "B", binary=True)


@pytest.mark.parametrize("within_reach", [True, False])
def test_zeros_and_ones_are_uniform_within_the_recursions_reach_and_past_it(within_reach, monkeypatch, caplog):
    caplog.set_level("INFO")
    if not within_reach:
        monkeypatch.setattr(independent, "_BINARY_SECONDS", 0)
        monkeypatch.setattr("latticebridge.analysis.sample.target.listing", lambda _: None)
    drawn = lb.draw(binary(PRESENCES), 4000, rng=1)
    assert (drawn.independent, drawn.mixed, "out of reach" in caplog.text) == (within_reach, True, not within_reach)
    assert_follows(drawn.tables[::2], np.array([table.ravel() for table in lb.tables(binary(PRESENCES))]), "uniform")


@pytest.mark.parametrize("seconds", [0, 2])
def test_large_permutation_matrices_have_one_fixed_point_on_average(seconds, monkeypatch):
    monkeypatch.setattr(independent, "_BINARY_SECONDS", seconds)
    monkeypatch.setattr("latticebridge.analysis.sample.target.listing", lambda _: None)
    tables = lb.sample(binary(np.eye(25, dtype=int)), 1000, rng=1)
    assert (tables.sum(axis=1) == 1).all()
    assert np.trace(tables, axis1=1, axis2=2).mean() == pytest.approx(1, abs=0.15)


def test_sums_that_no_zeros_and_ones_have():
    with pytest.raises(lb.EmptyFiberError):
        lb.sample(lb.Fiber.from_margins({"A": [4, 4, 4, 1, 1], "B": [4, 4, 4, 1, 1]}, binary=True), 1)


def test_zeros_and_ones_without_the_option_get_a_warning(caplog):
    lb.sample(binary(PRESENCES), 1)
    assert "binary" not in caplog.text
    lb.sample(lb.Fiber.from_table(PRESENCES, "A", "B"), 1)
    assert "binary=True" in caplog.text


@pytest.mark.parametrize("method", ["auto", "chain", "sequential"])
def test_traffic_on_a_line(method):
    fiber = lb.Fiber.from_matrix([[1, 1, 0], [0, 1, 1]], [3, 2])
    middle = lb.draw(fiber, 10_000, "hypergeometric", 1, means=[1, 4, 1], method=method).tables[:, 1]
    assert np.bincount(middle) / 10_000 == pytest.approx(np.array([1, 24, 96]) / 121, abs=0.015)


@pytest.mark.parametrize("method", ["auto", "chain", "sequential"])
@pytest.mark.parametrize("releases", [["A", "B"], ["A|B"], ["A,B"]])
def test_means_overrule_the_structure_of_a_release(method, releases):
    fiber = lb.Fiber.from_table([[[2, 0], [1, 1]], [[1, 1], [0, 2]]], *releases)
    means, tables = np.random.default_rng(0).uniform(0.2, 3, (2, 2, 2)), brute_force(fiber)
    factorials = np.cumprod([1, *range(1, 9)])
    weights = (means.ravel() ** tables / factorials[tables]).prod(axis=1)
    found = lb.draw(fiber, 8000, rng=1, means=means, method=method).tables.mean(axis=0).ravel()
    assert found == pytest.approx(weights @ tables / weights.sum(), abs=0.06)


def test_alleles_pair_at_random():
    fiber = lb.Fiber.from_matrix([[2, 1, 0, 1, 0, 0], [0, 1, 2, 0, 1, 0], [0, 0, 0, 1, 1, 2]], [5, 4, 3])
    distribution = TargetDistribution(fiber, False, np.array([1.0, 2, 1, 2, 2, 1]))
    found = [
        first_answer(named(draws.METHODS, name), draws.for_tables(distribution, 20_000, np.random.default_rng(1)), "")[
            0
        ].tables
        for name in ("pairing", "listed")
    ]
    assert all(table in fiber for table in found[0][:100])
    assert found[0].mean(axis=0) == pytest.approx(found[1].mean(axis=0), abs=0.03)


@pytest.mark.parametrize(("means", "words"), [([1, 0, 1], "x=2 is 0"), ([1, 2], "shape"), (["a", 1, 1], "numbers")])
def test_bad_means(means, words):
    with pytest.raises(lb.InputError, match=words):
        lb.sample(lb.Fiber.from_matrix([[1, 1, 0], [0, 1, 1]], [3, 2]), 1, means=means)
