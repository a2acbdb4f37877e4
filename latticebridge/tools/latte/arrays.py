"""LattE's questions about a polytope that is given as arrays."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, as_int, at_least, cleared, int_array
from latticebridge.model.algebra.system import Row, System, dense
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.fourti2.limits import stated_lower_limits, warn_of_negative_limits
from latticebridge.tools.latte import ehrhart, generating, integrals
from latticebridge.tools.latte.counting import latte_count
from latticebridge.tools.latte.polytopes import Hull
from latticebridge.tools.latte.rational_sums import GeneratingFunction

MAX_DEGREE = 1000


def _system(
    A_eq: Any, b_eq: Any, A_ub: Any, b_ub: Any, free: bool | Iterable[int], vertices: Any, dilation: int
) -> System:
    factor = at_least(dilation, 1, "the dilation")
    if vertices is None:
        return _of_rows(A_eq, b_eq, A_ub, b_ub, free).dilated(factor)
    if any(given is not None for given in (A_eq, b_eq, A_ub, b_ub)):
        raise InputError("give vertices or constraints, not both")
    points = _rational(vertices, "the vertices")
    if points.ndim != 2 or not points.shape[1]:
        raise InputError("the vertices must be a matrix, with a point in each row")
    return Hull([cleared([1, *point]) for point in points.tolist()], points.shape[1]).dilated(factor)


def _rational(values: Any, what: str) -> Array:
    """Integers and Fractions. A float must be whole, since 0.1 is not the number that it seems."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return int_array(values, what)
    entries = np.array(values.toarray() if hasattr(values, "toarray") else values, dtype=object)
    is_fraction = np.vectorize(lambda value: isinstance(value, Fraction), otypes=[bool])(entries)
    return np.where(is_fraction, entries, int_array(np.where(is_fraction, 0, entries), what).astype(object))


def _of_rows(A_eq: Any, b_eq: Any, A_ub: Any, b_ub: Any, free: bool | Iterable[int]) -> System:
    rows: list[Row] = []
    widths = set()
    for kind, entries, limits in (("eq", A_eq, b_eq), ("ub", A_ub, b_ub)):
        if (entries is None) != (limits is None):
            raise InputError(f"A_{kind} and b_{kind} go together")
        if entries is not None:
            matrix, sides = _rational(entries, f"A_{kind}"), _rational(limits, f"b_{kind}")
            if matrix.ndim != 2 or sides.shape != matrix.shape[:1]:
                raise InputError(f"A_{kind} must be a matrix, and b_{kind} must have an entry for each of its rows")
            for row, side in zip(matrix.tolist(), sides.tolist(), strict=True):
                limit, *terms = cleared([side, *row])
                rows.append(
                    Row({k: term for k, term in enumerate(terms) if term}, limit if kind == "eq" else None, limit)
                )
            widths.add(matrix.shape[1])
    if len(widths) != 1:
        raise InputError("give A_eq, A_ub, or both with the same number of columns; or give vertices")
    width = widths.pop()
    if isinstance(free, bool):
        free = range(width) if free else ()
    chosen = list(free)
    if any(isinstance(column, bool) or not 0 <= as_int(column, "a free column") < width for column in chosen):
        raise InputError(f"free takes column numbers from 0 to {width - 1}")
    system, single = (
        System(width, tuple(rows), frozenset(map(as_int, chosen))),
        [row for row in rows if len(row.terms) == 1],
    )
    relations = [0 if row.is_equality else -1 for row in single]
    lower = stated_lower_limits(dense(single, width), [row.upper or 0 for row in single], relations)
    warn_of_negative_limits([None if k in system.free else limit for k, limit in enumerate(lower)], "free")
    return system


