"""The samplers in the order in which they are tried. Drawing and testing share them.

Independent draws go first, and then chains where the basis has a closed form. Otherwise the sequential sampler does,
and a basis is sought, on a budget of work, only if that is not reliable. Chains of local moves come next, and doubtful
sequential runs last.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from latticebridge.analysis.methods import Method, Plan, at_once
from latticebridge.analysis.sample import independent
from latticebridge.analysis.sample.chains import CHAINS, ChainSampler
from latticebridge.analysis.sample.metropolis import MetropolisChains, basis_for_chains
from latticebridge.analysis.sample.sampler import Sampler, SamplingTask
from latticebridge.analysis.sample.sequential import SequentialSampler
from latticebridge.analysis.sample.sweeps import LARGEST_MATRIX, LARGEST_TOTAL, BinarySweeps, BlockSweeps, CircuitSweeps
from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.analysis.structure import as_decomposable, as_grouped
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import constraints_of, release_of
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

Question = TypeVar("Question")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Sampling:
    """A task, with the one sequential sampler that several methods ask for. Each of its runs keeps `keep` tables."""

    task: SamplingTask
    keep: int

    @cached_property
    def sequential(self) -> SequentialSampler:
        return SequentialSampler(self.task, self.keep)


def _independent(
    name: str, source_of: Callable[[TargetDistribution], independent.Source | None]
) -> Method[Sampling, Sampler]:
    def plan(sampling: Sampling) -> Plan[Sampler] | None:
        source = source_of(sampling.task.target)
        return at_once(independent.IndependentSampler, sampling.task, name, source) if source else None

    return Method(name, plan)


def _by_known_moves(sampling: Sampling) -> Plan[Sampler] | None:
    task, target = sampling.task, sampling.task.target
    if (
        target.uniform
        and target.two_way_sums
        and target.two_way_sums[0].size * target.two_way_sums[1].size >= _SWEPT_CELLS
    ):
        return at_once(ChainSampler, task, BlockSweeps(*target.two_way_sums, task.rng))
    if target.binary_blocks:
        return at_once(ChainSampler, task, BinarySweeps(target, target.binary_blocks, task.rng))
    grouped = as_grouped(release := release_of(target.fiber))
    has_basis = as_decomposable(target.simplest or release) or (grouped and not grouped.conditional.step)
    return _by_any_basis(sampling) if has_basis else None


def _by_any_basis(sampling: Sampling) -> Plan[Sampler]:
    return at_once(ChainSampler, sampling.task, MetropolisChains(sampling.task.target, sampling.task.rng))


def _by_reliable_runs(sampling: Sampling) -> Plan[Sampler]:
    if sampling.sequential.runs.dimension > _WIDEST_SEQUENTIAL and _margins(sampling.task.target):
        raise TooLargeError(f"the dimension is over {_WIDEST_SEQUENTIAL:,}")
    plan = _by_any_runs(sampling)
    if not sampling.sequential.runs.is_reliable:
        raise TooLargeError("its weights collapsed")
    return plan


def _by_any_runs(sampling: Sampling) -> Plan[Sampler]:
    sampling.sequential.settle()
    return Plan(lambda _: sampling.sequential)


def _by_quick_basis(sampling: Sampling) -> Plan[Sampler]:
    task, fiber = sampling.task, sampling.task.target.fiber
    try:
        with budget(_BASIS_SECONDS):
            moves = unless_cut_short("the search for a Markov basis", _BASIS_SHARE, lambda: basis_for_chains(fiber))
    except TooLargeError as error:  # a basis that cannot be listed rules out this method alone
        raise TooLargeError(error.message) from None
    if moves is None:
        raise TooLargeError("no Markov basis was found in its share of the time")
    return at_once(ChainSampler, task, MetropolisChains(task.target, task.rng, moves))


def _by_local_moves(sampling: Sampling) -> Plan[Sampler] | None:
    """Chains from independent sequential draws lie anywhere in the fiber, so they disagree if the moves divide it."""
    task, target, rng = sampling.task, sampling.task.target, sampling.task.rng
    release, free = release_of(target.fiber), np.ones(target.fiber.shape, dtype=bool).ravel()
    if release is None or not _margins(target):
        return None
    for margin in release.margins:
        if margin.is_fixed:
            free &= [most is None for most in margin.upper]
    moves = local_moves(target.fiber.shape, _margins(target), free, _LOCAL_MOVES, rng)
    starts = _sequential_starts(task)
    note("there is no Markov basis, so the chains use local moves, which may not reach every table")
    system = constraints_of(target.fiber)
    fits = len(system.rows) * system.width <= LARGEST_MATRIX
    if target.uniform and starts is not None and fits and starts[0].sum() <= LARGEST_TOTAL:
        return at_once(ChainSampler, task, CircuitSweeps(system, free, moves, starts, rng), "local", _CIRCUIT_STEPS)
    chains = MetropolisChains(target, rng, moves, starts, is_basis=False)
    return at_once(ChainSampler, task, chains, "local", _LOCAL_STEPS, starts is not None)


SAMPLERS: tuple[Method[Sampling, Sampler], ...] = (
    _independent("conditional", independent.conditional_source),
    _independent("two-way", independent.two_way_source),
    _independent("decomposable", independent.decomposable_source),
    _independent("binary", independent.binary_source),
    _independent("pairing", independent.pairing_source),
    _independent("listed", independent.listed_source),
    Method("chain over a known basis", _by_known_moves),
    Method("reliable sequential", _by_reliable_runs),
    Method("chain over a quick basis", _by_quick_basis),
    Method("local", _by_local_moves),
    Method("sequential", _by_any_runs),
)
# It waits for a basis however long that takes, so it is used only on request.
ANY_CHAIN: Method[Sampling, Sampler] = Method("chain", _by_any_basis)


def using(
    samplers: Iterable[Method[Sampling, Sampler]],
    sampling_of: Callable[[Question], Sampling],
    use: Callable[[Question, Sampler], Answer],
) -> tuple[Method[Question, Answer], ...]:
    """A question's own methods, one for each sampler. A sampler that gives up while in use passes to the next."""

    def method(sampler: Method[Sampling, Sampler]) -> Method[Question, Answer]:
        def plan(question: Question) -> Plan[Answer] | None:
            found = sampler.plan(sampling_of(question))
            return Plan(lambda seconds: use(question, found.run(seconds))) if found else None

        return Method(sampler.name, plan)

    return tuple(map(method, samplers))


def _margins(target: TargetDistribution) -> list[list[int]]:
    """The axes of each margin, if the release has nothing else but fixed cells."""
    release = release_of(target.fiber)
    if release is None or release.conditionals or not all(m.is_exact or m.is_fixed for m in release.margins):
        return []
    names = list(release.variables)
    return [list(map(names.index, margin.of)) for margin in release.margins if not margin.is_fixed]


def _sequential_starts(task: SamplingTask) -> Array | None:
    try:
        runs = SequentialSampler(replace(task, score=np.copy), 1).runs
        runs.particles = _STARTING_PARTICLES
        runs.add(PILOT_RUNS)
    except TooLargeError:
        return None
    tables = [run.kept[0] for run in runs.found if run.kept is not None]
    return np.array(tables[:CHAINS]) if len(tables) >= CHAINS else None
