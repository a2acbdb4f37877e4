import math

import numpy as np
import pytest

from latticebridge.native.counting import partitions
from latticebridge.native.counting.partitions import count_by_partitions
from latticebridge.native.counting.two_way import count_two_way


@pytest.mark.parametrize("at_once", [3000, 20_000_000])
def test_against_the_recursion_over_rows(at_once, monkeypatch):
    monkeypatch.setattr(partitions, "_WORK_AT_ONCE", at_once * 100)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        counts = rng.integers(0, 5, rng.integers(2, 6, 2))
        rows, columns = counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist()
        assert count_by_partitions(rows, columns) == count_two_way(rows, columns), counts


def test_large_tables_with_a_closed_form():
    assert count_by_partitions([1] * 300, [1] * 300) == math.factorial(300)
    assert count_by_partitions([1] * 120, [10] * 12) == math.factorial(120) // math.factorial(10) ** 12
    squares = [1, 1]  # with all sums 2, by the recurrence of Anand, Dumir and Gupta
    for n in range(2, 61):
        squares.append(n**2 * squares[-1] - n * (n - 1) ** 2 // 2 * squares[-2])
    assert count_by_partitions([2] * 60, [2] * 60) == squares[60]
