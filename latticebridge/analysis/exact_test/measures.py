"""What a test counts as extreme, and the large-sample approximation that goes with it."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.fitting import degrees_of_freedom, exact_inverses, fitted_values
from latticebridge.analysis.exact_test.models import Model
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import release_of
from latticebridge.model.integers import Array
from latticebridge.model.names import choose
from latticebridge.model.system import refuse_dense
from latticebridge.model.wording import advice, option
from latticebridge.native.sampling.chi_squared import chi_squared_tail
from latticebridge.native.sampling.statistics import Statistic
from latticebridge.native.sampling.strata import sum_law
from latticebridge.runtime.deadline import checkpoint

STATISTICS = ("probability", "pearson", "g2", "cmh")
ALTERNATIVES = ("two-sided", "greater", "less")
_TIE = 1e-10  # relative, for statistics that have no exact comparison


@dataclass(frozen=True)
class Scored(Statistic):
    """`score` gives the values, and a larger `rank` of a table is more extreme; by default that is its value."""

    score: Callable[[Array], Array] = field(kw_only=True)
    rank: Callable[[Array], Array] | None = field(default=None, kw_only=True)
    sign: int = field(default=1, kw_only=True)
    noise: float = field(default=0.0, kw_only=True)

    def values(self, tables: Array) -> Array:
        return self.score(tables)

    def at_least_observed(self, tables: Array, values: Array) -> Array:
        ranks = self.rank(tables) if self.rank else self.sign * values
        return ranks >= self._observed_rank - _TIE * abs(self._observed_rank) - self.noise

    @cached_property
    def _observed_rank(self) -> float:
        return float(self.rank(self.observed[None])[0]) if self.rank else self.sign * self.value


@dataclass(frozen=True)
class Measure:
    """If the order of tables depends on the sum of the first cells of 2×2 strata alone, `law` is that sum's."""

    statistic: Statistic
    df: int
    asymptotic_pvalue: float | None
    law: tuple[int, Array] | None = None


def measure_of(model: Model, statistic: Any, alternative: str = "two-sided") -> Measure:
    alternative = choose(alternative, ALTERNATIVES, "alternative")
    name = "function" if callable(statistic) else choose(statistic, STATISTICS, "statistic")
    fitted, sign = fitted_values(model), -1 if alternative == "less" else 1
    observed, df = model.table.counts.ravel(), degrees_of_freedom(model, fitted)
    scored = partial(Scored, name, observed, fitted.ravel())
    if callable(statistic):
        return Measure(scored(score=partial(_called, statistic, model.table.shape), sign=sign), df, None)
    if alternative != "two-sided":
        return _directed(model, fitted.ravel(), sign)
    if name == "cmh":
        return _mantel_haenszel(model, fitted.ravel(), scored)
    inverses = exact_inverses(release_of(model.fiber)) if name == "pearson" else None
    approximated = Statistic("g2" if name == "g2" else "pearson", observed, fitted.ravel())
    return Measure(Statistic(name, observed, fitted.ravel(), inverses), df, _chi_squared(approximated.value, df))


def _called(function: Callable[[Array], Any], shape: tuple[int, ...], tables: Array) -> Array:
    values = np.empty(len(tables))
    for place, table in enumerate(tables):
        checkpoint()
        value = function(table.reshape(shape).copy())
        if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
            raise InputError(f"the statistic must give a finite number for every table, and gave {value!r:.60}")
        values[place] = value
    return values


def _directed(model: Model, fitted: Array, sign: int) -> Measure:
    """The sum of the first cells of 2×2 strata or, for McNemar's test, the cell above the diagonal."""
    observed, strata, law = model.table.counts.ravel(), model.strata, None
    if strata is not None and strata.shape[1:] == (2, 2):
        cells, variance, law = strata[:, 0, 0], _covariance(observed[strata]).sum(), sum_law(observed[strata])
    elif model.table.shape == (2, 2) and model.words.startswith("symmetry") and model.free.all():
        cells, variance = np.array([1]), fitted[1] / 2
    else:
        raise InputError(f"{option('alternative')} needs a direction: independence in 2×2 tables, or symmetry of one")
    statistic = Scored("cell", observed, fitted, score=partial(_sum_of, cells), sign=sign)
    deviation = sign * (statistic.value - fitted[cells].sum())
    return Measure(statistic, 1, math.erfc(deviation / math.sqrt(2 * variance)) / 2 if variance else None, law)


def _mantel_haenszel(model: Model, fitted: Array, scored: Callable[..., Scored]) -> Measure:
    """General association (Landis, Heyman and Koch 1978). For 2×2 strata, less probable sums are the more extreme."""
    observed, strata = model.table.counts.ravel(), model.strata
    if strata is None:
        example = advice(command_line="-r Stratum,A -r Stratum,B", python="'Stratum,A', 'Stratum,B'")
        raise InputError(
            f"cmh tests the independence of two variables given all the others, with no fixed cell: {example}"
        )
    scales, directions = np.linalg.eigh(_covariance(observed[strata]))
    kept = scales > _TIE * scales.max(initial=0)
    whitening, cells = directions[:, kept] / np.sqrt(scales[kept]), strata[:, :-1, :-1].reshape(len(strata), -1)

    def score(tables: Array) -> Array:
        return (((tables[:, cells].sum(axis=1) - fitted[cells].sum(axis=0)) @ whitening) ** 2).sum(axis=1)

    law = sum_law(observed[strata]) if strata.shape[1:] == (2, 2) else None
    statistic = (
        scored(score=score, rank=partial(_improbability, cells[:, 0], *law)) if law else scored(score=score, noise=_TIE)
    )
    return Measure(statistic, int(kept.sum()), _chi_squared(statistic.value, int(kept.sum())), law)


def _covariance(tables: Array) -> Array:
    """Of the cells before the last row and column, summed over the strata."""
    size = (tables.shape[1] - 1) * (tables.shape[2] - 1)
    refuse_dense(size, size, "the covariance of the cells")
    total = np.zeros((size, size))
    for table in tables[tables.sum(axis=(1, 2)) > 1].astype(float):
        people = table.sum()
        sides = (people * np.diag(sums) - np.outer(sums, sums) for sums in (table.sum(1)[:-1], table.sum(0)[:-1]))
        total += np.kron(*sides) / (people**2 * (people - 1))
    return total


def _sum_of(cells: Array, tables: Array) -> Array:
    return tables[:, cells].sum(axis=1).astype(float)


def _improbability(cells: Array, least: int, law: Array, tables: Array) -> Array:
    places = tables[:, cells].sum(axis=1) - least
    return -np.where((places >= 0) & (places < len(law)), law.take(places, mode="clip"), 0)


def _chi_squared(value: float, df: int) -> float | None:
    return chi_squared_tail(value, df) if df else None
