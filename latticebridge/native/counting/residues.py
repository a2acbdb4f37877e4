"""A coefficient of a rational generating function from its poles, at a cost that barely depends on the index.

For F(t) = Π_j Σ_y w_j(y) t^(m_j y) with polynomial w_j, the coefficient of t^N is minus the sum of the residues of
F(t) / t^(N+1), whose poles are the roots of unity of each order d that divides some m_j. Put t = x·e^ε. Each factor is
then a series in ε over Q[x] / (x^d − 1). All of it is exact.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array, flint_matrix
from latticebridge.runtime.deadline import checkpoint

# A step m, and the values of a polynomial w at 0, 1, ..., its degree.
Term = tuple[int, Sequence[Any]]


def coefficient_by_residues(terms: Sequence[Term], target: int) -> int:
    factors = [(step, interpolated(values)) for step, values in terms]
    total: Any = -sum(
        _residue(factors, root, order, target) for root, order in poles([(s, w.degree()) for s, w in factors]).items()
    )
    if total.q != 1:
        raise ArithmeticError("the residues do not add up to an integer")
    return int(total.p)


def poles(factors: Sequence[tuple[int, int]]) -> dict[int, int]:
    """From steps and degrees, the order of the pole at the primitive d-th roots of unity, by d."""
    orders: dict[int, int] = {}
    for step, degree in factors:
        for root in _divisors(step):
            orders[root] = orders.get(root, 0) + max(degree, 0) + 1
    return orders


def interpolated(values: Sequence[Any]) -> Any:
    """The polynomial with these values at 0, 1, 2, ..., by Newton's differences."""
    differences, row = [], list(values)
    while row:
        differences.append(row[0])
        row = [b - a for a, b in itertools.pairwise(row)]
    polynomial = flint.fmpq_poly()
    for k in reversed(range(len(differences))):
        polynomial = polynomial * flint.fmpq_poly([-k, 1], k + 1) + differences[k]
    return polynomial


def _residue(factors: Sequence[tuple[int, Any]], root: int, order: int, target: int) -> Any:
    """The residues at all primitive `root`-th roots of unity, summed."""
    expansions, denominators = zip(*(_expansion(step, weight, root, order) for step, weight in factors), strict=True)
    queue = list(expansions)
    if len(queue) == 1:
        queue.append(np.zeros((order, root), dtype=object))
        queue[1][0, 0] = 1
    while len(queue) > 2:
        checkpoint()
        queue.append(_times(queue.pop(0), queue.pop(0)))
    # The last product is needed only summed over the primitive roots, which is by Möbius inversion a sum over all
    # the e-th roots of unity for each divisor e. Those pick out the powers of x that match the target modulo e.
    pairs = flint.fmpz_mat(order, order)
    for divisor in _divisors(root):
        if sign := flint.fmpz(root // divisor).moebius_mu():
            left, right = (series.reshape(order, -1, divisor).sum(axis=1) for series in queue)
            matching = right[:, (target % divisor - np.arange(divisor)) % divisor]
            pairs += flint_matrix(left) * flint_matrix(matching.T) * (sign * divisor)
    traced = [sum(pairs[k, power - k] for k in range(power + 1)) for power in range(order)]
    terms = (flint.fmpq(traced[order - 1 - k] * flint.fmpz(-target) ** k, flint.fmpz.fac_ui(k)) for k in range(order))
    return sum(terms) / math.prod(denominators)


def _expansion(step: int, weight: Any, root: int, order: int) -> tuple[Array, Any]:
    """Numerators by power of ε and of x, and their denominator. A factor with a pole is shifted by its order.

    With p the order of x^m and z = mε, Σ y^n e^(zy) over y ≡ r mod p is n! / (p·(−z)^(n+1)) less
    Σ_k z^k/k! · p^(n+k) B_(n+k+1)(r/p) / (n+k+1). The pole is the same for every r, so it cancels unless p = 1.
    """
    period, own = root // math.gcd(root, step), weight.numer().coeffs()
    pole = len(own) if period == 1 else 0
    regular = order - pole
    checkpoint()
    series = np.zeros((order, root), dtype=object)
    below = flint.fmpz(step) ** pole
    if regular:
        bernoulli, denominator = _bernoulli_table(period, len(own) + regular - 1)
        scales = [
            -(flint.fmpz(step) ** (k + pole)) * (flint.fmpz.fac_ui(regular) // flint.fmpz.fac_ui(k))
            for k in range(regular)
        ]
        shifted = flint.fmpz_mat([[0] * k + own + [0] * (regular - 1 - k) for k in range(regular)])
        values = np.array((shifted * bernoulli).entries(), dtype=object).reshape(regular, period)
        series[pole:, np.arange(period) * (step % root) % root] = values * np.array(scales, dtype=object)[:, None]
        below *= denominator * flint.fmpz.fac_ui(regular)
    for n in range(pole):
        series[pole - 1 - n, 0] = own[n] * flint.fmpz.fac_ui(n) * (below // flint.fmpz(-step) ** (n + 1))
    content = flint.fmpz_poly(series.ravel().tolist()).content().gcd(below)
    return series // content, below // content * weight.denom()


@lru_cache(maxsize=8)
def _bernoulli_table(period: int, size: int) -> tuple[Any, Any]:
    """p^(s−1) B_s(r/p) / s, with a row for each s from 1 to `size` and a column for each r, over one denominator."""
    rows = []
    for s in range(1, size + 1):
        checkpoint()
        polynomial = (
            flint.fmpq_poly.bernoulli_poly(s)(flint.fmpq_poly([0, 1], period))
            if period > 1
            else flint.fmpq.bernoulli(s)
        )
        rows.append(flint.fmpq_poly([flint.fmpq(flint.fmpz(period) ** (s - 1), s)]) * polynomial)
    below = flint.fmpz(math.lcm(*(int(row.denom()) for row in rows)))
    scaled = [(row * below).numer() for row in rows]
    return flint.fmpz_mat([[row(r) for r in range(period)] for row in scaled]), below


def _times(left: Array, right: Array) -> Array:
    """A product truncated in ε and cyclic in x, packed into one product of polynomials."""
    order, root = left.shape
    packed = [flint.fmpz_poly(np.hstack([side, np.zeros_like(side)]).ravel().tolist()) for side in (left, right)]
    values = packed[0].mul_low(packed[1], 2 * order * root).coeffs()
    wide = np.array(values + [0] * (2 * order * root - len(values)), dtype=object).reshape(order, 2 * root)
    return wide[:, :root] + wide[:, root:]


def _divisors(number: int) -> list[int]:
    found = [1]
    for prime, power in flint.fmpz(number).factor():
        found = [divisor * int(prime) ** k for divisor in found for k in range(power + 1)]
    return found
