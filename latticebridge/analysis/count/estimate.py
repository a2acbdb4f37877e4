"""How many tables a fiber has, roughly, with an honest error.

Each independent block is counted exactly if that is quick, and is otherwise estimated by independent runs of
sequential Monte Carlo. The spread of the runs gives the error, and says whether the estimate is reliable.
"""

import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.count.counter import FiberToCount, TableCounter
from latticebridge.analysis.count.exact import NATIVE, PRESOLVE
from latticebridge.analysis.count.result import Estimate
from latticebridge.analysis.feasibility import find_point, presolved
from latticebridge.analysis.methods import PATIENCE
from latticebridge.analysis.seeds import generator_from
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.native.reductions.presolve import Block, distinct_blocks
from latticebridge.native.sampling.sequential.particles import run_particles
from latticebridge.native.sampling.sequential.replicates import (
    LEAST_RUNS,
    LONGEST_RUN_SECONDS,
    MOST_RUNS_AT_ONCE,
    PILOT_RUNS,
    Replicates,
)
from latticebridge.native.sampling.sequential.schedule import Schedule, plan_schedule
from latticebridge.runtime.budget import affordable, budget, spend
from latticebridge.runtime.cuts import may_be_cut_short, unless_cut_short
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import warn
from latticebridge.runtime.progress import report

DEFAULT_RTOL = 0.02
_EXACT_SHARE = 1 / 3  # of the time that is left, for each try at an exact count
_STRUCTURE_SECONDS = 2  # for an exact count from the release's structure
_BLOCKS_SECONDS = 0.95  # for the exact counts of all the blocks
_RETRY_SECONDS = 100  # for one round of runs with more particles
_LEAST_BLOCK_SECONDS = 0.03  # enough for a short walk


def estimate_count(
    fiber: Fiber, *, rtol: float = DEFAULT_RTOL, rng: Any = None, timeout: float | None = None
) -> Estimate:
    """An estimate of the number of tables, for fibers that no exact method reaches. A quick exact count is kept.

    Args:
        fiber: The tables.
        rtol: The relative standard error to aim for.
        rng: A seed or a NumPy Generator.
        timeout: Seconds. When they run out, the result is what there is by then, with its error.

    Returns:
        The `estimate` as text, its `log10`, its `relative_error`, and whether it is `reliable`.

    Raises:
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: Too many cells are linked, or they pass 10^15.
        TimeLimitError: The time ran out before there was anything to give.

    >>> import latticebridge as lb
    >>> found = lb.estimate_count(lb.Fiber.from_margins({"A": [100] * 8, "B": [100] * 8}), rng=1)
    >>> round(found.log10, 1), found.reliable
    (70.2, True)
    """
    fiber = as_fiber(fiber)
    if not (isinstance(rtol, numbers.Real) and 0 < rtol < 1):
        raise InputError(f"the relative error must lie between 0 and 1, such as {DEFAULT_RTOL}, not {rtol!r}")
    with time_limit(timeout):
        found = estimate_of(fiber, float(rtol), generator_from(rng))
    if not found.reliable:
        warn("the estimate is not reliable: its weights collapsed or its runs were too few, so it may be far off")
    elif found.relative_error > rtol:
        warn(f"the estimate stopped at a relative error of {found.relative_error:.2g}, above the {rtol:g} asked for")
    return found


def estimate_of(fiber: Fiber, rtol: float, rng: np.random.Generator, tries_exact: bool = True) -> Estimate:
    """Without `tries_exact`, every block is sampled, so that the estimate shares no arithmetic with a count."""
    whole = FiberToCount(TableCounter(NATIVE), release_of(fiber) or constraints_of(fiber))
    if tries_exact:
        counter = TableCounter(NATIVE.where(lambda method: PRESOLVE not in method.rests_on), _BLOCKS_SECONDS / 4)
        if (exact := _quickly(partial(counter.of_fiber, whole.source), _STRUCTURE_SECONDS)) is not None:
            return Estimate.exactly(exact)
    reduced = presolved(whole.system)
    if reduced is None:
        return Estimate.exactly(0)
    known, sampled, blocks = 1, [], distinct_blocks(reduced)
    for block, copies in blocks:
        patience = max(_BLOCKS_SECONDS / len(blocks), _LEAST_BLOCK_SECONDS)
        count = _quickly(partial(TableCounter(NATIVE, patience).of_block, block), math.inf) if tries_exact else None
        if count is None and (schedule := plan_schedule(block)):
            sampled.append(_Runs(block, schedule, copies, rng))
        elif count:
            known *= count**copies
        else:
            return Estimate.exactly(0)
    if not sampled:
        return Estimate.exactly(known)
    _refine(sampled, rtol)
    for runs in sampled:
        if runs.log_count == -math.inf:
            with suppress(TooLargeError):
                if find_point(runs.block.system) is None:
                    return Estimate.exactly(0)
            return Estimate(None, math.inf, False)
    log10 = math.log10(known) + sum(runs.copies * runs.log_count for runs in sampled) / math.log(10)
    return Estimate(log10, _error(sampled), all(runs.is_reliable for runs in sampled))


def _quickly(count: Callable[[], int], seconds: float) -> int | None:
    with suppress(TooLargeError), budget(seconds):
        return unless_cut_short("the try at an exact count", _EXACT_SHARE, count)
    return None


def _refine(sampled: list["_Runs"], rtol: float) -> None:
    patience = min(PATIENCE, affordable())
    for runs in sampled:
        spend(runs.run_seconds(runs.particles) * (PILOT_RUNS + LEAST_RUNS))
        runs.add(2)  # the least that gives an error; with less, the time limit is an error itself
    with may_be_cut_short("the estimate's runs"):
        for runs in sampled:
            runs.choose_particles(min(LONGEST_RUN_SECONDS, patience / (PILOT_RUNS + LEAST_RUNS)))
        while (left := patience - sum(runs.seconds for runs in sampled)) > 0:
            if doubtful := [runs for runs in sampled if not runs.is_reliable]:
                # More runs would only make a doubtful error smaller.
                if not doubtful[0].start_again_with_more_particles(min(left, _RETRY_SECONDS)):
                    return
                continue
            if (error := _error(sampled)) <= rtol:
                return
            report("estimating the count", (rtol / error) ** 2)
            worst = max(sampled, key=lambda runs: runs.error)
            wanted = len(worst.found) * ((error / rtol) ** 2 - 1)
            worst.add(int(min(max(wanted, PILOT_RUNS), MOST_RUNS_AT_ONCE)))


def _error(sampled: list["_Runs"]) -> float:
    return math.hypot(*(runs.error for runs in sampled))


class _Runs(Replicates):
    """The runs on one block, of which the fiber has `copies`."""

    def __init__(self, block: Block, schedule: Schedule, copies: int, rng: np.random.Generator) -> None:
        super().__init__([schedule], partial(run_particles, schedule), rng)
        self.block, self.copies = block, copies

    @property
    def error(self) -> float:
        return self.copies * super().error
