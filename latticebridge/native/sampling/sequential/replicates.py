"""Independent runs of the sampler, whose spread says how far it can be trusted.

Pilot runs, which are thrown away, choose how many particles make the runs agree. A few runs that carry all the weight
say nothing of the runs that were not seen, so the runs are called reliable only when they are many and close, and none
had to squeeze through a few particles.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from latticebridge.model.errors import TimeLimitError
from latticebridge.native.sampling.sequential.particles import Run
from latticebridge.native.sampling.sequential.schedule import Schedule
from latticebridge.runtime.cuts import current_step
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

_FIRST_PARTICLES = 500
_MORE_PARTICLES = 4  # times as many, after a pilot whose runs differ too much
_MOST_COORDINATES = 2**24  # of one run's particles: 130 MB
LONGEST_RUN_SECONDS = 1.5
PILOT_RUNS = 8
LEAST_RUNS = 32
MOST_RUNS_AT_ONCE = 64
# The spread is that of the runs' counts, over their mean. `benchmarks/coverage.py` tests these limits.
_WANTED_SPREAD, _RELIABLE_SPREAD = 0.25, 0.5
_WANTED_SURVIVORS, _RELIABLE_SURVIVORS = 60, 25
_RELIABLE_SHARE = 0.01  # of the particles that survive; with fewer, the look-ahead misses too much of the fiber
_RELIABLE_RUNS = 16
ERROR_ALLOWANCE = 1.15  # the spread of a few skewed runs tends to come out low


@dataclass
class Replicates:
    """`run` takes a number of particles through each of the `schedules`."""

    schedules: Sequence[Schedule]
    run: Callable[[int, np.random.Generator], Run]
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.found: list[Run] = []
        self.particles = _FIRST_PARTICLES
        self.seconds = 0.0

    def add(self, number: int, afresh: bool = False) -> None:
        """Each run has a stream of its own, so the result does not depend on the number of cores."""
        done: list[Run | None] = [None] * number

        def run(place: int, stream: np.random.Generator) -> None:
            done[place] = self.run(self.particles, stream)

        step = current_step()
        allowed = int(min(number, step.most - step.done))
        try:
            in_parallel([partial(run, *pair) for pair in enumerate(self.rng.spawn(number)[:allowed])])
            if allowed < number:
                raise TimeLimitError("the recorded run was cut short here")
        finally:
            # At the time limit, keep only the runs before the first unfinished one: those that die early end first.
            finished = [run for run in done[: [*done, None].index(None)] if run]
            step.done += len(finished)
            if not afresh:
                self.found += finished
            elif len(finished) >= min(len(self.found), number):
                self.found = finished
            self.seconds += number * self.run_seconds(self.particles)
        if len(self.found) < 2:
            checkpoint()

    def choose_particles(self, longest_run: float = LONGEST_RUN_SECONDS) -> None:
        report("sequential sampling: pilot runs")
        self.add(PILOT_RUNS - len(self.found))
        while self.spread > _WANTED_SPREAD or self.survivors < _WANTED_SURVIVORS:
            more = self.particles * _MORE_PARTICLES
            if more * self.dimension > _MOST_COORDINATES or self.run_seconds(more) > longest_run:
                break
            self.particles = more
            self.add(PILOT_RUNS, afresh=True)
        self.add(LEAST_RUNS, afresh=True)

    def start_again_with_more_particles(self, seconds: float) -> bool:
        """False if such runs would not fit the memory, or these seconds of work."""
        more = self.particles * _MORE_PARTICLES
        if more * self.dimension > _MOST_COORDINATES or self.run_seconds(more) * LEAST_RUNS > seconds:
            return False
        report(f"sequential sampling: again, with {more:,} particles")
        earlier, particles, self.particles = self.found, self.particles, more
        try:
            self.add(LEAST_RUNS, afresh=True)
        finally:
            if self.found is earlier:  # the time ran out first
                self.particles = particles
        return True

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
        """Of the count, relative to it."""
        # The chance of what no particle did, however close the runs are.
        unseen = 1 / (self.particles * len(self.found))
        return max(ERROR_ALLOWANCE * self.spread / math.sqrt(len(self.found)), unseen)

    @property
    def is_reliable(self) -> bool:
        survivors = max(_RELIABLE_SURVIVORS, _RELIABLE_SHARE * self.particles)
        is_even = self.spread <= _RELIABLE_SPREAD and self.survivors >= survivors
        return len(self.found) >= _RELIABLE_RUNS and is_even

    @property
    def dimension(self) -> int:
        return max((len(schedule.settled) for schedule in self.schedules), default=0)

    def run_seconds(self, particles: int) -> float:
        return sum(schedule.seconds(particles) for schedule in self.schedules)
