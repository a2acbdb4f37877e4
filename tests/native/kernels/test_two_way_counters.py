"""Iterated residues, and the recursion for tables of zeros and ones, against plain recursions and closed forms."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest

from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.native.counting import binary_tables, iterated_residues
from latticebridge.native.counting.binary_tables import BinaryTables
from latticebridge.native.counting.iterated_residues import count_by_residues


@cache
def plain(rows, columns, most):
    if not rows:
        return int(not any(columns))
    lines = (line for line in itertools.product(*(range(min(c, most) + 1) for c in columns)) if sum(line) == rows[0])
    return sum(plain(rows[1:], tuple(sorted(np.subtract(columns, line).tolist())), most) for line in lines)


def sums_of(table):
    return tuple(table.sum(axis=1).tolist()), tuple(table.sum(axis=0).tolist())


@pytest.mark.parametrize("seed", range(30))
def test_residues_of_small_tables_with_ties_and_zeros(seed, monkeypatch):
    monkeypatch.setattr(iterated_residues, "_VALUES_AT_ONCE", 1 if seed % 2 else 10**6)
    rng = np.random.default_rng(seed)
    rows, columns = sums_of(rng.integers(0, 3, rng.integers(1, 5, 2)))
    assert count_by_residues(rows, columns) == plain(rows, columns, 99)


@pytest.mark.parametrize("n", [1, 2**31, 2**64 + 1, 10**40])
def test_residues_of_semi_magic_squares(n):
    """MacMahon's count for order 3, and Stanley's series for order 4."""
    assert count_by_residues([n] * 3, [n] * 3) == sum(math.comb(n + k, 4) for k in (2, 3, 4))
    series = (1, 14, 87, 148, 87, 14, 1)
    assert count_by_residues([n] * 4, [n] * 4) == sum(h * math.comb(n + 9 - k, 9) for k, h in enumerate(series))


@pytest.mark.parametrize("seed", range(40))
def test_zeros_and_ones_whether_or_not_there_is_a_table(seed, monkeypatch):
    monkeypatch.setattr(binary_tables, "_STATES_AT_ONCE", 2 if seed % 2 else 10**6)
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 2, rng.integers(2, 7, 2))
    table[0, 0] += 3 * (seed % 5 == 0)
    rows, columns = sums_of(table)
    assert BinaryTables(rows, columns).count() == plain(rows, columns, 1)


@pytest.mark.parametrize("n", [5, 21, 70])
def test_zeros_and_ones_past_64_bits(n):
    assert BinaryTables([1] * n, [1] * n).count() == BinaryTables([n - 1] * n, [n - 1] * n).count() == math.factorial(n)
    terms = (
        (-1) ** k * math.comb(n, k) ** 2 * math.factorial(k) * math.factorial(2 * n - 2 * k) * 2**k
        for k in range(n + 1)
    )
    assert BinaryTables([2] * n, [2] * n).count() == sum(terms) // 4**n


def test_a_key_of_several_words():
    sums = list(range(40, 0, -1))
    assert BinaryTables(sums, sums).count() == 1


@pytest.mark.parametrize(
    "sums", [([2, 1, 3, 1], [2, 2, 1, 2]), ([1, 1, 2, 1, 1], [3, 2, 1]), ([3, 2, 1], [1, 1, 2, 1, 1])]
)
def test_draws_are_uniform(sums):
    tables = BinaryTables(*sums, keeps=True)
    count = tables.count()
    drawn = tables.draw(300 * count, np.random.default_rng(0))
    assert {sums_of(table) for table in drawn} == {tuple(map(tuple, sums))}
    seen = np.array(list(Counter(map(bytes, drawn.astype(np.int8).reshape(len(drawn), -1))).values()))
    assert (len(seen), drawn.max()) == (count, 1)
    assert ((seen - 300) ** 2 / 300).sum() < count + 5 * math.sqrt(2 * count)


def test_the_recursion_keeps_to_its_budget_and_its_memory(monkeypatch):
    tables = BinaryTables([4] * 8, [4] * 8)
    with pytest.raises(OverBudgetError):
        tables.count(1e-4)
    assert tables.count() == 116963796250
    monkeypatch.setattr(binary_tables, "_MAX_BYTES", 5000)
    with pytest.raises(TooLargeError, match="more forms"):
        BinaryTables([6] * 12, [6] * 12).count()
