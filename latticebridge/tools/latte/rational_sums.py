"""A short rational generating function, and its value even where its single terms have poles.

There the point is approached along a generic curve. Each term is a Laurent series in the curve's parameter, and the
constant terms add up to the value.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import as_int
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.text.wording import plural
from latticebridge.runtime.deadline import checkpoint

Exponents = tuple[int, ...]

_MOST_BITS = 10**8  # of one power
_HIGHEST_POLE = 10**4


class Term(NamedTuple):
    """coefficient · x^numerator / Π (1 − x^d), over each d in `denominators`."""

    coefficient: int
    numerator: Exponents
    denominators: tuple[Exponents, ...]


@dataclass(frozen=True, repr=False)
class GeneratingFunction:
    """Σ x^a over the integer points a of a polytope, as a sum of `terms`. Call it with a number for each variable."""

    variables: int
    terms: list[Term]

    def __call__(self, *point: Any) -> Fraction:
        if len(point) != self.variables:
            raise InputError(f"the function takes {plural(self.variables, 'number')}, not {len(point)}")
        values = [value if isinstance(value, Fraction) else Fraction(as_int(value, "a value")) for value in point]
        curve, total = _Curve(values, generic_direction(self.terms)), Counter[int]()
        for term in self.terms:
            checkpoint()
            total.update(curve.expanded(term))
        if any(value for order, value in total.items() if order < 0):
            raise InputError("the function has a pole there: a variable that is 0 has a negative power")
        return Fraction(int(flint.fmpq(total[0]).p), int(flint.fmpq(total[0]).q))

    def __iter__(self) -> Any:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __repr__(self) -> str:
        return f"<GeneratingFunction of {plural(self.variables, 'variable')}, in {plural(len(self.terms), 'term')}>"


def generic_direction(terms: Sequence[Term]) -> list[int]:
    """One that is orthogonal to no denominator. On the moment curve, each can rule out only a few."""
    denominators = {own for term in terms for own in term.denominators}
    base, width = 2, len(terms[0].numerator) if terms else 0
    while not all(dot(own, [base**k for k in range(width)]) for own in denominators):
        base *= 3
    return [base**k for k in range(width)]


def dot(exponents: Sequence[int], direction: Sequence[int]) -> int:
    return sum(map(int.__mul__, exponents, direction))


class _Curve:
    """x_i = value_i · (1 + t)^direction_i, with t in place of a value that is 0."""

    def __init__(self, values: list[Fraction], direction: list[int]) -> None:
        self._values = [flint.fmpq(value.numerator, value.denominator) if value else flint.fmpq(1) for value in values]
        self._zeros, self._direction = [int(not value) for value in values], direction
        self._bits = [(abs(value.numerator or 1) * value.denominator).bit_length() - 1 for value in values]

    def expanded(self, term: Term) -> dict[int, Any]:
        """Its coefficients up to the constant one, by their order."""
        top, factors = self._monomial(term.numerator), list(map(self._monomial, term.denominators))
        poles = [1 if (scale, order) == (1, 0) else min(order, 0) for scale, order, _ in factors]
        length = sum(poles) - top[1] + 1
        if length > _HIGHEST_POLE:
            raise TooLargeError(f"a term has a pole of order over {_HIGHEST_POLE:,} there")
        if length < 1:
            return {}
        below = flint.fmpq_poly([1])
        for (scale, order, power), pole in zip(factors, poles, strict=True):
            own = scale * _binomials(power, length + 1).left_shift(min(max(order, 0), length + 1))
            factor = flint.fmpq_poly([1]).left_shift(min(max(-order, 0), length + 1)) - own
            below = below.mul_low(factor.right_shift(max(pole, 0)), length)
        above, quotient = term.coefficient * top[0] * _binomials(top[2], length), list[Any]()
        for k in range(length):
            quotient.append((above[k] - sum(below[k - j] * quotient[j] for j in range(k))) / below[0])
        return dict(enumerate(quotient, 1 - length))

    def _monomial(self, exponents: Exponents) -> tuple[Any, int, int]:
        """As scale · t^order · (1 + t)^power."""
        if dot(list(map(abs, exponents)), self._bits) > _MOST_BITS:
            raise TooLargeError("the powers of these numbers would have over 30 million digits")
        scale = math.prod(
            value ** (power % 2 if abs(value) == 1 else power)
            for value, power in zip(self._values, exponents, strict=True)
        )
        return scale, dot(exponents, self._zeros), dot(exponents, self._direction)


def _binomials(power: int, length: int) -> Any:
    values = [1]
    for k in range(1, length):
        values.append(values[-1] * (power - k + 1) // k)
    return flint.fmpq_poly(values)
