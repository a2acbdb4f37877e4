"""Chains for uniform draws of a large table whose cells differ much in size, with no Markov basis.

They sweep the fundamental circuits of the largest cells, and some local moves beside them. Which cells are largest is
learnt while the chains burn in. After that the moves stay as they are, so the chains keep the law.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.sample.directions import missed_by_any_moves
from latticebridge.analysis.sample.metropolis import CHAINS
from latticebridge.analysis.sample.sweeping import SweepingChains
from latticebridge.model.integers import Array
from latticebridge.model.moves import Moves
from latticebridge.model.system import System
from latticebridge.native.moves.fundamental_circuits import fundamental_circuits
from latticebridge.native.sampling.lines import sweep_lines
from latticebridge.runtime.workers import killable

LARGEST_TOTAL = 2**40  # see `sweep_lines`
LARGEST_MATRIX = 2_000_000  # entries: a few seconds for each elimination
_FITTINGS = 3  # on a census table the effective sizes after each were 36, 259 and 398
_BURN_IN_DRAWS, _BURN_IN_SWEEPS = 200, 7  # after each fitting; sweeps between two draws


class CircuitSweeps(SweepingChains):
    """From `starts`, which has a table for each chain."""

    CELLS_PER_STEP = 1
    CELLS_BETWEEN_CHECKS = 300_000  # about a tenth of a second

    def __init__(self, system: System, free: Array, local: Moves, starts: Array, rng: np.random.Generator) -> None:
        super().__init__([table.astype(np.int64) for table in starts], rng.spawn(CHAINS))
        self._system, self._local = system, local
        matrix, sizes = system.equalities()[0], starts.mean(axis=0)
        for _ in range(_FITTINGS):
            order = np.argsort(-sizes, kind="stable")
            self._circuits = killable(partial(fundamental_circuits, matrix, order[free[order]]))
            self._taken = np.zeros(len(self._circuits) + len(local), dtype=np.bool_)
            sizes = self.run(_BURN_IN_DRAWS, _BURN_IN_SWEEPS * self.cells).mean(axis=(0, 1))

    def settle(self, pilot: Callable[[], None]) -> bool:
        pilot()
        moves, states = Moves.joined(self.cells, [self._circuits, self._local]), np.array(self._states)
        return missed_by_any_moves(self._system, states, moves, self._taken, np.random.default_rng(0)) == []

    def _sweeper(self, state: Array, rng: np.random.Generator) -> Callable[[int], None]:
        circuits, first = len(self._circuits), int(rng.integers(len(self._local) // self.cells + 1)) * self.cells
        moves = _for_kernel(Moves.joined(self.cells, [self._circuits, self._local.between(first, first + self.cells)]))
        numbers = np.r_[:circuits, circuits + first : first + len(moves)]

        def sweep(times: int) -> None:
            taken = np.zeros(len(moves), dtype=np.bool_)
            sweep_lines(state, moves.starts, moves.columns, moves.values, times, rng, taken)
            self._taken[numbers[taken]] = True

        return sweep


def _for_kernel(moves: Moves) -> Moves:
    """In the one set of types for which the kernel is compiled."""
    return Moves(
        moves.width, moves.starts.astype(np.uint32), moves.columns.astype(np.uint32), moves.values.astype(np.int64)
    )
