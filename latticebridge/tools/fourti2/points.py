"""The integer points of a system, as 4ti2's zsolve lists them."""

from latticebridge.model.errors import InfiniteFiberError
from latticebridge.model.integers import Array
from latticebridge.model.system import System
from latticebridge.tools.fourti2.cones import Solutions, zsolve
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
    matrix, rhs, relations, signs = zsolve_input(system)
    return zsolve(matrix, rhs, relations=[">=" if relation else "=" for relation in relations], signs=signs)
