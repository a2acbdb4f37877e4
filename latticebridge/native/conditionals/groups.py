"""One conditional, without labels: groups that are independent but for their totals.

A group of total s has some number of tables w(s): for each margin that its rates allow, the product over the entries
of the ways to spread an entry over its K cells. The count is then the coefficient of t^N in the product over the
groups of Σ w(s) t^s. This is Slavković, Zhu and Petrović's formula; rounded rates only change w.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import SAFE_INT64, Array, brief, dtype_for
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.conditionals.diophantine import Equation
from latticebridge.native.counting.power_series import MAX_SERIES_BITS, Factor, coefficient, truncated_product
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint

MAX_ROUNDED_ENTRIES = 50_000_000  # group totals × levels: 2 GB
MAX_APPROXIMATION_DEGREE = 8000  # the exact integral then takes about a minute
_WINDOW_BYTES = 40  # for a level at one total: its two limits, and the temporaries that make them
_SECONDS_PER_COUNT = 2e-6  # in a window of a rounded rate
_LEAST_MODULAR_SPARE, _MOST_MODULAR_TOTAL, _MOST_MODULAR_GROUPS = 1000, 2**22, 64
_WIDEST_WINDOW = 5_000_000  # counts of one level at one total, each with a weight that is held


def compositions(total: int, parts: int) -> Any:
    """The ways to write `total` as an ordered sum of `parts` nonnegative integers."""
    if parts == 1:
        return flint.fmpz(1)
    if total + parts < 2**63:
        return flint.fmpz.bin_uiui(total + parts - 1, parts - 1)
    return flint.fmpz(math.comb(total + parts - 1, parts - 1))


@dataclass(frozen=True)
class _Groups:
    """The groups share `total`, and each entry of their margins is spread over `spread` cells (the paper's K)."""

    spread: int
    total: int


@dataclass(frozen=True)
class ExactGroups(_Groups):
    """Group j has the margin units[j] · x_j, with x_j ≥ least."""

    units: tuple[tuple[int, ...], ...]
    least: int

    @property
    def equation(self) -> Equation:
        return Equation(tuple(map(sum, self.units)), self.total, self.least)

    def count(self) -> int:
        factors = []
        for row in self.units:
            positive = tuple(sorted(unit for unit in row if unit))
            key = (sum(row), positive if self.spread > 1 else ())
            factors.append(Factor(sum(row), partial(self._weight, key[1]), len(positive) * (self.spread - 1), key))
        return coefficient(factors, self.equation.spare)

    def count_given(self, solution: Sequence[int]) -> int:
        """The tables that have the margin of one solution of the equation."""
        return int(math.prod(self._weight(row, x - self.least) for row, x in zip(self.units, solution, strict=True)))

    def _weight(self, units: Sequence[int], extra: int) -> Any:
        return math.prod(compositions(unit * (extra + self.least), self.spread) for unit in units)

    def approximate_count(self) -> Fraction:
        """The paper's integral of the weight over the simplex, done exactly: it is a convolution of polynomials."""
        m = self.equation.m
        degree = sum(1 for row in self.units for unit in row if unit) * (self.spread - 1)
        if degree > MAX_APPROXIMATION_DEGREE:
            raise TooLargeError(f"the integrand has degree {degree:,}, and the limit is {MAX_APPROXIMATION_DEGREE:,}")
        if not m:
            return Fraction(self.total == 0)
        # With s = m·x, s^k transforms to k!/z^(k+1), products convolve, and 1/z^(n+1) comes back as N^n/n!.
        transform, below = flint.fmpz_poly([1]), flint.fmpz(1)
        for row, size in zip(self.units, m, strict=True):
            checkpoint()
            lines = [flint.fmpz_poly([k * size, unit]) for unit in row if unit for k in range(1, self.spread)]
            weight = math.prod(lines, start=flint.fmpz_poly([1]))
            below *= weight[0]
            transform *= flint.fmpz_poly([value * flint.fmpz.fac_ui(k) for k, value in enumerate(weight.coeffs())])
        top, power, dimension = flint.fmpz(0), flint.fmpz(self.total) ** (len(m) - 1), len(m) - 1
        for k, value in enumerate(transform.coeffs()):
            top = top * (k + dimension) + value * power
            power *= self.total
        below *= flint.fmpz.fac_ui(transform.degree() + dimension) * math.prod(m)
        return Fraction(int(top) * math.gcd(*m), int(below))


@dataclass(frozen=True)
class RoundedGroups(_Groups):
    """Group j has the rates multiples[j] · step, each within step / 2, and a total in the closed range sizes[j]."""

    multiples: tuple[tuple[int, ...], ...]
    step: Fraction
    sizes: tuple[tuple[int, int], ...]

    def refuse_if_large(self) -> None:
        """Every total of every group is gone through, in 64-bit arrays."""
        widest = max(map(len, self.multiples), default=0)
        entries = sum(max(high - low + 1, 0) for low, high in set(self.sizes)) * widest
        if entries > MAX_ROUNDED_ENTRIES:
            raise TooLargeError(
                f"rounded rates are worked through every group total up to {brief(self.total)}, for {widest} levels, "
                f"and the limit on their product is {MAX_ROUNDED_ENTRIES:,}"
            )
        if self.total * widest >= SAFE_INT64:
            raise TooLargeError(f"rounded rates are worked through in 64 bits, and the total is {brief(self.total)}")
        require_memory(entries * _WINDOW_BYTES, "the windows of the rounded rates")

    @cached_property
    def kinds(self) -> dict[tuple[tuple[int, ...], tuple[int, int]], list[int]]:
        """The groups, gathered where their rates and sizes are the same."""
        found: dict[tuple[tuple[int, ...], tuple[int, int]], list[int]] = {}
        for j, key in enumerate(zip(self.multiples, self.sizes, strict=True)):
            found.setdefault(key, []).append(j)
        return found

    def windows(self, j: int, among: Array | None = None) -> tuple[Array, Array, Array]:
        """Group j's feasible totals, of all or `among` these, and at each the range of each level's count."""
        scale, (least, most) = 2 * self.step.denominator, self.sizes[j]
        kind = dtype_for((most + 1) * scale * 4 * len(self.multiples[j]))
        totals: Array = (np.arange(least, max(most + 1, least)) if among is None else among).astype(kind)[:, None]
        twice = 2 * np.array(self.multiples[j], dtype=kind)
        low = np.maximum(-(-totals * ((twice - 1) * self.step.numerator) // scale), 0)
        high = np.minimum(totals * ((twice + 1) * self.step.numerator) // scale, totals)
        sums = totals[:, 0]
        fits = (low <= high).all(axis=1) & (low.sum(axis=1) <= sums) & (sums <= high.sum(axis=1))
        return sums[fits].astype(np.int64), low[fits].astype(np.int64), high[fits].astype(np.int64)

    def count(self, possible: Sequence[Array]) -> int:
        """`possible` has, for each group, the totals that the other groups can complete."""
        if not possible or not all(len(totals) for totals in possible):
            return int(not possible and self.total == 0)
        spare = self.total - sum(int(totals[0]) for totals in possible)
        cells = sum(map(len, self.multiples))
        bits = cells * compositions(self.total // cells, self.spread).bit_length()
        if bits * spare > MAX_SERIES_BITS:
            raise TooLargeError(f"an exact count of about {int(bits * math.log10(2)):,} digits needs too much memory")
        is_long = spare >= _LEAST_MODULAR_SPARE and self.total < _MOST_MODULAR_TOTAL
        if is_long and len(self.multiples[0]) == 2 and 2 <= len(possible) <= _MOST_MODULAR_GROUPS:
            from latticebridge.native.conditionals.two_levels import count_two_levels

            windows = [_first_level(*self.windows(j, totals)) for j, totals in enumerate(possible)]
            return count_two_levels(windows, self.spread, self.total)
        factors = []
        for key, members in self.kinds.items():
            totals, low, high = self.windows(members[0], possible[members[0]])
            if (width := int((high - low).max())) > _WIDEST_WINDOW:
                raise TooLargeError(f"a rounded rate allows {width:,} counts, and the limit is {_WIDEST_WINDOW:,}")
            spend(_SECONDS_PER_COUNT * (low.size if low.shape[1] == 2 else int((high - low + 1).sum())))
            ways = self._ways(totals, low, high)
            shifted = dict(zip((totals - totals[0]).tolist(), ways, strict=True))
            factors += [Factor(1, partial(_looked_up, shifted), None, key)] * len(members)
        return coefficient(factors, spare)

    def _ways(self, totals: Array, lows: Array, highs: Array) -> list[Any]:
        @cache
        def weight(count: int) -> Any:
            checkpoint()
            return compositions(count, self.spread)

        if len(lows[0]) == 2:
            return _two_level_ways(np.column_stack(_first_level(totals, lows, highs)).tolist(), weight, self.spread)
        found = []
        for total, low, high in zip(totals.tolist(), lows.tolist(), highs.tolist(), strict=True):
            checkpoint()
            spare, product = total - sum(low), flint.fmpz_poly([1])
            for first, last in zip(low, high, strict=True):
                window = flint.fmpz_poly([weight(n) for n in range(first, min(last, first + spare) + 1)])
                product = truncated_product(product, window, spare + 1)
            found.append(product[spare])
        return found


def _first_level(totals: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Of two levels, the first's range at each total."""
    return totals, np.maximum(low[:, 0], totals - high[:, 1]), np.minimum(high[:, 0], totals - low[:, 1])


def _looked_up(weights: dict[int, Any], extra: int) -> Any:
    return weights.get(extra, 0)


def _two_level_ways(windows: list[tuple[int, int, int]], weight: Any, spread: int) -> list[Any]:
    """Σ w(n)·w(s − n) over a ≤ n ≤ b for each (s, a, b), each from the one before by Pólya's urn."""
    found, value, previous = [], flint.fmpz(0), (-2, 0, 0)
    for total, low, high in windows:
        checkpoint()
        s, a, b = previous
        if total != s + 1 or low > b or low < a or high < b:
            value = sum(weight(n) * weight(total - n) for n in range(low, high + 1))
        else:
            value = (s + 2 * spread) * value - (b + spread) * weight(b) * weight(s - b)
            if a:
                value += (a - 1 + spread) * weight(a - 1) * weight(total - a)
            value //= total
            value += sum(weight(n) * weight(total - n) for n in range(b + 1, high + 1))
            value -= sum(weight(n) * weight(total - n) for n in range(a, low))
        found.append(value)
        previous = (total, low, high)
    return found
