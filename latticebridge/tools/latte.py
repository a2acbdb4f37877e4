"""LattE on plain arrays: the integer x with A_eq · x = b_eq and A_ub · x ≤ b_ub.

Variables are nonnegative, but for the columns listed in `free` (or all of them, with `free=True`).

>>> count([[5, 5]], [50])
11
>>> ehrhart_series(A_ub=[[1, 1]], b_ub=[1]).terms(4)
[1, 3, 6, 10]
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from latticebridge.model.deadline import time_limit
from latticebridge.model.errors import InputError
from latticebridge.model.integers import as_int, int_matrix, int_vector
from latticebridge.model.system import Row, System, rows_of
from latticebridge.tools import ehrhart
from latticebridge.tools.counting import latte_count

__all__ = ["count", "ehrhart_polynomial", "ehrhart_series"]

_Free = bool | Iterable[int]


def count(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: _Free = False,
    timeout: float | None = None,
) -> int:
    """The number of integer points. Raises InfiniteFiberError when there is no end to them."""
    with time_limit(timeout):
        return latte_count(_system(A_eq, b_eq, A_ub, b_ub, free))


def ehrhart_polynomial(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: _Free = False,
    timeout: float | None = None,
) -> list[Fraction]:
    """Coefficients from the constant up, for a polytope whose vertices are integral."""
    with time_limit(timeout):
        return ehrhart.polynomial(_system(A_eq, b_eq, A_ub, b_ub, free))


def ehrhart_series(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: _Free = False,
    timeout: float | None = None,
) -> ehrhart.Series:
    """The generating function of the dilates' counts: `.numerator`, `.denominator` and `.terms(n)`."""
    with time_limit(timeout):
        return ehrhart.series(_system(A_eq, b_eq, A_ub, b_ub, free))


def _system(A_eq: Any, b_eq: Any, A_ub: Any, b_ub: Any, free: _Free) -> System:
    rows: list[Row] = []
    widths = set()
    for kind, entries, limits in (("eq", A_eq, b_eq), ("ub", A_ub, b_ub)):
        if (entries is None) != (limits is None):
            raise InputError(f"A_{kind} and b_{kind} go together")
        if entries is not None:
            matrix = int_matrix(entries, f"A_{kind}")
            upper = int_vector(limits, len(matrix), f"b_{kind}").tolist()
            rows.extend(rows_of(matrix, upper if kind == "eq" else [None] * len(upper), upper))
            widths.add(matrix.shape[1])
    if len(widths) != 1:
        raise InputError("give A_eq, A_ub, or both with the same number of columns")
    width = widths.pop()
    chosen = list(range(width * free)) if isinstance(free, bool) else list(free)
    if any(isinstance(column, bool) or not 0 <= as_int(column, "a free column") < width for column in chosen):
        raise InputError(f"free takes column numbers from 0 to {width - 1}")
    return System(width, tuple(rows), frozenset(map(as_int, chosen)))
