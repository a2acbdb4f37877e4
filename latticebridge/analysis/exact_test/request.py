"""What every method of testing is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from latticebridge.analysis.exact_test.comparison import comparison_of
from latticebridge.analysis.exact_test.measures import ChosenStatistic
from latticebridge.analysis.exact_test.models import NullModel
from latticebridge.analysis.exact_test.result import NullDistribution, TestResult
from latticebridge.analysis.exact_test.trend import Scores
from latticebridge.analysis.sample.methods import Sampling
from latticebridge.analysis.sample.sampler import MAX_DRAWS, TARGET_ERROR, Sampler, SamplingTask
from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.sequential.replicates import LEAST_RUNS
from latticebridge.native.sampling.statistics import Statistic
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.notes import warn


@dataclass(frozen=True)
class ExactTestRequest:
    model: NullModel
    measure: ChosenStatistic
    draws: int | None
    rng: np.random.Generator
    confidence: float = 0.95

    @cached_property
    def target(self) -> TargetDistribution:
        return TargetDistribution(self.model.fiber, uniform=False, means=self.model.means)

    @cached_property
    def sampling(self) -> Sampling:
        keep = math.ceil((self.draws or MAX_DRAWS) / LEAST_RUNS)
        return Sampling(SamplingTask(self.target, self.rng, self.draws, partial(scored, self.measure.statistic)), keep)

    def sampled(self, sampler: Sampler) -> TestResult:
        tail = sampler.tail()
        if not self.draws and tail.mixed and tail.error > TARGET_ERROR:
            warn(f"sampling stopped at its limit, with a standard error of {tail.error:.2g}, above {TARGET_ERROR}")
        null = NullDistribution(tail.scores[:, :, 0], tail.scores[:, :, 1] > 0, tail.weights)
        diagnostics = (tail.error, tail.effective_size, tail.rhat, tail.mixed)
        return self.result(sampler.name, tail.pvalue, null, null.values.size, *diagnostics)

    def result(
        self,
        method: str,
        pvalue: float,
        null: NullDistribution | Callable[[], NullDistribution],
        draws: int,
        error: float = 0.0,
        effective_size: float | None = None,
        rhat: float | None = None,
        mixed: bool = True,
    ) -> TestResult:
        """With no error, it is exact."""
        return TestResult(
            statistic=self.measure.statistic.value,
            pvalue=pvalue,
            exact=error == 0,
            standard_error=error,
            method=method,
            draws=draws,
            effective_size=draws if effective_size is None else effective_size,
            rhat=rhat,
            mixed=mixed,
            model=self.model.words,
            df=self.measure.df,
            asymptotic_pvalue=self.measure.asymptotic_pvalue,
            fitted=self.measure.statistic.fitted.reshape(self.model.table.shape),
            _null=null,
            test=self.measure.test,
            scores=_as_floats(self.measure.trend.scores) if self.measure.trend else None,
            _table=self.model.table,
            _comparison=comparison_of(self.model, self.confidence),
        )


def _as_floats(scores: Scores) -> dict[str, dict[str, float]]:
    return {name: {level: float(score) for level, score in own.items()} for name, own in scores.items()}


def scored(statistic: Statistic, tables: Array) -> Array:
    """A row for each table: its statistic, and whether that is at least as extreme as the observed one."""
    checkpoint()
    values = statistic.values(tables)
    return np.column_stack([values, statistic.at_least_observed(tables, values)])
