"""Ehrhart polynomials and series from LattE, which needs help with points, rays and fractional planes."""

import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any, TypeVar

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array, at_least, flint_matrix, parse_int
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InputError, ToolCrashError
from latticebridge.runtime.threads import in_parallel
from latticebridge.tools.latte.counting import latte_count, run_latte
from latticebridge.tools.latte.maple import rational_function
from latticebridge.tools.latte.spans import Span, vertices_of
from latticebridge.tools.runner import FinishedCall

T = TypeVar("T")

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
    vertices = vertices_of(system)
    if (vertices[:, -1] != 1).any():
        raise InputError("the polytope has a fractional vertex, so no Ehrhart polynomial; use ehrhart_series")
    return _polynomial(system, vertices)


def _polynomial(system: System, vertices: Array) -> list[Fraction]:
    if len(vertices) == 1:
        return [Fraction(1)]
    return _beside_its_count(system, "--ehrhart-polynomial", partial(read_polynomial, dimension=_dimension(vertices)))


def _beside_its_count(system: System, mode: str, read: Callable[[FinishedCall, int], T]) -> T:
    """The count that checks the answer is made at the same time."""
    counted, lock = cache(partial(latte_count, system)), threading.Lock()

    def points() -> int:
        with lock:
            return counted()

    tasks: list[Callable[[], Any]] = [partial(run_latte, system, (mode,), lambda done: read(done, points())), points]
    return in_parallel(tasks)[0]


def read_polynomial(finished: FinishedCall, points: int, dimension: int) -> list[Fraction]:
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
    vertices = vertices_of(system)
    period = Span.of(vertices).period  # LattE gives up on a plane that has no integer point
    dimension, denominator = _dimension(vertices), math.lcm(*vertices[:, -1].tolist())
    if denominator == period:  # the dilate is a lattice polytope, whose polynomial LattE finds far sooner
        coefficients = _polynomial(system.dilated(period), vertices)
        counts = [int(sum(value * t**k for k, value in enumerate(coefficients))) for t in range(dimension + 1)]
        bottom = flint.fmpz_poly([1, -1]) ** (dimension + 1)
        top = flint.fmpz_poly(counts).mul_low(bottom, dimension + 1)
    else:
        read = partial(read_series, dimension=dimension, denominator=denominator)
        found = _beside_its_count(system.dilated(period), "--ehrhart-series", read)
        top, bottom = flint.fmpz_poly(list(found.numerator)), flint.fmpz_poly(list(found.denominator))
    return _series(top.inflate(period), bottom.inflate(period))


def read_series(finished: FinishedCall, points: int, dimension: int, denominator: int) -> Series:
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
