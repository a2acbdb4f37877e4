"""An estimate of a count."""

import math
from dataclasses import dataclass

from latticebridge.model.algebra.integers import scientific
from latticebridge.model.text.markup import html_table

# A count is refuted if it is this many stated errors away, and a further share besides.
_REFUTING_ERRORS = 8
_REFUTING_SHARE = 0.05


@dataclass(frozen=True, repr=False)
class Estimate:
    """`relative_error` is one standard error, over the estimate. Go by it only if the estimate is `reliable`.

    `count` is the exact count where that was quick, and else None. `log10` is None if there is no table, or if the
    sampler reached none.
    """

    log10: float | None
    relative_error: float
    reliable: bool
    count: int | None = None

    @classmethod
    def exactly(cls, count: int) -> "Estimate":
        return cls(math.log10(count) if count else None, 0.0, True, count)

    @property
    def estimate(self) -> str | None:
        """As text such as "2.81e+59", since it can be too large for a float."""
        if self.count is not None:
            return scientific(self.count, 3)
        if self.log10 is None:
            return None
        leading, carry = f"{10 ** (self.log10 % 1):.2e}".split("e")
        return f"{leading}e{math.floor(self.log10) + int(carry):+d}"

    def __str__(self) -> str:
        if self.estimate is None:
            return "no estimate: the sampler reached no table"
        if self.count is not None:
            return f"{self.estimate}, from an exact count"
        text = f"an estimated {self.estimate} ± {100 * self.relative_error:.2g}%"
        return text if self.reliable else f"{text}, which is not reliable"

    def __repr__(self) -> str:
        return f"<Estimate: {self}>"

    def _repr_html_(self) -> str:
        keys = ("estimate", "log10", "relative_error", "reliable")
        return html_table("Estimate of the number of tables", [], ([key, getattr(self, key)] for key in keys))


def refutes(estimate: Estimate, count: int) -> bool:
    if not estimate.reliable:
        return False
    if estimate.log10 is None or estimate.count is not None:
        return count != estimate.count
    distance = abs(math.log(count) - estimate.log10 * math.log(10)) if count else math.inf
    return distance > _REFUTING_ERRORS * estimate.relative_error + _REFUTING_SHARE
