"""What every method of testing is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from latticebridge.analysis.exact_test.measures import Measure
from latticebridge.analysis.exact_test.models import Model
from latticebridge.analysis.exact_test.result import Null, TestResult
from latticebridge.analysis.sample.independent import Law
from latticebridge.analysis.sample.methods import Attempt
from latticebridge.analysis.sample.sequential import Sequential
from latticebridge.model.integers import Array
from latticebridge.native.sampling.sequential.replicates import LEAST_RUNS
from latticebridge.native.sampling.statistics import Statistic
from latticebridge.runtime.deadline import checkpoint

MAX_DRAWS = 20_000_000  # their statistics are kept: a third of a GB


@dataclass(frozen=True)
class Request:
    model: Model
    measure: Measure
    draws: int | None
    rng: np.random.Generator

    @cached_property
    def law(self) -> Law:
        return Law(self.model.fiber, uniform=False)

    @cached_property
    def sequential(self) -> Attempt:
        keep = math.ceil((self.draws or MAX_DRAWS) / LEAST_RUNS)
        return Attempt(lambda: Sequential(self.law, self.rng, keep, partial(scored, self.measure.statistic)))

    def result(
        self,
        method: str,
        pvalue: float,
        null: Null | Callable[[], Null],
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
        )


def scored(statistic: Statistic, tables: Array) -> Array:
    """A row for each table: its statistic, and whether that is at least as extreme as the observed one."""
    checkpoint()
    values = statistic.values(tables)
    return np.column_stack([values, statistic.at_least_observed(tables, values)])
