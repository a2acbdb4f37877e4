"""Chains for the uniform distribution that advance by whole sweeps of a table."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.sample.chains import CHAINS, Chains
from latticebridge.analysis.sample.directions import missed_by_any_moves
from latticebridge.analysis.sample.target import BinaryBlock, TargetDistribution
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import System
from latticebridge.native.moves.fundamental_circuits import fundamental_circuits
from latticebridge.native.sampling.lines import sweep_lines
from latticebridge.native.sampling.two_way import sweep, trade
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel
from latticebridge.runtime.workers import killable

LARGEST_TOTAL = 2**40  # see `sweep_lines`
LARGEST_MATRIX = 2_000_000  # entries: a few seconds for each elimination
_CORNER_SWEEPS = 4  # for each row and column: a corner has about that many filled cells, which spread slowly at first
_FITTINGS = 3  # of the circuits, each to the tables that the last one led to
_BURN_IN_DRAWS, _BURN_IN_SWEEPS = 200, 7  # after each fitting; sweeps between two draws


class Sweeps(Chains):
    """Each chain has a table in `states` and a stream in `rngs`."""

    CELLS_PER_STEP: int
    CELLS_BETWEEN_CHECKS: int  # swept between two looks at the deadline

    def __init__(self, states: list[Array], rngs: list[np.random.Generator]) -> None:
        self.cells = states[0].size
        self._states, self._rngs = states, rngs

    @abstractmethod
    def _sweeper(self, state: Array, rng: np.random.Generator) -> Callable[[int], None]:
        """What sweeps `state` a number of times, on the way to one draw."""

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = np.asarray) -> Array:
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


class BlockSweeps(Sweeps):
    """Gibbs sweeps over the 2×2 blocks of a two-way table. Each chain starts at a corner of its own."""

    CELLS_PER_STEP = 4  # a step is one 2×2 block
    CELLS_BETWEEN_CHECKS = 10**7

    def __init__(self, rows: Array, columns: Array, rng: np.random.Generator) -> None:
        rngs = rng.spawn(CHAINS)
        super().__init__([_corner(rows, columns, stream) for stream in rngs], rngs)
        self.run(1, _CORNER_SWEEPS * (len(rows) + len(columns)) * self.cells // self.CELLS_PER_STEP)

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


class BinarySweeps(Sweeps):
    """Trades between the rows of tables of zeros and ones, which reach every table with the same sums."""

    CELLS_PER_STEP = 1
    CELLS_BETWEEN_CHECKS = 10**7

    def __init__(self, target: TargetDistribution, blocks: list[BinaryBlock], rng: np.random.Generator) -> None:
        self._blocks, self._base, rngs = blocks, np.array(target.reduced.base), rng.spawn(CHAINS)
        super().__init__([np.zeros(len(self._base), np.int64) for _ in rngs], rngs)
        for state, stream in zip(self._states, rngs, strict=True):
            for block in blocks:
                needs = np.array(block.columns)
                for row in stream.permutation(len(block.rows)):  # Ryser's rule: the neediest columns first
                    chosen = np.lexsort((stream.random(len(needs)), -needs))[: block.rows[row]]
                    state[block.cells[row, chosen]] = 1
                    needs[chosen] -= 1
                if needs.any():
                    raise empty_fiber(target.fiber)
        self.run(1, _CORNER_SWEEPS * max(sum(block.cells.shape) for block in blocks) * self.cells)

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = np.asarray) -> Array:
        return super().run(draws, thin, lambda tables: summarise(tables + self._base))

    def _sweeper(self, state: Array, rng: np.random.Generator) -> Callable[[int], None]:
        def sweep(times: int) -> None:
            for block in self._blocks:
                trade(state, block.cells, times, rng)

        return sweep


class CircuitSweeps(Sweeps):
    """For a large table whose cells differ much in size, with no Markov basis, from a start for each chain.

    They sweep the fundamental circuits of the largest cells, and some local moves. Which cells are largest is learnt
    while the chains burn in. After that the moves stay as they are, so the chains keep the distribution.
    """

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
        moves = Moves.joined(self.cells, [self._circuits, self._local.between(first, first + self.cells)]).for_kernel()
        numbers = np.r_[:circuits, circuits + first : first + len(moves)]

        def sweep(times: int) -> None:
            taken = np.zeros(len(moves), dtype=np.bool_)
            sweep_lines(state, moves.starts, moves.columns, moves.values, times, rng, taken)
            self._taken[numbers[taken]] = True

        return sweep
