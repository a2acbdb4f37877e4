"""Random tables of a fiber, and what they say about each cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.analysis.methods import Method, Plan, first_answer
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.sample.independent import SAMPLERS, Law
from latticebridge.analysis.sample.methods import Attempt, Walkers, dependent_methods
from latticebridge.analysis.sample.metropolis import CHAINS, warn_of_poor_mixing
from latticebridge.analysis.sample.sequential import Sequential, effective_size
from latticebridge.analysis.seeds import generator_from
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, as_fiber, release_of
from latticebridge.model.integers import Array, at_least
from latticebridge.model.markup import SHOWN_ROWS, html_table
from latticebridge.model.names import Variables, choose, labels_of
from latticebridge.model.system import refuse_dense
from latticebridge.model.table import cell_index
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, MIXED_SIZE, mixing
from latticebridge.native.sampling.sequential.particles import systematic
from latticebridge.native.sampling.sequential.replicates import LEAST_RUNS
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note, warn

DISTRIBUTIONS = ("uniform", "hypergeometric")
_PILOT_DRAWS = 250  # for each chain: enough for R-hat to tell 1.05 from 1
_WATCHED = 2000  # quantities; a wider table is watched through this many sums of its cells
_FIRST_STEPS_PER_CELL = 4  # between two draws
_GAP_GROWTH = 4
_NEARLY_INDEPENDENT = 0.5  # the share of the draws that is effective
_POOLED = 4  # times the draws that are wanted, so that a fifth of their worth is lost to resampling
_LEAST_KEPT = 50  # tables of a sequential run
_POOLED_ENTRIES = 2**25
_MAX_STEPS = 250_000_000  # for each chain: several seconds


@dataclass(frozen=True, eq=False)
class Draws:
    """Random tables, and how far they can be trusted.

    `effective_size` and `rhat` are the worst over the cells and the margins behind any rates. Only chains have an
    `rhat`. `mixed` is false if chains or sequential runs disagree, or chains never moved in a direction of the fiber.
    """

    tables: Array
    variables: Variables
    method: str
    effective_size: float
    rhat: float | None = None
    mixed: bool = True

    @property
    def independent(self) -> bool:
        return self.rhat is None and self.method != "sequential"

    def summary(self, level: float = 0.95) -> Any:
        """A DataFrame of each cell's `mean`, and the `lower` and `upper` ends of its central interval of this level."""
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"the level must lie between 0 and 1, not {level}")
        flat = self.tables.reshape(len(self.tables), -1)
        ordered = np.sort(flat, axis=0)
        tail = math.floor(len(flat) * (1 - level) / 2)
        columns = {"mean": flat.mean(axis=0), "lower": ordered[tail], "upper": ordered[-1 - tail]}
        return pd.DataFrame(columns, index=cell_index(self.variables))

    def __repr__(self) -> str:
        return f"<Draws of {len(self.tables):,} tables, by {self.method}, effective size {self.effective_size:,.0f}>"

    def _repr_html_(self) -> str:
        means = self.tables.reshape(len(self.tables), -1)[:, :SHOWN_ROWS].mean(axis=0)
        rows = (
            [*labels, f"{mean:.6g}"]
            for labels, mean in zip(labels_of(self.variables, self.variables), means, strict=False)
        )
        caption = repr(self)[1:-1] + ("" if self.mixed else ". The draws have not mixed")
        return html_table(caption, [*self.variables, "mean"], rows, self.tables[0].size)


@dataclass(frozen=True)
class Request:
    law: Law
    size: int
    rng: np.random.Generator

    @cached_property
    def sequential(self) -> Attempt:
        keep = max(math.ceil(_POOLED * self.size / LEAST_RUNS), _LEAST_KEPT)
        return Attempt(lambda: Sequential(self.law, self.rng, keep, np.asarray))


def _independent(name: str) -> Method[Request, Draws]:
    def plan(request: Request) -> Plan[Draws] | None:
        sampler, fiber, size = SAMPLERS[name](request.law), request.law.fiber, request.size
        if sampler is None:
            return None
        return Plan(
            lambda _: Draws(sampler(size, request.rng).reshape(size, *fiber.shape), fiber.variables, name, size)
        )

    return Method(name, plan)


def sample(
    fiber: Fiber, size: int, distribution: str = "uniform", rng: Any = None, *, timeout: float | None = None
) -> Array:
    """Random tables. `draw` gives the same with its diagnostics.

    Args:
        fiber: The tables to draw from.
        size: How many.
        distribution: "uniform", or "hypergeometric", which is in proportion to 1 / Π n!.
        rng: A seed or a NumPy Generator.
        timeout: Seconds.

    Returns:
        An array of shape (size, *fiber.shape). If the draws cannot be trusted, a warning is logged.

    Raises:
        EmptyFiberError: No table agrees with the release.
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: No method reaches, or the sample is too large to hold.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.sample(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"), 10, rng=1).shape
    (10, 2, 2)
    """
    return draw(fiber, size, distribution, rng, timeout=timeout).tables


