"""Tables from sequential Monte Carlo, which needs no Markov basis.

Each run ends with tables that were drawn by their weights, and has a weight of its own: its estimate of the fiber's
mass. Weighed so, the runs' tables follow the distribution as the runs grow many. Tables of one run share ancestors, and
tables of different runs share nothing, so every error is taken from the spread between runs.
"""

import math
from collections.abc import Callable

import numpy as np

from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.methods import PATIENCE
from latticebridge.analysis.sample.sampler import MAX_DRAWS, TARGET_ERROR, Sample, Sampler, SamplingTask, Tail, watcher
from latticebridge.analysis.sample.target import LARGEST_WEIGHED
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import constraints_of
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.sampling.conditional_draws import spread_over_cells
from latticebridge.native.sampling.diagnostics import MIXED_SIZE
from latticebridge.native.sampling.sequential.particles import Run, run_particles, systematic
from latticebridge.native.sampling.sequential.replicates import (
    ERROR_ALLOWANCE,
    MOST_RUNS_AT_ONCE,
    PILOT_RUNS,
    Replicates,
)
from latticebridge.native.sampling.sequential.schedule import Schedule, plan_schedule
from latticebridge.runtime.cuts import may_be_cut_short
from latticebridge.runtime.notes import note, warn
from latticebridge.runtime.progress import report

_LONGEST_RUN_SECONDS = 0.5
_BUDGET_SECONDS = 45  # of one core, for all the runs
_SHARE_OF_TIMEOUT = 0.8  # after which the runs that have ended are the answer
_KEPT_ENTRIES = 2**22  # of one run's tables
_LARGEST_CELL = 2**62
POOLED = 4  # times the draws that are wanted, so that a fifth of their effective size is lost to resampling
_POOLED_ENTRIES = 2**25


