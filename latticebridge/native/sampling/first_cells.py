"""The chances of the first cell of a 2×2 table given its sums, at any odds ratio, built outwards from the mode."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, OutReals, Real
from cython.cimports.libc.float import DBL_MIN

from latticebridge.model.algebra.integers import Array


@cython.cfunc
@cython.inline
@cython.nogil
def _ratio(value: Real, row: Real, column: Real, corner: Real, odds: Real) -> Real:
    """Of the next value's chance to this one's. The last cell is `corner` more than the first."""
    return odds * ((row - value) * (column - value) / ((value + 1) * (corner + value + 1)))


def first_cell_chances(a: Int, b: Int, c: Int, d: Int, odds: Real) -> tuple[int, Array, float, float]:
    """The least value whose chance a double holds, the chances from there, the mean and the variance."""
    row, column, corner = a + b, a + c, d - a
    least, most = a - min(a, d), a + min(b, c)
    mode, above = least, most
    while mode < above:
        middle: Int = (mode + above) // 2
        if _ratio(middle, row, column, corner, odds) > 1:
            mode = middle + 1
        else:
            above = middle
    low, high = mode, mode
    weight: Real = 1
    while high < most and (weight := weight * _ratio(high, row, column, corner, odds)) > DBL_MIN:
        high += 1
    weight = 1
    while low > least and (weight := weight / _ratio(low - 1, row, column, corner, odds)) > DBL_MIN:
        low -= 1
    found = np.ones(high - low + 1)
    chances: OutReals = found
    value: Int
    for value in range(mode, high):
        chances[value + 1 - low] = chances[value - low] * _ratio(value, row, column, corner, odds)
    for value in range(mode - 1, low - 1, -1):
        chances[value - low] = chances[value + 1 - low] / _ratio(value, row, column, corner, odds)
    mass: Real = 0
    first: Real = 0
    second: Real = 0
    for value in range(low, high + 1):
        mass += chances[value - low]
        first += chances[value - low] * (value - mode)
        second += chances[value - low] * (value - mode) * (value - mode)
    return low, found / mass, mode + first / mass, second / mass - (first / mass) * (first / mass)
