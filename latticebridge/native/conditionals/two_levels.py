"""The count given rounded rates of two levels, modulo one prime after another.

Each group's series then takes a few machine words for each total, in place of thousands of bits, and the primes are
shared among the cores. The cost grows as the square of the number of groups, so it suits a few dozen.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.counting.modular_series import PRIME_BITS, ROOTS_ORDER, SeriesRing, SpreadWeights
from latticebridge.native.counting.primes import from_residues, primes_for
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

_SECONDS_PER_TERM = 8e-8  # of one group's series, for one prime
_ROUNDING_ALLOWANCE = 1.001  # far more than the logarithms can lose; the spare prime would show a bound that is short

# A group's possible totals, and at each the least and the greatest count of the first level.
Windows = tuple[Array, Array, Array]


def count_two_levels(groups: Sequence[Windows], spread: int, total: int) -> int:
    """For two groups or more."""
    length = total - sum(int(totals[0]) for totals, _, _ in groups) + 1
    primes = primes_for(2 ** _most_bits(groups, spread, total), PRIME_BITS, ROOTS_ORDER)
    spend(_SECONDS_PER_TERM * len(primes) * len(groups) * length)

    def modulo(prime: int, done: float) -> int:
        report("multiplying the groups' series", done)
        ring, weights = SeriesRing(prime, length), SpreadWeights(prime, spread, total)
        product, factor = np.empty((2, length), np.int64)
        weights.of_windows(*groups[0], product)
        for windows in groups[1:-1]:
            checkpoint()
            weights.of_windows(*windows, factor)
            ring.multiply(product, factor)
        weights.of_windows(*groups[-1], factor)
        return ring.last_of_product(product, factor)

    residues = in_parallel([partial(modulo, prime, k / len(primes)) for k, prime in enumerate(primes)])
    return from_residues(residues, primes, "series modulo primes")


def _most_bits(groups: Sequence[Windows], spread: int, total: int) -> int:
    """A coefficient of t^N is at most the series' value at any t, over t^N. A window's greatest term is nearest s/2."""
    counts = np.arange(1, total + 1)
    logs = np.concatenate([[0], np.cumsum(np.log2((counts + spread - 1) / counts))])
    log_t = math.log2(total / (total + 2 * len(groups) * spread))
    bits = -total * log_t
    for totals, low, high in groups:
        best = np.clip(totals // 2, low, high)
        terms = logs[best] + logs[totals - best] + np.log2(high - low + 1) + totals * log_t
        bits += float(np.logaddexp2.reduce(terms))
    return math.ceil(bits * _ROUNDING_ALLOWANCE) + 8
