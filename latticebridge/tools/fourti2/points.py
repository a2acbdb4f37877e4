"""The integer points of a system, as 4ti2's zsolve lists them."""

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InfiniteFiberError
from latticebridge.tools.fourti2.cones import Solutions, solutions_within
from latticebridge.tools.fourti2.protocol import zsolve_input

INFINITE = "there are infinitely many integer points: the constraints do not bound every variable"


def fourti2_points(system: System) -> Array:
    solutions = _zsolve(system)
    if len(solutions.inhomogeneous) and (len(solutions.homogeneous) or len(solutions.free)):
        raise InfiniteFiberError(INFINITE)
    return solutions.inhomogeneous


def some_point(system: System) -> list[int] | None:
    return next(iter(_zsolve(system).inhomogeneous.tolist()), None)


def _zsolve(system: System) -> Solutions:
    """An inequality on one variable goes as its limit."""
    lower: list[int | None] = [None] * system.width
    upper, rows = list(lower), []
    for row in system.rows:
        if row.is_equality or list(row.terms.values()) != [1]:
            rows.append(row)
            continue
        (column,) = row.terms
        lower[column] = max((own for own in (lower[column], row.lower) if own is not None), default=None)
        upper[column] = min((own for own in (upper[column], row.upper) if own is not None), default=None)
    matrix, rhs, relations, signs = zsolve_input(System(system.width, tuple(rows), system.free))
    return solutions_within(matrix, rhs.tolist(), relations, signs, lower, upper)
