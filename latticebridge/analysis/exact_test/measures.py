"""What a test counts as extreme, and the large-sample approximation that goes with it."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.fitting import degrees_of_freedom, exact_inverses, fitted_values
from latticebridge.analysis.exact_test.models import NullModel
from latticebridge.analysis.exact_test.trend import Trend, scores_of
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import release_of
from latticebridge.model.names import choose
from latticebridge.model.text.wording import advice, option
from latticebridge.native.sampling.chi_squared import chi_squared_tail
from latticebridge.native.sampling.factorials import log_factorials, self_logs
from latticebridge.native.sampling.statistics import Statistic
from latticebridge.native.sampling.strata import sum_distribution
from latticebridge.runtime.deadline import checkpoint

STATISTICS = ("probability", "pearson", "g2", "cmh", "trend", "c-score")
ALTERNATIVES = ("two-sided", "greater", "less")
_TIE = 1e-10  # relative, for statistics that have no exact comparison
_ROUNDING = 1e-13  # relative error of a sum of logarithms
_GENERAL, _MANTEL_HAENSZEL = "exact conditional test", "exact Cochran–Mantel–Haenszel test"


@dataclass(frozen=True)
class Scored(Statistic):
    """`score` gives the values, and a larger `rank` of a table is more extreme; by default that is its value."""

    score: Callable[[Array], Array] = field(kw_only=True)
    rank: Callable[[Array], Array] | None = field(default=None, kw_only=True)
    sign: int = field(default=1, kw_only=True)
    tie: float = field(default=_TIE, kw_only=True)
    noise: float = field(default=0.0, kw_only=True)

    def values(self, tables: Array) -> Array:
        return self.score(tables)

    def at_least_observed(self, tables: Array, values: Array) -> Array:
        ranks = self.rank(tables) if self.rank else self.sign * values
        return ranks >= self._observed_rank - self.tie * abs(self._observed_rank) - self.noise

    @cached_property
    def _observed_rank(self) -> float:
        return float(self.rank(self.observed[None])[0]) if self.rank else self.sign * self.value


@dataclass(frozen=True)
class ChosenStatistic:
    """`test` is its name in words. If the order of tables depends on the sum of the first cells of 2×2 strata alone,
    `distribution` is that sum's."""

    statistic: Statistic
    df: int
    asymptotic_pvalue: float | None
    test: str
    distribution: tuple[int, Array] | None = None
    trend: Trend | None = None


def measure_of(model: NullModel, statistic: Any, alternative: str = "two-sided", scores: Any = None) -> ChosenStatistic:
    alternative = choose(alternative, ALTERNATIVES, "alternative")
    name = "function" if callable(statistic) else choose(statistic, STATISTICS, "statistic")
    if scores is not None and name != "trend":
        raise InputError(f"{option('scores')} goes with {option('statistic', 'trend')}")
    if model.is_binary and name == "probability" and model.means is None:  # which is the same for every table
        name = "c-score"
    fitted, sign = fitted_values(model).ravel(), -1 if alternative == "less" else 1
    observed, df = model.table.counts.ravel(), degrees_of_freedom(model, fitted.reshape(model.table.shape))
    scored = partial(Scored, name, observed, fitted)
    if callable(statistic):
        return ChosenStatistic(
            scored(score=partial(_called, statistic, model.table.shape), sign=sign), df, None, _GENERAL
        )
    if name == "c-score":
        if not model.is_binary or len(model.table.shape) != 2 or model.table.shape[0] < 2:
            raise InputError(f"the C-score is for a matrix of zeros and ones, with {option('binary', True)}")
        score = partial(_c_scores, model.table.shape)
        return ChosenStatistic(scored(score=score, sign=sign, tie=0), df, None, "null-model test of co-occurrence")
    if name == "trend":
        return _of_trend(model, scores, sign * (alternative != "two-sided"), scored)
    if alternative != "two-sided":
        return _directed(model, fitted, sign)
    if name == "cmh":
        return _mantel_haenszel(model, fitted, scored)
    if model.is_binary and name == "g2":
        raise InputError("G² is the same for all tables of zeros and ones; use the C-score, or a function")
    chosen = _of_fit(model, name, fitted)
    approximated = chosen if name == "g2" else Statistic("pearson", observed, fitted)
    is_fishers = name == "probability" and model.strata is not None and len(model.strata) == 1
    pvalue = None if model.is_binary else _chi_squared(approximated.value, df)
    return ChosenStatistic(chosen, df, pvalue, "Fisher's exact test" if is_fishers else _GENERAL)


def _of_fit(model: NullModel, name: str, fitted: Array) -> Statistic:
    """With a design or means, some terms vary that are otherwise the same for the whole fiber."""
    observed = model.table.counts.ravel()
    if name == "pearson":
        return Statistic(name, observed, fitted, exact_inverses(release_of(model.fiber)) if model.is_plain else None)
    if model.means is None and (model.sums or name == "probability"):
        return Statistic(name, observed, fitted)
    logs = np.log(model.means if name == "probability" and model.means is not None else np.where(fitted, fitted, 1))

    def score(tables: Array) -> Array:
        if name == "probability":
            return (log_factorials(tables.astype(float)) - tables * logs).sum(axis=1)
        return 2 * (self_logs(tables.astype(float)) - tables * (logs + 1) + fitted).sum(axis=1)

    size = 1 + float(observed @ (np.log1p(observed) + abs(logs)))
    return Scored(
        name, observed, fitted, score=score, tie=0, noise=size * (_ROUNDING if name == "probability" else _TIE)
    )


