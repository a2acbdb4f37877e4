"""Each basis's term of the count, modulo a prime.

For a basis with tableau [T | β] over its determinant, let G be the group that the rows generate modulo 1, and w_j the
cost of edge j. The term is the constant coefficient in t of

    (1/|G|) Σ_{g∈G} e^{2πi g_β} · e^{t·cost(vertex)} · Π_j 1 / (1 − e^{−2πi g_j} e^{t w_j}).

The average over G keeps the cone's integer points. Each product is formed as the exponential of power sums of the
w_j, in about d² steps. Residues are in Montgomery's form, with a sign, and sums of up to 250 are reduced only when
they are next multiplied. Rescaling t changes no constant coefficient, so the costs need no conversion to that form.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    IntsAt,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    high_product,
    montgomery_dot,
    residue,
)

PRIME_BITS = 55
MAX_TERMS = 250  # residues whose sum stays under 2^63
_MAX_ORDER = cython.declare(cython.const[Int], 24)  # of a root of unity; the primes must hold all the roots up to it
_MAX_GROUP = cython.declare(cython.const[Int], 4096)
MAX_ORDER = _MAX_ORDER

# `inverse` is 1/prime modulo 2^64. `one` and `square` are 1 and 2^64 in Montgomery's form.
Field = cython.struct(prime=Int, inverse=Int, one=Int, square=Int)


@cython.cfunc
@cython.inline
@cython.nogil
def _times(a: Int, b: Int, field: Field) -> Int:
    """a·b / 2^64 modulo p, between −p and p."""
    return high_product(a, b) - high_product(a * b * field.inverse, field.prime)


@cython.cfunc
@cython.inline
@cython.nogil
def _dot(a: IntsAt, b: IntsAt, step: Int, length: Int, field: Field) -> Int:
    return montgomery_dot(a, b, step, length, field.prime, field.inverse)


@cython.cfunc
@cython.nogil
def _power(base: Int, exponent: Int, field: Field) -> Int:
    result: Int = field.one
    while exponent:
        if exponent & 1:
            result = _times(result, base, field)
        base = _times(base, base, field)
        exponent >>= 1
    return result


@cython.cfunc
@cython.inline
@cython.nogil
def _gcd(a: Int, b: Int) -> Int:
    while b:
        a, b = b, a % b
    return a


@cython.cfunc
@cython.inline
@cython.nogil
def _kind(order: Int, power: Int) -> Int:
    """The number of the root of unity e^(2πi·power/order)."""
    return order * (order - 1) // 2 + power


@cython.final
@cython.cclass
class Series:
    """For one prime and one dimension: 1/k, each root of unity z, and the series of each factor.

    logs[z, 0] is 1/(1 − 1/z), and logs[z, k] is k times the coefficient of x^k in the logarithm of
    (1 − 1/z) / (1 − e^x/z). For z = 1, the series is that of x / (e^x − 1). `root` is a root of unity of `roots_order`.
    """

    field: Field
    d: Int
    inverses: OutInts
    inverse_factorials: OutInts
    roots: OutInts
    logs: OutIntMatrix

    def __init__(self, prime: int, root: int, roots_order: Int, d: Int) -> None:
        inverse = (pow(prime, -1, 2**64) + 2**63) % 2**64 - 2**63
        field: Field = Field(prime, inverse, 2**64 % prime, 2**128 % prime)
        self.field, self.d = field, d
        self.inverses, self.roots = np.zeros(d + 2, np.int64), np.zeros(_kind(_MAX_ORDER + 1, 0), np.int64)
        self.logs = np.zeros((len(self.roots), d + 1), np.int64)
        factorials: OutInts = np.empty(d + 2, np.int64)
        series: OutInts = np.empty(d + 1, np.int64)
        self.inverse_factorials = factorials
        factorials[0] = field.one
        for k in range(1, d + 2):
            self.inverses[k] = _power(_times(k, field.square, field), field.prime - 2, field)
            factorials[k] = _times(factorials[k - 1], self.inverses[k], field)
        for order in range(1, _MAX_ORDER + 1):
            first: Int = _power(_times(root, field.square, field), roots_order // order, field)
            for power in range(order):
                if _gcd(order, power) > 1:
                    continue
                kind: Int = _kind(order, power)
                self.roots[kind] = _power(first, power, field)
                if order == 1:
                    series[:] = factorials[1:]
                else:
                    conjugate: Int = _power(first, order - power, field)
                    self.logs[kind, 0] = _power(field.one - conjugate, field.prime - 2, field)
                    for k in range(1, d + 1):
                        series[k] = -_times(_times(conjugate, self.logs[kind, 0], field), factorials[k], field)
                for k in range(1, d + 1):
                    total: Int = residue(-k * series[k], field.prime)
                    for j in range(1, k):
                        total -= _times(self.logs[kind, j], series[k - j], field)
                    self.logs[kind, k] = residue(total, field.prime)

    @cython.cfunc
    @cython.nogil
    def of_identity(self, apex: Int, powers: IntsAt, work: IntsAt) -> Int:
        """The numerator for g = 0, over Π −w_j. Past the first, the series has even powers alone: half the work."""
        d, field = self.d, self.field
        todd: IntsAt = cython.address(self.logs[0, 0])
        costs, squares = powers + d, powers + 2 * d
        sums, series = work, work + d + 2
        linear: Int = 0
        for j in range(d):
            linear += costs[j]
        linear = apex + _times(linear, todd[1], field)
        # Only the lower half of the squares' powers are formed. The sums of the rest are products of two rows.
        formed: Int = (d // 2 + 1) // 2
        series[0] = field.one
        for k in range(1, d // 2 + 1):
            total: Int = 0
            if k <= formed:
                row: IntsAt = squares + (k - 1) * d
                one: IntsAt = costs if k == 1 else row - d
                other: IntsAt = costs if k == 1 else squares
                for j in range(d):
                    row[j] = _times(one[j], other[j], field)
                    total += row[j]
            else:
                total = _dot(squares + (formed - 1) * d, squares + (k - formed - 1) * d, 1, d, field)
            sums[k] = _times(total, todd[2 * k], field)
            series[k] = _times(_dot(sums + 1, series + k - 1, -1, k, field), self.inverses[2 * k], field)
        # Horner's rule, in its square, for the product with the exponential of the linear term
        square: Int = _times(linear, linear, field)
        result: Int = 0
        for k in range(d // 2 + 1):
            result = _times(result, square, field) + _times(series[k], self.inverse_factorials[d - 2 * k], field)
        return _times(result, linear, field) if d % 2 else result

    @cython.cfunc
    @cython.nogil
    def of_others(self, group: IntsAt, size: Int, apex: Int, powers: IntsAt, work: IntsAt) -> Int:
        """The numerators for the other elements, over the same denominator. An element lists its roots of unity."""
        d, field = self.d, self.field
        costs, sums, series = powers + d, work, work + d + 2
        result: Int = 0
        known: Int = 1
        for number in range(1, size):
            element: IntsAt = group + number * (d + 1)
            factor: Int = self.roots[element[d]]
            poles: Int = 0
            for j in range(d):
                if element[j] == 0:
                    poles += 1
                else:
                    factor = _times(factor, _times(self.logs[element[j], 0], -costs[j], field), field)
            while known < poles:
                known += 1
                for j in range(d):
                    powers[known * d + j] = _times(powers[(known - 1) * d + j], costs[j], field)
            series[0] = field.one
            for k in range(1, poles + 1):
                total: Int = apex if k == 1 else 0
                for j in range(d):
                    total += _times(self.logs[element[j], k], powers[k * d + j], field)
                sums[k] = _times(total, field.one, field)
                total = 0
                for j in range(1, k + 1):
                    total += _times(sums[j], series[k - j], field)
                series[k] = _times(total, self.inverses[k], field)
            result = _times(result, field.one, field) + _times(factor, series[poles], field)
        return result


def add_terms(
    tableaux: OutIntMatrices,
    labels: IntMatrix,
    limb_bits: Int,
    primes: list[Series],
    costs: IntMatrix,
    sums: OutIntMatrix,
) -> int:
    """Add the bases' terms to each prime's fraction in `sums`. Gives the sum of their groups' sizes.

    Raises OverflowError if a group is too large, or has an element of too high an order.
    """
    m: Int = tableaux.shape[2] - 1
    d: Int = labels.shape[1] - 1 - m
    group: OutIntMatrix = np.empty((_MAX_GROUP + 1, d + 1), np.int64)
    powers: OutIntMatrix = np.empty((d + 2, d), np.int64)
    work: OutInts = np.empty(2 * (d + 2), np.int64)
    basic_costs: OutInts = np.empty(m + 1, np.int64)
    characters: Int = 0
    size: Int = 1
    series: Series
    for p, series in enumerate(primes):
        field: Field = series.field
        limb_unit: Int = _times(2 ** cython.cast(object, limb_bits), field.square, field)
        characters = 0
        with cython.nogil:
            for number in range(len(tableaux)):
                determinant: Int = labels[number, m + d]
                size = 1 if determinant == 1 else _fill_group(tableaux, number, determinant, limb_bits, group)
                if size < 0:
                    break
                characters += size
                for i in range(m):
                    basic_costs[i] = costs[p, labels[number, i]]
                apex: Int = 0
                for limb in range(d, tableaux.shape[1]):
                    # A limb is under 2^46, so the products add up to far less than they may.
                    part: Int = _dot(
                        cython.address(basic_costs[0]), cython.address(tableaux[number, limb, 0]), 1, m, field
                    )
                    apex = _times(apex, limb_unit, field) + part
                below: Int = _times(size, field.square, field)
                for j in range(d):
                    powers[1, j] = -tableaux[number, j, m]
                    below = _times(below, tableaux[number, j, m], field)
                at: IntsAt = cython.address(powers[0, 0])
                above: Int = series.of_identity(apex, at, cython.address(work[0]))
                if size > 1:
                    above += series.of_others(cython.address(group[0, 0]), size, apex, at, cython.address(work[0]))
                sums[p, 0] = _times(sums[p, 0], below, field) + _times(above, sums[p, 1], field)
                sums[p, 1] = _times(sums[p, 1], below, field)
        if size < 0:
            raise OverflowError
    return characters


@cython.cfunc
@cython.nogil
def _fill_group(tableaux: OutIntMatrices, number: Int, determinant: Int, limb_bits: Int, group: OutIntMatrix) -> Int:
    """The group that the rows generate modulo the determinant, with each entry as a root of unity. Gives its size."""
    d: Int = group.shape[1] - 1
    generator: IntsAt = cython.address(group[_MAX_GROUP, 0])
    size: Int = 1
    for j in range(d + 1):
        group[0, j] = 0
    for i in range(tableaux.shape[2] - 1):
        for j in range(d):
            generator[j] = residue(tableaux[number, j, i], determinant)
        generator[d] = 0
        for limb in range(d, tableaux.shape[1]):
            generator[d] = residue((generator[d] << limb_bits) + tableaux[number, limb, i], determinant)
        # Add the generator to the latest coset, until that leads back into the subgroup.
        subgroup: Int = size
        while size < determinant:
            if size + subgroup > _MAX_GROUP:
                return -1
            for k in range(size, size + subgroup):
                for j in range(d + 1):
                    entry: Int = group[k - subgroup, j] + generator[j]
                    group[k, j] = entry - determinant if entry >= determinant else entry
            if _is_among(group, size, subgroup):
                break
            size += subgroup
        if size == determinant:
            break
    for k in range(1, size):
        for j in range(d + 1):
            if group[k, j]:
                divisor: Int = _gcd(determinant, group[k, j])
                if determinant // divisor > _MAX_ORDER:
                    return -1
                group[k, j] = _kind(determinant // divisor, group[k, j] // divisor)
    return size


@cython.cfunc
@cython.inline
@cython.nogil
def _is_among(group: OutIntMatrix, number: Int, first: Int) -> cython.bint:
    for k in range(first):
        j: Int = 0
        while j < group.shape[1] and group[k, j] == group[number, j]:
            j += 1
        if j == group.shape[1]:
            return True
    return False
