"""The tools' own files, each beside the raw binary on the same files."""

import itertools
import subprocess
from fractions import Fraction

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.tools.latte import polytopes
from latticebridge.tools.locate import locate

TRIANGLE = "3 3/3 -1 -1/0 1 0/0 0 1"


@pytest.fixture
def project(tmp_path):
    """Writes files in which " /" or "/" ends a line and "%" is a fraction's stroke. Gives the first one's path."""

    def written(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text.replace("/", "\n").replace("%", "/") + "\n")
        return tmp_path / next(iter(files))

    return written


def raw(folder, program, *arguments, output):
    subprocess.run([locate(program).path, *arguments], cwd=folder, capture_output=True, check=True, timeout=60)
    return np.array((folder / output).read_text().split(), dtype=int)


def raw_vectors(folder, *command, output):
    numbers = raw(folder, *command, "-q", "p", output=f"p.{output}")
    return numbers[2:].reshape(numbers[:2])


def rows(vectors, up_to_sign=False):
    return {max(tuple(v), tuple(-v)) if up_to_sign else tuple(v) for v in np.asarray(vectors)}


def spelled(matrix):
    matrix = np.atleast_2d(matrix)
    return "/".join([f"{len(matrix)} {matrix.shape[1]}", *(" ".join(map(str, row)) for row in matrix.tolist())])


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("cube", TRIANGLE, []),
        ("triangle.equ", TRIANGLE, []),
        ("shape-3.5", TRIANGLE, []),
        ("plain.txt", TRIANGLE, []),
        ("keywords.csv", "1 3/4 -1 -1/linearity 1 1/nonnegative 2 1 2", []),
        ("a.vrep.latte", "3 3/2 0 0/2 7 0/1 0 3", ["--vrep"]),
        ("cross.vrep", "4 3/1 2 0/1 -2 0/1 0 2/1 0 -2", ["--vrep"]),
        (
            "a.ine",
            "a title/* a comment/H-representation/begin/3 3 integer/3 -1 -1/0 1 0/0 0 1/end/incidence",
            ["--cdd"],
        ),
        ("a.ext", "V-representation/begin/3 3 rational/1 0 0/1 7%2 0/1 0 3/end", ["--cdd"]),
    ],
)
def test_lattes_files_mean_what_they_do_to_latte(project, name, text, options):
    path = project({name: text})
    found = lb.crosscheck(lb.read_fiber(path))
    (expected,) = raw(path.parent, "count", *options, name, output="numOfLatticePoints")
    assert (found.verdict, found.count) == ("agree", expected)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("fractions.latte", "3 3/7%2 -1 -1/0 1%3 0/0 0 1", 10),
        ("segment.vrep", "2 3/1 0 0/1 3 3", 4),
        ("point.vrep", "1 3/1 2 -5", 1),
        ("between.vrep", "1 3/2 1 0", 0),
        ("none.vrep", "0 3", 0),
        ("inner.vrep", "4 2/1 0/1 5/1 2/1 5", 6),
        ("line.ine", "linearity 1 1/begin/3 3 integer/3 -1 -1/0 1 0/0 0 1/end", 4),
        ("after.ine", "begin/3 3 real/3.0 -1 -1/0 0.5 0/0 0 1e1/end/equality 1 1", 4),
        ("anything", "V-representation/begin/2 2 integer/1 -1/1 1/end", 3),
        ("empty.latte", "2 2/-1 1/0 -1", 0),
    ],
)
def test_polyhedra_that_latte_trips_over(project, name, text, expected):
    fiber = lb.read_fiber(project({name: text}))
    assert lb.count(fiber, "native") == lb.count(fiber, "latte") == expected


@pytest.mark.parametrize("text", ["V-representation/begin/2 3 integer/1 0 0/0 1 1/end", "begin/0 2 integer/end"])
def test_an_unbounded_polyhedron_is_infinite(project, text):
    with pytest.raises(lb.InfiniteFiberError):
        lb.count(lb.read_fiber(project({"a.ine": text})))


def test_a_missing_facet_is_caught(monkeypatch):
    right, calls = polytopes.dual_cone, []

    def faulty(*arguments, **options):
        calls.append(cone := right(*arguments, **options))
        return cone._replace(generators=cone.generators[1:]) if len(calls) == 1 else cone

    monkeypatch.setattr(polytopes, "dual_cone", faulty)
    with pytest.raises(lb.ToolCrashError, match="not in the list"):
        lb.latte.count(vertices=[[0, 0], [2, 0], [3, 1], [2, 3], [0, 2]])


