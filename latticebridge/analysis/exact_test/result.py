"""What an exact test found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from latticebridge.model.integers import Array
from latticebridge.model.markup import html_table


@dataclass(frozen=True, eq=False)
class Null:
    """Values of the statistic, a row per chain; which are extreme; and their probabilities, unless those are equal."""

    values: Array
    extreme: Array
    weights: Array | None = None


@dataclass(frozen=True, eq=False)
class TestResult:
    """For "probability", `statistic` is Σ log n!, which is minus the log of the table's probability up to a constant.

    `model` is the null model in words, and `asymptotic_pvalue` the large-sample one, on `df` degrees of freedom.
    `draws` counts the tables that were enumerated or sampled. `null` holds their statistics, a row per chain or run,
    and `weights` their probabilities where those differ. The network algorithm visits no table, so its `null` is a
    sample that is drawn when it is asked for.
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
    _null: Null | Callable[[], Null] = field(repr=False)

    @property
    def null(self) -> Array:
        return self._distribution.values

    @property
    def weights(self) -> Array | None:
        return self._distribution.weights

    @cached_property
    def _distribution(self) -> Null:
        return self._null if isinstance(self._null, Null) else self._null()

    def _repr_html_(self) -> str:
        keys = ["model", "statistic", "pvalue", "exact", "df", "asymptotic_pvalue", "method", "draws"]
        if not self.exact:
            keys += ["standard_error", "effective_size", "mixed"]
        return html_table("Exact conditional test", [], ([key, getattr(self, key)] for key in keys))


def null_of(result: TestResult) -> Null:
    return result._distribution
