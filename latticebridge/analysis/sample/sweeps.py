"""Chains of Gibbs sweeps, for uniform draws of a large two-way table. Each starts at a corner of its own."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.sample.chains import CHAINS
from latticebridge.model.integers import Array
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

_CELLS_BETWEEN_CHECKS = 10**7
_BURN_IN_SWEEPS = 4  # for each row and column: a corner has about that many filled cells, which spread slowly at first


class Sweeps:
    """Used like `Chains`. A step is one 2×2 block."""

    def __init__(self, rows: Array, columns: Array, rng: np.random.Generator) -> None:
        self.cells = len(rows) * len(columns)
        self._rngs = rng.spawn(CHAINS)
        self._states = [_corner(rows, columns, stream) for stream in self._rngs]
        self.run(1, _BURN_IN_SWEEPS * (len(rows) + len(columns)) * self.cells // 4)

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = lambda tables: tables) -> Array:
        sweeps = math.ceil(4 * thin / self.cells)
        return np.stack(in_parallel([partial(self._run_one, k, draws, sweeps, summarise) for k in range(CHAINS)]))

    def _run_one(self, chain: int, draws: int, sweeps: int, summarise: Callable[[Array], Array]) -> Array:
        from latticebridge.native.sampling.two_way import sweep

        state, at_once, found = self._states[chain], max(_CELLS_BETWEEN_CHECKS // self.cells, 1), []
        for draw in range(draws):
            report(f"running {CHAINS} chains, {sweeps:,} sweeps between draws", (chain + draw / draws) / CHAINS)
            for done in range(0, sweeps, at_once):
                checkpoint()
                sweep(state, min(at_once, sweeps - done), self._rngs[chain])
            found.append(summarise(state.reshape(1, -1).copy()))
        return np.concatenate(found)


def _corner(rows: Array, columns: Array, rng: np.random.Generator) -> Array:
    """The north-west corner rule, in a random order of the rows and of the columns."""
    row_order, column_order = rng.permutation(len(rows)), rng.permutation(len(columns))
    row_ends, column_ends = np.cumsum(rows[row_order])[:, None], np.cumsum(columns[column_order])
    starts = np.maximum(row_ends - rows[row_order, None], column_ends - columns[column_order])
    table = np.empty((len(rows), len(columns)), dtype=np.int64)
    table[np.ix_(row_order, column_order)] = np.maximum(np.minimum(row_ends, column_ends) - starts, 0)
    return table
