"""Volumes and integrals from LattE.

It gets the polytope in the coordinates of its own lattice, scaled until the vertices are integers, and a polynomial
with integer coefficients. That keeps it from the cases that it gets wrong: flat polytopes, points and denominators.
"""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import digits, parse_int
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import EmptyFiberError, ToolCrashError
from latticebridge.runtime.threads import in_parallel
from latticebridge.runtime.workers import killable
from latticebridge.tools.formats import write_latte
from latticebridge.tools.latte.counting import run_triangulating
from latticebridge.tools.latte.spans import Span, vertices_of
from latticebridge.tools.runner import Call, FinishedCall

Polynomial = Mapping[tuple[int, ...], Fraction]

_MOST_CONFIRMED = 3000  # vertices times terms times the dimension's cube; past it, cones are far slower than simplices
_METHODS = ("--triangulate", "--cone-decompose")
_SLOW_DEGREE = 10  # of a polynomial, whose new coordinates are then found in a worker
_ANSWER = re.compile(r"^ +Answer: (-?[0-9]+)(?:/([1-9][0-9]*))?$", re.MULTILINE)


def integral(system: System, polynomial: Polynomial | None = None) -> Fraction:
    """Without a polynomial, the volume."""
    try:
        vertices = vertices_of(system)
    except EmptyFiberError:
        return Fraction(0)
    scale = math.lcm(*vertices[:, -1].tolist())
    dilated = vertices.astype(object) * scale
    dilated[:, -1] = vertices[:, -1]
    span = Span.of(dilated)
    polytope, given = (
        span.restated(system.dilated(scale)),
        {(0,) * system.width: Fraction(1)} if polynomial is None else polynomial,
    )
    terms = killable(lambda: _substituted(given, span, scale), when=max(map(sum, given), default=0) > _SLOW_DEGREE)
    if not terms or not polytope.width:
        return sum(terms.values(), Fraction(0))
    is_cheap = len(vertices) * len(terms) * polytope.width**3 <= _MOST_CONFIRMED
    common = math.lcm(*(value.denominator for value in terms.values()))
    files, options = {"p": write_latte(polytope)}, ["--valuation=volume"]
    if polynomial is not None:
        spelled = (f"[{digits(int(value * common))},[{','.join(map(str, powers))}]]" for powers, value in terms.items())
        files["m"], options = f"[{','.join(spelled)}]\n", ["--valuation=integrate", "--monomials=m"]
    # LattE's --all would add its method for products of linear forms, which goes wrong when a form is repeated.
    calls = [Call("integrate", (*options, method, "p"), files) for method in _METHODS[: 1 + is_cheap]]
    first, *others = in_parallel([partial(run_triangulating, call, _answer) for call in calls])
    if any(other != first for other in others) or (polynomial is None and first <= 0):
        raise ToolCrashError("LattE's triangulation and its cone decomposition disagree, or give no positive volume")
    return first / common / scale**polytope.width


def _substituted(polynomial: Polynomial, span: Span, scale: int) -> dict[tuple[int, ...], Fraction]:
    """At x = (origin + y · basis) / scale. A point has no coordinates, and its polynomial is a constant."""
    old, new = (flint.fmpq_mpoly_ctx.get(("v", max(size, 1))) for size in span.basis.shape[::-1])
    lines = [
        sum((entry * y for entry, y in zip(column, new.gens(), strict=False)), new.constant(start)) / scale
        for start, column in zip(span.origin.tolist(), span.basis.T.tolist(), strict=True)
    ]
    given = old.from_dict({powers: flint.fmpq(own.numerator, own.denominator) for powers, own in polynomial.items()})
    terms = given.compose(*lines, ctx=new).terms()
    return {tuple(map(int, powers)): Fraction(int(value.p), int(value.q)) for powers, value in terms}


def _answer(finished: FinishedCall) -> Fraction:
    finished.require_success()
    answers = _ANSWER.findall(finished.stdout)
    if len(answers) != 1:
        raise finished.error(ToolCrashError, "LattE's answer is missing or damaged")
    return Fraction(parse_int(answers[0][0]), parse_int(answers[0][1] or "1"))
