"""Independent draws given one conditional. Supports are exact; probabilities are held as logarithms in doubles.

The groups are independent but for their totals. So draw the totals by the weight of all the tables that each allows,
then each group's margin given its total, and then spread each entry over its cells. The cost is that of convolving
the groups' weights: about the number of possible totals times N.
"""

from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.conditionals.groups import ExactGroups, RoundedGroups
from latticebridge.native.sampling.box_weights import plain_box_weights
from latticebridge.native.sampling.convolution import by_value, draw_parts, log_total_weight
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

MAX_TOTAL = 10_000_000  # log-factorials lose about 10^-8 here
_PRODUCTS_AT_ONCE = 10**7


def log_weights(counts: Array, spread: int, uniform: bool) -> Array:
    """Of an entry of a margin: the ways to spread it, or 1/n! for the hypergeometric distribution, up to a constant."""
    from scipy.special import gammaln

    values = np.asarray(counts, dtype=float)
    return (gammaln(values + spread) if uniform else 0) - gammaln(values + 1)


def spread_over_cells(margins: Array, spread: int, uniform: bool, rng: np.random.Generator) -> Array:
    """One more axis, of `spread` cells. A flat Dirichlet mixture of multinomials is uniform on compositions."""
    if spread == 1:
        return margins[..., None]
    shares = rng.dirichlet(np.ones(spread), size=margins.shape) if uniform else np.full(spread, 1 / spread)
    return rng.multinomial(margins, shares)


def draw_exact_margins(groups: ExactGroups, size: int, uniform: bool, rng: np.random.Generator) -> Array:
    """Shape (size, groups, levels)."""
    equation, units = groups.equation, np.array(groups.units)
    options = [np.concatenate([np.array(run) for run in runs]) for runs in equation.possible_values()]
    weights = [
        log_weights(np.outer(x, row), groups.spread, uniform).sum(axis=1) for x, row in zip(options, units, strict=True)
    ]
    totals = draw_parts([x * m for x, m in zip(options, equation.m, strict=True)], weights, groups.total, size, rng)
    return (totals // np.array(equation.m))[:, :, None] * units


def draw_rounded_margins(
    groups: RoundedGroups, possible: Sequence[Array], size: int, uniform: bool, rng: np.random.Generator
) -> Array:
    table = log_weights(np.arange(groups.total + 1), groups.spread, uniform)
    boxes, weights = [], []
    for j, allowed in enumerate(possible):
        totals, low, high = groups.windows(j, allowed)
        boxes.append((low, high))
        weights.append(_box_weights(table, totals, low, high))
    drawn = draw_parts(possible, weights, groups.total, size, rng)
    margins = np.empty((*drawn.shape, len(groups.multiples[0])), dtype=np.int64)
    for j, (low, high) in enumerate(boxes):
        for total, rows in by_value(drawn[:, j]):
            at = np.searchsorted(possible[j], total)
            margins[rows, j] = draw_parts(*_windows(table, low[at], high[at]), total, len(rows), rng)
    return margins


def _windows(table: Array, low: Array, high: Array) -> tuple[list[Array], list[Array]]:
    """Each level's possible counts, and their weights."""
    counts = [np.arange(first, last + 1) for first, last in zip(low.tolist(), high.tolist(), strict=True)]
    return counts, [table[values] for values in counts]


def _box_weights(table: Array, totals: Array, low: Array, high: Array) -> Array:
    """For each total, the log of the summed weights of the vectors in its box that add up to it."""
    found = np.empty(len(totals))
    at_once = max(_PRODUCTS_AT_ONCE // (int((high - low).max()) + 1) ** min(low.shape[1] - 1, 2), 1)
    for first in range(0, len(totals), at_once):
        checkpoint()
        report("weighing the groups' totals", first / len(totals))
        part = slice(first, first + at_once)
        plain_box_weights(table, totals[part], low[part], high[part], found[part])
    for k in np.flatnonzero(np.isnan(found)):
        checkpoint()
        found[k] = log_total_weight(*_windows(table, low[k], high[k]), int(totals[k]))
    return found
