"""Two-way tables with large sums, by iterated residues (after Baldoni-Silva, De Loera and Vergne 2004).

The count is a signed sum of residues, one for each order in which the lines, rows and columns alike, can join a
cluster that starts as the last column. While the cluster's column sums are at least its row sums, the next line comes
earlier in the numbering than the last one did, and otherwise later. What a cluster passes on is symmetric in the rows
outside it, and in the columns, so it is held as the coefficients of pairs of Schur functions, and all the orders that
reach one cluster share the work. Pieri's rule adds a line. The cost hardly depends on the sums, and at least doubles
with each line.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.counting.cluster_steps import ClusterStep
from latticebridge.native.counting.primes import from_residues, primes_for
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import cores, in_parallel

MAX_LINES = 22
_MAX_BYTES = 1.6e9
_VALUES_AT_ONCE = 500_000  # between two looks at the deadline
_SECONDS_PER_VALUE = 1.6e-8
_SECONDS_PER_SHAPE = 1e-4

Partition = tuple[int, ...]


class _ClusterSide(NamedTuple):
    """The pairs of partitions of one shape of cluster, as the rows or the columns see them."""

    degree: int
    own_parts: int
    other_parts: int
    places: Array
    own_sizes: Array
    others_within: Array


def residues_seconds(rows: Sequence[int], columns: Sequence[int]) -> float:
    """Roughly; infinite past the limit on memory."""
    m, n = sorted((len(rows), len(columns)))
    if m + n > MAX_LINES or _size(m, n)[1] > _MAX_BYTES:
        return math.inf
    primes = _bound(rows, columns).bit_length() / 50 + 1.5
    return primes * (_size(m, n)[0] * _SECONDS_PER_VALUE + m * n * _SECONDS_PER_SHAPE)


def count_by_residues(rows: Sequence[int], columns: Sequence[int]) -> int:
    if sum(rows) != sum(columns):
        return 0
    rows, columns = sorted(([size for size in side if size] for side in (rows, columns)), key=len)
    m, n = len(rows), len(columns)
    if m < 2:
        return 1
    steps, longest = _steps(m, n)
    primes = primes_for(_bound(rows, columns), 62 - (longest * (m + n)).bit_length())
    clusters = _Clusters(rows, columns)
    workers = max(min(cores(), int(_MAX_BYTES // _size(m, n)[1])), 1)
    require_memory(workers * _size(m, n)[1], "the residues of the clusters")
    tasks = [partial(clusters.count_modulo, steps, prime, k / len(primes)) for k, prime in enumerate(primes)]
    return from_residues(in_parallel(tasks, workers), primes, "iterated residues")


class _Clusters:
    """The sets of lines but the root, as bits: the rows first. A shape is s rows and t columns, the root among them."""

    def __init__(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        self.m, self.n = m, n = len(rows), len(columns)
        supplies, shapes = np.array([-columns[-1]], dtype=object), np.array([1])
        for supply, change in [*((size, n + 1) for size in rows), *((-size, 1) for size in columns[:-1])]:
            supplies, shapes = np.append(supplies, supplies + supply), np.append(shapes, shapes + change)
        self.has_surplus = (supplies > 0).astype(np.int64)
        self.of_shape = {(s, t): np.flatnonzero(shapes == s * (n + 1) + t) for s, t in _shapes(m, n)}
        self.numbers = np.zeros(len(shapes), np.int64)
        for members in self.of_shape.values():
            self.numbers[members] = np.arange(len(members))
        terms = range(m * n + 1)
        self.binomials = [[math.comb(size + n - 1, k) for k in terms] for size in rows]
        self.binomials += [[(-1) ** k * math.comb(size + k, k) for k in terms] for size in columns]

    def count_modulo(self, steps: dict[tuple[int, int, bool], ClusterStep], prime: int, done: float) -> int:
        m, n = self.m, self.n
        report("summing the iterated residues", done)
        binomials = np.array([[(value << 64) % prime for value in line] for line in self.binomials])
        last_lines = np.zeros(len(self.numbers), np.int64)
        last_lines[0] = len(last_lines)
        values = {(0, 1): np.ones((1, 1, 1), np.int64)}
        for s, t in _shapes(m, n)[:-1]:
            old, clusters = values.pop((s, t)), self.of_shape[s, t]
            for adds_row in filter(lambda adds_row: (s, t, adds_row) in steps, (True, False)):
                shape = (s + adds_row, t + (not adds_row))
                if shape not in values:
                    size = (len(self.of_shape[shape]), s + t, _pairs(m, n, *shape))
                    values[shape] = np.zeros(size, np.int64)
                lines, sign = ((0, m), (-1) ** (n - t)) if adds_row else ((m, m + n - 1), 1)
                at_once = max(_VALUES_AT_ONCE // values[shape][0].size, 1)
                for first in range(0, len(clusters), at_once):
                    checkpoint()
                    facts = (self.numbers, last_lines, self.has_surplus, lines, sign, binomials, prime)
                    steps[s, t, adds_row].extend(clusters[first : first + at_once], old, values[shape], *facts)
        return sum(values[m, n].ravel().tolist()) % prime


def _bound(rows: Sequence[int], columns: Sequence[int]) -> int:
    """The ways to fill each row but the largest, or each column."""
    return min(
        math.prod(math.comb(size + len(other) - 1, size) for size in sorted(side)[:-1])
        for side, other in ((rows, columns), (columns, rows))
    )


def _shapes(m: int, n: int) -> list[tuple[int, int]]:
    """By their number of lines. A column never joins a cluster that has no row."""
    return [(0, 1), *sorted(itertools.product(range(1, m + 1), range(1, n + 1)), key=sum)]


def _limits(m: int, n: int, s: int, t: int) -> tuple[int, int, int]:
    """The most that a pair's sizes add up to, and the most parts of the rows' partition and of the columns'."""
    return max(s - 1, 0) * (t - 1), min(m - s, t - 1), min(n - t, s)


