"""The exact conditional test of a hierarchical log-linear model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.enumeration import MAX_LISTED_TABLES, Listing
from latticebridge.analysis.exact_test.fitting import statistic_of
from latticebridge.analysis.exact_test.result import TestResult
from latticebridge.analysis.methods import Method, Plan, at_once, first_answer, named
from latticebridge.analysis.sample.chains import CHAINS, Chains, warn_of_poor_mixing
from latticebridge.analysis.sample.draws import generator_from
from latticebridge.analysis.sample.samplers import SAMPLERS, Law, Sampler
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, as_table, needs_release
from latticebridge.model.fixed_cells import Fixed
from latticebridge.model.integers import Array, at_least
from latticebridge.model.names import choose
from latticebridge.model.table import Table
from latticebridge.model.wording import option
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, MIXED_SIZE, mixing
from latticebridge.native.sampling.statistics import STATISTICS, Statistic
from latticebridge.runtime.deadline import checkpoint, time_limit
from latticebridge.runtime.notes import warn
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

TARGET_ERROR = 0.002  # of a sampled p-value: it is then right to two decimals
MAX_DRAWS = 20_000_000  # their statistics are kept: a third of a GB
MAX_TOTAL = 10**9
_LEAST_DRAWS = 100
_FIRST_DRAWS = 10_000  # enough to say how many more are needed
_BATCH_ENTRIES = 2**19  # of the tables that one thread draws at a time
_PILOT_DRAWS = 2000
_PILOT_EFFECTIVE = 400  # with a smaller share, scoring the draws costs more than more steps between them would
_FIRST_STEPS_PER_CELL = 4  # between two draws
_GAP_GROWTH = 4
_MAX_STEPS = 4_000_000_000  # about a minute


@dataclass(frozen=True)
class Request:
    law: Law
    measure: Statistic
    draws: int | None
    rng: np.random.Generator

    @property
    def fitted(self) -> Array:
        return self.measure.fitted.reshape(self.law.fiber.shape)


def _by_enumeration(request: Request) -> Plan[TestResult]:
    listed = request.law.listed()
    if listed.size > MAX_LISTED_TABLES:
        raise TooLargeError(f"the fiber is too large to enumerate (the limit is {MAX_LISTED_TABLES:,} tables)")
    return at_once(_enumerated, request, listed)


def _independent(name: str) -> Method[Request, TestResult]:
    def plan(request: Request) -> Plan[TestResult] | None:
        sampler = SAMPLERS[name](request.law)
        if sampler is None:
            return None
        return at_once(_sampled, request, partial(_drawn_scores, sampler, request), MAX_DRAWS, name)

    return Method(name, plan)


METHODS: tuple[Method[Request, TestResult], ...] = (
    Method("enumeration", _by_enumeration),
    _independent("decomposable"),
    _independent("listed"),
    Method("chain", lambda request: at_once(_by_chains, request)),
)
CHOICES = {"auto": METHODS, "enumerate": METHODS[:1], "sample": METHODS[1:], "chain": named(METHODS, "chain")}


def exact_test(
    table: Table | Any,
    *margins: str,
    statistic: str = "probability",
    method: str = "auto",
    draws: int | None = None,
    rng: Any = None,
    fixed: Fixed = (),
    timeout: float | None = None,
) -> TestResult:
    """The exact conditional test of a hierarchical log-linear model. A small fiber is enumerated, a large one sampled.

    Args:
        table: The counts: a Table, a pandas object or an array.
        *margins: The model's sufficient statistics, such as "A,B" and "A,C". Independence is "A" and "B".
        statistic: "probability" (Fisher's ordering), "pearson" or "g2".
        method: "auto", "enumerate", "sample" or "chain".
        draws: How many tables to sample. By default, enough for a standard error of 0.002.
        rng: A seed or a NumPy Generator.
        fixed: Cells that the model leaves as they are: "diagonal", "missing", "A=a1,B=b2", or a list of these.
        timeout: Seconds.

    Returns:
        The `pvalue`, whether it is `exact`, and otherwise its `standard_error`.

    Raises:
        InputError: The model is not one of margins, or the total is not from 1 to 10^9 − 1.
        TooLargeError: No method reaches.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> round(lb.exact_test([[3, 1], [1, 3]], "A", "B").pvalue, 6)
    0.485714
    """
    table, methods = as_table(table), CHOICES[choose(method, CHOICES, "method")]
    fiber = Fiber.from_table(table, *margins, fixed=fixed)
    release, generator = needs_release(fiber, "a test"), generator_from(rng)
    if release.conditionals or not margins:
        raise InputError("a model is given by its margins, such as 'A,B' and 'A,C'; independence is 'A' and 'B'")
    if not 0 < table.total < MAX_TOTAL:
        raise InputError(f"a test needs a total from 1 to {MAX_TOTAL - 1:,}")
    if draws is not None and at_least(draws, _LEAST_DRAWS, "the number of draws") > MAX_DRAWS:
        raise TooLargeError(f"at most {MAX_DRAWS:,} tables can be drawn")
    with time_limit(timeout):
        measure = statistic_of(fiber, table, choose(statistic, STATISTICS, "statistic"))
        instead = f"{option('method', 'sample')} samples tables instead." if method == "enumerate" else ""
        request = Request(Law(fiber, uniform=False), measure, draws, generator)
        return first_answer(methods, request, "the test", instead)[0]


def _scored(measure: Statistic, tables: Array) -> Array:
    """A row for each table: its statistic, and whether that is at least the observed one."""
    checkpoint()
    values = measure.values(tables)
    return np.column_stack([values, measure.at_least_observed(tables, values)])


def _drawn_scores(sampler: Sampler, request: Request, size: int) -> Array:
    """Each batch has a stream of its own, so the result does not depend on the number of cores."""
    batch = max(1, min(_BATCH_ENTRIES // len(request.measure.observed), _FIRST_DRAWS))
    firsts = range(0, size, batch)

    def scores(first: int, stream: np.random.Generator) -> Array:
        report(f"drawing {size:,} tables", first / size)
        return _scored(request.measure, sampler(min(batch, size - first), stream))

    tasks = [partial(scores, *pair) for pair in zip(firsts, request.rng.spawn(len(firsts)), strict=True)]
    return np.concatenate(in_parallel(tasks))[None]


def _enumerated(request: Request, listed: Listing) -> TestResult:
    measure = request.measure
    rows = [np.column_stack([_scored(measure, batch), measure.log_factorials(batch)]) for batch in listed.batches()]
    values, extreme, logs = np.concatenate(rows).T
    weights = np.exp(logs.min() - logs)
    total = math.fsum(weights)
    pvalue = math.fsum(weights[extreme > 0]) / total
    if pvalue == 0:
        pvalue = math.ulp(0)
        warn("the p-value is below the smallest positive double, which stands in for it")
    return TestResult(
        statistic=measure.value,
        pvalue=pvalue,
        exact=True,
        standard_error=0.0,
        method="enumeration",
        draws=len(values),
        effective_size=len(values),
        rhat=None,
        mixed=True,
        fitted=request.fitted,
        null=values[None],
        weights=weights / total,
    )


def _by_chains(request: Request) -> TestResult:
    chains = Chains(request.law.fiber, False, request.rng)
    thin = _FIRST_STEPS_PER_CELL * chains.cells

    def run(size: int) -> Array:
        return chains.run(math.ceil(size / CHAINS), thin, partial(_scored, request.measure))

    def pilot() -> None:
        nonlocal thin
        while True:
            size, rhat = mixing(run(_PILOT_DRAWS)[:, :, 0])
            leaves_no_room = thin * _GAP_GROWTH * _FIRST_DRAWS > _MAX_STEPS // 4
            if (size > _PILOT_EFFECTIVE and rhat < MIXED_RHAT) or leaves_no_room:
                return
            thin *= _GAP_GROWTH

    explored = chains.settle(pilot)
    return _sampled(request, run, min(MAX_DRAWS, _MAX_STEPS // thin), "chain", explored)


def _sampled(
    request: Request, more: Callable[[int], Array], most: int, method: str, explored: bool = True
) -> TestResult:
    scores = more(request.draws or _FIRST_DRAWS)
    while True:
        values, extreme = scores[:, :, 0], scores[:, :, 1]
        # Counting the observed table among the draws keeps the p-value valid, and above zero.
        pvalue = float(extreme.sum() + 1) / (extreme.size + 1)
        effective, rhat = float(extreme.size), None
        if method == "chain":
            effective, rhat = mixing(values)
            if extreme.min() < extreme.max():
                effective, of_extreme = mixing(extreme)
                rhat = max(rhat, of_extreme)
        error = math.sqrt(max(pvalue * (1 - pvalue), 1 / extreme.size) / effective)
        if request.draws or error <= TARGET_ERROR or extreme.size >= most:
            break
        # A twentieth more than the error calls for, so that one more round is usually the last.
        needed = min(math.ceil(extreme.size * (error / TARGET_ERROR) ** 2 * 1.05), most)
        scores = np.concatenate([scores, more(needed - extreme.size)], axis=1)
    mixed = rhat is None or (explored and rhat < MIXED_RHAT and effective >= MIXED_SIZE)
    if not mixed:
        warn_of_poor_mixing(rhat or math.inf, effective, explored)
    elif not request.draws and error > TARGET_ERROR:
        warn(f"sampling stopped at its limit, with a standard error of {error:.2g}, above the target of {TARGET_ERROR}")
    return TestResult(
        statistic=request.measure.value,
        pvalue=pvalue,
        exact=False,
        standard_error=error,
        method=method,
        draws=extreme.size,
        effective_size=effective,
        rhat=rhat,
        mixed=mixed,
        fitted=request.fitted,
        null=values,
    )
