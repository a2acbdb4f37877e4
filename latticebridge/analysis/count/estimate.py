"""How many tables a fiber has, roughly, with an honest error.

Each independent block is counted exactly if that is quick, and is otherwise estimated by independent runs of
sequential Monte Carlo. Pilot runs, which are thrown away, choose how many particles make the runs agree. The spread of
fresh runs then gives the error. A few runs that carry all the weight say nothing of the runs that were not seen, so an
estimate is called reliable only when the runs are many and close, and none had to squeeze through a few particles.
"""

import math
import numbers
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.count.blocks import loading_seconds
from latticebridge.analysis.count.counter import Counter, Whole
from latticebridge.analysis.count.exact import NATIVE
from latticebridge.analysis.count.result import Estimate
from latticebridge.analysis.feasibility import find_point, presolved
from latticebridge.analysis.methods import PATIENCE, named
from latticebridge.analysis.sample.draws import generator_from
from latticebridge.model.errors import InputError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.native.reductions.presolve import Block, distinct_blocks
from latticebridge.native.sampling.sequential.course import Course, plan_course
from latticebridge.native.sampling.sequential.particles import Run, run_particles
from latticebridge.runtime.deadline import checkpoint, remaining, time_limit
from latticebridge.runtime.notes import warn
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

DEFAULT_RTOL = 0.02
_STRUCTURE_SECONDS = 2  # for an exact count from the release's structure
_BLOCK_SECONDS = 0.25  # for the exact counts of all the blocks
_LEAST_BLOCK_SECONDS = 0.03  # enough for a short walk

_FIRST_PARTICLES = 500
_MORE_PARTICLES = 4  # times as many, after a pilot whose runs differ too much
_MOST_COORDINATES = 2**24  # of one run's particles: 130 MB
_LONGEST_RUN_SECONDS = 1.5
_PILOT_RUNS = 8
_LEAST_RUNS = 32
_MOST_RUNS_AT_ONCE = 64
# The spread is that of the runs' counts, over their mean. These limits were set on fibers of known count.
_WANTED_SPREAD, _RELIABLE_SPREAD = 0.25, 0.5
_WANTED_SURVIVORS, _RELIABLE_SURVIVORS = 60, 25
_RELIABLE_SHARE = 0.01  # of the particles that survive; with fewer, the look-ahead misses too much of the fiber
_RELIABLE_RUNS = 16
_ERROR_ALLOWANCE = 1.15  # the spread of a few skewed runs tends to come out low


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
    whole = Whole(Counter(NATIVE), release_of(fiber) or constraints_of(fiber))
    if tries_exact:
        by_structure = [method for method in NATIVE if method not in named(NATIVE, "blocks")]
        with suppress(TooLargeError, TimeLimitError), time_limit(min(_STRUCTURE_SECONDS, max(remaining() / 3, 1e-9))):
            return Estimate.exactly(Counter(by_structure, _BLOCK_SECONDS).of_whole(whole.source))
        checkpoint()
    reduced = presolved(whole.system)
    if reduced is None:
        return Estimate.exactly(0)
    known, sampled, blocks = 1, [], distinct_blocks(reduced)
    for block, copies in blocks:
        count = _quick_count(block, len(blocks)) if tries_exact else None
        if count is None and (course := plan_course(block)):
            sampled.append(_Runs(block, course, copies, rng))
        elif count:
            known *= count**copies
        else:
            return Estimate.exactly(0)
    if not sampled:
        return Estimate.exactly(known)
    _refine(sampled, rtol)
    for runs in sampled:
        if runs.log_count == -math.inf:
            with suppress(TooLargeError, TimeLimitError):
                if find_point(runs.block.system) is None:
                    return Estimate.exactly(0)
            return Estimate(None, math.inf, False)
    log10 = math.log10(known) + sum(runs.copies * runs.log_count for runs in sampled) / math.log(10)
    return Estimate(log10, _error(sampled), all(runs.is_reliable for runs in sampled))


