"""What an exact test found."""

from dataclasses import dataclass, field

from latticebridge.model.integers import Array
from latticebridge.model.markup import html_table


@dataclass(frozen=True, eq=False)
class TestResult:
    """For "probability", `statistic` is Σ log n!, which is minus the log of the table's probability up to a constant.

    `draws` counts the tables that were enumerated or sampled. `null` holds their statistics, a row per chain,
    and `weights` their probabilities when they were enumerated.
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
    fitted: Array = field(repr=False)
    null: Array = field(repr=False)
    weights: Array | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        keys = ["statistic", "pvalue", "exact", "method", "draws"]
        if not self.exact:
            keys += ["standard_error", "effective_size", "mixed"]
        return html_table("Exact conditional test", [], ([key, getattr(self, key)] for key in keys))
