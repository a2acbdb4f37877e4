"""The methods that sample tables until the p-value's standard error is small enough."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.exact_test.request import MAX_DRAWS, Request, scored
from latticebridge.analysis.exact_test.result import Null, TestResult
from latticebridge.analysis.methods import Method, Plan, at_once
from latticebridge.analysis.sample.independent import SAMPLERS, Sampler
from latticebridge.analysis.sample.methods import Walkers
from latticebridge.analysis.sample.metropolis import CHAINS, warn_of_poor_mixing
from latticebridge.analysis.sample.sequential import Sequential, effective_size
from latticebridge.model.integers import Array
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, MIXED_SIZE, mixing
from latticebridge.runtime.notes import warn
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

TARGET_ERROR = 0.002  # of a sampled p-value: it is then right to two decimals
_FIRST_DRAWS = 10_000  # enough to say how many more are needed
_BATCH_ENTRIES = 2**19  # of the tables that one thread draws at a time
_PILOT_DRAWS = 2000
_PILOT_EFFECTIVE = 400  # with a smaller share, scoring the draws costs more than more steps between them would
_FIRST_STEPS_PER_CELL = 4  # between two draws
_GAP_GROWTH = 4
_MAX_STEPS = 4_000_000_000  # about a minute


def independently(name: str) -> Method[Request, TestResult]:
    def plan(request: Request) -> Plan[TestResult] | None:
        sampler = SAMPLERS[name](request.law)
        if sampler is None:
            return None
        return at_once(_sampled, request, partial(_drawn_scores, sampler, request), MAX_DRAWS, name)

    return Method(name, plan)


def by_chains(request: Request, walkers: Walkers) -> TestResult:
    chains = walkers.chains
    thin, steps = _FIRST_STEPS_PER_CELL * chains.cells, int(_MAX_STEPS * walkers.share)

    def run(size: int) -> Array:
        return chains.run(math.ceil(size / CHAINS), thin, partial(scored, request.measure.statistic))

    def pilot() -> None:
        nonlocal thin
        while True:
            size, rhat = mixing(run(_PILOT_DRAWS)[:, :, 0])
            leaves_no_room = thin * _GAP_GROWTH * _FIRST_DRAWS > steps // 4
            if (size > _PILOT_EFFECTIVE and rhat < MIXED_RHAT) or leaves_no_room:
                return
            thin *= _GAP_GROWTH

    explored = walkers.settle(pilot)
    return _sampled(request, run, min(MAX_DRAWS, steps // thin), walkers.name, explored)


def _drawn_scores(sampler: Sampler, request: Request, size: int) -> Array:
    """Each batch has a stream of its own, so the result does not depend on the number of cores."""
    batch = max(1, min(_BATCH_ENTRIES // len(request.measure.statistic.observed), _FIRST_DRAWS))
    firsts = range(0, size, batch)

    def scores(first: int, stream: np.random.Generator) -> Array:
        report(f"drawing {size:,} tables", first / size)
        return scored(request.measure.statistic, sampler(min(batch, size - first), stream))

    tasks = [partial(scores, *pair) for pair in zip(firsts, request.rng.spawn(len(firsts)), strict=True)]
    return np.concatenate(in_parallel(tasks))[None]


def _sampled(
    request: Request, more: Callable[[int], Array], most: int, method: str, explored: bool = True
) -> TestResult:
    scores = more(request.draws or _FIRST_DRAWS)
    while True:
        values, extreme = scores[:, :, 0], scores[:, :, 1]
        # Counting the observed table among the draws keeps the p-value valid, and above zero.
        pvalue = float(extreme.sum() + 1) / (extreme.size + 1)
        effective, rhat = float(extreme.size), None
        if method in ("chain", "local"):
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
    else:
        _warn_if_short(request, error)
    return request.result(method, pvalue, Null(values, extreme > 0), extreme.size, error, effective, rhat, mixed)


def by_runs(request: Request, sampler: Sequential) -> TestResult:
    def estimate() -> tuple[float, float, float]:
        """The p-value, its error, and the effective size."""
        weights, scores = sampler.pooled()
        values, extreme = scores[:, :, 0] - scores[0, 0, 0], scores[:, :, 1]
        watched = extreme if extreme.min() < extreme.max() else values
        moments = ((watched**power).mean(axis=1, keepdims=True) for power in (1, 2))
        effective = min(effective_size(weights, *moments), extreme.size)
        pvalue = min(float(weights @ extreme.sum(axis=1) * len(weights) + 1) / (extreme.size + 1), 1.0)
        return pvalue, math.sqrt(max(pvalue * (1 - pvalue), 1 / effective) / effective), effective

    def shortfall() -> float:
        drawn = sampler.pooled()[1][:, :, 0].size
        if request.draws:
            return request.draws / drawn
        return min((estimate()[1] / TARGET_ERROR) ** 2, MAX_DRAWS / drawn)

    sampler.extend(shortfall, is_capped=not request.draws)
    (weights, scores), (pvalue, error, effective) = sampler.pooled(), estimate()
    sampler.warn_if_unreliable()
    _warn_if_short(request, error)
    null = Null(scores[:, :, 0], scores[:, :, 1] > 0, np.repeat(weights / scores.shape[1], scores.shape[1]))
    return request.result(
        "sequential", pvalue, null, null.values.size, error, effective, None, sampler.runs.is_reliable
    )


def _warn_if_short(request: Request, error: float) -> None:
    if not request.draws and error > TARGET_ERROR:
        warn(f"sampling stopped at its limit, with a standard error of {error:.2g}, above the target of {TARGET_ERROR}")
