"""A table's margins as a bare matrix."""

import itertools

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.analysis import recognition
from latticebridge.analysis.recognition import as_table_model

MODELS = [
    ((3, 4), "A B"),
    ((2, 3, 4), "AB AC BC"),
    ((2, 3, 2), "AC B"),
    ((2, 2, 3, 2), "AB BC CD DA"),
    ((2, 3, 2), "A C"),
]


def bare(shape, margins, seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(3, size=shape)
    matrix = lb.Fiber.from_table(table, *map(",".join, margins.split())).matrix()
    order = np.arange(table.size).reshape(shape).ravel("F" if seed % 2 else "C")
    matrix = np.vstack([matrix, matrix[: seed % 3], np.ones((seed // 2 % 2, table.size), int)])
    matrix = rng.permutation(matrix)[:, order]
    return matrix, matrix @ table.ravel()[order]


@pytest.mark.parametrize(("case", "seed"), list(itertools.product(MODELS, range(4))))
def test_every_question_gets_the_same_answer_in_the_users_order(case, seed, monkeypatch, caplog):
    matrix, rhs = bare(*case, seed)
    fiber = lb.Fiber.from_matrix(matrix, rhs)
    caplog.set_level("INFO", "latticebridge")
    basis, count, bounds = lb.markov_basis(fiber), lb.count(fiber), lb.bounds(fiber, values=True)
    assert "the matrix is that of the margins" in caplog.text
    assert basis.method != "4ti2" == lb.markov_basis(fiber, "4ti2").method == lb.markov_basis(fiber, "pieces").method
    drawn = lb.draw(fiber, 5, "hypergeometric", 1)
    assert (drawn.tables @ matrix.T == rhs).all() and drawn.variables == fiber.variables
    monkeypatch.setattr(recognition, "_recognised", lambda _: None)
    found = lb.check_moves(fiber, basis)
    assert (found.verdict, found.spare, found.confirmed_by) == ("agree", 0, "tools")
    assert (count, bounds.equals(lb.bounds(fiber, values=True))) == (lb.count(fiber), True)


@pytest.mark.parametrize("seed", range(40))
def test_a_matrix_that_differs_in_one_place_is_not_taken_for_a_table(seed):
    matrix, rhs = bare((2, 3, 4), "AB AC BC", 0)
    rng = np.random.default_rng(seed)
    row, column = rng.integers(matrix.shape)
    if seed % 4 == 0:
        matrix[row, column] ^= 1
    elif seed % 4 == 1:
        matrix[row, column] += 2
    elif seed % 4 == 2:
        matrix, rhs = np.vstack([matrix, matrix[row]]), [*rhs, rhs[row] + 1]
    else:
        matrix, rhs = np.vstack([matrix, np.arange(24) == column]), [*rhs, 0]
    assert as_table_model(fiber := lb.Fiber.from_matrix(matrix, rhs)) is fiber


def test_margins_that_contradict_each_other_count_zero():
    assert (
        lb.count(lb.Fiber.from_matrix(lb.Fiber.from_table(np.ones((2, 2), int), "A", "B").matrix(), [1, 1, 2, 2])) == 0
    )
