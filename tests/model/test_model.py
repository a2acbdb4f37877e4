import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, fixture_table

import latticebridge as lb
from latticebridge.model.algebra.integers import digits, exact_product, int_array, parse_int, scientific
from latticebridge.model.text.numbers import parse_mask, parse_number

TITANIC = fixture_table("titanic")
LONG = pd.read_csv(FIXTURES / "titanic.csv")


def test_integers_never_round_or_narrow():
    assert int_array([2**63, -1]).tolist() == [2**63, -1]
    assert int_array(np.array([2**64 - 1], dtype=np.uint64)).tolist() == [2**64 - 1]
    assert int_array([9007199254740993, 2.0]).tolist() == [9007199254740993, 2]
    assert exact_product(np.array([[2**32]]), np.array([[2**32]])).tolist() == [[2**64]]
    assert lb.Table([2**62, 2**62, 2**62]).total == 3 * 2**62


@pytest.mark.parametrize("values", [[1.5], [2.0**53], [float("nan")], ["3"], [[1], [1, 2]], np.ma.masked_equal([1], 1)])
def test_what_is_not_surely_an_integer_is_refused(values):
    with pytest.raises(lb.InputError):
        int_array(values)


def test_integers_past_pythons_digit_limit():
    assert digits(10**5000) == "1" + "0" * 5000
    assert parse_int("1" + "0" * 5000) == 10**5000
    assert scientific(3 * 10**5000) == "3.000000e+5000"


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [("1,234", ".", 1234), ("1.234,5", ",", "1234.5"), ("1 234", ".", 1234), ("1.2E+01", ".", 12), ("１２", ".", 12),
     ("9,3 %", ",", "9.3"), ("3/5", ".", "0.6"), ("1,23", ".", None), ("12²", ".", None), ("1/0", ".", None),
     ("inf", ".", None), ("1e999999999", ".", None)],
)  # fmt: skip
def test_numbers(text, mark, value):
    number = parse_number(text, mark)
    assert (number and number.value) == (value and Fraction(value))


def test_masks():
    texts = ["<5", "≤5", ">=10", ">10", "10+", "3-7", "3–7", "*", "5", "<3-7"]
    expected = [(0, 4), (0, 5), (10, None), (11, None), (10, None), (3, 7), (3, 7), (0, None), None, None]
    assert list(map(parse_mask, texts)) == expected


def test_tables_and_fibers_are_values():
    counts = np.array([[1, 2], [3, 4]])
    table = lb.Table(counts)
    counts[0, 0] = 9
    with pytest.raises(ValueError, match="read-only"):
        table.counts[0, 0] = 9
    assert pickle.loads(pickle.dumps(table)) == lb.Table([[1, 2], [3, 4]])
    assert table in pickle.loads(pickle.dumps(lb.Fiber.from_table(table, "A|B")))
    assert counts not in lb.Fiber.from_table(table, "A|B")


def test_what_a_counting_function_needs():
    fiber = lb.Fiber.from_table(fixture_table("downloads"), "Download|Gender")
    assert fiber.rates == [[Fraction(3, 5), Fraction(2, 5)], [Fraction(1, 5), Fraction(4, 5)]]
    assert (fiber.m, fiber.K, fiber.N, fiber.round_to) == ((5, 5), 2, 50, None)
    assert lb.Fiber.from_table(TITANIC, "Sex").margins[("Sex",)].tolist() == [1731, 470]


def test_rates_round_half_up():
    fiber = lb.Fiber.from_table([[1, 7]], "B|A", round_to=0.01)
    assert fiber.rates == [[Fraction(13, 100), Fraction(88, 100)]]


@pytest.mark.parametrize(
    ("release", "words"),
    [
        ("Survivd|Sex", "did you mean 'Survived'"),
        ("Sex|Sex", "both sides"),
        ("Sex,Sex", "twice"),
        ("|Sex", "cannot read"),
    ],
)
def test_bad_releases(release, words):
    with pytest.raises(lb.InputError, match=words):
        lb.Fiber.from_table(TITANIC, release)


def cells(table):
    labelled = table.to_pandas().items()
    return {frozenset(zip(table.variables, labels, strict=True)): n for labels, n in labelled if n}


PEOPLE = LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count").reset_index(drop=True)
SIDES = [PEOPLE["Class"], PEOPLE["Sex"]], [PEOPLE["Age"], PEOPLE["Survived"]]


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        LONG.rename(columns={"count": "n"}),
        LONG.set_index(["Class", "Sex"]),
        PEOPLE,
        PEOPLE.astype("category"),
        PEOPLE.value_counts(),
        PEOPLE.value_counts().unstack(),
        pd.crosstab(*SIDES),
        pd.crosstab(*SIDES, margins=True),
        TITANIC.to_pandas(),
    ],
)
def test_pandas_in_any_form(data):
    assert cells(lb.Table.from_pandas(data)) == cells(TITANIC)


def test_pandas_that_is_unclear_or_wrong():
    coded = pd.DataFrame({"a": [0, 1, 1], "b": [1, 1, 0]})
    with pytest.raises(lb.InputError, match="layout="):
        lb.Table.from_pandas(coded)
    assert lb.Table.from_pandas(coded, layout="persons").total == 3
    with pytest.raises(lb.InputError, match=r"row 'x'|row x"):
        lb.Table.from_pandas(pd.Series([1.5, 2], index=["x", "y"]))


def test_every_public_name_loads():
    assert all(getattr(lb, name).__doc__ for name in lb.__all__)
    assert not hasattr(lb, "nothing")
