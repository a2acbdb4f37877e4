"""The distribution of the sum of the scores in one row of 2×K tables, given their row and column sums.

Let each person of a column fall into the row independently, with one chance for all. Given that the row gets its own
total, that is the wanted distribution. The columns are added one at a time to a grid of (persons so far, scores so
far). No term is negative, so tails keep their digits. Terms below a cut are dropped, and what they hold is added up as
a bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.runtime.deadline import checkpoint

_MOST_PRODUCTS = 1e10  # some seconds
_MOST_ENTRIES = 3e7  # of a grid


class SumDistribution(NamedTuple):
    """The `chances` of `least` and each larger sum. They fall short of the true ones by at most `dropped` in all."""

    least: int
    chances: Array
    dropped: float


def score_sum_distribution(tables: Array, scores: Sequence[int], cut: float) -> SumDistribution:
    """For the second row of tables that are indexed by stratum, row and column."""
    total, products = SumDistribution(0, np.ones(1), 0.0), 0.0
    for table in tables:
        distribution, work = _of_one(
            table.sum(axis=0).tolist(), int(table[1].sum()), scores, cut, _MOST_PRODUCTS - products
        )
        products += work + len(distribution.chances) * len(total.chances)
        _refuse_past(products, _MOST_PRODUCTS)
        chances = np.convolve(total.chances, distribution.chances)
        kept = _span(chances >= cut * chances.max())
        dropped = total.dropped + distribution.dropped + chances[: kept.start].sum() + chances[kept.stop :].sum()
        total = SumDistribution(total.least + distribution.least + kept.start, chances[kept], float(dropped))
    return total


def _of_one(
    sizes: list[int], wanted: int, scores: Sequence[int], cut: float, most: float
) -> tuple[SumDistribution, float]:
    if wanted in (0, sum(sizes)):
        return SumDistribution(
            sum(size * score for size, score in zip(sizes, scores, strict=True)) if wanted else 0, np.ones(1), 0
        ), 0
    # Scores are taken from their mean, which keeps the grid narrow. The columns that widen it most go last.
    middle = sum(size * score for size, score in zip(sizes, scores, strict=True)) // sum(sizes)
    columns = [(size, score - middle) for size, score in zip(sizes, scores, strict=True) if size]
    columns.sort(key=lambda column: column[0] * (1 + column[1] ** 2))
    grid, persons, least, dropped, products = np.ones((1, 1)), 0, middle * wanted, 0.0, 0.0
    for number, (size, score) in enumerate(columns, 1):
        first, weights, lost = _binomial(size, wanted / sum(sizes), cut)
        height, width = grid.shape
        is_last, spread = number == len(columns), abs(score) * (len(weights) - 1)
        products += len(weights) * (width if is_last else grid.size)
        _refuse_past(products, most)
        shape = (1 if is_last else height + len(weights) - 1, width + spread)
        _refuse_past(math.prod(shape), _MOST_ENTRIES)
        require_memory(24 * math.prod(shape), "the distribution of the sum of scores")
        wider, offset = np.zeros(shape), spread * (score < 0)
        for k, weight in enumerate(weights.tolist()):
            checkpoint()
            place = slice(offset + k * score, offset + k * score + width)
            if not is_last:
                wider[k : k + height, place] += weight * grid
            elif 0 <= (row := wanted - persons - first - k) < height:
                wider[0, place] += weight * grid[row]
        is_held = wider >= cut * wider.max()
        rows, sums = _span(is_held.any(axis=1)), _span(is_held.any(axis=0))
        grid, dropped = wider[rows, sums], dropped + lost + float(wider.sum(where=~is_held))
        persons, least = persons + first + rows.start, least + first * score - offset + sums.start
    mass = float(grid.sum())
    return SumDistribution(least, grid[0] / mass, dropped / mass), products


def _binomial(size: int, chance: float, cut: float) -> tuple[int, Array, float]:
    """The least count that is held, the chances from there, and the chance of the others."""
    _refuse_past(size, _MOST_ENTRIES)
    mode, counts = min(int((size + 1) * chance), size), np.arange(size, dtype=float)
    steps = np.log((size - counts) / (counts + 1) * (chance / (1 - chance)))
    weights = np.exp(np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])]))
    kept, mass = _span(weights >= cut), weights.sum()
    return kept.start, weights[kept] / mass, float(weights[weights < cut].sum() / mass)


def _span(flags: Array) -> slice:
    held = np.flatnonzero(flags)
    return slice(int(held[0]), int(held[-1]) + 1)


def _refuse_past(amount: float, most: float) -> None:
    if amount > most:
        raise TooLargeError("the sum of the scores takes too many values")
