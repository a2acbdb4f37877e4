"""Chains for uniform draws of a large table whose cells differ much in size, with no Markov basis.

They sweep the fundamental circuits of the largest cells, and some local moves beside them. Which cells are largest is
learnt while the chains burn in. After that the moves stay as they are, so the chains keep the law.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.sample.chains import CHAINS
from latticebridge.model.integers import Array
from latticebridge.model.moves import Moves
from latticebridge.native.moves.fundamental_circuits import fundamental_circuits
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel
from latticebridge.runtime.workers import killable

LARGEST_TOTAL = 2**40  # see `sweep_lines`
LARGEST_MATRIX = 2_000_000  # entries: a few seconds for each elimination
_CELLS_BETWEEN_CHECKS = 300_000  # times sweeps: about a tenth of a second
_FITTINGS = 3  # on a census table the effective sizes after each were 36, 259 and 398
_BURN_IN_DRAWS, _BURN_IN_SWEEPS = 200, 7  # after each fitting; sweeps between two draws


class CircuitSweeps:
    """Used like `Chains`, from `starts`, which has a table for each chain. A sweep is a step for each cell."""

    def __init__(self, matrix: Array, free: Array, local: Moves, starts: Array, rng: np.random.Generator) -> None:
        self.cells = len(free)
        self._local = local
        self._rngs = rng.spawn(CHAINS)
        self._states = [table.astype(np.int64) for table in starts]
        sizes = starts.mean(axis=0)
        for _ in range(_FITTINGS):
            order = np.argsort(-sizes, kind="stable")
            self._circuits = killable(partial(fundamental_circuits, matrix, order[free[order]]))
            sizes = self.run(_BURN_IN_DRAWS, _BURN_IN_SWEEPS * self.cells).mean(axis=(0, 1))

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = lambda tables: tables) -> Array:
        sweeps = math.ceil(thin / self.cells)
        return np.stack(in_parallel([partial(self._run_one, k, draws, sweeps, summarise) for k in range(CHAINS)]))

    def _run_one(self, chain: int, draws: int, sweeps: int, summarise: Callable[[Array], Array]) -> Array:
        from latticebridge.native.sampling.lines import sweep_lines

        state, rng, found = self._states[chain], self._rngs[chain], []
        at_once = max(_CELLS_BETWEEN_CHECKS // self.cells, 1)
        for draw in range(draws):
            report(f"running {CHAINS} chains, {sweeps:,} sweeps between draws", (chain + draw / draws) / CHAINS)
            first = int(rng.integers(len(self._local) // self.cells + 1)) * self.cells
            moves = _for_kernel(
                Moves.joined(self.cells, [self._circuits, self._local.between(first, first + self.cells)])
            )
            for done in range(0, sweeps, at_once):
                checkpoint()
                sweep_lines(state, moves.starts, moves.columns, moves.values, min(at_once, sweeps - done), rng)
            found.append(summarise(state.reshape(1, -1).copy()))
        return np.concatenate(found)


def _for_kernel(moves: Moves) -> Moves:
    """In the one set of types for which the kernel is compiled."""
    return Moves(
        moves.width, moves.starts.astype(np.uint32), moves.columns.astype(np.uint32), moves.values.astype(np.int64)
    )
