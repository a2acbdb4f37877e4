"""Linear and integer programs in exact rationals, for small systems where floating point cannot be trusted.

The two-phase simplex method on a dense tableau, with Bland's rule, and depth-first branch and bound above it.
A pivot costs the size of the tableau, and each branching solves its program afresh.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.runtime.deadline import checkpoint

MAX_TABLEAU = 400_000  # entries; a pivot then takes a tenth of a second
MAX_NODES = 200_000  # minutes, even on a small system


def maximize(system: System, cost: Mapping[int, int]) -> tuple[Fraction, list[Fraction]] | None:
    """The best value and point over the rationals; None when there is no point."""
    standard = system.with_slacks()
    negatives = {column: standard.width + k for k, column in enumerate(sorted(system.free))}
    width, height = standard.width + len(negatives), len(standard.rows)
    if width * height > MAX_TABLEAU:
        raise TooLargeError(f"{height:,} constraints on {width:,} variables are too many for exact linear programming")
    # Below the constraints stand the cost row and the sum of the artificial variables, which are never stored.
    tableau = flint.fmpq_mat(height + 2, width + 1)
    for r, row in enumerate([*standard.rows, Row(cost, 0, 0)]):
        sign = -1 if (row.lower or 0) < 0 else 1
        entries = {**row.terms, width: row.lower or 0} | {
            negatives[c]: -v for c, v in row.terms.items() if c in negatives
        }
        for column, value in entries.items():
            tableau[r, column] = sign * value
            if r < height:
                tableau[height + 1, column] += sign * value
    basis = [-1 - r for r in range(height)]
    tableau = _improve(tableau, basis, height + 1)
    if tableau[height + 1, width] != 0:
        return None
    for r in range(height):
        if basis[r] < 0 and (entering := next((c for c in range(width) if tableau[r, c] != 0), None)) is not None:
            tableau = _pivot(tableau, basis, r, entering)
    tableau = _improve(tableau, basis, height)
    values = {column: _fraction(tableau[r, width]) for r, column in enumerate(basis)}
    point = [values.get(c, Fraction(0)) - values.get(negatives.get(c, width), 0) for c in range(system.width)]
    return -_fraction(tableau[height, width]), point


def maximize_integer(system: System, cost: Mapping[int, int]) -> list[int] | None:
    """Branch and bound on a bounded system."""
    best: list[int] | None = None
    best_value: float = -math.inf
    stack: list[dict[int, Row]] = [{}]
    for _ in range(MAX_NODES):
        if not stack:
            return best
        limits = stack.pop()
        relaxed = maximize(system.adding(*limits.values()), cost)
        if relaxed is None or math.floor(relaxed[0]) <= best_value:
            continue
        fractional = [column for column, value in enumerate(relaxed[1]) if value.denominator > 1]
        if not fractional:
            best, best_value = [int(value) for value in relaxed[1]], int(relaxed[0])
            continue
        column = fractional[-1]  # the longest vector of a reduced basis, along which the polytope is thinnest
        value, old = relaxed[1][column], limits.get(column, Row({column: 1}, None, None))
        sides = [Row(old.terms, old.lower, math.floor(value)), Row(old.terms, math.ceil(value), old.upper)]
        stack += [limits | {column: side} for side in (sides if 2 * (value % 1) > 1 else sides[::-1])]
    raise TooLargeError(f"an exact integer program did not finish within {MAX_NODES:,} nodes")


def _improve(tableau: Any, basis: list[int], objective: int) -> Any:
    """Bland's rule, which cannot cycle."""
    width = tableau.ncols() - 1
    while (entering := next((c for c in range(width) if tableau[objective, c] > 0), None)) is not None:
        checkpoint()
        rows = [r for r in range(len(basis)) if tableau[r, entering] > 0]
        if not rows:
            raise InfiniteFiberError("the constraints do not bound every variable")
        leaving = min((tableau[r, width] / tableau[r, entering], basis[r], r) for r in rows)[2]
        tableau = _pivot(tableau, basis, leaving, entering)
    return tableau


def _pivot(tableau: Any, basis: list[int], row: int, column: int) -> Any:
    height, width, pivot = tableau.nrows(), tableau.ncols(), tableau[row, column]
    factors = [(tableau[r, column] - flint.fmpq(r == row)) / pivot for r in range(height)]
    basis[row] = column
    return tableau - flint.fmpq_mat(height, 1, factors) * flint.fmpq_mat(
        1, width, [tableau[row, c] for c in range(width)]
    )


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))