def _polynomial(given: Any, width: int) -> dict[tuple[int, ...], Fraction]:
    if not isinstance(given, Mapping):
        raise InputError("the polynomial is a mapping from exponents to coefficients, such as {(2, 1): 1, (0, 0): 3}")
    terms = {}
    for exponents, coefficient in given.items():
        powers = tuple(at_least(power, 0, "an exponent") for power in np.atleast_1d(np.array(exponents, dtype=object)))
        if len(powers) != width:
            raise InputError(f"each term needs an exponent for each of the {width} variables, unlike {exponents!r}")
        if sum(powers) > MAX_DEGREE:
            raise TooLargeError(f"the polynomial's degree is over {MAX_DEGREE:,}")
        terms[powers] = Fraction(_rational([coefficient], f"the coefficient of {exponents!r}").item())
    return terms


def count(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> int:
    """The number of integer points of a polyhedron.

    Args:
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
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
        return latte_count(_system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation))


def ehrhart_polynomial(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> list[Fraction]:
    """The number of integer points in the t-th dilate of a polytope with integral vertices, as a polynomial in t.

    Args:
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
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
        return ehrhart.polynomial(_system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation))


def ehrhart_series(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> ehrhart.Series:
    """The generating function of the numbers of integer points in a polytope's dilates.

    Args:
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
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
        return ehrhart.series(_system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation))


def volume(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> Fraction:
    """The volume of a polytope, in its own dimension.

    One that is not full-dimensional is measured in its own plane, where a cell of the integer vectors along that plane
    has volume 1. So a point has 1, and for a lattice polytope it is the leading coefficient of the Ehrhart polynomial.

    Args:
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
        timeout: Seconds.

    Returns:
        The volume, which is 0 for an empty set.

    Raises:
        InfiniteFiberError: The polyhedron is unbounded.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> volume(A_ub=[[2, 1]], b_ub=[3]), volume([[1, 1]], [5])
    (Fraction(9, 4), Fraction(5, 1))
    """
    with time_limit(timeout):
        return integrals.integral(_system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation))


def integrate(
    polynomial: Mapping[tuple[int, ...], Any],
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> Fraction:
    """The integral of a polynomial over a polytope, by the measure of `volume`.

    Args:
        polynomial: For each term, its exponents and its coefficient, which is an integer or a Fraction.
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
        timeout: Seconds.

    Returns:
        The integral, which is 0 for an empty set.

    Raises:
        InfiniteFiberError: The polyhedron is unbounded.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> integrate({(2, 1): 1, (0, 0): 3}, A_ub=[[1, 1]], b_ub=[1])
    Fraction(91, 60)
    """
    with time_limit(timeout):
        system = _system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation)
        return integrals.integral(system, _polynomial(polynomial, system.width))


def generating_function(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    vertices: Any = None,
    dilation: int = 1,
    timeout: float | None = None,
) -> GeneratingFunction:
    """The sum of x^a over the integer points a of a polytope, as a short sum of rational functions.

    Args:
        A_eq: Integers or Fractions, for A_eq · x = b_eq.
        b_eq: A number for each row of A_eq.
        A_ub: Integers or Fractions, for A_ub · x ≤ b_ub.
        b_ub: A number for each row of A_ub.
        free: The columns that may be negative, counted from 0, or True for all.
        vertices: A point in each row, in place of constraints. The polytope is their convex hull.
        dilation: Scale the polytope by this whole number first.
        timeout: Seconds.

    Returns:
        A function with a list of `terms`. Called with an integer or a Fraction for each variable, it gives its value.

    Raises:
        InfiniteFiberError: The polyhedron is unbounded.
        ToolError: A tool is missing or failed.
        TimeLimitError: The time ran out.

    >>> f = generating_function(A_ub=[[1, 1]], b_ub=[1])
    >>> f(2, Fraction(1, 3)), f(1, 1)
    (Fraction(10, 3), Fraction(3, 1))
    """
    with time_limit(timeout):
        return generating.generating_function(_system(A_eq, b_eq, A_ub, b_ub, free, vertices, dilation))
