"""One coefficient of a product of power series, by whichever of three exact methods should be quickest.

Truncated products in FLINT cost about the index times the size of the answer. Residues of the rational generating
function barely depend on the index, and so suit huge totals. When the steps are large, few partial sums can be
completed, and weighing those alone is quickest.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import brief
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.text.wording import advice
from latticebridge.native.conditionals.semigroup import suffixes
from latticebridge.native.counting.residues import coefficient_by_residues, poles
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import cores
from latticebridge.runtime.workers import killable

MAX_SERIES_BITS = 2**33  # 1 GiB for one series
MAX_SECONDS = 3600
_INSTANT = 0.002  # seconds, below which costing the partial sums takes longer than it can save
_MAX_MASK = 20_000_000  # totals, for which costing the partial sums keeps an array
_THREADED_BITS = 2**27  # of a product that takes a few tenths of a second, and so repays a worker and its threads
_SLOW_SECONDS = 1  # of residues, which then get a worker
_PRODUCT_BYTES_PER_BIT = 1.5  # FLINT's transforms take about twelve times the room of their product
_MOST_THREADS = 8  # FLINT's products gain little from more


@dataclass(frozen=True)
class Factor:
    """Σ weight(y) · t^(step·y) over y ≥ 0. A polynomial `weight` has a `degree`; equal factors share a `key`."""

    step: int
    weight: Callable[[int], Any] = field(compare=False)
    degree: int | None
    key: Hashable


def coefficient(factors: Sequence[Factor], target: int) -> int:
    """The coefficient of t^target in the product."""
    if target < 0 or not factors:
        return int(target == 0)
    divisor = math.gcd(*(factor.step for factor in factors))
    if target % divisor:
        return 0
    target //= divisor
    factors = [Factor(f.step // divisor, cache(f.weight), f.degree, f.key) for f in factors]
    factors.sort(key=lambda factor: -factor.step)
    if len(factors) == 1:
        return int(factors[0].weight(target))
    bits = _bits(factors, target)
    costs = {by_products: _products_cost(factors, target, bits), by_residues: _residues_cost(factors)}
    if min(costs.values()) > _INSTANT:
        costs[by_partial_sums] = _partial_sums_cost(factors, target, bits, min(*costs.values(), MAX_SECONDS))
    method = min(costs, key=costs.__getitem__)
    if costs[method] > MAX_SECONDS:
        raise TooLargeError(
            f"a count of about {brief(int(bits * math.log10(2)))} digits over {len(factors):,} groups would need "
            f"more than an hour or several GB ({advice(command_line='--approx', python='approximate_count')} "
            "approximates it for one exact conditional)"
        )
    spend(costs[method])
    return int(method(factors, target))


def by_products(factors: Sequence[Factor], target: int) -> Any:
    """Truncated products in a balanced tree; the last is a dot product."""
    length = target + 1
    scale, weighed = flint.fmpz(1), []
    for factor, copies in Counter(factors).items():
        series = flint.fmpz_poly(_values(factor, target // factor.step + 1))
        content = series.content()
        if content == 0:
            return 0
        scale *= content**copies
        series = (series // content).inflate(min(factor.step, length))
        weighed.append((series, copies))
    bits = length * sum(copies * series.height_bits() + min(copies - 1, length) for series, copies in weighed)
    require_memory(bits * _PRODUCT_BYTES_PER_BIT, "the product of the groups' series")
    if bits <= _THREADED_BITS:
        return scale * _last_coefficient(weighed, target)
    return scale * killable(lambda: _on_all_cores(partial(_last_coefficient, weighed, target)))


def truncated_product(left: Any, right: Any, length: int) -> Any:
    bits = min(length, len(left) + len(right)) * (left.height_bits() + right.height_bits())
    require_memory(bits * _PRODUCT_BYTES_PER_BIT, "a product of series")
    if bits <= _THREADED_BITS:
        return left.mul_low(right, length)
    return flint.fmpz_poly(killable(lambda: list(map(int, left.mul_low(right, length).coeffs()))))


def _last_coefficient(factors: list[tuple[Any, int]], target: int) -> int:
    """Of the product of these series, each with its power."""
    length = target + 1
    pending = [series.pow_trunc(copies, length) if copies > 1 else series for series, copies in factors]
    while len(pending) > 2:
        checkpoint()
        report("multiplying the groups' series", 1 - len(pending) / len(factors))
        pending.sort(key=lambda series: -series.height_bits())
        pending.append(pending.pop().mul_low(pending.pop(), length))
    if len(pending) == 1:
        return int(pending[0][target])
    left, right = pending
    return int(sum(value * right[target - k] for k, value in enumerate(left.coeffs()) if value))


def by_residues(factors: Sequence[Factor], target: int) -> Any:
    """From the poles of the rational generating function, for huge totals."""
    terms = [(factor.step, _values(factor, (factor.degree or 0) + 1)) for factor in factors]
    return killable(lambda: coefficient_by_residues(terms, target), when=_residues_cost(factors) > _SLOW_SECONDS)


def by_partial_sums(factors: Sequence[Factor], target: int) -> Any:
    """Weigh only the partial sums that the remaining groups can complete."""
    later = suffixes([factor.step for factor in factors], target)
    sums = {target: flint.fmpz(1)}
    for j, factor in enumerate(factors):
        following: dict[int, Any] = {}
        for left, ways in sums.items():
            checkpoint()
            for extra in later[j + 1].each_multiple(left, factor.step):
                rest = left - extra * factor.step
                term = ways * factor.weight(extra)
                following[rest] = following[rest] + term if rest in following else term
        sums = following
    return sums.get(0, 0)


def _on_all_cores(work: Callable[[], int]) -> int:
    """For a worker alone, since FLINT has one pool of threads for the whole process."""
    flint.ctx.threads = min(cores(), _MOST_THREADS)
    try:
        return work()
    finally:
        flint.ctx.threads = 1


def _values(factor: Factor, terms: int) -> list[Any]:
    values = []
    for extra in range(terms):
        if extra % 64 == 0:
            checkpoint()
        values.append(factor.weight(extra))
    return values


def _bits(factors: Sequence[Factor], target: int) -> float:
    """Roughly the size of the answer, from an even share of the total."""
    share = target // len(factors)
    return sum(
        factor.weight(share // factor.step).bit_length() + (share // factor.step).bit_length() for factor in factors
    )


# The costs below are seconds on one core, fitted to the benchmarks. They only rank the methods.


def _products_cost(factors: Sequence[Factor], target: int, bits: float) -> float:
    size = (target + 1) * int(bits + 64)
    if size > MAX_SERIES_BITS:
        return math.inf
    distinct = set(factors)
    return 5e-9 * size * math.log2(len(factors)) + 2e-6 * sum(target // factor.step for factor in distinct)


def _residues_cost(factors: Sequence[Factor]) -> float:
    if any(factor.degree is None or factor.step > _MAX_MASK for factor in factors):
        return math.inf
    bits = sum(((factor.degree or 0) + 1) * (8 + factor.step.bit_length()) for factor in factors)
    cost = 0.0
    for root, order in poles([(factor.step, factor.degree or 0) for factor in factors]).items():
        size = bits + len(factors) * order * (order * root).bit_length()
        if 2 * root * order * size > MAX_SERIES_BITS:
            return math.inf
        cost += len(factors) * (2e-4 + root * order * (4e-6 + 2e-9 * size) + 2e-7 * order**2)
    return cost


def _partial_sums_cost(factors: Sequence[Factor], target: int, bits: float, to_beat: float) -> float:
    words = bits / 64
    each = 5e-7 + 5e-10 * words * (1 + min(words / len(factors), 50))
    if target > _MAX_MASK:
        paths = math.prod(target // factor.step + 1 for factor in factors[:-1])
        return each * paths if paths < 10**7 else math.inf
    later = suffixes([factor.step for factor in factors], target)
    cost, lefts = 0.0, np.array([target])
    for j, factor in enumerate(factors):
        checkpoint()
        # How many steps end on each remainder: a running count down each residue class.
        arrivals = np.zeros((target // factor.step + 1) * min(factor.step, target + 1), dtype=np.int64)
        arrivals[lefts] = 1
        arrivals = arrivals.reshape(target // factor.step + 1, -1)[::-1].cumsum(axis=0)[::-1].ravel()[: target + 1]
        member, table = np.zeros(target + 1, dtype=bool), later[j + 1].table
        member[:: later[j + 1].divisor or target + 1] = True
        member[: len(table)] = table
        cost += 3e-6 * len(lefts) + each * float(arrivals[member].sum())
        lefts = np.flatnonzero(member & (arrivals > 0))
        if cost > to_beat:
            return math.inf
    return cost
