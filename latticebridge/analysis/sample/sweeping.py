"""What chains share that advance by whole sweeps of a table: their threads, progress and deadline."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.sample.metropolis import CHAINS
from latticebridge.model.integers import Array
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel


class SweepingChains(ABC):
    """Used like `Chains`. Each chain has a table in `states` and a stream in `rngs`."""

    CELLS_PER_STEP: int
    CELLS_BETWEEN_CHECKS: int  # swept between two looks at the deadline

    def __init__(self, states: list[Array], rngs: list[np.random.Generator]) -> None:
        self.cells = states[0].size
        self._states, self._rngs = states, rngs

    @abstractmethod
    def _sweeper(self, state: Array, rng: np.random.Generator) -> Callable[[int], None]:
        """What sweeps `state` a number of times, on the way to one draw."""

    def settle(self, pilot: Callable[[], None]) -> bool:
        """Run `pilot`, and say whether the chains have moved in every direction that the fiber has."""
        pilot()
        return True

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = lambda tables: tables) -> Array:
        sweeps = math.ceil(self.CELLS_PER_STEP * thin / self.cells)
        return np.stack(in_parallel([partial(self._run_one, k, draws, sweeps, summarise) for k in range(CHAINS)]))

    def _run_one(self, chain: int, draws: int, sweeps: int, summarise: Callable[[Array], Array]) -> Array:
        state, at_once, found = self._states[chain], max(self.CELLS_BETWEEN_CHECKS // self.cells, 1), []
        for draw in range(draws):
            report(f"running {CHAINS} chains, {sweeps:,} sweeps between draws", (chain + draw / draws) / CHAINS)
            sweep = self._sweeper(state, self._rngs[chain])
            for done in range(0, sweeps, at_once):
                checkpoint()
                sweep(min(at_once, sweeps - done))
            found.append(summarise(state.reshape(1, -1).copy()))
        return np.concatenate(found)
