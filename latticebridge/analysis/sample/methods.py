"""The methods for a fiber that has no independent draws. Drawing and testing share them, and their order.

Chains go first where the basis has a closed form. Otherwise the sequential sampler does, and a basis is sought, on a
budget of work, only if that is not reliable. Chains of local moves come next, and doubtful sequential runs last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from latticebridge.analysis.methods import Method, Plan, at_once
from latticebridge.analysis.sample.circuit_sweeps import LARGEST_MATRIX, LARGEST_TOTAL, CircuitSweeps
from latticebridge.analysis.sample.independent import Law
from latticebridge.analysis.sample.metropolis import CHAINS, Chains, basis_for_chains
from latticebridge.analysis.sample.sequential import Sequential
from latticebridge.analysis.sample.sweeping import SweepingChains
from latticebridge.analysis.sample.sweeps import Sweeps
from latticebridge.analysis.structure import as_decomposable, as_grouped
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import constraints_of, release_of
from latticebridge.model.integers import Array
from latticebridge.native.moves.local_moves import local_moves
from latticebridge.native.sampling.sequential.replicates import PILOT_RUNS
from latticebridge.runtime.budget import budget
from latticebridge.runtime.cuts import unless_cut_short
from latticebridge.runtime.notes import note

_SWEPT_CELLS = 1000  # of a two-way table, from which sweeps beat single moves
_BASIS_SECONDS, _BASIS_SHARE = 5, 0.25
_WIDEST_SEQUENTIAL = 1000  # dimensions; past them the pilot runs alone take longer than chains of local moves
_STARTING_PARTICLES = 100
_LOCAL_MOVES = 60_000  # more would not stay in the processor's cache
_LOCAL_STEPS = 0.18  # of the steps that other chains get, since the sequential sampler has had its time too
_CIRCUIT_STEPS = 0.08  # likewise, and a circuit is longer


@dataclass(frozen=True)
class Walkers:
    """Chains, and the share of the usual steps that they may take. Unless `is_complete`, they may miss tables."""

    chains: Chains | SweepingChains
    name: str = "chain"
    share: float = 1
    is_complete: bool = True

    def settle(self, pilot: Callable[[], None]) -> bool:
        return self.chains.settle(pilot) and self.is_complete


class Asked(Protocol):
    @property
    def law(self) -> Law: ...

    @property
    def rng(self) -> np.random.Generator: ...

    @property
    def sequential(self) -> "Attempt": ...


@dataclass
class Attempt:
    """The sequential sampler, which is planned and settled once however many methods ask for it."""

    make: Callable[[], Sequential]

    @cached_property
    def planned(self) -> Sequential:
        return self.make()

    @cached_property
    def settled(self) -> Sequential:
        self.planned.settle()
        return self.planned


Request = TypeVar("Request", bound=Asked)
Answer = TypeVar("Answer")


def dependent_methods(
    by_chains: Callable[[Request, Walkers], Answer], by_runs: Callable[[Request, Sequential], Answer]
) -> dict[str, Method[Request, Answer]]:
    """In the order in which they are tried, but for "chain", which waits for a basis however long that takes."""

    def closed_form(request: Request) -> Plan[Answer] | None:
        law = request.law
        if law.uniform and law.two_way_sums and law.two_way_sums[0].size * law.two_way_sums[1].size >= _SWEPT_CELLS:
            return at_once(by_chains, request, Walkers(Sweeps(*law.two_way_sums, request.rng)))
        grouped = as_grouped(release_of(law.fiber))
        has_basis = as_decomposable(law.simplest) or (grouped and not grouped.conditional.step)
        return any_basis(request) if has_basis else None

    def any_basis(request: Request) -> Plan[Answer]:
        return at_once(by_chains, request, Walkers(Chains(request.law.fiber, request.law.uniform, request.rng)))

    def reliable_runs(request: Request) -> Plan[Answer]:
        if request.sequential.planned.runs.dimension > _WIDEST_SEQUENTIAL and _margins(request.law):
            raise TooLargeError(f"the dimension is over {_WIDEST_SEQUENTIAL:,}")
        if not request.sequential.settled.runs.is_reliable:
            raise TooLargeError("its weights collapsed")
        return any_runs(request)

    def any_runs(request: Request) -> Plan[Answer]:
        return at_once(by_runs, request, request.sequential.settled)

    def quick_basis(request: Request) -> Plan[Answer]:
        fiber = request.law.fiber
        try:
            with budget(_BASIS_SECONDS):
                moves = unless_cut_short("the search for a Markov basis", _BASIS_SHARE, lambda: basis_for_chains(fiber))
        except TooLargeError as error:  # a basis that cannot be listed rules out this method alone
            raise TooLargeError(error.message) from None
        if moves is None:
            raise TooLargeError("no Markov basis was found in its share of the time")
        return at_once(by_chains, request, Walkers(Chains(fiber, request.law.uniform, request.rng, moves)))

    def local(request: Request) -> Plan[Answer] | None:
        return at_once(by_chains, request, _local_walkers(request.law, request.rng)) if _margins(request.law) else None

    plans = {
        "chain over a known basis": closed_form,
        "reliable sequential": reliable_runs,
        "chain over a quick basis": quick_basis,
        "local": local,
        "sequential": any_runs,
        "chain": any_basis,
    }
    return {name: Method(name, plan) for name, plan in plans.items()}


def _margins(law: Law) -> list[list[int]]:
    """The axes of each margin, if the release has nothing else but fixed cells."""
    release = release_of(law.fiber)
    if release is None or release.conditionals or not all(m.is_exact or m.is_fixed for m in release.margins):
        return []
    names = list(release.variables)
    return [list(map(names.index, margin.of)) for margin in release.margins if not margin.is_fixed]


def _local_walkers(law: Law, rng: np.random.Generator) -> Walkers:
    """Chains from independent sequential draws lie anywhere in the fiber, so they disagree if the moves divide it."""
    release, free = release_of(law.fiber), np.ones(law.fiber.shape, dtype=bool).ravel()
    for margin in release.margins if release else ():
        if margin.is_fixed:
            free &= [most is None for most in margin.upper]
    moves = local_moves(law.fiber.shape, _margins(law), free, _LOCAL_MOVES, rng)
    starts = _sequential_starts(law, rng)
    note("there is no Markov basis, so the chains use local moves, which may not reach every table")
    system = constraints_of(law.fiber)
    fits = len(system.rows) * system.width <= LARGEST_MATRIX
    if law.uniform and starts is not None and fits and starts[0].sum() <= LARGEST_TOTAL:
        return Walkers(CircuitSweeps(system, free, moves, starts, rng), "local", _CIRCUIT_STEPS)
    chains = Chains(law.fiber, law.uniform, rng, moves, starts, is_basis=False)
    return Walkers(chains, "local", _LOCAL_STEPS, starts is not None)


def _sequential_starts(law: Law, rng: np.random.Generator) -> Array | None:
    try:
        runs = Sequential(law, rng, 1, np.copy).runs
        runs.particles = _STARTING_PARTICLES
        runs.add(PILOT_RUNS)
    except TooLargeError:
        return None
    tables = [run.kept[0] for run in runs.found if run.kept is not None]
    return np.array(tables[:CHAINS]) if len(tables) >= CHAINS else None
