"""Ehrhart polynomials and series from LattE, which needs help with points, rays and fractional planes."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from latticebridge.model import flint
from latticebridge.model.errors import EmptyFiberError, InfiniteFiberError, InputError, ToolCrashError
from latticebridge.model.integers import Array, at_least, flint_matrix, int_array, parse_int
from latticebridge.model.system import System
from latticebridge.tools import fourti2
from latticebridge.tools.fourti2.protocol import zsolve_input
from latticebridge.tools.latte.counting import latte_count, run_latte
from latticebridge.tools.latte.maple import rational_function
from latticebridge.tools.runner import Finished

_TERM = r" *([+-]) *(-?[0-9]+)(?:/([1-9][0-9]*))? \* t\^([0-9]{1,4})"


@dataclass(frozen=True)
class Series:
    """numerator(t) / denominator(t) in lowest terms, with coefficients from the constant up."""

    numerator: tuple[int, ...]
    denominator: tuple[int, ...]

    def terms(self, count: int) -> list[int]:
        """The numbers of integer points in the dilates 0, 1, ..., count − 1."""
        feedback = [(k, value) for k, value in enumerate(self.denominator) if k and value]
        found: list[int] = []
        for n in range(at_least(count, 0, "the number of terms")):
            top = self.numerator[n] if n < len(self.numerator) else 0
            found.append(top - sum(value * found[n - k] for k, value in feedback if k <= n))
        return found


def polynomial(system: System) -> list[Fraction]:
    vertices = _vertices(system)
    if (vertices[:, -1] != 1).any():
        raise InputError("the polytope has a fractional vertex, so no Ehrhart polynomial; use ehrhart_series")
    if len(vertices) == 1:
        return [Fraction(1)]
    points = latte_count(system)
    return run_latte(
        system, ("--ehrhart-polynomial",), lambda finished: read_polynomial(finished, points, _dimension(vertices))
    )


def read_polynomial(finished: Finished, points: int, dimension: int) -> list[Fraction]:
    finished.require_success()
    line = next((line for line in reversed(finished.stdout.splitlines()) if line.strip()), "")
    found = {}
    if re.fullmatch(f"(?:{_TERM})+ *", line):
        for sign, top, bottom, power in re.findall(_TERM, line):
            found[int(power)] = Fraction(parse_int(top), parse_int(bottom or "1")) * (-1 if sign == "-" else 1)
    if sorted(found)[-1:] != [dimension] or found.get(0) != 1 or sum(found.values()) != points:
        raise finished.error(ToolCrashError, "LattE's Ehrhart polynomial is missing, or disagrees with its count")
    return [found.get(power, Fraction(0)) for power in range(max(found) + 1)]


def series(system: System) -> Series:
    vertices = _vertices(system)
    period = _first_dilate_on_lattice(vertices)
    if len(vertices) == 1:
        top, bottom = flint.fmpz_poly([1]), flint.fmpz_poly([1, -1])
    else:
        dilated = system.dilated(period)
        points = latte_count(dilated)
        shape = _dimension(vertices), math.lcm(*vertices[:, -1].tolist())
        found = run_latte(dilated, ("--ehrhart-series",), lambda finished: read_series(finished, points, *shape))
        top, bottom = flint.fmpz_poly(list(found.numerator)), flint.fmpz_poly(list(found.denominator))
    return _series(top.inflate(period), bottom.inflate(period))


def read_series(finished: Finished, points: int, dimension: int, denominator: int) -> Series:
    """By Ehrhart's theorem it is a proper fraction over (1 − t^q)^(d + 1), where q clears the vertices."""
    finished.require_success()
    try:
        top, bottom = rational_function(finished.files.get("p.rat", ""))
    except ValueError as error:
        raise finished.error(ToolCrashError, f"LattE's Ehrhart series is missing or damaged: {error}") from None
    found = _series(top * bottom[0], bottom * bottom[0])
    poles = [(factor.is_cyclotomic(), order) for factor, order in bottom.factor()[1]]
    fits = (1, dimension + 1) in poles and all(root and denominator % root == 0 for root, _ in poles)
    if not fits or top.degree() >= bottom.degree() or abs(bottom[0]) != 1 or found.terms(2) != [1, points]:
        raise finished.error(ToolCrashError, "LattE's Ehrhart series disagrees with its count or with the vertices")
    return found


def _series(top: Any, bottom: Any) -> Series:
    return Series(tuple(map(int, top.coeffs())), tuple(map(int, bottom.coeffs())))


def _dimension(vertices: Array) -> int:
    return int(flint_matrix(vertices).rank()) - 1


def _vertices(system: System) -> Array:
    """A row per vertex: its numerators, then their denominator. These modes of LattE miss unboundedness."""
    matrix, rhs, relations, signs = zsolve_input(system)
    lifted = np.hstack([matrix, int_array([-value for value in rhs.tolist()]).reshape(-1, 1)])
    cone = fourti2.qsolve(lifted, relations=[">=" if relation else "=" for relation in relations], signs=[*signs, 1])
    if not (cone.generators[:, -1] > 0).any():
        raise EmptyFiberError("the polytope is empty")
    if len(cone.free) or (cone.generators[:, -1] == 0).any():
        raise InfiniteFiberError("the polyhedron is unbounded")
    return cone.generators


def _first_dilate_on_lattice(vertices: Array) -> int:
    """Only multiples of this dilate have an integer point in their plane. LattE gives up unless it is 1."""
    if math.gcd(*vertices[:, -1].tolist()) == 1:
        return 1
    return math.gcd(*fourti2.zbasis(fourti2.zbasis(vertices))[:, -1].tolist())