def _c_scores(shape: tuple[int, ...], tables: Array) -> Array:
    """Stone and Roberts's (1990): for a pair of rows, the product of the columns that each has without the other."""
    rows, found = shape[0], []
    for batch in np.array_split(tables.reshape(-1, *shape), min(len(tables) * rows**2 // 2**22 + 1, len(tables))):
        checkpoint()
        presences = batch.astype(float)
        alone = presences @ (1 - presences).transpose(0, 2, 1)
        found.append((alone * alone.transpose(0, 2, 1)).sum(axis=(1, 2)))
    return np.concatenate(found) / (rows * (rows - 1))


def _of_trend(model: NullModel, scores: Any, sign: int, scored: Callable[..., Scored]) -> ChosenStatistic:
    if model.strata is None or model.compared is None:
        raise InputError(f"a trend is tested against {_given_all_others()}")
    variables = dict(list(model.table.variables.items())[axis] for axis in model.compared)
    trend = Trend(model.table.counts.ravel(), model.strata, scores_of(scores, variables), sign)
    pvalue, deviate = None, trend.deviate
    if deviate is not None:
        pvalue = math.erfc(sign * deviate / math.sqrt(2)) / 2 if sign else math.erfc(abs(deviate) / math.sqrt(2))
    test = "Cochran–Armitage test of trend" if trend.has_two_rows else "linear-by-linear test of association"
    return ChosenStatistic(scored(score=trend.values, rank=trend.is_extreme), 1, pvalue, test, trend=trend)


def _given_all_others() -> str:
    example = advice(command_line="-r Stratum,A -r Stratum,B", python="'Stratum,A', 'Stratum,B'")
    return f"the independence of two variables given all the others, with no fixed cell, means or design: {example}"


def _called(function: Callable[[Array], Any], shape: tuple[int, ...], tables: Array) -> Array:
    values = np.empty(len(tables))
    for place, table in enumerate(tables):
        checkpoint()
        value = function(table.reshape(shape).copy())
        if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
            raise InputError(f"the statistic must give a finite number for every table, and gave {value!r:.60}")
        values[place] = value
    return values


def _directed(model: NullModel, fitted: Array, sign: int) -> ChosenStatistic:
    """The sum of the first cells of 2×2 strata or of the model's own `direction`."""
    observed, strata, distribution = model.table.counts.ravel(), model.strata, None
    if strata is not None and strata.shape[1:] == (2, 2):
        cells, variance, distribution = (
            strata[:, 0, 0],
            _covariance(observed[strata]).sum(),
            sum_distribution(observed[strata]),
        )
        test = "Fisher's exact test" if len(strata) == 1 else _MANTEL_HAENSZEL
    elif model.direction is not None:
        cells, test = model.direction, _GENERAL
        variance = fitted[1] / 2 if model.table.shape == (2, 2) and model.is_plain else 0
    else:
        raise InputError(
            f"{option('alternative')} needs a direction: independence in 2×2 tables, symmetry of one, "
            "Hardy–Weinberg equilibrium, a trend or the C-score"
        )
    statistic = Scored("cell", observed, fitted, score=partial(_sum_of, cells), sign=sign)
    deviation = sign * (statistic.value - fitted[cells].sum())
    return ChosenStatistic(
        statistic, 1, math.erfc(deviation / math.sqrt(2 * variance)) / 2 if variance else None, test, distribution
    )


def _mantel_haenszel(model: NullModel, fitted: Array, scored: Callable[..., Scored]) -> ChosenStatistic:
    """General association (Landis, Heyman and Koch 1978). For 2×2 strata, less probable sums are the more extreme."""
    observed, strata = model.table.counts.ravel(), model.strata
    if strata is None:
        raise InputError(f"cmh tests {_given_all_others()}")
    scales, directions = np.linalg.eigh(_covariance(observed[strata]))
    kept = scales > _TIE * scales.max(initial=0)
    whitening, cells = directions[:, kept] / np.sqrt(scales[kept]), strata[:, :-1, :-1].reshape(len(strata), -1)

    def score(tables: Array) -> Array:
        return (((tables[:, cells].sum(axis=1) - fitted[cells].sum(axis=0)) @ whitening) ** 2).sum(axis=1)

    distribution = sum_distribution(observed[strata]) if strata.shape[1:] == (2, 2) else None
    statistic = (
        scored(score=score, rank=partial(_improbability, cells[:, 0], *distribution))
        if distribution
        else scored(score=score, noise=_TIE)
    )
    return ChosenStatistic(
        statistic, int(kept.sum()), _chi_squared(statistic.value, int(kept.sum())), _MANTEL_HAENSZEL, distribution
    )


def _covariance(tables: Array) -> Array:
    """Of the cells before the last row and column, summed over the strata."""
    size = (tables.shape[1] - 1) * (tables.shape[2] - 1)
    refuse_dense(size, size, "the covariance of the cells")
    tables = tables[tables.sum(axis=(1, 2)) > 1].astype(float)
    people = tables.sum(axis=(1, 2))[:, None, None]
    rows, columns = (
        sums[:, :, None] * (people * np.eye(sums.shape[1]) - sums[:, None, :])
        for sums in (tables.sum(axis=2)[:, :-1], tables.sum(axis=1)[:, :-1])
    )
    return np.einsum("kab,kcd->acbd", rows / (people**2 * (people - 1)), columns).reshape(size, size)


def _sum_of(cells: Array, tables: Array) -> Array:
    return tables[:, cells].sum(axis=1).astype(float)


def _improbability(cells: Array, least: int, distribution: Array, tables: Array) -> Array:
    places = tables[:, cells].sum(axis=1) - least
    return -np.where((places >= 0) & (places < len(distribution)), distribution.take(places, mode="clip"), 0)


def _chi_squared(value: float, df: int) -> float | None:
    return chi_squared_tail(value, df) if df else None
