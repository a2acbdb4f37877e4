import numpy as np
import pytest
from helpers import brute_force, is_connected
from scipy import special

import latticebridge as lb

LONG = "From,To,count\na,b,3\na,c,1\nb,a,2\nb,c,2\nc,a,1\nc,b,1\n"
SQUARE = lb.Table([[1, 2, 1], [2, 2, 1], [0, 1, 1]], {"A": ["x", "y", "z, or other"], "B": ["y", "x", "z, or other"]})


@pytest.mark.parametrize(
    ("fixed", "cells"),
    [
        ("diagonal", [1, 3, 8]),
        ("diagonal:B,A", [1, 3, 8]),
        ("A=z, or other,B=x", [7]),
        ({"A": "y"}, [3, 4, 5]),
        (["A=x,B=y", "B=x, A=y"], [0, 4]),
    ],
)
@pytest.mark.parametrize("releases", [["A", "B"], ["B|A"]])
def test_every_question_keeps_the_fixed_cells(fixed, cells, releases):
    every = brute_force(lb.Fiber.from_table(SQUARE, *releases))
    tables = every[(every[:, cells] == SQUARE.counts.ravel()[cells]).all(axis=1)]
    fiber = lb.Fiber.from_table(SQUARE, *releases, fixed=fixed)
    assert lb.count(fiber) == lb.crosscheck(fiber).count == len(tables)
    assert sorted(table.ravel().tolist() for table in lb.tables(fiber)) == sorted(tables.tolist())
    assert lb.bounds(fiber)["upper"].tolist() == tables.max(axis=0).tolist()
    assert is_connected(tables, lb.markov_basis(fiber).to_numpy())
    assert all(table in fiber for table in lb.sample(fiber, 20, rng=1))
    assert lb.audit(fiber).hidden == 9 - len(cells)


def test_quasi_independence(write, cli):
    """The observed table has the weight 1/24."""
    path = write("t.csv", LONG)
    tables = np.array(
        [table.ravel() for table in lb.tables(lb.Fiber.from_table(lb.read_table(path), "From", "To", fixed="missing"))]
    )
    weights = 1 / special.factorial(tables).prod(axis=1)
    found = cli("test", path, "-r", "From", "-r", "To", "--fixed", "missing", "--json").json
    assert found["pvalue"] == pytest.approx(weights[weights <= 1 / 24 + 1e-12].sum() / weights.sum())
    fitted = lb.exact_test(lb.read_table(path), "From", "To", statistic="g2", fixed="diagonal").fitted
    assert fitted.sum(axis=1) == pytest.approx([4, 4, 2])
    assert (fitted == 0).sum() == 3


def test_fixed_cells_of_a_release(write, cli):
    top = 'version = 1\n{}\n[variables]\nA = ["x", "y", "z"]\nB = ["x", "y", "z"]\n'
    sums = '[[margin]]\nof = ["A"]\nvalues = [4, 4, 4]\n[[margin]]\nof = ["B"]\nvalues = [4, 4, 4]\n'
    assert lb.count(lb.read_fiber(write("r.toml", top.format('fixed = ["diagonal"]') + sums))) == 5
    known = '[[fixed]]\ncells = "diagonal"\nvalues = [2, 2, 2]\n'
    assert lb.count(lb.read_fiber(write("r.toml", top.format("") + sums + known))) == 3
    with pytest.raises(lb.InputError, match="another value"):
        lb.read_fiber(write("r.toml", top.format("") + sums + known + '[[fixed]]\ncells = "A=x"\nvalues = 1'))
    done = cli("count", write("r.toml", top.format("") + sums), "--fixed", "diagonal", "--json")
    assert (done.json["count"], "structural zeros" in done.stderr) == ("5", True)
    assert lb.count(lb.Fiber.from_margins({"A": [1] * 6, "B": [1] * 6}, fixed="diagonal")) == 265  # derangements


@pytest.mark.parametrize(
    ("table", "fixed", "words"),
    [
        (SQUARE, "diagonl", "did you mean 'diagonal'"),
        (SQUARE, "A=w", "unknown level of A"),
        (SQUARE, "missing", "leaves out"),
        (SQUARE, "A=x,A=y", "twice"),
        (lb.Table(np.ones((2, 2, 2), int)), "diagonal", "diagonal:A,B"),
        (lb.Table([[1]], {"A": ["p"], "B": ["q"]}), "diagonal", "labels in common"),
    ],
)
def test_unclear_cells_are_refused(table, fixed, words):
    with pytest.raises(lb.InputError, match=words):
        lb.Fiber.from_table(table, "A", "B", fixed=fixed)
