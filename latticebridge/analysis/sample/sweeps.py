"""Chains of Gibbs sweeps, for uniform draws of a large two-way table. Each starts at a corner of its own."""

from collections.abc import Callable

import numpy as np

from latticebridge.analysis.sample.metropolis import CHAINS
from latticebridge.analysis.sample.sweeping import SweepingChains
from latticebridge.model.integers import Array
from latticebridge.native.sampling.two_way import sweep

_BURN_IN_SWEEPS = 4  # for each row and column: a corner has about that many filled cells, which spread slowly at first


class Sweeps(SweepingChains):
    CELLS_PER_STEP = 4  # a step is one 2×2 block
    CELLS_BETWEEN_CHECKS = 10**7

    def __init__(self, rows: Array, columns: Array, rng: np.random.Generator) -> None:
        rngs = rng.spawn(CHAINS)
        super().__init__([_corner(rows, columns, stream) for stream in rngs], rngs)
        self.run(1, _BURN_IN_SWEEPS * (len(rows) + len(columns)) * self.cells // self.CELLS_PER_STEP)

    def _sweeper(self, state: Array, rng: np.random.Generator) -> Callable[[int], None]:
        return lambda times: sweep(state, times, rng)


def _corner(rows: Array, columns: Array, rng: np.random.Generator) -> Array:
    """The north-west corner rule, in a random order of the rows and of the columns."""
    row_order, column_order = rng.permutation(len(rows)), rng.permutation(len(columns))
    row_ends, column_ends = np.cumsum(rows[row_order])[:, None], np.cumsum(columns[column_order])
    starts = np.maximum(row_ends - rows[row_order, None], column_ends - columns[column_order])
    table = np.empty((len(rows), len(columns)), dtype=np.int64)
    table[np.ix_(row_order, column_order)] = np.maximum(np.minimum(row_ends, column_ends) - starts, 0)
    return table
