"""Fitted values of a log-linear model, and test statistics that treat ties deliberately.

Fitted values come from iterative proportional fitting (Deming and Stephan 1940): scale the table to each margin in
turn, until nothing changes. Statistics are computed in doubles, and a table whose statistic is too near the observed
one for doubles to tell is compared exactly.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cached_property

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.factorials import log_factorials, self_logs
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.workers import killable

_CONVERGED = 1e-13  # relative error of a margin: a few hundred roundings
_ROUNDING = 1e-13  # relative error of a sum of logarithms, likewise
_FITTED_TIE = 1e-9  # relative error of X², with room for fitted values that converged slowly
_SLOW_FACTORS = 100_000  # a product of this many integers can take FLINT a tenth of a second
_FIRST_DIGITS = 60


def fit(counts: Array, sums: Sequence[Callable[[Array], Array]], support: Array, rounds: int) -> Array | None:
    """Iterative proportional fitting on the cells in `support`; None if it has not converged after `rounds`.

    Each of `sums` gives a table's sufficient statistics, in a shape that broadcasts back to their cells.
    """
    fitted = support.astype(float)
    targets = [summed(counts).astype(float) for summed in sums]
    for _ in range(rounds):
        checkpoint()
        worst = 0.0
        for summed, target in zip(sums, targets, strict=True):
            current = summed(fitted)
            ratio = np.divide(target, current, out=np.ones_like(target), where=current > 0)
            fitted *= ratio
            worst = max(worst, float(abs(ratio - 1).max()))
        if worst < _CONVERGED:
            return fitted
    return None


@dataclass(frozen=True)
class Statistic:
    """Larger is more extreme. Tables are flat rows; `inverses` are 1 / fitted, where those are exact fractions."""

    name: str
    observed: Array
    fitted: Array
    inverses: Sequence[Fraction] | None = None

    def values(self, tables: Array) -> Array:
        """X², G², or for "probability" Σ log n!, which grows as a table gets less likely."""
        if self.name == "pearson":
            return (tables - self.fitted) ** 2 @ self._reciprocals
        if self.name == "probability":
            return self.log_factorials(tables)
        seen = self.observed > 0  # Σ n log(fitted) is the same for the whole fiber
        return 2 * (self._summed(self_logs, tables) - (self.observed[seen] * np.log(self.fitted[seen])).sum())

    def log_factorials(self, tables: Array) -> Array:
        return self._summed(log_factorials, tables)

    @cached_property
    def value(self) -> float:
        return float(self.values(self.observed[None])[0])

    def at_least_observed(self, tables: Array, values: Array) -> Array:
        """Ties count as extreme. What floating point cannot separate is settled in integers where that is possible."""
        if self.name == "pearson":
            tolerance = _FITTED_TIE * (1 + self.value)
        else:
            total = float(self.observed.sum())
            tolerance = _ROUNDING * (1 + total * math.log1p(total))
        extreme = values >= self.value - tolerance
        close = np.flatnonzero(extreme & (values <= self.value + tolerance))
        if len(close) and (self.name != "pearson" or self.inverses):
            rows = tables[close] if self.name == "pearson" else np.sort(tables[close], axis=1)
            verdicts: dict[bytes, bool] = {}
            for place, row in zip(close.tolist(), rows, strict=True):
                if (key := row.tobytes()) not in verdicts:
                    verdicts[key] = self._exactly_at_least(row.tolist())
                extreme[place] = verdicts[key]
        return extreme

    def _exactly_at_least(self, table: list[int]) -> bool:
        checkpoint()
        observed = self.observed.tolist()
        if self.name == "pearson":
            scaled = self._scaled_inverses
            return sum((n * n - m * m) * w for n, m, w in zip(table, observed, scaled, strict=True)) >= 0
        ours, theirs = Counter(table), Counter(observed)
        ours, theirs = ours - theirs, theirs - ours
        if self.name == "probability":
            return _factorials_at_least(sorted(ours.elements()), sorted(theirs.elements()))
        return _self_powers_at_least(ours, theirs)

    @cached_property
    def _scaled_inverses(self) -> list[int]:
        common = math.lcm(*(value.denominator for value in self.inverses or ()))
        return [int(value * common) for value in self.inverses or ()]

    @cached_property
    def _reciprocals(self) -> Array:
        return np.divide(1, self.fitted, out=np.zeros_like(self.fitted), where=self.fitted > 0)

    @staticmethod
    def _summed(function: Callable[[Array], Array], tables: Array) -> Array:
        largest = int(tables.max())
        terms = function(np.arange(largest + 1.0))[tables] if largest < tables.size else function(tables.astype(float))
        return terms.sum(axis=1)


def _factorials_at_least(ours: list[int], theirs: list[int]) -> bool:
    """Π a! ≥ Π b!. The factorials are paired in order, so that only the factors between a and b are multiplied."""
    pairs = list(zip(ours, theirs, strict=True))

    def compare() -> bool:
        above = math.prod(flint.fmpz(b + 1).rising(a - b) for a, b in pairs if a > b)
        below = math.prod(flint.fmpz(a + 1).rising(b - a) for a, b in pairs if b > a)
        return bool(above >= below)

    return killable(compare, when=sum(abs(a - b) for a, b in pairs) > _SLOW_FACTORS)


def _self_powers_at_least(ours: Counter[int], theirs: Counter[int]) -> bool:
    """Π a^a ≥ Π b^b. The quotient is a product of powers of primes: 1 if none is left, and else told by logarithms."""
    exponents: Counter[int] = Counter()
    for sign, counts in ((1, ours), (-1, theirs)):
        for count, times in counts.items():
            for prime, power in flint.fmpz(max(count, 1)).factor():
                exponents[int(prime)] += sign * times * count * int(power)
    size = sum(abs(exponent) * prime.bit_length() for prime, exponent in exponents.items())
    digits = _FIRST_DIGITS
    while size:
        with localcontext(Context(prec=digits)):
            logarithm = sum((exponent * Decimal(prime).ln() for prime, exponent in exponents.items()), Decimal(0))
            if abs(logarithm) > Decimal(size * len(exponents)).scaleb(2 - digits):
                return logarithm > 0
        digits *= 2
    return True
