"""The Python interface, as a user meets it."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES
from scipy.sparse import load_npz

import latticebridge as lb

HOSTILE = "<script>alert(1)</script>"
PUBLIC = {name: getattr(lb, name) for name in lb.__all__}
PUBLIC |= {f"{tool.__name__}.{name}": getattr(tool, name) for tool in (lb.fourti2, lb.latte) for name in tool.__all__}
PUBLIC |= {name: getattr(kind, name) for kind in (lb.Fiber, lb.Table) for name in dir(kind) if name.startswith("from_")}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isroutine(value)])
def test_a_public_function_documents_itself(name):
    text = inspect.getdoc(PUBLIC[name])
    assert all(part in text for part in ("Returns:", "Raises:", ">>>"))
    for parameter in inspect.signature(PUBLIC[name]).parameters:
        assert re.search(rf"^    \**{parameter}: ", text, re.MULTILINE), parameter


def test_type_checkers_see_the_same_names():
    stub = ast.parse(Path(lb.__file__).with_suffix(".pyi").read_text())
    assert sorted(name.asname for node in stub.body for name in getattr(node, "names", [])) == lb.__all__


def test_margins_in_every_form():
    table = lb.Table(np.arange(12).reshape(2, 3, 2), {"A": ["x", "y"], "B": ["p", "q", "r"], "C": ["u", "v"]})
    expected = lb.Fiber.from_table(table, "A,B", "C")
    crosstab = table.margin("A,B").to_pandas().unstack()
    for margins in (
        {"A,B": table.margin("A,B"), "C": table.margin("C")},
        {("A", "B"): crosstab, "C": {"u": 30, "v": 36}},
        {
            "A,B": table.margin("A,B").to_pandas(),
            "C": pd.Series([30, 36], ["u", "v"]),
            "B": {"r": 30, "q": 22, "p": 14},
        },
    ):
        fiber = lb.Fiber.from_margins(margins)
        assert (fiber.variables, lb.count(fiber)) == (expected.variables, lb.count(expected))
        assert table in fiber
    assert lb.count(lb.Fiber.from_margins({"A": [65, 25, 45], "B": np.array([10, 62, 13, 11, 39])})) == 239382173


@pytest.mark.parametrize(
    ("margins", "words"),
    [
        ({"A": [1, 2], "B": [4]}, "contradict"),
        ({"A": [1, 2], "A,B": [[1], [1], [1]]}, "levels"),
        ({"A,B": [1, 2]}, "an axis for each"),
        ({"A": [1.5]}, "whole number"),
        ([[1, 2], [3]], "mapping"),
    ],
)
def test_bad_margins(margins, words):
    with pytest.raises(lb.InputError, match=words):
        lb.Fiber.from_margins(margins)


def test_a_release_as_a_mapping():
    variables = {"Building": ("I", "II"), "Gender": ["Male", "Female"], "Download": ["Yes", "No"]}
    rates = {"of": ["Download"], "given": ["Gender"], "values": np.array([[0.6, 0.4], [0.2, 0.8]]), "exact": True}
    assert lb.count(lb.Fiber.from_release({"total": 50, "variables": variables, "conditional": [rates]})) == 128676
    part = {"of": list(variables), "file": FIXTURES / "downloads.csv"}
    assert lb.Fiber.from_release({"variables": variables, "margin": [part]}).N == 50
    with pytest.raises(lb.InputError, match="did you mean 'margin'"):
        lb.Fiber.from_release({"variables": variables, "margins": [part]})


def test_results_are_of_public_types_and_keep_labels_as_text_in_a_notebook():
    table = lb.Table([[3, 2], [1, 4]], {HOSTILE: [HOSTILE, "b"], "B": ["x", HOSTILE]})
    fiber = lb.Fiber.from_table(table, f"B|{HOSTILE}", total=15)
    results = {
        lb.Table: table,
        lb.Fiber: fiber,
        lb.Audit: lb.audit(fiber),
        lb.Draws: lb.draw(fiber, 5),
        lb.MarkovBasis: lb.markov_basis(fiber),
        lb.PossibleMargins: lb.margins(fiber),
        lb.CrossCheck: lb.crosscheck(fiber),
        lb.TestResult: lb.exact_test(table, "B"),
        lb.Validation: lb.validate(lambda _: int(HOSTILE)),
    }
    for kind, result in results.items():
        assert isinstance(result, kind)
        assert "<script" not in result._repr_html_()
        assert ("&lt;script" in result._repr_html_()) == (kind is not lb.CrossCheck)
    assert "and 70 more" in lb.Table(np.ones(100, int))._repr_html_()


def test_tables_and_bases_as_arrays(tmp_path):
    table = lb.Table([[1, 2, 3], [4, 5, 6]])
    assert np.asarray(table).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert np.array(table, dtype=float).mean() == 3.5
    basis = lb.markov_basis(lb.Fiber.from_table(table, "A", "B"))
    assert np.array_equal(np.asarray(basis), basis.to_numpy())
    assert [basis[0], *basis[1:-1], basis[-1]] == list(basis)
    with pytest.raises(IndexError):
        basis[3]
    basis.save(tmp_path / "basis.npz")
    assert np.array_equal(load_npz(tmp_path / "basis.npz").toarray(), basis)
    with pytest.raises(lb.InputError, match=r"\.npz"):
        basis.save(tmp_path / "basis.txt")


@pytest.mark.parametrize(
    ("read", "content", "options"),
    [
        (lb.read_table, "A,count,Freq\nx,1,5\ny,2,6\n", {}),
        (lb.read_table, "A,count\nx,1\nTotal,5\n", {}),
        (lb.read_table, "A;count\nx;1,200\ny;2\n", {}),
        (lb.read_table, "A,Dose,count\nx,1.5,1\ny,2.5,2\nz,3.5,4\n", {}),
        (lb.read_fiber, "A,u,v\nx,1/3,2/3\ny,2/3,1/3\n", {"total": 6}),
        (lb.read_fiber, "A,u,v\nx,0.6,0.4\ny,0.2,0.8\n", {"total": 50}),
    ],
)
def test_an_errors_advice_is_python_that_works(read, content, options, write):
    path = write("t.csv", content)
    with pytest.raises(lb.InputError) as caught:
        read(path, **options)
    assert "--" not in str(caught.value)
    keyword, value = re.search(r"(\w+)=(True|'[^']*'|\[.*?\])", str(caught.value)).groups()
    assert read(path, **options, **{keyword: ast.literal_eval(value)}).shape


def test_no_message_below_the_commands_spells_an_option_by_hand():
    """Python's users would be told to pass it. `option` and `advice` word it for either."""
    package = Path(lb.__file__).parent
    for path in [
        path for layer in ("model", "native", "analysis", "files") for path in (package / layer).rglob("*.py")
    ]:
        for line in path.read_text().splitlines():
            assert (
                "command_line=" in line
                or path.name in ("wording.py", "options.py")
                or not re.search(r"--[a-z]{2}", line)
            ), path


def test_a_margin_may_be_a_list_or_a_tuple():
    names = {"Age, years": ["young", "old"], "A|B": ["x", "y"], "C": ["u", "v"]}
    table = lb.Table([[[9, 2], [8, 14]], [[7, 11], [12, 6]]], names)
    plain, margins = lb.Table(table.counts), (["Age, years", "A|B"], ("Age, years", "C"))
    assert lb.count(lb.Fiber.from_table(table, *margins)) == lb.count(lb.Fiber.from_table(plain, "A,B", "A,C"))
    assert lb.exact_test(table, *margins).pvalue == lb.exact_test(plain, "A,B", "A,C").pvalue
    assert lb.protect(plain, ["A", "B", "C"]).cells == lb.protect(plain, "A,B,C").cells
    for wrong in ([], [["A", "B"], ["C"]], 3):
        with pytest.raises(lb.InputError, match="list of a margin's variables"):
            lb.Fiber.from_table(plain, wrong)
