"""The chordal cover and the search under the whole group, against 4ti2 and published sizes."""

import itertools

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.analysis.check.paths import connects
from latticebridge.analysis.markov import models
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.fiber import release_of
from latticebridge.native.moves import chordal_cover, level_images, symmetries


def model(shape, margins):
    return lb.Fiber.from_table(np.ones(tuple(map(int, shape)), int), *map(",".join, margins.split()))


def core_of(fiber):
    return models.EmbeddedModel.of(release_of(fiber)).model


def random_prime(seed):
    rng = np.random.default_rng(seed)
    while True:
        names = "ABCDE"[: rng.integers(4, 6)]
        shape = rng.permutation(list("2222" + "2" if len(names) == 5 else "223" + rng.choice(["2", "3"])))
        margins = [
            "".join(rng.choice(list(names), rng.choice([2, 2, 3]), replace=False)) for _ in range(rng.integers(3, 9))
        ]
        fiber = model(shape, " ".join(margins))
        is_quick = fiber.matrix().shape[1] - np.linalg.matrix_rank(fiber.matrix()) < (19 if len(names) == 4 else 15)
        if is_quick and len(core_of(fiber).shape) == len(names) and models.is_prime(core_of(fiber)):
            return fiber


def assert_like_4ti2s(fiber, monkeypatch):
    ours, theirs = lb.markov_basis(fiber, "search"), lb.markov_basis(fiber, "4ti2")
    assert (ours.method, ours.minimal, ours.degrees) == ("pair-search", True, theirs.degrees)
    assert not (fiber.matrix() @ ours.to_numpy().T).any()
    one, other = (list(Moves.from_dense(each.to_numpy())) for each in (ours, theirs))
    assert connects(one, other) and connects(other, one)
    monkeypatch.setattr(models, "race", lambda natively, by_4ti2, _: by_4ti2())
    assert np.array_equal(lb.markov_basis(fiber).to_numpy(), ours.to_numpy())


SLOW_TO_SEARCH = (3, 4, 9, 10, 11, 20)


@pytest.mark.parametrize("seed", SLOW_TO_SEARCH)
def test_seeded_models_that_4ti2_wins(seed):
    ours, theirs = (lb.markov_basis(random_prime(seed), method) for method in ("auto", "4ti2"))
    assert (ours.method, ours.degrees) == ("race", theirs.degrees)
    assert connects(*(list(Moves.from_dense(each.to_numpy())) for each in (ours, theirs)))


@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed not in SLOW_TO_SEARCH])
def test_seeded_models(seed, monkeypatch):
    assert_like_4ti2s(random_prime(seed), monkeypatch)


def test_the_seeded_models_take_both_methods():
    assert {chordal_cover.cover_of(core_of(random_prime(seed))) is None for seed in range(24)} == {True, False}


@pytest.mark.parametrize(
    ("shape", "margins"),
    [("2323", "AB BC CD DA"), ("2242", "AB BC CD DA"), ("22223", "AB BC CD DE EA"), ("22222", "AD AE BD BE CD CE")],
)
def test_cycles(shape, margins, monkeypatch):
    assert chordal_cover.cover_of(core_of(model(shape, margins)))
    assert_like_4ti2s(model(shape, margins), monkeypatch)


@pytest.mark.parametrize(
    ("shape", "margins", "degrees"),
    [
        ("222222", "AE AF BE BF CE CF DE DF", {2: 236, 4: 11696}),
        ("2222222", "AB BC CD DE EF FG GA", {2: 2912, 4: 560}),
        ("2333", "AB BC CD DA", {2: 81, 4: 1080, 6: 792}),
        ("22222", "AB AC AD AE BC BD BE CD CE DE", {4: 260, 6: 3952, 8: 846, 10: 480}),
        ("3322", "AB AC AD BC BD CD", {4: 162, 6: 1620, 8: 5661, 10: 1656}),
    ],
)
def test_sizes_that_4ti2_takes_long_to_find(shape, margins, degrees):
    fiber = model(shape, margins)
    basis = lb.markov_basis(fiber, "search")
    moves = basis.to_numpy()
    assert (
        basis.degrees == degrees == dict(zip(*np.unique(abs(moves).sum(axis=1) // 2, return_counts=True), strict=True))
    )
    assert not (moves @ fiber.matrix().T).any()
    assert len(np.unique(np.vstack([moves, -moves]), axis=0)) == 2 * len(moves)


@pytest.mark.parametrize(
    ("module", "limit", "value", "shape", "margins"),
    [
        (chordal_cover, "_MOST_COLUMNS", 0, "2223", "AB BC CD DA"),
        (symmetries, "_MOST_CELLS", 0, "2222", "AB AC AD BC BD CD"),
        (symmetries, "_MOST_ELEMENTS", 50, "2223", "AB AC AD BC BD CD"),
        (symmetries, "_MOST_IMPLIED_ROWS", 0, "2223", "AB AC AD BC BD CD"),
    ],
)
def test_no_threshold_changes_a_move(module, limit, value, shape, margins, monkeypatch):
    expected = lb.markov_basis(model(shape, margins), "search").to_numpy()
    monkeypatch.setattr(module, limit, value)
    assert np.array_equal(lb.markov_basis(model(shape, margins), "search").to_numpy(), expected)


def test_an_orbit_that_is_too_large_leaves_the_model_to_4ti2(monkeypatch):
    monkeypatch.setattr(level_images, "_MOST_IMAGES", 1)
    basis = lb.markov_basis(model("2222", " ".join(map("".join, itertools.combinations("ABCD", 2)))))
    assert (basis.method, len(basis)) == ("4ti2", 60)
