"""Fitted values of a log-linear model, and test statistics that treat ties deliberately."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpz

from latticebridge.model.integers import Array
from latticebridge.runtime.deadline import checkpoint

STATISTICS = ("probability", "pearson", "g2")
_CONVERGED = 1e-13
_ROUNDING = 1e-13
_FITTED_TIE = 1e-9


def fit(counts: Array, margins: Sequence[Sequence[int]], support: Array, rounds: int) -> Array | None:
    """Iterative proportional fitting on the cells in `support`; None if it has not converged after `rounds`."""
    fitted = support.astype(float)
    others = [tuple(axis for axis in range(counts.ndim) if axis not in axes) for axes in margins]
    targets = [counts.sum(axis=summed, keepdims=True).astype(float) for summed in others]
    for _ in range(rounds):
        checkpoint()
        worst = 0.0
        for summed, target in zip(others, targets, strict=True):
            current = fitted.sum(axis=summed, keepdims=True)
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
        from scipy.special import xlogy

        # Σ n log(fitted) is the same for the whole fiber.
        return 2 * (self._summed(lambda n: xlogy(n, n), tables) - xlogy(self.observed, self.fitted).sum())

    def log_factorials(self, tables: Array) -> Array:
        from scipy.special import gammaln

        return self._summed(lambda n: gammaln(n + 1), tables)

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
        term = fmpz.fac_ui if self.name == "probability" else lambda n: fmpz(n) ** n
        ours, theirs = Counter(table), Counter(observed)
        sides = [math.prod(map(term, extra.elements())) for extra in (ours - theirs, theirs - ours)]
        return bool(sides[0] >= sides[1])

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
