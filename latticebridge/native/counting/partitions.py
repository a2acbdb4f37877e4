"""Sparse two-way tables with given sums, by a recursion over the partitions of what the columns hold.

Columns that hold equal sums so far are interchangeable (Miller and Harrison 2013), so a state is a partition μ that
fits inside the column sums. Fill the rows in turn, and let F(μ) count the tables whose last row has n units so far.
Newton's identity n·h_n = Σ p_k·h_(n−k) for symmetric functions gives

    n · F(μ) = Σ_i Σ_{k=1..n} F(μ with k units taken from part i).

In lexicographic order every smaller partition comes first, so one pass over one array does it. The cost is the
number of partitions times their distinct parts times the row sums: small when the sums are small, whatever the shape.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.counting.partitions_pass import advance
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

MAX_TOTAL = 2**14  # a sum of this many digits, or a remainder followed by one, stays within 64 bits
_DIGIT_BITS = 48
_MAX_DIGITS = 200_000_000  # 1.6 GB
_WORK_AT_ONCE = 20_000_000  # additions of a digit between two looks at the deadline


def partitions_cost(rows: Sequence[int], columns: Sequence[int]) -> float:
    """Additions of a digit, roughly."""
    return min(_cost(rows, columns), _cost(columns, rows))


def count_by_partitions(rows: Sequence[int], columns: Sequence[int]) -> int:
    if sum(rows) != sum(columns):
        return 0
    if _cost(columns, rows) < _cost(rows, columns):
        rows, columns = columns, rows
    if _cost(rows, columns) == math.inf:
        raise TooLargeError("the partitions of the sums are too many to hold")
    limits = sorted(columns, reverse=True)
    before, digits = _partitions_before(limits), _digits(rows, columns)
    states = before[0][-1]
    require_memory(8 * states * digits, f"{states:,} partitions")
    counts = np.zeros((states, digits), dtype=np.int64)
    counts[0, 0] = 1
    # The row that is being filled has filled[s] units when the table has s. The large rows go where states are few.
    order = sorted(rows)
    filled = np.array([0, *(unit for size in order[::-2] + order[len(order) % 2 :: 2] for unit in range(1, size + 1))])
    arguments = (np.array(limits), np.array(before), filled, np.zeros(len(limits), dtype=np.int64), _DIGIT_BITS)
    step = max(1, int(_WORK_AT_ONCE * states / _cost(rows, columns)))
    for first in range(1, states, step):
        checkpoint()
        report("counting over the partitions of the sums", first / states)
        if not advance(counts, first, min(first + step, states), *arguments):
            raise ArithmeticError("the count over partitions failed its check of divisibility")
    return sum(digit << _DIGIT_BITS * place for place, digit in enumerate(counts[-1].tolist()))


def _cost(rows: Sequence[int], columns: Sequence[int]) -> float:
    if sum(rows) >= MAX_TOTAL or len(columns) * max(columns) > _WORK_AT_ONCE // 100:
        return math.inf
    size = _partitions_before(sorted(columns, reverse=True))[0][-1] * _digits(rows, columns)
    if size > _MAX_DIGITS:
        return math.inf
    units = sum(row * (row + 1) / 2 for row in rows) / max(sum(rows), 1)
    return size * (len(columns) + min(len(columns), max(columns)) * min(units, max(columns) / 2))


def _partitions_before(limits: list[int]) -> list[list[int]]:
    """Entry [i][v] counts the ways to choose the parts from i on, with part i below v. A partition's place in
    lexicographic order is the sum of these over its parts."""
    table = [[0] + [1] * (limits[0] + 1)]
    for limit in reversed(limits):
        ways = (table[0][value + 1] if value <= limit else 0 for value in range(limits[0] + 1))
        table.insert(0, list(itertools.accumulate(ways, initial=0)))
    return table[:-1]


def _digits(rows: Sequence[int], columns: Sequence[int]) -> int:
    """Enough for every state. Each table is made by some way to deal the units out, and by some filling of its rows."""
    dealings = math.factorial(sum(rows)) // math.prod(map(math.factorial, rows))
    fillings = math.prod(math.comb(size + len(columns) - 1, size) for size in rows)
    return min(dealings, fillings).bit_length() // _DIGIT_BITS + 1
