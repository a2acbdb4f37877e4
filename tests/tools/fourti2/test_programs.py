"""4ti2's pitfalls, against the wheel's binaries and against the distribution's."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import is_connected, no_three_way

import latticebridge as lb
from latticebridge.tools import locate
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.fourti2.precision import fits_64_bits

fourti2 = lb.fourti2


@pytest.fixture(autouse=True, params=["wheel", pytest.param("distribution", marks=pytest.mark.distribution)])
def _binaries(request, monkeypatch):
    if request.param == "distribution":
        assert shutil.which("4ti2-zsolve"), "install Debian's 4ti2 package"
        monkeypatch.setattr(locate, "_wheel", lambda: (None, ""))
        monkeypatch.setenv("PATH", str(Path(shutil.which("4ti2-zsolve")).parent))
    assert ("wheel" in locate.locate("4ti2gmp").origin) == (request.param == "wheel")


def up_to_sign(vectors):
    return sorted(max(row, [-value for value in row]) for row in vectors.tolist())


@pytest.mark.parametrize("function", ["markov", "groebner", "graver", "hilbert", "zbasis", "circuits", "rays"])
@pytest.mark.parametrize(("base", "length"), [(65536, 3), (49152, 3), (2**32, 3), (10, 11), (10, 20)])
def test_no_silent_overflow(function, base, length):
    matrix = [[base * (c == r) - (c == r + 1) for c in range(length)] for r in range(length - 1)]
    assert up_to_sign(getattr(fourti2, function)(matrix)) == [[base**k for k in range(length)]]


def test_64_bits_only_under_the_bound():
    assert fits_64_bits(no_three_way(3, 4, 4).matrix())
    with logging_calls() as calls:
        fourti2.markov([[3, 4, 5]])
        fourti2.markov([[2**20, -1, 0], [0, 2**20, -1]])
        fourti2.markov([[3, 4, 5]], point=[1, 1, 1])
    assert [entry.call.program for entry in calls] == ["4ti2int64", "4ti2gmp", "4ti2gmp"]


def test_the_twisted_cubic():
    matrix = [[1, 1, 1, 1], [0, 1, 2, 3]]
    sizes = [len(function(matrix)) for function in (fourti2.markov, fourti2.graver, fourti2.circuits, fourti2.zbasis)]
    assert sizes == [3, 5, 4, 2]
    assert len(fourti2.markov(matrix, point=[1, 0, 0, 1])) < 3
    assert len(fourti2.markov(no_three_way(3, 3, 3).matrix())) == 81


def test_relations_and_signs_are_obeyed():
    assert sorted(fourti2.rays([[1, -2]], relations=["<="]).tolist()) == [[0, 1], [2, 1]]
    assert sorted(fourti2.hilbert([[1, 1, -2]]).tolist()) == [[0, 2, 1], [1, 1, 1], [2, 0, 1]]
    assert fourti2.rays([[1, 2]], signs=[1, -1]).tolist() == [[2, -1]]
    assert up_to_sign(fourti2.qsolve([[1, -2, 1]], signs=[0, 0, 1]).free) == [[2, 1, 0]]


def test_zsolve():
    assert sorted(fourti2.zsolve([[1, 1]], [2]).inhomogeneous.tolist()) == [[0, 2], [1, 1], [2, 0]]
    assert len(fourti2.zsolve([[1, 1]], [2], signs=[0, 0]).free) == 1
    bounded = fourti2.zsolve([[1, -1], [1, 0]], [1, 3], relations=["=", "<="])
    assert (len(bounded.inhomogeneous), len(bounded.homogeneous)) == (3, 0)
    assert fourti2.zsolve([[2, -2]], [1]).inhomogeneous.shape == (0, 2)


def test_degenerate_matrices():
    no_rows = np.zeros((0, 2), dtype=int)
    for function in (fourti2.graver, fourti2.hilbert, fourti2.zbasis):
        assert up_to_sign(function(no_rows)) == [[0, 1], [1, 0]]
        assert function(np.eye(2)).shape == (0, 2)
    assert fourti2.zsolve(no_rows, []).inhomogeneous.tolist() == [[0, 0]]
    assert up_to_sign(fourti2.markov(no_rows))[:2] == [[0, 1], [1, 0]]
    assert up_to_sign(fourti2.markov([[1, -1]])) == [[1, 1]]


@pytest.mark.parametrize("matrix", [[[1, 3.7]], [[1, 2], [3]], [1, 2], [[]], [["1", "2"]]])
def test_malformed_matrices_never_reach_the_tool(matrix):
    with pytest.raises(lb.InputError):
        fourti2.markov(matrix)


def test_minimize_and_normalform():
    assert fourti2.minimize([[24, 39, 6]], [-10, -28, -26], [3, 0, 3]).tolist() == [0, 0, 15]
    with pytest.raises(lb.EmptyFiberError) as empty:
        fourti2.minimize([[1, 1]], [1, 0], [-2, 1])
    assert "minimize" in empty.value.command
    with pytest.raises(lb.InfiniteFiberError):
        fourti2.minimize([[1, -1]], [-1, 0], [2, 1])
    assert fourti2.normalform([[1, 1]], [[2, 1]], cost=[1, 0]).tolist() == [[0, 3]]
    assert fourti2.normalform([[1, 1]], [[2, 1]], cost=[0, 1]).tolist() == [[3, 0]]


def test_files_left_in_the_working_folder_change_nothing(tmp_path, monkeypatch):
    (tmp_path / "p.lat").write_text("1 3\n5 5 5\n")
    monkeypatch.chdir(tmp_path)
    assert len(fourti2.markov([[1, 1, 1]])) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["p.lat"]


@pytest.mark.parametrize("seed", range(10))
def test_random_matrices_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix, start, cost = rng.integers(1, 4, (2, 5)), rng.integers(0, 2, 5), rng.integers(-4, 5, 5)
    rhs = matrix @ start
    box = np.array(list(itertools.product(*map(range, (rhs[:, None] // matrix).min(axis=0) + 1))))
    points = box[(box @ matrix.T == rhs).all(axis=1)]
    assert sorted(fourti2.zsolve(matrix, rhs).inhomogeneous.tolist()) == points.tolist()
    assert fourti2.minimize(matrix, cost, start) @ cost == (points @ cost).min()
    assert len(np.unique(fourti2.normalform(matrix, points), axis=0)) == 1
    for moves in (fourti2.markov(matrix), fourti2.markov(matrix, point=start), fourti2.groebner(matrix)):
        assert is_connected(points, moves)
