"""`check --markov` passes right bases, and notices a fault in the very moves that `markov` writes."""

import itertools

import numpy as np
import pytest
from helpers import KINDS, brute_force, no_three_way, random_fiber

import latticebridge as lb
from latticebridge.analysis.check import bases, moves_under_test
from latticebridge.analysis.check.bases import check_basis
from latticebridge.analysis.check.elimination import generate_the_lattice
from latticebridge.analysis.check.paths import connects
from latticebridge.analysis.markov import closed_forms, methods, pieces
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.native.moves import saturation
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.tools import fourti2

PAIRS = list(map(",".join, itertools.combinations("ABCD", 2)))


def ones(shape, *releases, **options):
    return lb.Fiber.from_table(np.ones(shape, dtype=int), *releases, **options)


def capped(size):
    levels = list(range(size))
    cells = {"of": ["A", "B"], "values": [["<5"] * size] * size}
    sums = [{"of": [name], "values": [2 * size] * size} for name in "AB"]
    return lb.Fiber.from_release({"variables": {"A": levels, "B": levels}, "margin": [cells, *sums]})


def keeping(monkeypatch, home, name, kept):
    """Only these of the moves that the step gives."""
    right = getattr(home, name)

    def faulty(*arguments, **options):
        found = right(*arguments, **options)
        if isinstance(found, MoveSource):
            return MoveSource.of(Moves.from_dense(found.listed().to_dense()[kept]))
        return Moves.from_dense(found.to_dense()[kept]) if isinstance(found, Moves) else found[kept]

    monkeypatch.setattr(home, name, faulty)


def failed(found):
    assert (found.verdict, found.confirmed_by) == ("disagree", None)
    return "; ".join(test for test, passed in found.tests.items() if not passed)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_release_is_confirmed(kind):
    for fiber in (random_fiber(kind, seed) for seed in range(3)):
        if len(brute_force(fiber)):
            found = check_basis(fiber)
            assert (found.verdict, found.scope, found.moves) == ("agree", "whole", lb.markov_size(fiber)), found


NONE = slice(0)


@pytest.mark.parametrize(
    ("fiber", "home", "name", "kept", "test"),
    [
        (ones((2, 2, 2), "A", "B|A", "C|A"), closed_forms, "of_decomposable", NONE, "listed fiber"),
        (ones((2, 2, 2), "B|A", "C", round_to="10%"), pieces, "by_pieces", NONE, "listed fiber"),
        (capped(3), methods, "cycle_moves", NONE, "listed fiber"),
        (capped(12), methods, "cycle_moves", NONE, "on 4×4, they connect the listed fiber"),
        (ones((30, 30), "A", "B", fixed="A=30,B=30"), methods, "cycle_moves", slice(9), "generate the lattice"),
        (ones((20, 20), "A", "B", fixed="A=9,B=9"), methods, "cycle_moves", slice(1, None), "4ti2's moves"),
        (ones((20, 20, 2), "A", "B"), closed_forms, "swaps", NONE, "generate the lattice"),
        (ones((2, 2, 2, 2), *PAIRS), fourti2, "markov", NONE, "generate the lattice"),
        (ones((2, 2, 2, 2), *PAIRS), fourti2, "markov", slice(20), "saturation's moves"),
        (ones((2, 2, 2), "B|A", "C"), closed_forms, "of_decomposable", NONE, "listed fiber"),
        (lb.Fiber.from_matrix([[3, 4, 5]], [0]), fourti2, "markov", slice(2), "saturation's moves"),
    ],
)
def test_missing_moves_are_noticed(fiber, home, name, kept, test, monkeypatch):
    monkeypatch.setattr(methods.models, "race", lambda natively, by_4ti2, _: by_4ti2())
    keeping(monkeypatch, home, name, kept)
    assert test in failed(check_basis(fiber))


@pytest.mark.parametrize(("name", "test"), [("minimal_batches", "kernel"), ("minimal_moves", "counted and held")])
def test_both_the_saved_moves_and_those_in_python_are_tested(name, test, monkeypatch):
    wrong = Moves.from_dense(abs(lb.markov_basis(ones((3, 3), "A", "B")).to_numpy()))
    monkeypatch.setattr(JunctionTree, name, lambda _: iter([wrong]) if name == "minimal_batches" else wrong)
    assert test in failed(check_basis(ones((3, 3), "A", "B")))