def draw(
    fiber: Fiber,
    size: int,
    distribution: str = "uniform",
    rng: Any = None,
    *,
    method: str = "auto",
    timeout: float | None = None,
) -> Draws:
    """Random tables with diagnostics: independent if possible, and else from chains or sequential Monte Carlo.

    Args:
        fiber: The tables to draw from.
        size: How many.
        distribution: "uniform", or "hypergeometric", which is in proportion to 1 / Π n!.
        rng: A seed or a NumPy Generator.
        method: "auto", "chain" (over a Markov basis) or "sequential" (which needs none).
        timeout: Seconds.

    Returns:
        The `tables`, with their diagnostics and a `summary` of each cell.

    Raises:
        EmptyFiberError: No table agrees with the release.
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: No method reaches, or the sample is too large to hold.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> drawn = lb.draw(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"), 1000, rng=1)
    >>> drawn.independent, drawn.summary()["upper"].tolist()
    (True, [4, 4, 4, 4])
    """
    fiber = as_fiber(fiber)
    law = Law(as_table_model(fiber), choose(distribution, DISTRIBUTIONS, "distribution") == "uniform")
    request = Request(law, at_least(size, 1, "the size"), generator_from(rng))
    methods = CHOICES[choose(method, CHOICES, "method")]
    refuse_dense(request.size, math.prod(fiber.shape), "the sample")
    with time_limit(timeout):
        drawn = first_answer(methods, request, "drawing tables")[0]
    if law.fiber is fiber:
        return drawn
    return replace(drawn, tables=drawn.tables.reshape(request.size, -1), variables=fiber.variables)


def _by_runs(request: Request, sampler: Sequential) -> Draws:
    """Runs are added until their pool is worth several times the draws, which are then taken from it."""
    fiber, size, watched = request.law.fiber, request.size, _watcher(request.law.fiber)

    def worth() -> float:
        weights, tables = sampler.pooled()
        centre = watched(tables[0, :1])
        moments = np.array([[(away := watched(run) - centre).mean(axis=0), (away**2).mean(axis=0)] for run in tables])
        return min(effective_size(weights, moments[:, 0], moments[:, 1]), tables.shape[0] * tables.shape[1])

    def shortfall() -> float:
        held = len(sampler.runs.found) * sampler.pooled()[1][0].size
        return max(_POOLED * size, 2 * MIXED_SIZE) / worth() if held < _POOLED_ENTRIES else 1

    sampler.extend(shortfall)
    (weights, tables), pool = sampler.pooled(), worth()
    chosen = request.rng.permutation(systematic(np.repeat(weights, tables.shape[1]), size, request.rng))
    effective = 1 / (1 / size + 1 / pool)
    note(f"resampled from {len(weights):,} sequential runs: effective sample size {effective:,.0f}")
    sampler.warn_if_unreliable()
    if pool < MIXED_SIZE:
        warn(f"the sequential runs are worth only {pool:,.0f} independent tables: do not rely on the result")
    mixed = sampler.runs.is_reliable and pool >= MIXED_SIZE
    return Draws(tables.reshape(-1, *fiber.shape)[chosen], fiber.variables, "sequential", effective, None, mixed)


def _by_chains(request: Request, walkers: Walkers) -> Draws:
    """Pilot runs lengthen the gap between draws until they are nearly independent."""
    fiber, size = request.law.fiber, request.size
    chains, watched = walkers.chains, _watcher(fiber)
    each = math.ceil(size / CHAINS)
    longest = max(int(_MAX_STEPS * walkers.share) // max(each, _PILOT_DRAWS), 1)
    thin, share, rhat = min(_FIRST_STEPS_PER_CELL * chains.cells, longest), 0.0, math.inf

    def pilot() -> None:
        nonlocal thin, share, rhat
        while True:
            effective, rhat = mixing(chains.run(_PILOT_DRAWS, thin, watched))
            share = effective / (CHAINS * _PILOT_DRAWS)
            if (share > _NEARLY_INDEPENDENT and rhat < MIXED_RHAT) or thin == longest:
                return
            thin = min(thin * _GAP_GROWTH, longest)

    explored = walkers.settle(pilot)
    tables = chains.run(each, thin)
    if each >= _PILOT_DRAWS:
        effective, rhat = mixing(np.stack([watched(chain) for chain in tables]))
        share = effective / (CHAINS * each)
    mixed = explored and rhat < MIXED_RHAT and share * CHAINS * max(each, _PILOT_DRAWS) >= MIXED_SIZE
    note(f"{CHAINS} chains, {thin:,} steps between draws: effective sample size {share * size:,.0f}, R-hat {rhat:.3f}")
    if not mixed:
        warn_of_poor_mixing(rhat, share * size, explored)
    interleaved = tables.transpose(1, 0, 2).reshape(-1, *fiber.shape)[:size]
    return Draws(interleaved, fiber.variables, walkers.name, share * size, rhat, mixed)


def _watcher(fiber: Fiber) -> Callable[[Array], Array]:
    """From flat tables to the quantities whose mixing is judged: the cells, and the margins that are not published."""
    from scipy.sparse import csr_array, hstack

    release, cells = release_of(fiber), math.prod(fiber.shape)
    entries = [np.arange(cells)]
    if release:
        hidden = [margin.of for margin in release.margins if margin.is_published and not margin.is_exact]
        hidden += [names for part in release.conditionals for names in (part.given, part.names)]
        entries += [release.positions(names) for names in hidden]
    rng, sums = np.random.default_rng(0), []
    for entry in entries:
        count = int(entry.max()) + 1
        # At random, so that no sum is a released margin, which never moves.
        place = entry if count <= _WATCHED else rng.integers(_WATCHED, size=count)[entry]
        sums.append(csr_array((np.ones(cells), (np.arange(cells), place))))
    matrix = hstack(sums, format="csr")
    return lambda tables: tables @ matrix


_DEPENDENT = dependent_methods(_by_chains, _by_runs)
METHODS: tuple[Method[Request, Draws], ...] = (
    _independent("conditional"),
    _independent("decomposable"),
    _independent("listed"),
    *(method for name, method in _DEPENDENT.items() if name != "chain"),
)
CHOICES = {"auto": METHODS, "chain": (_DEPENDENT["chain"],), "sequential": (_DEPENDENT["sequential"],)}
