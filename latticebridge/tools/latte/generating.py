"""The generating function of a polytope's integer points, from LattE. Its text is parsed, and never run."""

import math
import re
from functools import cache

from latticebridge.model.algebra.integers import int_array, parse_int
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import EmptyFiberError, ToolCrashError
from latticebridge.runtime.deadline import checkpoint
from latticebridge.tools.latte.counting import latte_count, run_latte
from latticebridge.tools.latte.rational_sums import Exponents, GeneratingFunction, Term, dot, generic_direction
from latticebridge.tools.latte.spans import Span, vertices_of
from latticebridge.tools.runner import FinishedCall

_POWER = re.compile(r"x\[([0-9]+)\](?:\^([0-9]+)|\^\((-[0-9]+)\))?")
_TERM = re.compile(r"(?:\((-?[0-9]+)\)\*?)?([^/]*)/\(\(1-(.*)\)\)")
_MOST_COUNTED = 200  # terms, up to which the function's value at 1 is compared with a count
_PRIME = 2**61 - 1


def generating_function(system: System) -> GeneratingFunction:
    try:
        span = Span.of(vertices_of(system))
    except EmptyFiberError:
        return GeneratingFunction(system.width, [])
    origin, polytope = span.origin.tolist(), span.restated(system)
    if span.period > 1 or not polytope.width:  # LattE writes no file for these
        return GeneratingFunction(system.width, [Term(1, tuple(origin), ())] * (span.period == 1))
    found = run_latte(polytope, ("--multivariate-generating-function",), lambda finished: _read(finished, polytope))

    @cache
    def lifted(exponents: Exponents) -> Exponents:
        return tuple(span.lifted(int_array([exponents]))[0].tolist()) if polytope.width < system.width else exponents

    def placed(term: Term) -> Term:
        numerator = tuple(map(int.__add__, lifted(term.numerator), origin))
        return Term(term.coefficient, numerator, tuple(map(lifted, term.denominators)))

    return GeneratingFunction(system.width, list(map(placed, found)))


def _read(finished: FinishedCall, polytope: System) -> list[Term]:
    finished.require_success()
    try:
        terms = parse_terms(finished.files.get("p.rat", ""), polytope.width)
    except ValueError as error:
        raise finished.error(ToolCrashError, f"LattE's generating function is missing or damaged: {error}") from None
    holds = _poles_cancel(terms)
    if holds and len(terms) <= _MOST_COUNTED:
        at_one = GeneratingFunction(polytope.width, terms)(*[1] * polytope.width)
        holds = at_one == latte_count(polytope)
    if not holds:
        raise finished.error(
            ToolCrashError, "LattE's generating function is no polynomial, or disagrees with its count"
        )
    return terms


def parse_terms(text: str, width: int) -> list[Term]:
    """Raises ValueError."""

    @cache
    def exponents(monomial: str) -> Exponents:
        found = [0] * width
        for factor in monomial.split("*") if monomial not in ("", "1") else ():
            if not (power := _POWER.fullmatch(factor)) or int(power[1]) >= width:
                raise ValueError(f"unexpected {factor[:20]!r}")
            found[int(power[1])] += parse_int(power[2] or power[3] or "1")
        return tuple(found)

    if not text.endswith("\n"):
        raise ValueError("it is cut short")
    terms = []
    for written in "".join(text.split()).split("+"):
        checkpoint()
        if not (term := _TERM.fullmatch(written)):
            raise ValueError(f"unexpected {written[:20]!r}")
        denominators = tuple(map(exponents, term[3].split(")*(1-")))
        if len(denominators) != width or not all(map(any, denominators)):
            raise ValueError(f"a term needs {width} denominators that are not 0")
        terms.append(Term(parse_int(term[1] or "1"), exponents(term[2]), denominators))
    return terms


def _poles_cancel(terms: list[Term]) -> bool:
    """Those of the two highest orders at 1, modulo a prime. One wrong or missing term leaves a pole."""
    direction = generic_direction(terms)
    slope = cache(lambda exponents: dot(exponents, direction))
    highest, second, below = 0, 0, 1
    for coefficient, numerator, denominators in terms:
        slopes = list(map(slope, denominators))
        own, shift = math.prod(slopes) % _PRIME, 2 * dot(numerator, direction) - sum(slopes)
        highest = (highest * own + coefficient * below) % _PRIME
        second = (second * own + coefficient * shift * below) % _PRIME
        below = below * own % _PRIME
    return not highest and (not second or len(direction) == 1)
