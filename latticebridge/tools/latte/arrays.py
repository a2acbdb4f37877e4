"""LattE's questions about a polytope that is given as arrays."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from latticebridge.model.errors import InputError
from latticebridge.model.integers import as_int, int_matrix, int_vector
from latticebridge.model.system import Row, System, rows_of
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.latte import ehrhart
from latticebridge.tools.latte.counting import latte_count


def _system(A_eq: Any, b_eq: Any, A_ub: Any, b_ub: Any, free: bool | Iterable[int]) -> System:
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
    if isinstance(free, bool):
        free = range(width) if free else ()
    chosen = list(free)
    if any(isinstance(column, bool) or not 0 <= as_int(column, "a free column") < width for column in chosen):
        raise InputError(f"free takes column numbers from 0 to {width - 1}")
    return System(width, tuple(rows), frozenset(map(as_int, chosen)))


def count(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    timeout: float | None = None,
) -> int:
    """The number of integer points of a polyhedron.

    Args:
        A_eq: Integers, for A_eq · x = b_eq.
        b_eq: An integer for each row of A_eq.
        A_ub: Integers, for A_ub · x ≤ b_ub.
        b_ub: An integer for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        timeout: Seconds.

    Returns:
        The count, which is 0 for an empty set.

    Raises:
        InfiniteFiberError: There is no end to the points.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> count([[5, 5]], [50])
    11
    """
    with time_limit(timeout):
        return latte_count(_system(A_eq, b_eq, A_ub, b_ub, free))


def ehrhart_polynomial(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    timeout: float | None = None,
) -> list[Fraction]:
    """The number of integer points in the t-th dilate of a polytope with integral vertices, as a polynomial in t.

    Args:
        A_eq: Integers, for A_eq · x = b_eq.
        b_eq: An integer for each row of A_eq.
        A_ub: Integers, for A_ub · x ≤ b_ub.
        b_ub: An integer for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        timeout: Seconds.

    Returns:
        Its coefficients, from the constant up.

    Raises:
        InputError: A vertex is fractional.
        EmptyFiberError: The polytope is empty.
        InfiniteFiberError: The polyhedron is unbounded.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> [str(value) for value in ehrhart_polynomial(A_ub=[[1, 1]], b_ub=[1])]
    ['1', '3/2', '1/2']
    """
    with time_limit(timeout):
        return ehrhart.polynomial(_system(A_eq, b_eq, A_ub, b_ub, free))


def ehrhart_series(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    timeout: float | None = None,
) -> ehrhart.Series:
    """The generating function of the numbers of integer points in a polytope's dilates.

    Args:
        A_eq: Integers, for A_eq · x = b_eq.
        b_eq: An integer for each row of A_eq.
        A_ub: Integers, for A_ub · x ≤ b_ub.
        b_ub: An integer for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        timeout: Seconds.

    Returns:
        Its `.numerator` and `.denominator`, and `.terms(n)` for the first n counts.

    Raises:
        EmptyFiberError: The polytope is empty.
        InfiniteFiberError: The polyhedron is unbounded.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> ehrhart_series(A_ub=[[1, 1]], b_ub=[1]).terms(4)
    [1, 3, 6, 10]
    """
    with time_limit(timeout):
        return ehrhart.series(_system(A_eq, b_eq, A_ub, b_ub, free))