def _quick_count(block: Block, blocks: int) -> int | None:
    patience = max(_BLOCK_SECONDS / blocks, _LEAST_BLOCK_SECONDS) + loading_seconds("vertex_cones.summation")
    with suppress(TooLargeError, TimeLimitError), time_limit(max(remaining() / 3, 1e-9)):
        return Counter(NATIVE, patience).of_block(block)
    checkpoint()
    return None


def _refine(sampled: list["_Runs"], rtol: float) -> None:
    for runs in sampled:
        runs.add(2)  # the least that gives an error; with less, the time limit is an error itself
    with suppress(TimeLimitError):
        for runs in sampled:
            runs.choose_particles()
        while (error := _error(sampled)) > rtol and sum(runs.seconds for runs in sampled) < PATIENCE:
            if not all(runs.is_reliable for runs in sampled):
                return  # more runs would only make a doubtful error smaller
            report("estimating the count", (rtol / error) ** 2)
            worst = max(sampled, key=lambda runs: runs.error)
            wanted = len(worst.found) * ((error / rtol) ** 2 - 1)
            worst.add(int(min(max(wanted, _PILOT_RUNS), _MOST_RUNS_AT_ONCE)))


def _error(sampled: list["_Runs"]) -> float:
    return math.hypot(*(runs.error for runs in sampled))


@dataclass
class _Runs:
    """The runs on one block, of which the fiber has `copies`."""

    block: Block
    course: Course
    copies: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.found: list[Run] = []
        self.particles = _FIRST_PARTICLES
        self.seconds = 0.0

    def add(self, number: int, afresh: bool = False) -> None:
        """Each run has a stream of its own, so the result does not depend on the number of cores."""
        done: list[Run | None] = [None] * number

        def run(place: int, stream: np.random.Generator) -> None:
            done[place] = run_particles(self.course, self.particles, stream)

        try:
            in_parallel([partial(run, *pair) for pair in enumerate(self.rng.spawn(number))])
        finally:
            # At the time limit, keep only the runs before the first unfinished one: those that die early end first.
            finished = [run for run in done[: [*done, None].index(None)] if run]
            if not afresh:
                self.found += finished
            elif len(finished) >= min(len(self.found), number):
                self.found = finished
            self.seconds += number * self.course.seconds(self.particles)
        if len(self.found) < 2:
            checkpoint()

    def choose_particles(self) -> None:
        report("estimating the count: pilot runs")
        self.add(_PILOT_RUNS - len(self.found))
        while self.spread > _WANTED_SPREAD or self.survivors < _WANTED_SURVIVORS:
            more = self.particles * _MORE_PARTICLES
            if more * len(self.course.settled) > _MOST_COORDINATES or self.course.seconds(more) > _LONGEST_RUN_SECONDS:
                break
            self.particles = more
            self.add(_PILOT_RUNS, afresh=True)
        self.add(_LEAST_RUNS, afresh=True)

    @property
    def log_count(self) -> float:
        return float(np.logaddexp.reduce([run.log_count for run in self.found])) - math.log(len(self.found))

    @property
    def spread(self) -> float:
        if (mean := self.log_count) == -math.inf:
            return math.inf
        return float(np.exp([run.log_count - mean for run in self.found]).std(ddof=1))

    @property
    def survivors(self) -> float:
        return float(np.median([run.survivors for run in self.found]))

    @property
    def error(self) -> float:
        unseen = 1 / (
            self.particles * len(self.found)
        )  # the chance of what no particle did, however close the runs are
        return self.copies * max(_ERROR_ALLOWANCE * self.spread / math.sqrt(len(self.found)), unseen)

    @property
    def is_reliable(self) -> bool:
        survivors = max(_RELIABLE_SURVIVORS, _RELIABLE_SHARE * self.particles)
        is_even = self.spread <= _RELIABLE_SPREAD and self.survivors >= survivors
        return len(self.found) >= _RELIABLE_RUNS and is_even
