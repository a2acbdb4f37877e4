"""Bases of models that are not decomposable, against 4ti2, brute force and closed forms."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import brute_force, is_connected, no_three_way, processes_in

import latticebridge as lb
from latticebridge.analysis.check.bases import check_basis
from latticebridge.analysis.check.paths import connects
from latticebridge.analysis.markov import models
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import TimeLimitError
from latticebridge.model.fiber import release_of
from latticebridge.model.releases.release import Margin
from latticebridge.native.moves import pair_search
from latticebridge.native.moves.hierarchical import HierarchicalModel
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.threads import race
from latticebridge.tools.calls import logging_calls

TRIANGLE = ["A,B", "A,C", "B,C"]


def model(shape, *releases):
    return lb.Fiber.from_table(np.ones(shape, dtype=int), *releases)


def assert_equivalent(fiber, basis):
    theirs = lb.markov_basis(fiber, "4ti2", scope="all")
    assert basis.minimal
    assert basis.degrees == theirs.degrees, fiber
    assert not (fiber.matrix() @ basis.to_numpy().T).any()
    one, other = (list(Moves.from_dense(each.to_numpy())) for each in (basis, theirs))
    assert connects(one, other)
    assert connects(other, one)


def random_model(seed):
    """A cycle of margins among random others. Some variables have one level, and some are in no margin."""
    rng = np.random.default_rng(seed)
    shape = [1000]
    while math.prod(shape) > 54:
        shape = rng.choice([1, 2, 2, 2, 3], rng.integers(3, 7)).tolist()
    names = rng.permutation(list("ABCDEF"[: len(shape)])).tolist()
    cycle = names[: rng.integers(3, min(len(names), 4) + 1)]
    shared = names[-1:] if len(names) > len(cycle) and rng.random() < 0.3 else []
    margins = [[one, other, *shared] for one, other in zip(cycle, cycle[1:] + cycle[:1], strict=True)]
    margins += [rng.choice(names, rng.integers(1, 3), replace=False).tolist() for _ in range(rng.integers(3))]
    return model(shape, *{",".join(sorted(margin)): None for margin in margins})


@pytest.mark.parametrize("seed", range(60))
def test_random_models_match_4ti2(seed):
    fiber = random_model(seed)
    assert_equivalent(fiber, lb.markov_basis(fiber, "search" if seed < 30 else "auto"))


@pytest.mark.parametrize(
    ("shape", "releases", "method"),
    [
        ((3, 3, 3), TRIANGLE, "pair-search"),
        ((3, 4, 3, 1), TRIANGLE, "pair-search"),
        ((3, 3, 3, 2), TRIANGLE, "pair-search"),
        ((4, 2, 4), TRIANGLE, "bipartite-cycles"),
        ((2, 2, 2, 2), ["A,B", "B,C", "C,D", "D,A"], "pair-search"),
        ((2, 2, 2, 2), ["A,B", "A,C", "A,D", "B,C", "B,D", "C,D"], "pair-search"),
        ((2, 2, 2, 2), ["A,B,C", "A,B,D", "A,C,D", "B,C,D"], "pair-search"),
        ((2, 3, 3, 2), [*TRIANGLE, "C,D"], "gluing"),
        ((2, 2, 3, 2), [*TRIANGLE, "D"], "gluing"),
        ((2, 2, 2, 2, 2), [*TRIANGLE, "C,D", "C,E", "D,E"], "gluing"),
        ((2, 3, 2, 2), ["A,B,D", "A,C", "B,C"], "gluing"),
    ],
)
def test_each_method_matches_4ti2(shape, releases, method):
    fiber = model(shape, *releases)
    basis = lb.markov_basis(fiber, "search")
    assert basis.method == method
    assert_equivalent(fiber, basis)


def test_published_degrees_of_4x4x4():
    """Hemmecke and Malkin (2009)."""
    basis = lb.markov_basis(no_three_way(4, 4, 4))
    assert len(basis) == 148_968
    assert max(basis.degrees) == 14
    moves = basis.to_sparse()
    assert not (moves @ no_three_way(4, 4, 4).matrix().T).any()
    assert len({row.tobytes() for row in np.abs(moves.toarray()).astype(np.int8)}) == len(basis)


@pytest.mark.parametrize("shape", [(3, 3, 5), (3, 6, 3), (15, 3, 3), (3, 3, 1000), (3, 57, 3)])
def test_3x3xk_at_any_size(shape):
    """Aoki and Takemura (2003): the moves of degree 4, 6, 8 and 10, on 2 to 5 levels."""
    levels = max(shape)
    on_levels = {2: 9 + 6, 3: 18 + 18, 4: 216, 5: 1080}
    assert lb.markov_size(no_three_way(*shape)) == sum(moves * math.comb(levels, k) for k, moves in on_levels.items())


@pytest.mark.parametrize("shape", [(2, 2, 500), (7, 2, 5), (30, 40, 2)])
def test_2xjxk_has_a_move_for_each_cycle(shape):
    _, rows, columns = sorted(shape)
    cycles = sum(math.perm(rows, k) * math.perm(columns, k) // (2 * k) for k in range(2, rows + 1))
    assert lb.markov_size(no_three_way(*shape)) == cycles
    assert cycles > 10**6 or lb.markov_basis(no_three_way(*shape)).to_sparse().shape[0] == cycles


def test_a_capped_search_gives_no_basis(monkeypatch):
    monkeypatch.setattr(pair_search, "_MAX_STEPS", 10)
    monkeypatch.setattr(pair_search, "_STEPS_AT_ONCE", 20)
    basis = lb.markov_basis(no_three_way(3, 3, 3))
    assert (basis.method, len(basis)) == ("4ti2", 81)


def test_levels_are_grown_only_where_the_search_left_one_unused(monkeypatch):
    triangle = HierarchicalModel.on((3, 3, 9), [(0, 1), (0, 2), (1, 2)], [0, 1, 2])
    whole = pair_search.searched(triangle).degrees
    monkeypatch.setattr(pair_search, "_SEARCHED_CELLS", (36,))
    with pytest.raises(lb.TooLargeError, match="more levels"):
        pair_search.searched(triangle)
    monkeypatch.setattr(pair_search, "_SEARCHED_CELLS", (36, 81))
    assert pair_search.searched(triangle).degrees == whole


def test_a_piece_gives_the_same_moves_whoever_wins_the_race(monkeypatch):
    fiber = model((2, 2, 2, 2, 2), "A,B", "B,C", "C,D", "D,A", "D,E")
    found = []
    for winner in (0, 1):
        monkeypatch.setattr(models, "race", lambda *runners, winner=winner: runners[winner]())
        found.append(lb.markov_basis(fiber).to_numpy())
    assert np.array_equal(*found)


def test_equal_pieces_are_solved_once(monkeypatch):
    monkeypatch.setattr(models, "race", lambda natively, by_4ti2, _: by_4ti2())
    cycles = ["A,B", "B,C", "C,D", "D,A", "D,E", "E,F", "F,G", "G,D"]
    with logging_calls() as calls:
        lb.markov_size(model((2,) * 7, *cycles))
    assert len(calls) == 1


def test_the_loser_of_a_race_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", None)

    def endless():
        while True:
            checkpoint()
            time.sleep(0.01)

    def failing():
        raise TimeLimitError("lost")

    assert race(endless, lambda: "second", 0) == "second"
    assert race(failing, lambda: "second", 60) == "second"
    assert race(lambda: lb.fourti2.markov(no_three_way(4, 4, 5).matrix()), lambda: "second", 1) == "second"
    assert processes_in(tmp_path) == []


def with_cells(seed, has_caps):
    rng = np.random.default_rng(seed)
    shape = [(3, 3), (3, 4), (4, 3)][seed % 3]
    counts = rng.multinomial(9, np.full(math.prod(shape), 1 / math.prod(shape))).reshape(shape)
    lower, upper = np.zeros(shape, dtype=object), np.full(shape, None)
    for cell in itertools.product(*map(range, shape)):
        if (draw := rng.random()) < 0.2:
            lower[cell] = upper[cell] = int(counts[cell])
        elif draw < 0.6 and has_caps:
            upper[cell] = int(counts[cell] + rng.integers(2))
    return counts, lower, upper


@pytest.mark.parametrize("seed", range(40))
def test_fixed_and_capped_cells_against_brute_force(seed):
    counts, lower, upper = with_cells(seed, has_caps=seed % 2)
    release = release_of(lb.Fiber.from_table(counts, "A", "B"))
    cells = Margin(("A", "B"), tuple(lower.ravel()), tuple(upper.ravel()))
    fiber = lb.Fiber(replace(release, margins=(*release.margins, cells)))
    basis = lb.markov_basis(fiber, scope="fiber" if seed % 2 else "all")
    assert is_connected(brute_force(fiber), basis.to_numpy())
    assert basis.method == "chordless-cycles" or all(cap is None for cap in upper.ravel())
    if not seed % 2:
        assert_equivalent(fiber, basis)


def test_a_fixed_diagonal_leaves_cycles_of_two_and_three_rows():
    basis = lb.markov_basis(lb.Fiber.from_table(np.ones((25, 25), dtype=int), "A", "B", fixed="diagonal"))
    assert basis.degrees == {2: math.comb(25, 2) * math.comb(23, 2), 3: math.comb(25, 3)}


def test_a_fixed_cell_of_a_three_way_table_goes_to_4ti2():
    counts = np.reshape([1, 1, 0, 1, 0, 1, 1, 1], (2, 2, 2))
    fiber = lb.Fiber.from_table(counts, "A", "B", "C", fixed=[{"A": 1, "B": 1, "C": 1}])
    basis = lb.markov_basis(fiber)
    assert basis.method == "4ti2"
    assert is_connected(brute_force(fiber), basis.to_numpy())


def test_a_model_past_4ti2_is_checked_on_a_smaller_one():
    result = check_basis(no_three_way(3, 3, 9))
    assert (result.verdict, result.scope) == ("agree", "parts")
    assert result.unchecked == ("the model at its full number of levels",)
    assert "on 3×3×5, the sizes are equal" in result.tests


def test_a_faulty_search_is_caught_on_the_smaller_model(monkeypatch):
    right = pair_search.orbits_of
    monkeypatch.setattr(pair_search, "orbits_of", lambda *arguments: right(*arguments)[:-1])
    assert check_basis(no_three_way(3, 3, 9)).verdict == "disagree"
