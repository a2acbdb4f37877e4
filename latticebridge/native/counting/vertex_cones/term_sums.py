"""The sum of the cones' terms, to which several threads add."""

import threading
from functools import lru_cache

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.counting.primes import from_residues, primes_for
from latticebridge.native.counting.vertex_cones.cone_terms import PRIME_BITS, ROOTS_ORDER, SeriesTables
from latticebridge.native.counting.vertex_cones.reverse_search import TiedCostError


class TermSums:
    """A fraction modulo each of enough primes for a count up to `bound`, after leaving out the first `skipped`."""

    def __init__(self, bound: int, dimension: int, most_order: int, skipped: int = 0) -> None:
        self.primes = primes_for(bound << PRIME_BITS * skipped, PRIME_BITS, ROOTS_ORDER)[skipped:]
        require_memory(4 * len(self.primes) * most_order**2 * (dimension + 3), "the series of the roots of unity")
        self.series = _series(self.primes, dimension, most_order)
        self.seconds = 0.0
        self._fractions = [(0, 1)] * len(self.primes)
        self._adding = threading.Lock()

    def zeros(self) -> Array:
        return np.array([[0, 1]] * len(self.primes))

    def add(self, fractions: Array, nanoseconds: int) -> None:
        """Whole nanoseconds add up to the same in any order."""
        with self._adding:
            self.seconds += nanoseconds / 2**30
            self._fractions = [
                ((above * bottom + top * below) % prime, below * bottom % prime)
                for (above, below), (top, bottom), prime in zip(
                    self._fractions, fractions.tolist(), self.primes, strict=True
                )
            ]

    def count(self) -> int:
        if not all(below for _, below in self._fractions):
            raise TiedCostError
        pairs = zip(self._fractions, self.primes, strict=True)
        return from_residues([above * pow(below, -1, prime) for (above, below), prime in pairs], self.primes, "cones")


@lru_cache(maxsize=16)
def _series(primes: tuple[int, ...], dimension: int, most_order: int) -> SeriesTables:
    return SeriesTables(primes, dimension, most_order)