@pytest.mark.parametrize(
    "files",
    [
        {"p.mat": "1 3\n3 4 5\n", "p.zsol": "1 3\n0 2 0\n"},
        {"p.mat": "1 3\n3 4 5\n", "p.rhs": "1 1\n0\n", "p.weights": "1 3\n3 4 5\n", "p.weights.max": "1 1\n8\n"},
        {"p.lat": "2 3\n2 -2 0\n0 3 -3\n"},
        {"p.lat": "2 3\n2 -2 0\n0 3 -3\n", "p.zsol": "1 3\n2 0 0\n"},
    ],
)
def test_a_project_is_checked_as_markov_reads_it(files, write, monkeypatch):
    first, *_ = (write(name, text) for name, text in files.items())
    fiber = lb.read_fiber(first)
    found = check_basis(fiber)
    assert (found.verdict, found.scope, found.moves) == ("agree", "whole", lb.markov_size(fiber))
    keeping(monkeypatch, fourti2, "markov", NONE)
    assert failed(check_basis(fiber))


def test_a_truncated_basis_is_compared_where_the_fiber_cannot_be_listed(monkeypatch):
    monkeypatch.setattr(moves_under_test, "_MOST_TABLES", 0)
    for fiber, confirmed_by in (
        (ones((2, 3, 2), "A", "B|A", "C|A"), "tools"),
        (ones((2, 2, 2), "B|A", "C", round_to="10%"), "native"),
    ):
        assert check_basis(fiber).confirmed_by == confirmed_by
    keeping(monkeypatch, closed_forms, "of_decomposable", slice(1))
    assert "4ti2's moves" in failed(check_basis(ones((2, 3, 2), "A", "B|A", "C|A")))


def test_4ti2_never_confirms_itself(monkeypatch):
    fiber = lb.Fiber.from_matrix(np.roll(no_three_way(3, 3, 3).matrix(), 1, axis=1), [0] * 27)
    assert check_basis(fiber).confirmed_by == "native"
    monkeypatch.setattr(saturation, "_MOST_MOVES", 0)
    found = check_basis(fiber)
    assert (found.verdict, found.confirmed_by, all(found.tests.values())) == ("inconclusive", None, True)


def test_one_listed_fiber_confirms_only_itself(monkeypatch):
    monkeypatch.setattr(saturation, "_MOST_MOVES", 0)
    found = check_basis(lb.Fiber.from_matrix([[3, 4, 5]], [40]))
    assert (found.verdict, found.scope, found.unchecked) == ("agree", "parts", (bases._OTHER_FIBERS,))


def test_moves_that_were_not_read_are_named(monkeypatch):
    for home in (bases, moves_under_test):
        monkeypatch.setattr(home, "MOST_READ", 10)
    monkeypatch.setattr(bases, "stand_ins", lambda *_: [])
    found = check_basis(ones((4, 4), "A", "B"))
    assert (found.verdict, found.unchecked) == ("inconclusive", ("the later moves",))


def test_saturation_matches_4ti2():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(1, 7, (rng.integers(1, 3), 5))
        spanning = solution_lattice(lb.Fiber.from_matrix(matrix, [0] * len(matrix))._system).basis
        found = saturation.saturated(Moves.from_dense(spanning))
        assert not (found.to_dense() @ matrix.T).any()
        assert connects(list(found), Moves.from_dense(fourti2.markov(matrix))), matrix


@pytest.mark.parametrize(
    ("vectors", "dimension", "expected"),
    [
        ([[2, -3, 0], [0, 0, 1]], 2, True),
        ([[4, -6, 0], [0, 0, 1]], 2, False),
        ([[4, -6, 0], [6, -9, 0]], 1, True),
        ([[1, 1, -2], [1, -1, 0]], 2, False),
        ([[1, 1, -2], [1, -1, 0], [2, -1, -1]], 2, True),
        ([[1, -1, 0]], 2, False),
    ],
)
def test_whether_vectors_generate_the_lattice(vectors, dimension, expected):
    assert generate_the_lattice(Moves.from_dense(np.array(vectors)), dimension) == expected
