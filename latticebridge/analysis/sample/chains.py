"""Several Metropolis chains over a fiber's Markov basis."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.feasibility import some_table
from latticebridge.analysis.markov.methods import markov_basis, moves_of
from latticebridge.analysis.structure import as_decomposable, as_grouped
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.integers import Array, magnitude
from latticebridge.model.moves import Moves
from latticebridge.model.system import System
from latticebridge.runtime.deadline import checkpoint, in_parallel
from latticebridge.runtime.notes import warn

CHAINS = 4
MAX_LISTED_MOVES = 1_000_000
_POOL = 200_000
_STEPS_BETWEEN_CHECKS = 2_000_000
_LARGEST_ENTRY = 2**40
_LARGEST_WEIGHED = 10**9
_TABLED = 2**20


class Chains:
    """The chains run on the table with its slacks, so that staying nonnegative is staying in the fiber."""

    def __init__(self, fiber: Fiber, uniform: bool, rng: np.random.Generator) -> None:
        from scipy.special import gammaln

        system = constraints_of(fiber)
        start = system.padded(some_table(fiber))
        largest = max(map(abs, start))
        if system.free or largest > (_LARGEST_ENTRY if uniform else _LARGEST_WEIGHED):
            raise TooLargeError(
                f"a chain needs nonnegative cells of at most {_LARGEST_ENTRY if uniform else _LARGEST_WEIGHED:,}"
            )
        self.cells = system.width
        self._moves = _move_source(fiber, system)
        self._states = np.tile(np.array(start, dtype=np.int64), (CHAINS, 1))
        self._rngs = rng.spawn(CHAINS)
        self._weighed = 0 if uniform else self.cells
        total = sum(start[: self.cells])
        self._log_factorials = gammaln(np.arange(1.0, min(total, _TABLED) + 2))
        typical = total / self.cells
        self._doublings = min(int(math.log2(1 + (typical if uniform else math.sqrt(typical)))), 22)

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = lambda tables: tables) -> Array:
        """`summarise` of every `thin`-th table, with a first axis for the chains. It sees a batch at a time."""
        tasks = [partial(self._run_one, chain, draws, thin, summarise) for chain in range(CHAINS)]
        return np.stack(in_parallel(tasks))

    def _run_one(self, chain: int, draws: int, thin: int, summarise: Callable[[Array], Array]) -> Array:
        from latticebridge.native.sampling.metropolis import advance

        rng, state = self._rngs[chain], self._states[chain].copy()  # apart, so that threads share no cache line
        rounds = math.ceil(thin / _STEPS_BETWEEN_CHECKS)
        batch = max(1, min(_STEPS_BETWEEN_CHECKS // thin, 2**20 // self.cells))
        found = []
        for first in range(0, draws, batch):
            out = np.tile(state[: self.cells], (min(batch, draws - first), 1))
            for _ in range(rounds):
                checkpoint()
                if len(moves := self._moves(rng)):
                    seed = rng.integers(2**64, dtype=np.uint64)
                    law = (self._log_factorials, self._weighed, self._doublings)
                    advance(state, moves.starts, moves.columns, moves.values, *law, thin // rounds, seed, out)
            found.append(summarise(out))
        self._states[chain] = state
        return np.concatenate(found)


def warn_of_poor_mixing(rhat: float, effective: float) -> None:
    warn(f"the chains have not mixed (R-hat {rhat:.3f}, effective size {effective:,.0f}): do not rely on the result")


def _move_source(fiber: Fiber, system: System) -> Callable[[np.random.Generator], Moves]:
    release = release_of(fiber)
    if (tree := as_decomposable(release)) and tree.minimal_size() > MAX_LISTED_MOVES:
        return lambda rng: _for_kernel(tree.random_moves(_POOL, rng), system)
    structured = (grouped := as_grouped(release)) and not grouped.conditional.step
    moves = _for_kernel(moves_of(markov_basis(fiber, scope="all" if structured else None)), system)
    return lambda _: moves


def _for_kernel(moves: Moves, system: System) -> Moves:
    """With the slacks' changes, and in the one set of types for which the kernel is compiled."""
    from scipy.sparse import csr_array, hstack

    rows = system.one_sided()
    coefficient = max((abs(value) for row in rows for value in row.terms.values()), default=1)
    if magnitude(moves.values) * coefficient * int(np.diff(moves.starts).max(initial=1)) > _LARGEST_ENTRY // 4:
        raise TooLargeError("the moves' entries are too large for a chain")
    matrix = csr_array((moves.values.astype(np.int64), moves.columns, moves.starts), shape=(len(moves), moves.width))
    if rows:
        matrix = hstack([matrix, matrix @ csr_array(system.inequalities()[0].T)], format="csr")
    matrix.sum_duplicates()
    return Moves(matrix.shape[1], matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)
