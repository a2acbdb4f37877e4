import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import no_three_way

import latticebridge as lb
from latticebridge.tools import calls
from latticebridge.tools.fourti2 import optimization

SEEDS = range(25)


def test_limits_of_every_kind_bind_every_solution():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        matrix, signs, lower = rng.integers(-2, 3, (1, 3)), rng.choice([-1, 0, 1, 1], 3), rng.integers(-3, 2, 3)
        upper, relation = lower + rng.integers(0, 5, 3), ["=", "<="][seed % 2]
        box = np.array(list(itertools.product(*map(range, lower, upper + 1))))
        fits = (box * signs >= 0).all(axis=1) & (np.less_equal if seed % 2 else np.equal)(box @ matrix[0], 1)
        found = lb.fourti2.zsolve(matrix, [1], relations=[relation], signs=signs, lower=lower, upper=upper)
        assert (sorted(found.inhomogeneous.tolist()), found.homogeneous.size) == (box[fits].tolist(), 0)
    found = lb.fourti2.zsolve([[1, 1, 0]], [2], signs=[0, 0, 1], upper=[-4, None, None], lower=[None, None, 7])
    assert (found.inhomogeneous.tolist(), sorted(found.homogeneous.tolist())) == ([[-4, 6, 7]], [[-1, 1, 0], [0, 0, 1]])


def test_upper_limits_reach_zsolve_as_its_own_file_and_are_verified(monkeypatch):
    edges = np.array([np.isin(range(6), pair) for pair in itertools.combinations(range(6), 2)], dtype=int).T
    cubic = lb.Fiber.from_matrix(edges, [3] * 6, binary=True)
    with calls.logging_calls() as made:
        assert lb.count(cubic, "4ti2") == 70
    assert [("p.ub" in own.call.files, own.call.files["p.mat"][:4]) for own in made] == [(True, "6 15")]
    right = calls.run
    monkeypatch.setattr(
        calls,
        "run",
        lambda binary, call: right(binary, replace(call, files={k: v for k, v in call.files.items() if k != "p.ub"})),
    )
    with pytest.raises(lb.ToolCrashError, match="upper limit"):
        lb.fourti2.zsolve([[1, 1]], [3], upper=[2, 2])


def test_limits_that_mean_something_else_to_zsolve_are_pointed_out(caplog):
    assert not len(lb.fourti2.zsolve([[1, 1]], [3], lower=[2, 0], upper=[1, None]).inhomogeneous)
    assert "above its upper" in caplog.text
    assert len(lb.fourti2.zsolve([[1], [1]], [3, -3], relations=["<=", ">="]).inhomogeneous) == 4
    assert "signs=" in caplog.text


def test_minimize_on_fibers_with_rays_agrees_with_a_groebner_basis(monkeypatch):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        matrix, point = rng.integers(-2, 4, (1 + seed % 2, 5)), rng.integers(0, 9, 5)
        signs = (rng.random(5) < 0.85).astype(int)
        cost = rng.integers(-2, 3, len(matrix)) @ matrix + rng.choice([0, 0, 1, 3], 5) * signs
        found = lb.fourti2.minimize(matrix, cost, point, signs=signs, timeout=10)
        with monkeypatch.context() as patch:
            patch.setattr(optimization, "_TRUSTED_PRODUCT", -1)
            assert found @ cost == lb.fourti2.minimize(matrix, cost, point, signs=signs) @ cost
        assert ((matrix @ (found - point) == 0).all(), (found * signs >= 0).all()) == (True, True)


@pytest.mark.parametrize("last", [0, 1])
def test_a_zero_column_does_not_send_minimize_to_groebner(last):
    matrix = np.pad(no_three_way(3, 3, 3).matrix(), ((0, 0), (0, 1)))
    with calls.logging_calls() as made:
        lb.fourti2.minimize(matrix, [*np.random.default_rng(0).integers(9, size=27), last], [1] * 28)
    assert "groebner" not in [own.call.arguments[0] for own in made]


def test_cones_with_lines_and_the_third_relation():
    for function in (lb.fourti2.hilbert, lb.fourti2.rays):
        found = function([[1, -1, 0]], signs=[1, 1, 0])
        assert (found[0, :2].tolist(), sorted(found[1:].tolist())) == ([1, 1], [[0, 0, -1], [0, 0, 1]])
    assert lb.fourti2.qsolve([[1, -2]], relations=[3]).generators.tolist() == [[2, 1]]


@pytest.mark.parametrize("subject", [{"matrix": [[3, 4, 5, 7]]}, {"lattice": [[2, -2, 0], [1, 2, -3]]}])
def test_groebner_starts_from_a_markov_basis(subject):
    moves = lb.fourti2.markov(**subject)
    with calls.logging_calls() as made:
        found = lb.fourti2.groebner(**subject, markov=moves)
    assert "p.mar" in made[-1].call.files
    assert sorted(found.tolist()) == sorted(lb.fourti2.groebner(**subject).tolist())
    for wrong, words in ((moves[:1], "not complete"), (moves + 1, "outside")):
        with pytest.raises(lb.InputError, match=words):
            lb.fourti2.groebner(**subject, markov=wrong)


def test_primitive_partition_identities():
    """Their numbers are Sturmfels's, in Gröbner Bases and Convex Polytopes."""
    assert [len(lb.fourti2.ppi(n)) for n in (1, 2, 3, 4, 5, 10)] == [0, 1, 5, 15, 47, 2465]
    found = (lb.fourti2.ppi(6), lb.fourti2.graver([range(1, 7)]))
    assert len({frozenset(map(tuple, np.vstack([own, -own]).tolist())) for own in found}) == 1
