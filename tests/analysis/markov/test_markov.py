import numpy as np
import pytest
from helpers import brute_force, is_connected, no_three_way

import latticebridge as lb
from latticebridge.analysis.check.bases import check_basis
from latticebridge.analysis.check.paths import connects
from latticebridge.analysis.markov import closed_forms
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.tools.calls import logging_calls


def fiber_of(shape, *releases, seed=0):
    return lb.Fiber.from_table(lb.Table(np.random.default_rng(seed).integers(0, 4, shape)), *releases)


@pytest.mark.parametrize(
    ("shape", "releases", "method"),
    [
        ((3, 4, 3), ["A|B"], "diophantine"),
        ((2, 16, 2), ["A|B"], "diophantine"),
        ((2, 3, 2, 2), ["D,A|C,B"], "diophantine"),
        ((4, 5), ["A", "B"], "junction-tree"),
        ((3, 3, 3), ["A,B", "A,C"], "junction-tree"),
        ((2, 3, 2, 2), ["A", "B", "D"], "junction-tree"),
        ((3, 2, 3, 2), ["A,B", "B,C", "B,D"], "junction-tree"),
        ((2, 3, 1, 2, 2), ["A,B,C", "C,D", "E,D", "A"], "junction-tree"),
        ((2,) * 6, ["A,B", "B,C", "C,D", "D,E", "E,F"], "junction-tree"),
        ((2, 2, 2, 2, 2), ["A,B", "B,C", "C,D", "D,A", "E"], "gluing"),
        ((2, 3, 3, 2), ["A,B,D", "A,C,D", "B,C,D"], "gluing"),
        ((3, 2, 2, 2), ["B|A", "C|A"], "junction-tree"),
    ],
)
def test_structure_matches_4ti2_on_all_of_m(shape, releases, method):
    result = check_basis(fiber_of(shape, *releases))
    assert (result.verdict, result.method, result.scope) == ("agree", method, "whole"), result


@pytest.mark.parametrize("fault", ["dropped", "repeated", "outside"])
def test_the_comparison_catches_a_faulty_basis(fault, monkeypatch):
    right = closed_forms.of_decomposable

    def faulty(*arguments):
        moves = right(*arguments).listed().to_dense()
        moves[0] = moves[1] if fault == "repeated" else abs(moves[0])
        return MoveSource.of(Moves.from_dense(moves[1:] if fault == "dropped" else moves))

    monkeypatch.setattr(closed_forms, "of_decomposable", faulty)
    assert check_basis(fiber_of((3, 3), "A", "B")).verdict == "disagree"


def test_a_path_may_take_several_moves():
    assert connects([{0: 1, 1: -2}], [{0: 3, 1: -6}])
    assert not connects([{0: 2, 1: -4}], [{0: 3, 1: -6}])


def test_published_sizes():
    """Aoki and Takemura (2003)."""
    assert len(lb.markov_basis(no_three_way(3, 3, 3))) == 81
    assert len(lb.markov_basis(lb.Fiber.from_matrix(no_three_way(3, 3, 4).matrix(), [0] * 33))) == 450


def test_nonempty_groups_need_slack_columns():
    table = lb.Table(np.reshape([0, 1, 0, 1, 0, 1, 1, 0, 0, 0, 1, 1], (3, 2, 2)))
    fiber = lb.Fiber.from_table(table, "B|A", "C|A")
    tables = brute_force(fiber)
    assert len(tables) == 2
    assert is_connected(tables, lb.markov_basis(fiber, scope="all").to_numpy())
    assert not is_connected(tables, lb.fourti2.markov(fiber.matrix()))


def test_even_one_conditional_needs_them_when_a_group_has_a_single_level():
    """Without slacks, 4ti2 may route a swap inside one group through another, which empties the first."""
    fiber = lb.Fiber.from_table(lb.Table([[[1, 0], [1, 0], [0, 0]], [[0, 0], [0, 0], [1, 0]]]), "A|B")
    assert is_connected(brute_force(fiber), lb.markov_basis(fiber, "4ti2").to_numpy())
    assert not is_connected(brute_force(fiber), lb.fourti2.markov(fiber.matrix()))


def test_chained_conditionals_are_truncated():
    fiber = lb.Fiber.from_table(lb.Table(np.reshape([0, 1, 2, 2, 3, 3, 1, 0], (2, 2, 2))), "A|B", "B|C")
    basis = lb.markov_basis(fiber, "4ti2", timeout=60)
    assert (basis.scope, basis.minimal) == ("fiber", False)
    assert len(basis) < 20
    assert is_connected(brute_force(fiber), basis.to_numpy())


def test_equal_blocks_run_once():
    with logging_calls() as calls:
        basis = lb.markov_basis(fiber_of((3, 3, 3, 40), "A,B,D", "A,C,D", "B,C,D"), "pieces")
    assert (len(basis), len(calls)) == (40 * 81, 1)


def test_minimality_is_claimed_for_finite_fibers_only():
    basis = lb.markov_basis(lb.Fiber.from_matrix([[1, -1, 0]], [0]))
    assert (sorted(abs(basis.to_numpy()).tolist()), basis.minimal) == ([[0, 0, 1], [1, 1, 0]], False)


def test_forms_of_a_basis():
    basis = lb.markov_basis(fiber_of((2, 2), "A", "B"))
    assert list(basis) == [{("1", "1"): 1, ("2", "2"): 1, ("1", "2"): -1, ("2", "1"): -1}]
    assert basis.to_sparse().toarray().tolist() == basis.to_numpy().tolist() == [[1, -1, -1, 1]]
    assert basis.to_pandas().loc[0, ("1", "2")] == -1


def test_entries_past_64_bits_stay_exact():
    basis = lb.markov_basis(lb.Fiber.from_table(lb.Table([[2**70, 1], [1, 2**70 + 1]]), "B|A"))
    (move,) = basis.to_numpy().tolist()
    assert (sum(move), move[0], move[3]) == (0, move[1] * 2**70, move[2] * (2**70 + 1))
    with pytest.raises(lb.TooLargeError):
        basis.to_sparse()


def test_a_basis_too_large_is_refused_with_its_size():
    with pytest.raises(lb.TooLargeError, match="2,450,250,000 moves"):
        lb.markov_basis(fiber_of((100, 100, 100), "A,B", "A,C"))
    with pytest.raises(lb.TooLargeError, match="GB"):
        lb.markov_basis(fiber_of((40, 40), "A", "B")).to_numpy()
