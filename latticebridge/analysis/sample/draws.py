"""Random tables of a fiber, and what they say about each cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.analysis.methods import Method, Plan, at_once, first_answer, named
from latticebridge.analysis.sample.chains import CHAINS, Chains, warn_of_poor_mixing
from latticebridge.analysis.sample.samplers import SAMPLERS, Law
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import Array, at_least
from latticebridge.model.markup import SHOWN_ROWS, html_table
from latticebridge.model.names import Variables, choose, labels_of
from latticebridge.model.system import refuse_dense
from latticebridge.model.table import cell_index
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, MIXED_SIZE, mixing
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note

DISTRIBUTIONS = ("uniform", "hypergeometric")
CHOICES = ("auto", "chain")
_PILOT_DRAWS = 250  # for each chain: enough for R-hat to tell 1.05 from 1
_WATCHED = 2000  # quantities; a wider table is watched through this many sums of its cells
_FIRST_STEPS_PER_CELL = 4  # between two draws
_GAP_GROWTH = 4
_NEARLY_INDEPENDENT = 0.5  # the share of the draws that is effective
_MAX_STEPS = 250_000_000  # for each chain: several seconds


@dataclass(frozen=True, eq=False)
class Draws:
    """Random tables, and how far they can be trusted.

    `effective_size` and `rhat` are the worst over the cells and the margins behind any rates. Independent draws have no
    `rhat`. `mixed` is false if chains disagree, or never moved in some direction that the fiber has.
    """

    tables: Array
    variables: Variables
    method: str
    effective_size: float
    rhat: float | None = None
    mixed: bool = True

    @property
    def independent(self) -> bool:
        return self.rhat is None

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
        caption = repr(self)[1:-1] + ("" if self.mixed else ". The chains have not mixed")
        return html_table(caption, [*self.variables, "mean"], rows, self.tables[0].size)


@dataclass(frozen=True)
class Request:
    law: Law
    size: int
    rng: np.random.Generator


def _independent(name: str) -> Method[Request, Draws]:
    def plan(request: Request) -> Plan[Draws] | None:
        sampler, fiber, size = SAMPLERS[name](request.law), request.law.fiber, request.size
        if sampler is None:
            return None
        return Plan(
            lambda _: Draws(sampler(size, request.rng).reshape(size, *fiber.shape), fiber.variables, name, size)
        )

    return Method(name, plan)


METHODS: tuple[Method[Request, Draws], ...] = (
    _independent("conditional"),
    _independent("decomposable"),
    _independent("listed"),
    Method("chain", lambda request: at_once(_by_chains, request)),
)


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
        An array of shape (size, *fiber.shape). If chains made it and have not mixed, a warning is logged.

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
    """Random tables with diagnostics: independent if possible, and else from Metropolis chains.

    Args:
        fiber: The tables to draw from.
        size: How many.
        distribution: "uniform", or "hypergeometric", which is in proportion to 1 / Π n!.
        rng: A seed or a NumPy Generator.
        method: "auto" or "chain".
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
    release_of(fiber)
    law = Law(fiber, choose(distribution, DISTRIBUTIONS, "distribution") == "uniform")
    request = Request(law, at_least(size, 1, "the size"), generator_from(rng))
    methods = METHODS if choose(method, CHOICES, "method") == "auto" else named(METHODS, method)
    refuse_dense(request.size, math.prod(fiber.shape), "the sample")
    with time_limit(timeout):
        return first_answer(methods, request, "drawing tables")[0]


def generator_from(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"the seed must be a nonnegative integer or a NumPy Generator, not {rng!r}") from None


def _by_chains(request: Request) -> Draws:
    """Pilot runs lengthen the gap between draws until they are nearly independent."""
    fiber, size = request.law.fiber, request.size
    chains, watched = Chains(fiber, request.law.uniform, request.rng), _watcher(fiber)
    each = math.ceil(size / CHAINS)
    longest = max(_MAX_STEPS // max(each, _PILOT_DRAWS), 1)
    thin, share, rhat = min(_FIRST_STEPS_PER_CELL * chains.cells, longest), 0.0, math.inf

    def pilot() -> None:
        nonlocal thin, share, rhat
        while True:
            effective, rhat = mixing(chains.run(_PILOT_DRAWS, thin, watched))
            share = effective / (CHAINS * _PILOT_DRAWS)
            if (share > _NEARLY_INDEPENDENT and rhat < MIXED_RHAT) or thin == longest:
                return
            thin = min(thin * _GAP_GROWTH, longest)

    explored = chains.settle(pilot)
    tables = chains.run(each, thin)
    if each >= _PILOT_DRAWS:
        effective, rhat = mixing(np.stack([watched(chain) for chain in tables]))
        share = effective / (CHAINS * each)
    mixed = explored and rhat < MIXED_RHAT and share * CHAINS * max(each, _PILOT_DRAWS) >= MIXED_SIZE
    note(f"{CHAINS} chains, {thin:,} steps between draws: effective sample size {share * size:,.0f}, R-hat {rhat:.3f}")
    if not mixed:
        warn_of_poor_mixing(rhat, share * size, explored)
    interleaved = tables.transpose(1, 0, 2).reshape(-1, *fiber.shape)[:size]
    return Draws(interleaved, fiber.variables, "chain", share * size, rhat, mixed)


def _watcher(fiber: Fiber) -> Callable[[Array], Array]:
    """From flat tables to the quantities whose mixing is judged: the cells, and the margins that are not published."""
    from scipy.sparse import csr_array, hstack

    release, cells = release_of(fiber), math.prod(fiber.shape)
    entries = [np.arange(cells)]
    if release:
        hidden = [margin.of for margin in release.margins if not (margin.is_exact or margin.is_fixed)]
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
