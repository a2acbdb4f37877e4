"""LattE on plain arrays: the integer x with A_eq · x = b_eq and A_ub · x ≤ b_ub.

Variables are nonnegative, but for the columns listed in `free` (or all of them, with `free=True`).

>>> count([[5, 5]], [50])
11
>>> ehrhart_series(A_ub=[[1, 1]], b_ub=[1]).terms(4)
[1, 3, 6, 10]
"""

from latticebridge.tools.latte.arrays import (
    count,
    ehrhart_polynomial,
    ehrhart_series,
    generating_function,
    integrate,
    volume,
)
from latticebridge.tools.latte.ehrhart import Series
from latticebridge.tools.latte.rational_sums import GeneratingFunction

__all__ = [
    "GeneratingFunction",
    "Series",
    "count",
    "ehrhart_polynomial",
    "ehrhart_series",
    "generating_function",
    "integrate",
    "volume",
]
