"""genmodel's models, design matrices with no header, PolyLib's matrices and Normaliz's polytopes."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.locate import locate


def test_a_model_is_the_matrix_that_genmodel_writes(write):
    path = write("m.mod", "3\n2 3 4\n3\n2 2 1\n1 3\n2 1 3\n")
    subprocess.run(
        [Path(locate("zsolve").path).with_name("genmodel"), "m"], cwd=path.parent, capture_output=True, check=True
    )
    matrix = np.loadtxt(path.with_suffix(".mat"), dtype=int, skiprows=1)
    write("m.rhs", f"1 {len(matrix)}\n{' '.join(map(str, matrix.sum(axis=1)))}\n")
    assert np.array_equal(lb.read_fiber(path).matrix(), matrix)
    with pytest.raises(lb.InputError, match="line 4: a margin takes"):
        lb.read_fiber(write("bad.mod", "2\n2 2\n1\n1 3\n"))


@pytest.mark.parametrize(
    "text", ["1 1 1 1\n0 1 2 3\n", "1,1,1,1\r\n0,1,2,3\r\n", "1\t1\t1\t1\n0\t1\t2\t3", "2 4\n1 1 1 1\n0 1 2 3\n"]
)
def test_a_design_matrix_with_or_without_its_header(text, cli, write):
    assert cli("markov", write("design.txt", text), "--format", "4ti2", "--json").json["moves"] == 3


def test_a_design_matrix_without_the_option_is_told_of_it(cli, write):
    assert "--format 4ti2" in cli("markov", write("design.txt", "1 1 1 1\n0 1 2 3\n"), status=2).stderr


BOX = "4 4\n1 1 0 1\n1 0 1 0\n1 -1 0 3\n1 0 -1 2\n"


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("box.polylib", BOX, 15),
        ("box", f"# a box\n{BOX}\n0 2\n", 15),
        ("line.polylib", "3 4\n0 1 1 -5\n1 1 0 0\n1 0 1 0\n", 6),
        ("a.in", "amb_space 3\npolytope 3\n0 0\n4 0\n0 4\nHilbertSeries\n", 15),
        ("b.in", "/* short */ amb_space 2\npolytope 3\n0 0\n4 0\n0 4\n", 15),
        ("c.in", "amb_space auto\npolytope [[0, 0], [4, 0], [0, 4]]\n", 15),
        ("d.in", "amb_space 2\nvertices 3\n0 0 1\n9 0 2\n0 9 2\n", 15),
        ("e.in", "amb_space 2\ninhom_inequalities 3\n1 0 1\n0 1 0\n-1 -1 3\n", 15),
        ("f.in", "amb_space 3\ninhom_equations 1\n1 1 1 -4\n", 15),
        ("g.in", "amb_space 2\nconstraints 1\n1 1 < 5\nnonnegative\n", 15),
        ("h.in", "amb_space 2\nconstraints 2 symbolic\nx[1] + 1 >= 0;\n2x[1] <= 2 x[2] + 6;\nsigns\n0 -1\n", 15),
    ],
)
def test_polytopes(name, text, count, write):
    assert lb.count(lb.read_fiber(write(name, text))) == count


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.polylib", BOX + "1 3\n1 1 0\n", "parameters"),
        ("u.polylib", "2\n" + BOX + BOX, "union"),
        ("f.polylib", BOX.replace("1 0 1 0", "2 0 1 0"), "line 3"),
        ("a.in", "amb_space 2\ncongruences 1\n1 1 2\n", "'congruences'"),
        ("b.in", "amb_space 2\ncone 2\n1 0\n1 2\n", "cone is not supported"),
        ("c.in", "amb_space 2\nconstraints 1 symbolic\nx[3] <= 1;\n", "cannot read"),
        ("d.in", "2 2\n1 0\n0 1\npolytope\n", "amb_space"),
    ],
)
def test_other_inputs_are_refused_by_name(name, text, words, write):
    with pytest.raises(lb.InputError, match=words):
        lb.read_fiber(write(name, text))


def test_a_matrix_that_may_be_polylibs_is_not_read_silently(write, caplog):
    lb.read_fiber(write("box", BOX))
    assert "format='polylib'" in caplog.text


def test_crossed_limits_count_nothing_and_say_so(write, caplog):
    for suffix, row in {"rhs": "1 1\n4", "lb": "1 2\n0 3", "ub": "1 2\n5 2"}.items():
        write(f"p.{suffix}", row + "\n")
    assert lb.count(lb.read_fiber(write("p.mat", "1 2\n1 1\n"))) == 0
    assert "column 2 is above" in caplog.text


def test_vertices_become_facets_only_for_a_question_and_under_its_timeout(write):
    """The cyclic polytope has hundreds of millions of facets."""
    rows = "".join(" ".join(str(t**k) for k in range(21)) + "\n" for t in range(40))
    with logging_calls() as made:
        fiber = lb.read_fiber(write("cyclic.vrep", f"40 21\n{rows}"))
        assert (repr(fiber), fiber.shape, made) == ("<Fiber of the hull of 40 points in 20 dimensions>", (20,), [])
    questions = [
        lb.count,
        lb.bounds,
        lb.markov_basis,
        lb.estimate_count,
        lb.audit,
        lambda *a, **k: lb.sample(*a, 1, **k),
    ]
    for question in [*questions, lambda *a, **k: next(lb.tables(*a, **k))]:
        with pytest.raises(lb.TimeLimitError):
            question(fiber, timeout=0.1)


def test_a_cross_polytope_of_a_thousand_facets(write):
    rows = "".join(
        f"1 {' '.join(map(str, row))}\n" for row in np.vstack([np.eye(10, dtype=int), -np.eye(10, dtype=int)])
    )
    assert lb.count(lb.read_fiber(write("cross.vrep", f"20 11\n{rows}"))) == 21
