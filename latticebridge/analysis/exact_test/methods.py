"""The exact conditional test of a hierarchical log-linear model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.enumeration import MAX_LISTED_TABLES, Listing, listing
from latticebridge.analysis.linear_programs import positive_cells
from latticebridge.analysis.sample.chains import CHAINS, Chains, warn_of_poor_mixing
from latticebridge.analysis.sample.draws import generator_from
from latticebridge.analysis.sample.samplers import Sampler, independent_sampler, sampler_of_listing
from latticebridge.analysis.structure import as_decomposable, margin_on
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, as_table, constraints_of, needs_release
from latticebridge.model.integers import Array, at_least
from latticebridge.model.names import choose
from latticebridge.model.release import Release
from latticebridge.model.table import Table
from latticebridge.native.reductions.presolve import presolve
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, mixing
from latticebridge.native.sampling.statistics import STATISTICS, Statistic, fit
from latticebridge.runtime.deadline import checkpoint, in_parallel, time_limit
from latticebridge.runtime.notes import warn

METHODS = ("auto", "enumerate", "sample", "chain")
TARGET_ERROR = 0.002
MAX_DRAWS = 20_000_000
MAX_TOTAL = 10**9
_FIRST_DRAWS = 10_000
_MAX_STEPS = 4_000_000_000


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


def exact_test(
    table: Table | Any,
    *margins: str,
    statistic: str = "probability",
    method: str = "auto",
    draws: int | None = None,
    rng: Any = None,
    timeout: float | None = None,
) -> TestResult:
    """Test the model whose sufficient statistics are `margins`, by "probability", "pearson" or "g2".

    A small fiber is enumerated. Otherwise tables are sampled: `draws` of them, or enough for a standard error of 0.002.
    """
    table, method = as_table(table), choose(method, METHODS, "method")
    fiber = Fiber.from_table(table, *margins)
    release, generator = needs_release(fiber, "a test"), generator_from(rng)
    if release.conditionals or not margins:
        raise InputError("a model is given by its margins, such as 'A,B' and 'A,C'; independence is 'A' and 'B'")
    if not 0 < table.total < MAX_TOTAL:
        raise InputError(f"a test needs a total from 1 to {MAX_TOTAL - 1:,}")
    if draws is not None and at_least(draws, 100, "the number of draws") > MAX_DRAWS:
        raise TooLargeError(f"at most {MAX_DRAWS:,} tables can be drawn")
    with time_limit(timeout):
        measure = _statistic(fiber, table, choose(statistic, STATISTICS, "statistic"))
        reduced = presolve(constraints_of(fiber)) if method in ("auto", "enumerate") else None
        listed = reduced and listing(reduced)
        if listed and listed.size <= MAX_LISTED_TABLES:
            return _enumerated(listed, measure, table.shape)
        if method == "enumerate":
            raise TooLargeError(f"the fiber is too large to enumerate (the limit is {MAX_LISTED_TABLES:,} tables)")
        sampler = None
        if listed and not as_decomposable(release):
            sampler = sampler_of_listing(listed, uniform=False)
        elif method == "sample" or (method == "auto" and as_decomposable(release)):
            sampler = independent_sampler(fiber, uniform=False)
        if sampler:
            more = partial(_drawn_scores, sampler, measure, generator)
            return _sampled(more, measure, table.shape, draws, MAX_DRAWS, sampler.method)
        return _by_chains(Chains(fiber, False, generator), measure, table.shape, draws)


def _statistic(fiber: Fiber, table: Table, name: str) -> Statistic:
    release, names = needs_release(fiber, "a test"), list(table.variables)
    axes = [[names.index(variable) for variable in margin.of] for margin in release.margins]
    if tree := as_decomposable(release):
        axes = [sorted(clique) for clique in tree.cliques]  # in this order one round is enough
    fitted = fit(table.counts, axes, np.ones(table.shape, dtype=bool), 300)
    if fitted is None:  # fitting crawls when cells tend to zero though no margin is zero
        fitted = fit(table.counts, axes, positive_cells(constraints_of(fiber)).reshape(table.shape), 200_000)
    if fitted is None:
        raise TooLargeError("iterative proportional fitting did not converge")
    inverses = _exact_inverses(release) if name == "pearson" else None
    return Statistic(name, table.counts.ravel(), fitted.ravel(), inverses)


def _exact_inverses(release: Release) -> list[Fraction] | None:
    """1 / fitted up to a constant, for a decomposable model, whose fitted values are rational."""
    tree = as_decomposable(release)
    if tree is None:
        return None
    ones = np.ones(tree.shape, dtype=object)
    above, below = (
        math.prod((margin_on(release, s).astype(object) for s in sets), start=ones)
        for sets in (tree.separators, tree.cliques)
    )
    return [Fraction(a, b) if b else Fraction(0) for a, b in zip(above.flat, below.flat, strict=True)]


def _scored(measure: Statistic, tables: Array) -> Array:
    """A row for each table: its statistic, and whether that is at least the observed one."""
    checkpoint()
    values = measure.values(tables)
    return np.column_stack([values, measure.at_least_observed(tables, values)])


def _drawn_scores(sampler: Sampler, measure: Statistic, rng: np.random.Generator, size: int) -> Array:
    """Each batch has a stream of its own, so the result does not depend on the number of cores."""

    def scores(part: int, stream: np.random.Generator) -> Array:
        return _scored(measure, sampler.draw(part, stream))

    batch = max(1, min(2**19 // len(measure.observed), _FIRST_DRAWS))
    sizes = [min(batch, size - first) for first in range(0, size, batch)]
    tasks = [partial(scores, *pair) for pair in zip(sizes, rng.spawn(len(sizes)), strict=True)]
    return np.concatenate(in_parallel(tasks))[None]


def _enumerated(listed: Listing, measure: Statistic, shape: tuple[int, ...]) -> TestResult:
    rows = [np.column_stack([_scored(measure, batch), measure.log_factorials(batch)]) for batch in listed.batches()]
    values, extreme, logs = np.concatenate(rows).T
    weights = np.exp(logs.min() - logs)
    total = math.fsum(weights)
    pvalue = math.fsum(weights[extreme > 0]) / total
    if pvalue == 0:
        pvalue = math.ulp(0)
        warn("the p-value is below the smallest positive double, which stands in for it")
    fitted = measure.fitted.reshape(shape)
    size = len(values)
    return TestResult(
        measure.value, pvalue, True, 0.0, "enumeration", size, size, None, True, fitted, values[None], weights / total
    )


def _by_chains(chains: Chains, measure: Statistic, shape: tuple[int, ...], draws: int | None) -> TestResult:
    def run(size: int, thin: int) -> Array:
        return chains.run(math.ceil(size / CHAINS), thin, lambda tables: _scored(measure, tables))

    thin = 4 * chains.cells
    while True:  # the burn-in, which also finds a gap at which scoring every draw is worth its cost
        size, rhat = mixing(run(2000, thin)[:, :, 0])
        if (size > 400 and rhat < MIXED_RHAT) or thin * 4 * _FIRST_DRAWS > _MAX_STEPS // 4:
            break
        thin *= 4
    return _sampled(lambda size: run(size, thin), measure, shape, draws, min(MAX_DRAWS, _MAX_STEPS // thin), "chain")


def _sampled(
    more: Callable[[int], Array], measure: Statistic, shape: tuple[int, ...], draws: int | None, most: int, method: str
) -> TestResult:
    scores = more(draws or _FIRST_DRAWS)
    while True:
        values, extreme = scores[:, :, 0], scores[:, :, 1]
        # Counting the observed table among the draws keeps the p-value valid, and above zero.
        pvalue = float(extreme.sum() + 1) / (extreme.size + 1)
        effective, rhat = float(extreme.size), None
        if method == "chain":
            (of_values, rhat), (effective, other_rhat) = mixing(values), mixing(extreme)
            rhat = max(rhat, other_rhat) if values.min() < values.max() else math.inf
            effective = min(effective, of_values) if extreme.min() == extreme.max() else effective
        error = math.sqrt(max(pvalue * (1 - pvalue), 1 / extreme.size) / effective)
        if draws or error <= TARGET_ERROR or extreme.size >= most:
            break
        needed = min(math.ceil(extreme.size * (error / TARGET_ERROR) ** 2 * 1.05), most)
        scores = np.concatenate([scores, more(needed - extreme.size)], axis=1)
    mixed = rhat is None or (rhat < MIXED_RHAT and effective >= 100)
    if not mixed:
        warn_of_poor_mixing(rhat or math.inf, effective)
    elif not draws and error > TARGET_ERROR:
        warn(f"sampling stopped at its limit, with a standard error of {error:.2g}, above the target of {TARGET_ERROR}")
    fitted = measure.fitted.reshape(shape)
    return TestResult(measure.value, pvalue, False, error, method, extreme.size, effective, rhat, mixed, fitted, values)
