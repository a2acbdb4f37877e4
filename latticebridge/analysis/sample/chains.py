"""Sampling by several Markov chains. Pilot runs burn them in, and choose the gap between two draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from latticebridge.analysis.sample.sampler import (
    FIRST_DRAWS,
    MAX_DRAWS,
    Sample,
    Sampler,
    SamplingTask,
    Tail,
    sampled_tail,
    watcher,
)
from latticebridge.model.algebra.integers import Array
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, MIXED_SIZE, mixing
from latticebridge.runtime.notes import note, warn

CHAINS = 4
_FIRST_STEPS_PER_CELL = 4  # between two draws
_GAP_GROWTH = 4
# Tables should be nearly independent. So many for each chain are enough for R-hat to tell 1.05 from 1.
_PILOT_TABLES, _EFFECTIVE_TABLES = 250, 500
# With a smaller effective share, scoring the draws costs more than more steps between them would.
_PILOT_SCORES, _EFFECTIVE_SCORES = 500, 400
_MAX_STEPS = 250_000_000  # of each chain, for tables: several seconds
_MAX_TEST_STEPS = 4_000_000_000  # of all the chains: about a minute


class Chains(ABC):
    """CHAINS chains on tables of so many `cells`."""

    cells: int

    @abstractmethod
    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = np.asarray) -> Array:
        """`summarise` of every `thin`-th table, with a first axis for the chains. It sees a batch at a time."""

    def settle(self, pilot: Callable[[], None]) -> bool:
        """Run `pilot`, and say whether the chains have moved in every direction that the fiber has."""
        pilot()
        return True


class ChainSampler(Sampler):
    """The chains may take this `share` of the usual steps. Unless `is_complete`, they may miss tables."""

    def __init__(
        self, task: SamplingTask, chains: Chains, name: str = "chain", share: float = 1, is_complete: bool = True
    ) -> None:
        super().__init__(task, name)
        self._chains, self._share, self._explored = chains, share, is_complete
        self._thin = _FIRST_STEPS_PER_CELL * chains.cells

    def draw(self, size: int) -> Sample:
        each, watched = math.ceil(size / CHAINS), watcher(self.task.target.fiber)
        judged = max(each, _PILOT_TABLES)
        longest = max(int(_MAX_STEPS * self._share) // judged, 1)
        effective, rhat = self._choose_gap(_PILOT_TABLES, watched, _EFFECTIVE_TABLES, longest)
        tables = self._chains.run(each, self._thin)
        if each == judged:
            effective, rhat = mixing(np.stack([watched(chain) for chain in tables]))
        own = effective / (CHAINS * judged) * size
        note(f"{CHAINS} chains, {self._thin:,} steps between draws: effective sample size {own:,.0f}, R-hat {rhat:.3f}")
        interleaved = tables.transpose(1, 0, 2).reshape(-1, self._chains.cells)[:size]
        return Sample(interleaved, own, rhat, self._has_mixed(effective, rhat))

    def tail(self) -> Tail:
        steps, longest, score = int(_MAX_TEST_STEPS * self._share), self._thin, self.task.score
        while longest * _GAP_GROWTH * FIRST_DRAWS <= steps // 4:
            longest *= _GAP_GROWTH
        self._choose_gap(_PILOT_SCORES, lambda tables: score(tables)[:, 0], _EFFECTIVE_SCORES, longest)

        def more(size: int) -> Array:
            return self._chains.run(math.ceil(size / CHAINS), self._thin, score)

        found = sampled_tail(self.task.size, more, min(MAX_DRAWS, steps // self._thin), _mixing_of_scores)
        return replace(found, mixed=self._has_mixed(found.effective_size, found.rhat or math.inf))

    def _choose_gap(
        self, draws: int, watched: Callable[[Array], Array], wanted: int, longest: int
    ) -> tuple[float, float]:
        """Lengthen it until a pilot run has the `wanted` effective size. Gives that run's size and R-hat."""
        self._thin, effective, rhat = min(self._thin, longest), 0.0, math.inf

        def pilot() -> None:
            nonlocal effective, rhat
            while True:
                effective, rhat = mixing(self._chains.run(draws, self._thin, watched))
                if (effective > wanted and rhat < MIXED_RHAT) or self._thin == longest:
                    return
                self._thin = min(self._thin * _GAP_GROWTH, longest)

        self._explored &= self._chains.settle(pilot)
        return effective, rhat

    def _has_mixed(self, effective: float, rhat: float) -> bool:
        if self._explored and rhat < MIXED_RHAT and effective >= MIXED_SIZE:
            return True
        evidence = f"R-hat {rhat:.3f}, effective size {effective:,.0f}"
        if not self._explored:
            evidence += ", and they never moved in some direction that the fiber may have"
        warn(f"the chains have not mixed ({evidence}): do not rely on the result")
        return False


def _mixing_of_scores(scores: Array) -> tuple[float, float]:
    effective, rhat = mixing(scores[:, :, 0])
    if (extreme := scores[:, :, 1]).min() == extreme.max():
        return effective, rhat
    effective, of_extreme = mixing(extreme)
    return effective, max(rhat, of_extreme)
