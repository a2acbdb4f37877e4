"""The linear-by-linear statistic: the sum over the persons of their row's score times their column's.

With two rows it is Cochran and Armitage's. Scores are held as the smallest integers in their proportions.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.result import NullDistribution
from latticebridge.model.algebra.integers import Array, cleared
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, choose, listed
from latticebridge.model.text.numbers import exact_value
from latticebridge.model.text.wording import Placeholder, advice, option
from latticebridge.native.sampling.score_sums import score_sum_distribution

_TRUSTED = 1e-12  # of the p-value: the most that the dropped terms may hold
_LEAST_CUT = 1e-300

Scores = dict[str, dict[str, Fraction]]


def scores_of(given: Any, variables: Variables) -> Scores:
    """For the two `variables`. A list alone is for the one that has as many levels; the default is 0, 1, 2…"""
    if given is not None and not isinstance(given, Mapping):
        given = given.to_dict() if hasattr(given, "iloc") and given.index.dtype.kind not in "iu" else given
    if given is not None and not (isinstance(given, Mapping) and not np.isscalar(next(iter(given.values()), ()))):
        given = {_variable_for(given, variables): given}
    scores = {name: _checked(range(len(levels)), name, levels) for name, levels in variables.items()}
    for name, values in (given or {}).items():
        scores[name] = _checked(values, name, variables[choose(name, variables, "scored variable")])
    return scores


def _variable_for(values: Any, variables: Variables) -> str:
    if isinstance(values, Mapping):
        fitting = [name for name, levels in variables.items() if set(map(str, values)) == set(levels)]
    elif np.ndim(values) == 1:
        fitting = [name for name, levels in variables.items() if len(levels) == len(values)]
    else:
        raise InputError(f"the scores are a list of numbers, or such a list for each variable, not {values!r:.60}")
    if len(fitting) != 1:
        name = list(variables)[1]
        numbers = list(range(len(variables[name])))
        typed = f"{name}={','.join(map(str, numbers))}"
        example = option("scores", Placeholder(advice(command_line=repr(typed), python=repr({name: numbers}))))
        sizes = " and ".join(f"{name} has {len(levels)} levels" for name, levels in variables.items())
        raise InputError(f"there are {len(values)} scores, and {sizes}; name their variable, as in {example}")
    return fitting[0]


def _checked(values: Any, name: str, levels: Sequence[str]) -> dict[str, Fraction]:
    if isinstance(values, Mapping) or (hasattr(values, "iloc") and set(map(str, values.index)) == set(levels)):
        by_level = {str(level): value for level, value in values.items()}
        values = [by_level[level] for level in levels] if set(by_level) == set(levels) else ()
    if np.ndim(values) != 1 or len(values) != len(levels):
        raise InputError(f"{name} needs a score for each of its {len(levels)} levels: {listed(levels)}")
    scores = {}
    for level, value in zip(levels, values, strict=True):
        if (number := exact_value(value)) is None:
            raise InputError(f"the score of {name}={level} is {str(value)!r}, which is not a number")
        scores[level] = number
    if len(set(scores.values())) < 2:
        raise InputError(f"a trend needs two different scores for {name}")
    return scores


@dataclass(frozen=True)
class Trend:
    """`cells` are flat, by stratum, row and column. `sign` is 1 or −1 for one tail, and 0 for both."""

    observed: Array
    cells: Array
    scores: Scores
    sign: int

    def values(self, tables: Array) -> Array:
        return self._as_scored(self._sums(tables))

    def is_extreme(self, tables: Array) -> Array:
        return self._is_extreme(self._sums(tables))

    @cached_property
    def deviate(self) -> float | None:
        """The observed sum's distance from its mean, in standard deviations."""
        mean, variance = self._moments
        return float(self._observed_sum - mean) / math.sqrt(variance) if variance else None

    @property
    def has_two_rows(self) -> bool:
        return 2 in self.cells.shape[1:]

    def exact_null(self) -> NullDistribution:
        """Where it `has_two_rows`, or two columns. The cut is lowered until what it drops cannot matter."""
        tables, (rows, columns) = self.observed[self.cells], self._whole_scores
        if len(rows) > 2:
            tables, rows, columns = tables.transpose(0, 2, 1), columns, rows
        tables = tables[:, ::-1] if rows[0] else tables
        cut = max(_TRUSTED**1.5 * math.exp(-((self.deviate or 0) ** 2) / 2), _LEAST_CUT)
        while True:
            distribution = score_sum_distribution(tables, columns, cut)
            sums = np.arange(len(distribution.chances), dtype=object) + distribution.least
            extreme = self._is_extreme(sums)
            if distribution.dropped <= _TRUSTED * distribution.chances[extreme].sum() or cut == _LEAST_CUT:
                held = distribution.chances > 0
                return NullDistribution(
                    self._as_scored(sums[held])[None], extreme[held][None], distribution.chances[held]
                )
            cut = max(cut**2, _LEAST_CUT)

    @cached_property
    def _whole_scores(self) -> list[list[int]]:
        found = []
        for own in self.scores.values():
            whole = cleared([score - min(own.values()) for score in own.values()])
            found.append([score // math.gcd(*whole) for score in whole])
        return found

    @cached_property
    def _weights(self) -> Array:
        rows, columns = self._whole_scores
        is_short = max(rows) * max(columns) * int(self.observed.sum()) < 2**62
        weights = np.zeros(len(self.observed), dtype=np.int64 if is_short else object)
        weights[self.cells] = np.outer(np.array(rows, weights.dtype), np.array(columns, weights.dtype))
        return weights

    def _sums(self, tables: Array) -> Array:
        return tables @ self._weights

    @cached_property
    def _observed_sum(self) -> int:
        return int(self._sums(self.observed))

    def _as_scored(self, sums: Array) -> Array:
        """Given the margins, the sum in the user's scores is a rising line in that of the whole ones."""
        rows, columns = (np.array(list(own.values()), dtype=float) for own in self.scores.values())
        unit = np.ptp(rows) * np.ptp(columns) / math.prod(map(max, self._whole_scores))
        observed = (self.observed[self.cells].sum(axis=0) * np.outer(rows, columns)).sum()
        return observed + unit * (sums - self._observed_sum).astype(float)

    def _is_extreme(self, sums: Array) -> Array:
        mean, observed = self._moments[0], self._observed_sum
        mirror = Fraction(observed) if self.sign else 2 * mean - observed
        low, high = sorted([Fraction(observed), mirror])
        return ((sums >= math.ceil(high)) & (self.sign >= 0)) | ((sums <= math.floor(low)) & (self.sign <= 0))

    @cached_property
    def _moments(self) -> tuple[Fraction, float]:
        mean, variance = Fraction(0), 0.0
        for table in self.observed[self.cells]:
            total = int(table.sum())
            firsts, spreads = [], []
            for sums, scores in zip((table.sum(axis=1), table.sum(axis=0)), self._whole_scores, strict=True):
                pairs = list(zip(sums.tolist(), scores, strict=True))
                firsts.append(sum(size * score for size, score in pairs))
                spreads.append(total * sum(size * score**2 for size, score in pairs) - firsts[-1] ** 2)
            mean += Fraction(math.prod(firsts), max(total, 1))
            variance += math.prod(spreads) / max(total**2 * (total - 1), 1)
        return mean, variance
