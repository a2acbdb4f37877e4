"""What an exact test found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.comparison import Comparison
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.table import Table, cell_index
from latticebridge.model.text.markup import html_table
from latticebridge.runtime.notes import warn


@dataclass(frozen=True, eq=False)
class NullDistribution:
    """Values of the statistic, a row per chain; which are extreme; and their probabilities, unless those are equal."""

    values: Array
    extreme: Array
    weights: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class TestResult:
    """The `pvalue` of a test. It is `exact`, or else sampled with a `standard_error`, by the named `method`.

    For "probability", `statistic` is Σ log n!, which is minus the log of the table's probability up to a constant.
    `fitted` holds the model's fitted values. `effective_size`, `rhat` and `mixed` are as in `Draws`.
    `model` is the null model in words, and `asymptotic_pvalue` the large-sample one, on `df` degrees of freedom.
    `draws` counts the tables that were enumerated or sampled. `null` holds their statistics, a row per chain or run,
    and `weights` their probabilities where those differ. The network algorithm visits no table, so its `null` is a
    sample that is drawn when it is asked for.

    `test` names the test, and `scores` are those of a trend. For 2×2 and 2×2×K tables, `odds_ratio` is the conditional
    estimate, between `odds_ratio_lower` and `odds_ratio_upper`, and `odds_ratio_of` says which way round it is.
    What does not apply is None.
    """

    __test__ = False

    statistic: float
    pvalue: float
    exact: bool
    standard_error: float
    method: str
    draws: int
    effective_size: float
    rhat: float | None
    mixed: bool
    model: str
    df: int
    asymptotic_pvalue: float | None
    fitted: Array = field(repr=False)
    _null: NullDistribution | Callable[[], NullDistribution] = field(repr=False)
    test: str = "exact conditional test"
    scores: dict[str, dict[str, float]] | None = None
    _table: Table | None = None
    _comparison: Comparison | None = None

    @property
    def odds_ratio(self) -> float | None:
        return self._odds_ratio[0]

    @property
    def odds_ratio_lower(self) -> float | None:
        return self._odds_ratio[1]

    @property
    def odds_ratio_upper(self) -> float | None:
        return self._odds_ratio[2]

    @property
    def odds_ratio_of(self) -> str | None:
        return self._comparison.words if self._comparison else None

    def to_pandas(self) -> Any:
        """A DataFrame of each cell's `observed` count, `fitted` value and Pearson `residual`, by its labels."""
        import pandas as pd

        if self._table is None:
            raise InputError("this result holds no table")
        observed, fitted = self._table.counts.ravel(), self.fitted.ravel()
        residuals = np.divide(observed - fitted, np.sqrt(fitted), out=np.zeros(len(fitted)), where=fitted > 0)
        columns = {"observed": observed, "fitted": fitted, "residual": residuals}
        return pd.DataFrame(columns, index=cell_index(self._table.variables))

    @cached_property
    def _odds_ratio(self) -> tuple[float | None, float | None, float | None]:
        if self._comparison:
            from latticebridge.native.sampling.odds_ratios import common_odds_ratio

            try:
                return common_odds_ratio(self._comparison.tables, self._comparison.confidence)
            except TooLargeError:
                warn("the strata are too large for an exact interval of their odds ratio, so it is left out")
        return None, None, None

    @property
    def null(self) -> Array:
        return self._distribution.values

    @property
    def weights(self) -> Array | None:
        return self._distribution.weights

    @cached_property
    def _distribution(self) -> NullDistribution:
        return self._null if isinstance(self._null, NullDistribution) else self._null()

    def _shown(self) -> dict[str, Any]:
        keys = ["model", "statistic", "pvalue", "exact"]
        keys += [] if self.exact else ["standard_error", "draws", "effective_size", "mixed"]
        keys += ["df", "asymptotic_pvalue", "scores", "odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]
        values = ((key, getattr(self, key)) for key in [*keys, "odds_ratio_of", "method"])
        return {key: value for key, value in values if value is not None}

    def __repr__(self) -> str:
        error = "exact" if self.exact else f"standard error {self.standard_error:.2g} from {self.draws:,} draws"
        facts = [f"p = {self.pvalue:.6g} ({error}{'' if self.mixed else ', which have not mixed'})"]
        if self.odds_ratio is not None:
            facts.append(
                f"odds ratio {self.odds_ratio:.4g} ({self.odds_ratio_lower:.4g} to {self.odds_ratio_upper:.4g})"
            )
        return f"<TestResult: {self.test}, {self.model}: {', '.join(facts)}>"

    def _repr_html_(self) -> str:
        return html_table(self.test[0].upper() + self.test[1:], [], map(list, self._shown().items()))


def null_of(result: TestResult) -> NullDistribution:
    return result._distribution
