"""Random tables of a fiber, and what they say about each cell."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.analysis.sample.chains import CHAINS, Chains, warn_of_poor_mixing
from latticebridge.analysis.sample.samplers import independent_sampler
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import Array, at_least
from latticebridge.model.names import Variables, choose
from latticebridge.model.system import refuse_dense
from latticebridge.model.table import cell_index
from latticebridge.native.sampling.diagnostics import MIXED_RHAT, mixing
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note

DISTRIBUTIONS = ("uniform", "hypergeometric")
METHODS = ("auto", "chain")
_PILOT_DRAWS = 250
_WATCHED_CELLS = 200
_MAX_STEPS = 250_000_000  # for each chain


@dataclass(frozen=True, eq=False)
class Draws:
    """`effective_size` and `rhat` are the worst over the cells; independent draws have no `rhat`."""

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
        """A DataFrame of each cell's mean and central interval."""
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


def sample(
    fiber: Fiber, size: int, distribution: str = "uniform", rng: Any = None, *, timeout: float | None = None
) -> Array:
    """Random tables, of shape (size, *fiber.shape). `draw` gives the same with its diagnostics."""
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
    """Random tables with diagnostics and posterior summaries: independent if possible, else from Metropolis chains.

    "hypergeometric" gives a table a probability in proportion to 1 / Π n!. `rng` is a seed or a NumPy Generator.
    """
    release_of(fiber)
    uniform = choose(distribution, DISTRIBUTIONS, "distribution") == "uniform"
    size, generator = at_least(size, 1, "the size"), generator_from(rng)
    refuse_dense(size, math.prod(fiber.shape), "the sample")
    with time_limit(timeout):
        sampler = independent_sampler(fiber, uniform)
        if choose(method, METHODS, "method") == "auto" and sampler:
            return Draws(
                sampler.draw(size, generator).reshape(size, *fiber.shape), fiber.variables, sampler.method, size
            )
        return _by_chains(fiber, Chains(fiber, uniform, generator), size)


def generator_from(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"the seed must be a nonnegative integer or a NumPy Generator, not {rng!r}") from None


def _by_chains(fiber: Fiber, chains: Chains, size: int) -> Draws:
    """Pilot runs, which are also the burn-in, lengthen the gap between draws until they are nearly independent."""
    each = math.ceil(size / CHAINS)
    watched = np.unique(np.linspace(0, chains.cells - 1, _WATCHED_CELLS).astype(int))
    longest = max(_MAX_STEPS // max(each, _PILOT_DRAWS), 1)
    thin = min(4 * chains.cells, longest)
    while True:
        traces = chains.run(_PILOT_DRAWS, thin, lambda tables: tables[:, watched])
        share, rhat = _worst(traces)
        if (share > 0.5 and rhat < MIXED_RHAT) or thin == longest:
            break
        thin = min(thin * 4, longest)
    tables = chains.run(each, thin)
    if each >= _PILOT_DRAWS:
        share, rhat = _worst(tables[:, :, watched])
    mixed = rhat < MIXED_RHAT and share * CHAINS * max(each, _PILOT_DRAWS) >= 100
    note(f"{CHAINS} chains, {thin:,} steps between draws: effective sample size {share * size:,.0f}, R-hat {rhat:.3f}")
    if not mixed:
        warn_of_poor_mixing(rhat, share * size)
    interleaved = tables.transpose(1, 0, 2).reshape(-1, *fiber.shape)[:size]
    return Draws(interleaved, fiber.variables, "chain", share * size, rhat, mixed)


def _worst(traces: Array) -> tuple[float, float]:
    """The least share of draws that is effective, and the greatest R-hat. Chains that never moved have not mixed."""
    if (traces == traces[:1, :1]).all():
        return 1 / traces[:, :, 0].size, math.inf
    sizes, rhats = zip(*(mixing(traces[:, :, cell]) for cell in range(traces.shape[2])), strict=True)
    return min(sizes) / traces[:, :, 0].size, max(rhats)
