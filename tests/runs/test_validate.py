import itertools
import math

import numpy as np
import pytest

import latticebridge as lb


def hand_rolled(fiber, first=1, spare=0):
    total = 0
    for x in itertools.product(*(range(first, fiber.N // m + 1 - spare) for m in fiber.m)):
        sizes = [m * value for m, value in zip(fiber.m, x, strict=True)]
        if sum(sizes) == fiber.N:
            entries = [int(size * rate) for size, row in zip(sizes, fiber.rates, strict=True) for rate in row]
            total += math.prod(math.comb(entry + fiber.K - 1, fiber.K - 1) for entry in entries)
    return total


def test_a_right_function_passes():
    assert lb.validate(hand_rolled, trials=30)
    assert lb.validate(lambda fiber: hand_rolled(fiber, first=0), trials=10, allow_empty=True)


def test_an_off_by_one_is_shrunk_to_a_release_that_reruns(tmp_path):
    result = lb.validate(lambda fiber: hand_rolled(fiber, spare=1))
    assert not result
    assert result.fiber.N == 1
    result.save(tmp_path / "failing.toml")
    again = lb.read_fiber(tmp_path / "failing.toml")
    assert (lb.count(again), hand_rolled(again, spare=1)) == (result.expected, result.got)


def test_a_usual_mistake_and_a_crash_are_reported():
    assert "empty groups" in str(lb.validate(lambda fiber: hand_rolled(fiber, first=0)))
    assert "ZeroDivisionError" in str(lb.validate(lambda fiber: 1 // (fiber.K - 1)))


@pytest.mark.parametrize(
    "kind", ["full-conditional", "rounded", "margin", "two-way", "no-three-way", "binary", "knapsack", "matrix"]
)
def test_each_kind(kind):
    assert lb.validate(lb.count, kind, trials=5).passed
    assert not lb.validate(lambda fiber: min(lb.count(fiber), 1), kind, trials=30).passed


def test_a_function_that_is_called_wrongly_is_told_from_one_that_counts_wrongly():
    with pytest.raises(lb.InputError, match="one argument"):
        lb.validate(lambda rates, total: 0)

    def wants_a_matrix(matrix):
        return len(matrix[0])

    crashed = lb.validate(wants_a_matrix)
    assert (crashed.failure, lb.validate(lambda _: 0).failure) == ("error", "count")
    assert "may expect another argument" in str(crashed)
    assert "return len(matrix[0])" in crashed.traceback
    assert crashed.traceback in str(crashed)
    assert "returned no count" in str(lb.validate(lambda _: None))


def coins(fiber, kind):
    (weights,), (total,) = fiber.matrix().tolist(), fiber.rhs().tolist()
    ways = np.zeros(max(total + 1, 1), dtype=kind)
    ways[0] = 1
    for weight in weights:
        for first in range(weight):
            ways[first::weight] = np.cumsum(ways[first::weight])
    return int(ways[total])


@pytest.mark.parametrize(("kind", "words"), [(np.int64, "overflow"), (float, "float")])
def test_large_fibers_show_an_overflow_and_a_floats_rounding(kind, words, tmp_path, monkeypatch):
    monkeypatch.setattr("latticebridge.runs.validate._MOST_LARGE_SHRINKS", 3)
    assert lb.validate(lambda fiber: coins(fiber, kind), "knapsack", trials=8)
    result = lb.validate(lambda fiber: coins(fiber, kind), "knapsack", trials=4, large=True)
    assert words in result.explanation
    result.save(tmp_path / "failing.latte")
    assert lb.count(lb.read_fiber(tmp_path / "failing.latte")) == result.expected == coins(result.fiber, object)
