"""Random tables of a fiber, and what they say about each cell."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.methods import first_answer, named
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.sample.methods import ANY_CHAIN, SAMPLERS, Sampling, using
from latticebridge.analysis.sample.sampler import Sampler, SamplingTask
from latticebridge.analysis.sample.sequential import POOLED
from latticebridge.analysis.sample.target import TargetDistribution, checked_means, warn_if_binary
from latticebridge.analysis.seeds import generator_from
from latticebridge.model.algebra.integers import Array, at_least
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, original_table, release_of
from latticebridge.model.names import Variables, choose, labels_of
from latticebridge.model.table import cell_index
from latticebridge.model.text.markup import SHOWN_ROWS, html_table
from latticebridge.native.sampling.sequential.replicates import LEAST_RUNS
from latticebridge.runtime.deadline import time_limit

DISTRIBUTIONS = ("uniform", "hypergeometric")
_LEAST_KEPT = 50  # tables of a sequential run


@dataclass(frozen=True, eq=False)
class Draws:
    """Random tables, and how far they can be trusted.

    `tables` has a draw along its first axis, and then an axis for each of the `variables`. `method` names the sampler,
    and `independent` says whether its draws are.
    `effective_size` and `rhat` are the worst over the cells and the margins behind any rates. Only chains have an
    `rhat`. `mixed` is false if chains or sequential runs disagree, or chains never moved in a direction of the fiber.
    """

    tables: Array
    variables: Variables
    method: str
    effective_size: float
    rhat: float | None = None
    mixed: bool = True
    _resampled: bool = field(default=False, repr=False)

    @property
    def independent(self) -> bool:
        return self.rhat is None and not self._resampled

    def summary(self, level: float = 0.95) -> Any:
        """A DataFrame of each cell's `mean`, and the `lower` and `upper` ends of its central interval of this level."""
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"the level must lie between 0 and 1, not {level}")
        flat = self.tables.reshape(len(self.tables), -1)
        ordered = np.sort(flat, axis=0)
        tail = math.floor(len(flat) * (1 - level) / 2)
        columns = {"mean": flat.mean(axis=0), "lower": ordered[tail], "upper": ordered[-1 - tail]}
        return pd.DataFrame(columns, index=cell_index(self.variables))

    def __repr__(self) -> str:
        return f"<Draws of {len(self.tables):,} tables, by {self.method}, effective size {self.effective_size:,.0f}>"

    def _repr_html_(self) -> str:
        means = self.tables.reshape(len(self.tables), -1)[:, :SHOWN_ROWS].mean(axis=0)
        rows = (
            [*labels, f"{mean:.6g}"]
            for labels, mean in zip(labels_of(self.variables, self.variables), means, strict=False)
        )
        caption = repr(self)[1:-1] + ("" if self.mixed else ". The draws have not mixed")
        return html_table(caption, [*self.variables, "mean"], rows, self.tables[0].size)


def sample(
    fiber: Fiber,
    size: int,
    distribution: str = "uniform",
    rng: Any = None,
    *,
    means: Any = None,
    timeout: float | None = None,
) -> Array:
    """Random tables. `draw` gives the same with its diagnostics.

    Args:
        fiber: The tables to draw from.
        size: How many.
        distribution: "uniform", or "hypergeometric", which is in proportion to 1 / Π n!.
        rng: A seed or a NumPy Generator.
        means: A Poisson mean μ for each cell. The distribution is then in proportion to Π μⁿ / n!.
        timeout: Seconds.

    Returns:
        An array of shape (size, *fiber.shape). If the draws cannot be trusted, a warning is logged.

    Raises:
        EmptyFiberError: No table agrees with the release.
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: No method reaches, or the sample is too large to hold.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.sample(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"), 10, rng=1).shape
    (10, 2, 2)
    """
    return draw(fiber, size, distribution, rng, means=means, timeout=timeout).tables


def draw(
    fiber: Fiber,
    size: int,
    distribution: str = "uniform",
    rng: Any = None,
    *,
    method: str = "auto",
    means: Any = None,
    timeout: float | None = None,
) -> Draws:
    """Random tables with diagnostics: independent if possible, and else from chains or sequential Monte Carlo.

    Args:
        fiber: The tables to draw from.
        size: How many.
        distribution: "uniform", or "hypergeometric", which is in proportion to 1 / Π n!.
        rng: A seed or a NumPy Generator.
        method: "auto", "chain" (over a Markov basis) or "sequential" (which needs none).
        means: A Poisson mean μ for each cell. The distribution is then in proportion to Π μⁿ / n!.
        timeout: Seconds.

    Returns:
        The `tables`, with their diagnostics and a `summary` of each cell.

    Raises:
        EmptyFiberError: No table agrees with the release.
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: No method reaches, or the sample is too large to hold.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> drawn = lb.draw(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"), 1000, rng=1)
    >>> drawn.independent, drawn.summary()["upper"].tolist()
    (True, [4, 4, 4, 4])
    """
    fiber = as_fiber(fiber)
    is_uniform = choose(distribution, DISTRIBUTIONS, "distribution") == "uniform" and means is None
    size, generator = at_least(size, 1, "the size"), generator_from(rng)
    methods = CHOICES[choose(method, CHOICES, "method")]
    refuse_dense(size, math.prod(fiber.shape), "the sample")
    if (release := release_of(fiber)) and not release.is_binary:
        warn_if_binary(original_table(fiber), "Fiber.from_table")
    with time_limit(timeout):
        target = TargetDistribution(as_table_model(fiber), is_uniform, checked_means(means, fiber.variables))
        drawn = first_answer(methods, for_tables(target, size, generator), "drawing tables")[0]
    return replace(drawn, tables=drawn.tables.reshape(size, *fiber.shape), variables=fiber.variables)


def for_tables(target: TargetDistribution, size: int, rng: np.random.Generator) -> Sampling:
    return Sampling(SamplingTask(target, rng, size), max(math.ceil(POOLED * size / LEAST_RUNS), _LEAST_KEPT))


def _drawn(sampling: Sampling, sampler: Sampler) -> Draws:
    found, variables = sampler.draw(sampling.task.size or 1), sampling.task.target.fiber.variables
    return Draws(found.tables, variables, sampler.name, found.effective_size, found.rhat, found.mixed, found.resampled)


# Two-way tables are drawn as any decomposable ones, so that a seed gives the tables that it always has.
METHODS = using((method for method in SAMPLERS if method.name != "two-way"), lambda sampling: sampling, _drawn)
CHOICES = {
    "auto": METHODS,
    "chain": using([ANY_CHAIN], lambda sampling: sampling, _drawn),
    "sequential": named(METHODS, "sequential"),
}