class SequentialSampler(Sampler):
    """Of each run, the scores of at most `keep` tables are kept."""

    def __init__(self, task: SamplingTask, keep: int) -> None:
        super().__init__(task, "sequential")
        target = task.target
        reduced = presolved(constraints_of(target.fiber))
        if reduced is None:
            raise empty_fiber(target.fiber)
        if max(map(abs, reduced.base)) > _LARGEST_CELL:
            raise TooLargeError("it takes cells that fit 64 bits")
        self._target, self._blocks, self._is_settled = target, reduced.blocks, False
        self._base = np.array(reduced.base, dtype=np.int64)
        self._keep = min(keep, max(_KEPT_ENTRIES // len(self._base), 1))
        self.runs = Replicates([self._schedule(block) for block in reduced.blocks], self._run, task.rng)

    def settle(self) -> None:
        """Pilot runs, once however many methods ask."""
        if self._is_settled:
            return
        if self.runs.run_seconds(self.runs.particles) * PILOT_RUNS > PATIENCE:
            raise TooLargeError("its pilot runs would take too long")
        self.runs.choose_particles(_LONGEST_RUN_SECONDS)
        if self.runs.log_count == -math.inf:
            raise TooLargeError("no run reached a table")
        self._is_settled = True

    def draw(self, size: int) -> Sample:
        """Runs are added until their effective size is several times the draws, which are then taken from it."""
        watched, rng = watcher(self._target.fiber), self.task.rng

        def pool_size() -> float:
            weights, tables = self._pooled()
            centre = watched(tables[0, :1])
            away = (watched(run) - centre for run in tables)
            moments = np.array([[values.mean(axis=0), (values**2).mean(axis=0)] for values in away])
            return min(_effective_size(weights, moments[:, 0], moments[:, 1]), tables.shape[0] * tables.shape[1])

        def shortfall() -> float:
            held = len(self.runs.found) * self._pooled()[1][0].size
            return max(POOLED * size, 2 * MIXED_SIZE) / pool_size() if held < _POOLED_ENTRIES else 1

        self._extend(shortfall)
        (weights, tables), pool = self._pooled(), pool_size()
        chosen = rng.permutation(systematic(np.repeat(weights, tables.shape[1]), size, rng))
        effective = 1 / (1 / size + 1 / pool)
        note(f"resampled from {len(weights):,} sequential runs: effective sample size {effective:,.0f}")
        self._warn_if_unreliable()
        if pool < MIXED_SIZE:
            warn(f"the sequential runs have an effective size of only {pool:,.0f}: do not rely on the result")
        mixed = self.runs.is_reliable and pool >= MIXED_SIZE
        return Sample(tables.reshape(-1, tables.shape[2])[chosen], effective, None, mixed, resampled=True)

    def tail(self) -> Tail:
        def shortfall() -> float:
            drawn = self._pooled()[1][:, :, 0].size
            if self.task.size:
                return self.task.size / drawn
            return min((self._tail_so_far().error / TARGET_ERROR) ** 2, MAX_DRAWS / drawn)

        self._extend(shortfall, is_capped=not self.task.size)
        self._warn_if_unreliable()
        return self._tail_so_far()

    def _tail_so_far(self) -> Tail:
        weights, scores = self._pooled()
        values, extreme = scores[:, :, 0] - scores[0, 0, 0], scores[:, :, 1]
        watched = extreme if extreme.min() < extreme.max() else values
        moments = ((watched**power).mean(axis=1, keepdims=True) for power in (1, 2))
        effective = min(_effective_size(weights, *moments), extreme.size)
        pvalue = min(float(weights @ extreme.sum(axis=1) * len(weights) + 1) / (extreme.size + 1), 1.0)
        error = math.sqrt(max(pvalue * (1 - pvalue), 1 / effective) / effective)
        each = np.repeat(weights / scores.shape[1], scores.shape[1])
        return Tail(pvalue, error, scores, effective, None, self.runs.is_reliable, each)

    def _extend(self, shortfall: Callable[[], float], is_capped: bool = True) -> None:
        """Add runs while `shortfall`, the number that is needed over the number that there is, is above 1."""
        with may_be_cut_short("the sequential sampler's runs", _SHARE_OF_TIMEOUT):
            while (factor := shortfall()) > 1 and not (is_capped and self.runs.seconds > _BUDGET_SECONDS):
                report("sequential sampling", 1 / factor)
                affordable = 1 + _BUDGET_SECONDS / 4 / max(self.runs.run_seconds(self.runs.particles), 1e-9)
                wanted = min(len(self.runs.found) * (factor - 1), MOST_RUNS_AT_ONCE, affordable)
                self.runs.add(int(max(wanted, PILOT_RUNS)))

    def _pooled(self) -> tuple[Array, Array]:
        """The runs that reached a table: their weights, which add up to 1, and what they kept."""
        alive = [run for run in self.runs.found if run.kept is not None]
        logs = np.array([run.log_count for run in alive])
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), np.stack([run.kept for run in alive if run.kept is not None])

    def _warn_if_unreliable(self) -> None:
        if not self.runs.is_reliable:
            warn("the sequential sampler's weights collapsed, or its runs disagree: do not rely on the result")

    def _schedule(self, block: Block) -> Schedule:
        base = None if self._target.uniform else self._base[list(block.columns)].tolist()
        if base and not all(0 <= low <= LARGEST_WEIGHED - most for low, most in zip(base, block.upper, strict=True)):
            raise InputError(f"the hypergeometric distribution needs cells from 0 to {LARGEST_WEIGHED:,}")
        if block.columns not in self._target.schedules:
            means = None if self._target.means is None else self._target.means[list(block.columns)]
            self._target.schedules[block.columns] = plan_schedule(block, base, means)
        schedule = self._target.schedules[block.columns]
        if schedule is None:
            raise empty_fiber(self._target.fiber)
        return schedule

    def _run(self, particles: int, rng: np.random.Generator) -> Run:
        keep = min(self._keep, particles)
        tables, log_count, survivors = np.tile(self._base, (keep, 1)), 0.0, float(particles)
        for block, schedule in zip(self._blocks, self.runs.schedules, strict=True):
            run = run_particles(schedule, particles, rng, keep)
            if run.kept is None:
                return run
            log_count, survivors = log_count + run.log_count, min(survivors, run.survivors)
            for size in sorted(set(map(len, schedule.cells)) - {0}):
                variables = [k for k, cells in enumerate(schedule.cells) if len(cells) == size]
                columns = np.array(block.columns)[np.ravel([schedule.cells[k] for k in variables])]
                spread = spread_over_cells(run.kept[:, variables], size, self._target.uniform, rng)
                tables[:, columns] += spread.reshape(keep, -1)
        if not constraints_of(self._target.fiber).holds(tables[0].tolist()):
            raise TooLargeError("its coordinates lost their precision")
        return Run(log_count, survivors, self.task.score(tables))


def _effective_size(weights: Array, means: Array, squares: Array) -> float:
    """How many independent draws would give as good a mean, at worst, from each run's means and mean squares."""
    overall = weights @ means
    variances = weights @ squares - overall**2
    errors = ERROR_ALLOWANCE**2 * weights**2 @ (means - overall) ** 2 / max(1 - weights @ weights, 1e-12)
    moving = errors > 0
    return max(float((variances[moving] / errors[moving]).min(initial=math.inf)), 1.0)