def test_vertices_fractions_and_dilations_in_python():
    simplex = [[0, 0], [Fraction(1, 2), 0], [0, Fraction(1, 2)]]
    assert lb.latte.count(vertices=simplex, dilation=2 * 10**9) == (10**9 + 1) * (10**9 + 2) // 2
    assert lb.latte.count(A_ub=[[Fraction(1, 3), 1]], b_ub=[Fraction(1, 2)], dilation=2) == 5
    assert lb.latte.ehrhart_polynomial(vertices=simplex, dilation=2) == [1, Fraction(3, 2), Fraction(1, 2)]
    assert lb.latte.ehrhart_series(vertices=simplex).terms(5) == [1, 1, 3, 3, 6]


@pytest.mark.parametrize(
    "sign", ["1", "+", "h", "hilbert", "-1", "-", "-h", "-hilbert", "0", "f", "free", "2", "g", "graver"]
)
@pytest.mark.parametrize("relations", ["< >", "-1 1"])
def test_signs_and_relations_mean_what_they_do_to_zsolve(project, sign, relations):
    files = {"p.mat": "2 1/1/1", "p.rhs": "1 2/2 -3", "p.rel": f"1 2/{relations}", "p.sign": f"1 1/{sign}"}
    path = project(files)
    expected = raw_vectors(path.parent, "zsolve", output="zinhom")
    assert rows(list(lb.tables(lb.read_fiber(path.with_suffix(""))))) == rows(expected)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"p.rhs": "1 1/3", "p.ub": "1 2/2 *"}, 3),
        ({"p.rhs": "1 1/3", "p.lb": "1 2/-2 1"}, 5),
        ({"p.rhs": "1 1/3", "p.lb": "1 2/-2 1", "p.sign": "1 2/1 1"}, 3),
        ({"p.rhs": "1 1/3", "p.lb": "1 2/2 0", "p.ub": "1 2/1 9"}, 0),
        ({"p.lb": "1 2/-2 *", "p.ub": "1 2/2 *"}, 5),
        ({"p.zsol": "1 2/5 -1"}, 5),
        ({"p.rhs": "1 1/4", "p.lat": "1 2/-1 1"}, 5),
        ({"p.zsol": "1 2/1 6", "p.lat": "2 2/6 -6/-4 4"}, 4),
    ],
)
def test_limits_points_and_lattices(project, files, expected):
    found = lb.crosscheck(lb.read_fiber(project({"p.mat": "1 2/1 1"} | files)))
    assert found.count == expected


@pytest.mark.parametrize(
    "files",
    [
        {"p.lat": "2 3/2 -2 0/0 2 -2"},
        {"p.lat": "2 4/1 -2 1 0/0 1 -2 1"},
        {"p.mat": "1 3/1 1 1", "p.lat": "2 3/3 -3 0/1 1 -2"},
        {"p.mat": "1 3/3 4 5", "p.zsol": "1 3/0 2 0"},
        {"p.mat": "1 3/3 4 5", "p.zsol": "1 3/-1 3 0"},
        {"p.mat": "1 3/3 4 5", "p.weights": "1 3/3 4 5", "p.weights.max": "1 1/9"},
        {"p.lat": "2 3/2 -4 2/3 -1 -1", "p.weights": "1 3/3 4 5", "p.weights.max": "1 1/9"},
        {"p": "2 4/1 1 1 1/0 1 2 3", "p.sign": "1 4/1 1 1 1", "p.cost": "1 4/1 0 0 0"},
    ],
)
def test_markov_of_a_project_is_4ti2s(project, cli, files):
    path = project(files)
    cli("markov", path, "-o", path.parent / "ours.mar")
    ours = np.loadtxt(path.parent / "ours.mar", skiprows=1, dtype=int, ndmin=2)
    assert ours.shape == raw_vectors(path.parent, "4ti2gmp", "markov", output="mar").shape


