"""The law of the first cell of a 2×2 table given its sums, and of the sum of several such cells.

Neighbouring probabilities have a simple ratio, so the law is built outwards from its mode, and keeps its digits at any
total. It is cut where a double can no longer hold it, which is within some forty standard deviations.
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


def first_cell_law(table: Array) -> tuple[int, Array]:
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


def sum_law(tables: Array, odds: float = 1) -> tuple[int, Array]:
    """The least sum that is held, and the probabilities from there. No term is negative, so tails keep digits."""
    least, law, products = 0, np.ones(1), 0
    for a, b, c, d in tables.reshape(-1, 4).tolist():
        low, weights, _, _ = first_cell_chances(a, b, c, d, odds)
        products += len(law) * len(weights)
        if products > _MOST_PRODUCTS:
            raise TooLargeError(
                "the strata are too large for the exact law of their sum; the statistic g2 has no limit"
            )
        summed, step = np.zeros(len(law) + len(weights) - 1), max(_PRODUCTS_AT_ONCE // len(law), 1)
        for first in range(0, len(weights), step):
            checkpoint()
            part = np.convolve(law, weights[first : first + step])
            summed[first : first + len(part)] += part
        least, law = _trimmed(least + low, summed)
    return least, law


def _trimmed(least: int, law: Array) -> tuple[int, Array]:
    if law[0] and law[-1]:
        return least, law
    held = np.flatnonzero(law)
    return least + int(held[0]), law[held[0] : held[-1] + 1]
