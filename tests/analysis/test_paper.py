"""The numbers of Slavković, Zhu and Petrović's paper, and its corrections."""

import itertools
import logging

import numpy as np
import pytest
from helpers import fixture_table

import latticebridge as lb

DOWNLOADS, SECOND = fixture_table("downloads"), fixture_table("three_by_two_by_two")


@pytest.mark.parametrize(
    ("table", "releases", "options", "expected"),
    [
        (DOWNLOADS, ["Download|Gender"], {}, 128676),
        (DOWNLOADS, ["Download given Gender"], {"allow_empty": True}, 129778),
        (DOWNLOADS, ["Download|Gender"], {"total": 51}, 0),
        (DOWNLOADS, ["Gender,Download"], {}, 22176),
        (SECOND, ["B|A"], {"total": 24}, 52937),
        (SECOND, ["B|A"], {}, 1187848498271),
        (SECOND, ["B|A"], {"total": 2400}, 96999660430647444101),
        (SECOND, ["B|A"], {"total": 24000}, 9501190342113804461451781001),
        (SECOND, ["A|B,C"], {}, 5715),
        (SECOND, ["B|C"], {}, 6130182419416),
        (SECOND, ["C|A"], {"total": 24}, 22440),
        (SECOND, ["B|A", "C|A"], {"total": 24}, 36),
        (SECOND, ["B|A", "C|A"], {}, 3066315),
        (SECOND, ["A,B", "A,C"], {}, 13671),
        (SECOND, ["B|A", "C|A", "A"], {}, 13671),
    ],
)
def test_counts(table, releases, options, expected):
    result = lb.crosscheck(lb.Fiber.from_table(table, *releases, **options))
    assert (result.verdict, result.count) == ("agree", expected)


@pytest.mark.parametrize(
    ("total", "margins", "about_margins", "about_tables"),
    [(24, 7, 12, 65150), (240, 1141, 1200, 1.188479935e12), (24000, 11994001, 12000000, 9.501190349e27)],
)
def test_margins_and_approximations(total, margins, about_margins, about_tables):
    fiber = lb.Fiber.from_table(SECOND, "B|A", total=total)
    assert (lb.margins(fiber).count(), lb.margins(fiber).approximate_count()) == (margins, about_margins)
    assert float(lb.approximate_count(fiber)) == pytest.approx(about_tables, rel=1e-5 if total == 24 else 1e-9)


def test_the_equation_and_its_lattice():
    possible = lb.margins(lb.Fiber.from_table(SECOND, "B|A", total=24))
    assert possible.m == (2, 3, 4)
    everything = itertools.product(range(2, 25, 2), range(3, 25, 3), range(4, 25, 4))
    assert [tuple(margin) for margin in possible] == [sizes for sizes in everything if sum(sizes) == 24]
    origin, basis = possible.lattice()
    assert origin @ possible.m == 24
    assert abs(np.cross(*basis)).tolist() == [2, 3, 4]  # so the basis spans the whole kernel


def test_margins_common_to_two_conditionals():
    assert lb.margins(lb.Fiber.from_table(SECOND, "B|A", "C|A")).count() == 361
    assert not lb.margins(lb.Fiber.from_table(SECOND, "B|A", "C|A")).is_unique()
    small = lb.margins(lb.Fiber.from_table(SECOND, "B|A", "C|A", total=24))
    assert small.is_unique()
    assert [margin.tolist() for margin in small] == [[6, 6, 12]]


def test_margins_are_listed_lazily_at_any_total():
    first = next(iter(lb.margins(lb.Fiber.from_table(SECOND, "B|A", total=10**30))))
    assert sum(first.tolist()) == 10**30


@pytest.mark.parametrize(
    ("table", "releases", "moves", "changing"),
    [
        (DOWNLOADS, ["Download|Gender"], 5, 1),
        (SECOND, ["B|A"], 8, 2),
        (SECOND, ["A|B,C"], 4, 4),
        (SECOND, ["B|C"], 9, 1),
        (SECOND, ["B|A", "C|A"], 5, 2),
        (SECOND, ["A,B", "A,C"], 3, 0),
    ],
)
@pytest.mark.parametrize("method", ["auto", "4ti2"])
def test_markov_bases(table, releases, moves, changing, method):
    basis = lb.markov_basis(lb.Fiber.from_table(table, *releases), method)
    assert (len(basis), basis.changes_margin().sum(), basis.scope, basis.minimal) == (moves, changing, "all", True)


def test_the_matrix():
    fiber = lb.Fiber.from_table(DOWNLOADS, "Download|Gender")
    assert fiber.matrix().tolist() == [[1] * 8, [2, -3, 0, 0] * 2, [0, 0, 4, -1] * 2]
    assert fiber.rhs().tolist() == [50, 0, 0]
    assert [side.tolist() for side in fiber.inequalities()] == [[[1, 1, 0, 0] * 2, [0, 0, 1, 1] * 2], [1, 1]]
    assert len(lb.Fiber.from_table(SECOND, "A|B,C").matrix()) == 1 + 4 * (3 - 1)


def test_bounds():
    fiber = lb.Fiber.from_table(DOWNLOADS, "Download|Gender")
    assert lb.bounds(fiber).to_numpy().tolist() == [[0, 27], [0, 18], [0, 9], [0, 36]] * 2
    assert lb.bounds(fiber, method="relaxed")["upper"].tolist() == pytest.approx([29.4, 19.6, 9.8, 39.2] * 2)
    for method in ("sharp", "quick"):
        margin = lb.bounds(fiber, "Gender,Download", method=method)
        assert margin.to_numpy().tolist() == [[3, 27], [2, 18], [1, 9], [4, 36]]
        assert margin.attrs["sharp"] == (method == "sharp")
    assert lb.bounds(lb.Fiber.from_table(DOWNLOADS, "Gender,Download"))["upper"].tolist() == [15, 10, 5, 20] * 2


def test_the_conjecture_on_the_size_of_a_basis_is_false():
    table = lb.Table([[[1, 0], [1, 0], [2, 0]], [[2, 0], [3, 0], [3, 0]]])
    fiber = lb.Fiber.from_table(table, "A|B", total=60)
    assert len(lb.markov_basis(fiber)) == len(lb.markov_basis(fiber, "4ti2")) == 9
    assert len(lb.fourti2.markov([[5, 6, 7, 8]])) == 5


def test_a_dag_reduces_only_when_its_margins_are_unique(caplog):
    caplog.set_level(logging.INFO, "latticebridge")
    assert len(lb.markov_basis(lb.Fiber.from_table(SECOND, "B|A", "C|A"))) == 5
    assert "Wermuth" not in caplog.text
    pinned = lb.Fiber.from_table(SECOND, "B|A", "C|A", total=24)
    assert (len(lb.markov_basis(pinned)), len(lb.markov_basis(pinned, scope="all"))) == (3, 5)
    assert "Wermuth" in caplog.text
    chain = lb.Fiber.from_table(SECOND, "B|A", "A|C", "C")
    assert lb.bounds(chain).equals(lb.bounds(lb.Fiber.from_table(SECOND, "A,B", "A,C")))
