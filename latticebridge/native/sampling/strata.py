"""The distribution of the first cell of a 2×2 table given its sums, and of the sum of several such cells.

Neighbouring probabilities have a simple ratio, so the distribution is built outwards from its mode, and keeps its
digits at any total. It is cut where a double can no longer hold it, which is within some forty standard deviations.
"""

import math

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.sampling.first_cells import first_cell_chances
from latticebridge.runtime.deadline import checkpoint

_DEVIATIONS, _MORE_VALUES = 42, 500  # the second allows for the long tail of a small count
_MOST_PRODUCTS = 2e10  # of the convolutions: some seconds
_PRODUCTS_AT_ONCE = 10**8


def first_cell_distribution(table: Array) -> tuple[int, Array]:
    """The least value that is held, and the log-probabilities from there, up to a constant."""
    (row, other), column, total = map(int, table.sum(axis=1)), int(table[:, 0].sum()), int(table.sum())
    mode = (row + 1) * (column + 1) // (total + 2)
    variance = row * other * column * (total - column) / max(total**2 * (total - 1), 1)
    reach = math.ceil(_DEVIATIONS * math.sqrt(variance)) + _MORE_VALUES
    low, high = max(column - other, 0, mode - reach), min(row, column, mode + reach)
    values = np.arange(low, high, dtype=float)
    steps = np.log((row - values) * (column - values) / ((values + 1) * (other - column + values + 1)))
    below, above = steps[: mode - low], steps[mode - low :]
    return low, np.concatenate([-np.cumsum(below[::-1])[::-1], [0], np.cumsum(above)])


def sum_distribution(tables: Array, odds: float = 1) -> tuple[int, Array]:
    """The least sum that is held, and the probabilities from there. No term is negative, so tails keep digits."""
    least, distribution, products = 0, np.ones(1), 0
    for a, b, c, d in tables.reshape(-1, 4).tolist():
        low, weights, _, _ = first_cell_chances(a, b, c, d, odds)
        products += len(distribution) * len(weights)
        if products > _MOST_PRODUCTS:
            raise TooLargeError(
                "the strata are too large for the exact distribution of their sum; the statistic g2 has no limit"
            )
        summed, step = np.zeros(len(distribution) + len(weights) - 1), max(_PRODUCTS_AT_ONCE // len(distribution), 1)
        for first in range(0, len(weights), step):
            checkpoint()
            part = np.convolve(distribution, weights[first : first + step])
            summed[first : first + len(part)] += part
        least, distribution = _trimmed(least + low, summed)
    return least, distribution


def _trimmed(least: int, distribution: Array) -> tuple[int, Array]:
    if distribution[0] and distribution[-1]:
        return least, distribution
    held = np.flatnonzero(distribution)
    return least + int(held[0]), distribution[held[0] : held[-1] + 1]