def test_a_truncated_basis_never_drives_a_chain(project):
    files = {"p.mat": "1 3/3 4 5", "p.rhs": "1 1/30", "p.weights": "1 3/3 4 5", "p.weights.max": "1 1/8"}
    fiber = lb.read_fiber(project(files))
    assert (len(lb.markov_basis(fiber)), len(lb.markov_basis(fiber, scope="all"))) == (1, 3)
    assert len(rows(lb.draw(fiber, 500, rng=1, method="chain").tables)) == lb.count(fiber)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"p.mat": "1 2/1 1", "p.rhs": "1 1/3", "p.lat": "1 2/1 1"}, "p.lat does not lie in the kernel"),
        ({"p.mat": "1 2/1 1", "p.rhs": "1 1/3", "p.lat": "1 2/2 -2"}, "give one of them in p.zsol"),
        ({"p.mat": "1 2/1 1", "p.rhs": "1 1/3", "p.zsol": "1 2/1 1"}, "p.zsol does not have the right-hand side"),
        ({"p.mat": "1 2/1 1", "p.rhs": "1 1/3", "p.weights": "1 2/1 1"}, "p.weights.max"),
        ({"p.mat": "1 2/1 1", "p.rhs": "1 1/3", "p.sign": "1 2/1/plus"}, "p.sign, line 3"),
        ({"p.mat": "2 2/1 1/1 0.5", "p.rhs": "1 2/3 1"}, "p.mat, line 3"),
        ({"p.mat": "1 2/1 1/1 1", "p.rhs": "1 1/3"}, "p.mat, line 3"),
        ({"p": "1 2/1 1", "p.mat": "1 2/1 2"}, "both p and p.mat"),
        ({"p.rhs": "1 1/3"}, "name the project's .mat"),
        ({"a.vrep": "2 2/1 0/-1 3"}, "a.vrep, line 3"),
        ({"a.latte": "1 2/1%0 1"}, "a.latte, line 2"),
        ({"a.latte": "1 2/1 1/linearity 1 2"}, "a.latte, line 3"),
        ({"a.ine": "begin/2 2 integer/1 1/end"}, "a.ine, line 3"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(project, files, words):
    with pytest.raises(lb.InputError, match=words):
        lb.read_fiber(project(files))


def test_a_doubtful_file_is_never_read_silently(project, cli):
    cubic = project({"cubic": "2 4/1 1 1 1/0 1 2 3"})
    assert "--format 4ti2" in cli("markov", cubic, status=2).stderr
    assert cli("markov", cubic, "--format", "4ti2", "--json").json["moves"] == 3
    both = project({"both.txt": "2 3/7 1 2/8 3 4"})
    assert "--format" in cli("show", both, "--layout", "crosstab").stderr
    vertices = project({"square": "4 3/1 0 0/1 2 0/1 0 2/1 2 2"})
    assert "--format vertices" in cli("count", vertices, status=2).stderr
    assert cli("count", vertices, "--format", "vertices", "--json").json["count"] == "9"
    unsigned = project({"p.mat": "1 1/1", "p.rhs": "1 1/1", "p.cost": "1 1/1"})
    assert all(name in cli("count", unsigned).stderr for name in ("p.sign", "p.cost"))


LATTICE, MATRIX = [[2, -4, 2, 0], [0, 1, -2, 1], [2, -3, 0, 1]], [[1, 2, -3, 4]]
FILES = {"matrix": "mat", "lattice": "lat", "signs": "sign", "point": "zsol", "max_weights": "weights.max"}
FILES |= {"lower": "lb", "upper": "ub", "relations": "rel"}


@pytest.mark.parametrize(
    ("function", "output", "keywords"),
    [
        ("groebner", "gro", {"lattice": LATTICE}),
        ("groebner", "gro", {"lattice": LATTICE, "cost": [[1, 0, 3, 0], [0, 1, 0, 0]]}),
        ("groebner", "gro", {"matrix": [[1, 2, 3, 4]], "signs": [1, 0, 1, 1]}),
        ("groebner", "gro", {"matrix": [[3, 4, 5]], "point": [0, 2, 0]}),
        ("groebner", "gro", {"matrix": [[3, 4, 5]], "weights": [3, 4, 5], "max_weights": [9]}),
        ("graver", "gra", {"lattice": LATTICE}),
        ("graver", "gra", {"matrix": MATRIX, "signs": [1, 2, "g", "+"]}),
        ("graver", "gra", {"matrix": MATRIX, "lower": [-1, "*", -2, -1], "upper": [1, "*", 2, 1]}),
        ("hilbert", "hil", {"lattice": [[2, 0], [1, 3]]}),
        ("hilbert", "hil", {"matrix": MATRIX, "upper": [1, "*", 2, "*"]}),
        ("circuits", "cir", {"matrix": MATRIX, "signs": [1, 2, 2, 1], "relations": [-1]}),
        ("qsolve", "qhom", {"matrix": MATRIX, "signs": [1, 2, 1, 1]}),
        ("zsolve", "zhom", {"lattice": LATTICE, "signs": [1, 0, 0, 1]}),
    ],
)
def test_keywords_mean_what_their_files_do(project, function, output, keywords):
    folder = project({f"p.{FILES.get(key, key)}": spelled(value) for key, value in keywords.items()}).parent
    command = {"graver": ("zsolve", "-G"), "hilbert": ("zsolve", "-H"), "zsolve": ("zsolve",)}
    expected = raw_vectors(folder, *command.get(function, ("4ti2gmp", function)), output=output)
    found = getattr(lb.fourti2, function)(**keywords)
    found = found.generators if function == "qsolve" else found.homogeneous if function == "zsolve" else found
    is_unsigned = function in ("graver", "circuits")
    assert len(expected)
    assert rows(found, is_unsigned) == rows(expected, is_unsigned)


def test_optima_with_free_variables_and_lattices():
    free = {"signs": [0, 1, 1], "cost": [0, 1, 1]}
    assert lb.fourti2.minimize([[1, 1, 1]], point=[-9, 2, 3], **free).tolist() == [-4, 0, 0]
    assert lb.fourti2.normalform([[1, 1, 1]], [[-9, 2, 3]], **free).tolist() == [[-4, 0, 0]]
    assert lb.fourti2.minimize(lattice=[[3, -3]], cost=[1, 0], point=[7, 0]).tolist() == [1, 6]
    assert lb.fourti2.normalform(points=[[7, 0]], lattice=[[3, -3]], cost=[1, 0]).tolist() == [[1, 6]]
    assert rows(lb.fourti2.zsolve([[1, 1]], [3], lower=[1, 1]).inhomogeneous) == {(1, 2), (2, 1)}


@pytest.mark.parametrize(
    ("matrix", "keywords"),
    [
        ([[1, -1]], {"cost": [-1, 0]}),
        ([[1, -1]], {"cost": [[1, -1], [0, -1]]}),
        ([[1, 1]], {"cost": [1, 0], "signs": [0, 1]}),
    ],
)
def test_an_unbounded_cost_is_said_to_be(matrix, keywords):
    with pytest.raises(lb.InfiniteFiberError, match="unbounded"):
        lb.fourti2.groebner(matrix, **keywords)


@pytest.mark.parametrize(
    ("cost", "key"),
    [
        (None, lambda x: [-value for value in x]),
        ([1, 1, 1, 1], lambda x: [sum(x), *(-value for value in x)]),
        ([[1, 1, 1, 1], *(-np.eye(4, dtype=int)[:0:-1])], lambda x: [sum(x), *(-value for value in x[::-1])]),
    ],
)
def test_the_order_is_as_documented(cost, key):
    row = [2, 3, 4, 5]
    fibers = [[x for x in itertools.product(range(8), repeat=4) if np.dot(x, row) == total] for total in range(2, 16)]
    forms = lb.fourti2.normalform([row], [fiber[0] for fiber in fibers], cost=cost)
    assert list(map(tuple, forms.tolist())) == [min(fiber, key=key) for fiber in fibers]


@pytest.mark.parametrize("function", ["markov", "groebner", "graver", "zbasis", "circuits", "hilbert", "rays"])
def test_degenerate_matrices(function):
    program = getattr(lb.fourti2, function)
    assert program([[1, -1], [3, -1]]).shape == program([[2]] * 3).repeat(2, axis=1).shape == (0, 2)
    assert rows(abs(program(np.zeros((0, 2), dtype=int)))) >= {(1, 0), (0, 1)}
    assert rows(abs(program([[1, 0]]))) == {(0, 1)}


def test_degenerate_problems():
    invertible = [[1, -1], [3, -1]]
    assert lb.fourti2.minimize(invertible, [1, 1], [2, 3]).tolist() == [2, 3]
    assert lb.fourti2.normalform(invertible, [[2, 3]]).tolist() == [[2, 3]]
    assert lb.fourti2.zsolve(invertible, [-1, 3]).inhomogeneous.tolist() == [[2, 3]]
    with pytest.raises(lb.EmptyFiberError):
        lb.fourti2.minimize(invertible, [1, 1], [2, -3])
    assert lb.fourti2.markov(lattice=np.zeros((0, 2), dtype=int)).shape == (0, 2)
    assert rows(lb.fourti2.markov([[1, 1]], signs=[0, 0]), True) == {(1, -1)}


@pytest.mark.parametrize("seed", [*range(50), 119, 129])
def test_moves_with_free_variables_generate_the_kernel(seed):
    rng = np.random.default_rng(seed)
    matrix, signs = rng.integers(-2, 3, (rng.integers(1, 4), 4)), rng.integers(0, 2, 4).tolist()
    moves, basis = lb.fourti2.markov(matrix, signs=signs), lb.fourti2.zbasis(matrix)
    for vector in basis:
        assert len(lb.fourti2.zsolve(moves.T, vector, signs=[0] * len(moves)).inhomogeneous)
    assert not (matrix @ lb.fourti2.groebner(matrix, signs=signs).T).any()
