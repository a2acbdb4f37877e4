"""Several Metropolis chains over a fiber's Markov basis, from dispersed starts.

Each chain starts at a table that lies far out in a random direction, so chains that cannot meet are seen to disagree.
Those that agree must still pass the test of `directions`.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.conflicts import some_table
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.markov.methods import find_basis
from latticebridge.analysis.sample.chains import CHAINS, Chains
from latticebridge.analysis.sample.directions import Missed, missed_by_any_moves, missed_by_basis
from latticebridge.analysis.sample.target import LARGEST_WEIGHED, TargetDistribution
from latticebridge.analysis.structure import as_decomposable, as_grouped
from latticebridge.model.algebra.integers import Array, magnitude
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of, with_markov_limits
from latticebridge.native.sampling.metropolis import advance, climb
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

MAX_LISTED_MOVES = 1_000_000  # of a decomposable basis; more are drawn on demand
_POOL = 200_000  # moves drawn on demand at a time: little beside the steps that use them
_STEPS_BETWEEN_CHECKS = 2_000_000  # of the deadline: a few hundredths of a second
_BATCH_ENTRIES = 2**20  # of tables that are summarised at once
_LARGEST_ENTRY = 2**40  # with the longest step, a cell stays within 64 bits
_MOST_DOUBLINGS = 22  # of a step's length, likewise
_TABLED = 2**20  # log-factorials that are looked up, not computed
_SECONDS_PER_ENTRY = 1e-7  # of a basis, to list it and lay it out for the chains
_CLIMBS = 3  # passes over the moves, towards a start
_BURN_IN_STEPS = 50  # for each cell and each length of step: the way back from a start
_RESTARTS = 3  # rounds of looking for tables that the chains missed


class MetropolisChains(Chains):
    """The chains run on the table with its slacks, so that staying nonnegative is staying in the fiber."""

    def __init__(
        self,
        target: TargetDistribution,
        rng: np.random.Generator,
        moves: Moves | None = None,
        starts: Array | None = None,
        is_basis: bool = True,
    ) -> None:
        """By default the moves are the fiber's basis.

        `starts` are tables that follow the distribution, one for each chain.
        """
        from scipy.special import gammaln

        fiber, uniform, system = target.fiber, target.uniform, constraints_of(target.fiber)
        if fiber.N is None:
            presolved(system)  # raises if the fiber is infinite
        start = system.padded(some_table(fiber) if starts is None else starts[0].tolist())
        limit = _LARGEST_ENTRY if uniform else LARGEST_WEIGHED
        if system.free or max(start) > limit:
            raise TooLargeError(f"a chain needs nonnegative cells of at most {limit:,}")
        self.cells = system.width
        self._system, self._is_basis = system, is_basis
        self._listed, self._moves = _move_source(fiber, system, moves)
        self._taken = np.zeros((CHAINS, _POOL if self._listed is None else len(self._listed)), dtype=np.bool_)
        self._states = np.tile(np.array(start, dtype=np.int64), (CHAINS, 1))
        *self._rngs, self._search_rng = rng.spawn(CHAINS + 1)
        self._weighed = 0 if uniform else self.cells
        self._log_means = np.zeros(self.cells) if target.means is None else np.log(target.means)
        self._total = sum(start[: self.cells])
        self._log_factorials = gammaln(np.arange(1.0, min(self._total, _TABLED) + 2))
        typical = self._total / self.cells
        self._doublings = _doublings_for(typical if uniform else math.sqrt(typical))
        if starts is None:
            in_parallel([partial(self._disperse, chain) for chain in range(CHAINS)])
        else:
            self._states[:] = [system.padded(table) for table in starts.tolist()]
        self._burn_in()

    def run(self, draws: int, thin: int, summarise: Callable[[Array], Array] = np.asarray) -> Array:
        tasks = [partial(self._run_one, chain, draws, thin, summarise, self._doublings) for chain in range(CHAINS)]
        return np.stack(in_parallel(tasks))

    def settle(self, pilot: Callable[[], None]) -> bool:
        """Run `pilot` until the chains have moved in every direction that the fiber has; False if they do not."""
        for _ in range(_RESTARTS if self._is_basis else 0):  # other moves may never lead to a missed table
            pilot()
            missed = self._missed_tables()
            if not missed:
                return missed is not None
            self._states[: len(missed)] = missed
            self._burn_in()
        pilot()
        return self._missed_tables() == []

    def _disperse(self, chain: int) -> None:
        rng, state = self._rngs[chain], self._states[chain]
        direction = rng.standard_normal(len(state))
        for _ in range(_CLIMBS):
            moves = self._moves(rng)
            for order in np.array_split(rng.permutation(len(moves)), len(moves) // _STEPS_BETWEEN_CHECKS + 1):
                checkpoint()
                climb(state, moves.starts, moves.columns, moves.values, order, direction, _LARGEST_ENTRY)

    def _burn_in(self) -> None:
        """With steps as long as the cells are large, which the distribution's own bulk seldom accepts."""
        doublings = _doublings_for(self._total)
        steps = _BURN_IN_STEPS * self.cells * (doublings + 1)
        in_parallel([partial(self._run_one, chain, 1, steps, np.copy, doublings) for chain in range(CHAINS)])

    def _run_one(self, chain: int, draws: int, thin: int, summarise: Callable[[Array], Array], doublings: int) -> Array:
        rng, state = self._rngs[chain], self._states[chain].copy()  # apart, so that threads share no cache line
        taken = self._taken[chain].copy()
        rounds = math.ceil(thin / _STEPS_BETWEEN_CHECKS)
        batch = max(1, min(_STEPS_BETWEEN_CHECKS // thin, _BATCH_ENTRIES // self.cells))
        found = []
        for first in range(0, draws, batch):
            report(f"running {CHAINS} chains, {thin:,} steps between draws", (chain + first / draws) / CHAINS)
            out = np.tile(state[: self.cells], (min(batch, draws - first), 1))
            for _ in range(rounds):
                checkpoint()
                if len(moves := self._moves(rng)):
                    seed = rng.integers(2**64, dtype=np.uint64)
                    target = (self._log_factorials, self._log_means, self._weighed, doublings)
                    advance(state, moves.starts, moves.columns, moves.values, *target, thin // rounds, seed, out, taken)
            found.append(summarise(out))
        self._states[chain], self._taken[chain] = state, taken
        return np.concatenate(found)

    def _missed_tables(self) -> Missed:
        if self._listed is None:  # swaps of single units, each of which is feasible wherever two cells are filled
            return []
        missed_by = missed_by_basis if self._is_basis else missed_by_any_moves
        taken = np.logical_or.reduce(self._taken)
        return missed_by(self._system.with_slacks(), self._states, self._listed, taken, self._search_rng)


def _doublings_for(scale: float) -> int:
    return min(int(math.log2(1 + scale)), _MOST_DOUBLINGS)


def basis_for_chains(fiber: Fiber) -> Moves:
    release = release_of(fiber)
    structured = (grouped := as_grouped(release)) and not grouped.conditional.step
    source = find_basis(with_markov_limits(fiber, None), "auto", "all" if structured else None).source
    spend(source.nonzeros * _SECONDS_PER_ENTRY)
    return source.listed()


def _move_source(
    fiber: Fiber, system: System, given: Moves | None
) -> tuple[Moves | None, Callable[[np.random.Generator], Moves]]:
    """The moves if they are listed, and those for the next stretch of a chain."""
    tree = as_decomposable(release_of(fiber))
    if given is None and tree and tree.minimal_size() > MAX_LISTED_MOVES:
        return None, lambda rng: _for_kernel(tree.random_moves(_POOL, rng), system)
    moves = _for_kernel(basis_for_chains(fiber) if given is None else given, system)
    return moves, lambda _: moves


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
    return Moves(matrix.shape[1], matrix.indptr, matrix.indices, matrix.data).for_kernel()