@cache
def _pairs(m: int, n: int, s: int, t: int) -> int:
    degree, *parts = _limits(m, n, s, t)
    ways = [1] * (degree + 1)
    for part in (part for most in parts for part in range(1, most + 1)):
        for size in range(part, degree + 1):
            ways[size] += ways[size - part]
    return ways[degree]


@cache
def _size(m: int, n: int) -> tuple[int, int]:
    """The values that are computed for one prime, and the most bytes that they take at once."""
    levels = [0] * (m + n + 1)
    for s, t in _shapes(m, n):
        levels[s + t] += math.comb(m, s) * math.comb(n - 1, t - 1) * (s + t - 1) * _pairs(m, n, s, t)
    return sum(levels), 8 * max(map(sum, itertools.pairwise(levels))) + 2 ** (m + n + 5)


@lru_cache(maxsize=4)
def _steps(m: int, n: int) -> tuple[dict[tuple[int, int, bool], ClusterStep], int]:
    """By shape, and by whether they add a row; and the most strips that lead to one partition."""
    sides = {shape: _sides(*_limits(m, n, *shape)) for shape in _shapes(m, n)}
    steps, longest = {}, 1
    for (s, t), adds_row in itertools.product(sides, (True, False)):
        checkpoint()
        if (shape := (s + adds_row, t + (not adds_row))) in sides:
            old, new = sides[s, t][not adds_row], sides[shape][not adds_row]
            losses = _strips(old.own_parts, old.degree, new.own_parts, by_smaller=True)
            gains = _strips(new.other_parts, new.degree, old.other_parts, by_smaller=False)
            steps[s, t, adds_row] = ClusterStep((t if adds_row else s) - 1, old, new, losses, gains)
            longest = max(longest, *(int(np.diff(starts).max()) for starts, _ in (losses, gains)))
    return steps, longest


def _sides(degree: int, *parts: int) -> list[_ClusterSide]:
    sizes = [np.array(list(map(sum, _partitions(most, degree)))) for most in parts]
    fits = sizes[0][:, None] + sizes[1] <= degree
    places = np.cumsum(fits).reshape(fits.shape) - 1
    within = [np.searchsorted(own, np.arange(degree + 1), side="right") for own in sizes]
    return [
        _ClusterSide(
            degree, parts[k], parts[1 - k], np.ascontiguousarray(places.T if k else places), sizes[k], within[1 - k]
        )
        for k in range(2)
    ]


def _strips(parts: int, degree: int, fewer_parts: int, by_smaller: bool) -> tuple[Array, Array]:
    """The pairs of partitions that differ by a horizontal strip, listed by one of them: the other, and the size."""
    numbers = {partition: k for k, partition in enumerate(_partitions(fewer_parts, degree))}
    found = []
    for number, larger in enumerate(_partitions(parts, degree)):
        size, ends = sum(larger), (*larger, 0)
        if fewer_parts >= parts or ends[fewer_parts + 1] == 0:
            for smaller in itertools.product(*(range(ends[k + 1], ends[k] + 1) for k in range(fewer_parts))):
                found.append((numbers[smaller], number, size - sum(smaller)))
    rows = np.array(sorted(found))[:, [0, 1, 2] if by_smaller else [1, 0, 2]]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return np.searchsorted(rows[:, 0], np.arange(rows[-1, 0] + 2)), np.ascontiguousarray(rows[:, 1:])


@lru_cache(maxsize=256)
def _partitions(parts: int, degree: int) -> list[Partition]:
    """Of each size up to the degree in turn, padded with zeros."""

    def of_size(size: int, parts: int, most: int) -> Iterator[Partition]:
        if not parts:
            yield from [()] * (size == 0)
            return
        for first in range(-(-size // parts), min(size, most) + 1):
            yield from ((first, *rest) for rest in of_size(size - first, parts - 1, first))

    return [partition for size in range(degree + 1) for partition in of_size(size, parts, size)]
