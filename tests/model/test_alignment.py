import numpy as np
import pandas as pd
import pytest

import latticebridge as lb

LEVELS = {"A": ["a", "b"], "B": ["x", "y", "z"]}
TABLE = lb.Table([[1, 3, 0], [2, 4, 0]], LEVELS)
FIBER = lb.Fiber.from_table(TABLE, "A", "B")
FRAME = TABLE.to_pandas().unstack()


@pytest.mark.parametrize(
    "data",
    [
        FRAME.iloc[::-1],
        FRAME.T,
        FRAME.T.rename_axis(index=None, columns=None),
        FRAME[["y", "x"]],
        FRAME.stack().iloc[::-1].swaplevel(),
        FRAME.reset_index(drop=True)[["z", "x", "y"]],
        lb.Table.from_pandas(FRAME.T.iloc[::-1]),
        lb.Table(TABLE.counts),
        pd.DataFrame(TABLE.counts),
        pd.Series(TABLE.counts.ravel()),
        TABLE.counts,
    ],
)
def test_the_table_is_in_its_fiber_in_any_order(data):
    assert data in FIBER


@pytest.mark.parametrize(
    "data",
    [
        FRAME.set_axis(["b", "a"]),
        FRAME.set_axis(["c", "d"]),
        lb.Table(TABLE.counts, LEVELS | {"B": ["y", "x", "z"]}),
        TABLE.margin("A"),
        FRAME - 1,
    ],
)
def test_the_same_numbers_under_other_labels_are_not(data):
    assert data not in FIBER


def test_a_fiber_with_no_labels_takes_data_by_position():
    assert FRAME in lb.Fiber.from_table(TABLE.counts, "A", "B")
    assert TABLE.to_pandas() in lb.Fiber.from_matrix(FIBER.matrix(), FIBER.rhs())


def test_values_of_a_release_go_by_their_labels():
    rates = pd.DataFrame({"y": ["2/3", "3/4"], "x": ["1/3", "1/4"], "z": [0, 0]}, index=["b", "a"])
    parts = {
        "margin": [{"of": ["A"], "values": pd.Series({"b": 6, "a": 4})}],
        "conditional": [{"of": ["B"], "given": ["A"], "values": rates}],
    }
    assert [table.tolist() for table in lb.tables(lb.Fiber.from_release({"variables": LEVELS} | parts))] == [
        TABLE.counts.tolist()
    ]
    with pytest.raises(lb.InputError, match="labels a, c, where A has a, b"):
        lb.Fiber.from_release({"variables": LEVELS, "margin": [{"of": ["A"], "values": pd.Series({"a": 6, "c": 4})}]})


def test_a_table_and_a_matrix_go_by_labels():
    assert lb.Table(FRAME.iloc[::-1], LEVELS) == TABLE
    assert np.array_equal(lb.Table(FRAME, {"P": ["p", "q"], "Q": ["r", "s", "t"]}).counts, TABLE.counts)
    matrix = pd.DataFrame([[1, 1], [1, 0]], index=["all", "first"])
    assert lb.Fiber.from_matrix(matrix, pd.Series({"first": 2, "all": 5})).rhs().tolist() == [5, 2]


@pytest.mark.parametrize("name", ["m", "rates", "round_to", "K"])
def test_an_attribute_that_does_not_apply_is_missing(name):
    fiber = lb.Fiber.from_matrix([[1, 2]], [3])
    assert not hasattr(fiber, name)
    with pytest.raises(lb.InputError):
        getattr(fiber, name)
