"""A simple cone's term of the count, modulo several primes.

The cone's points are the x ≥ 0 with T·x ≡ β modulo its index. Let G be the group that the rows of [T | β] generate
modulo the index, and w_j the cost of edge j. The term is the constant coefficient in t of

    (1/|G|) Σ_{g∈G} e^{2πi g_β} · e^{t·cost(vertex)} · Π_j 1 / (1 − e^{−2πi g_j} e^{t w_j}).

The average over G keeps the cone's integer points. Each product is formed as the exponential of power sums of the
w_j, in about d² steps. Sums of up to 250 residues are reduced only when they are next multiplied. Rescaling t changes
no constant coefficient, so the costs need no conversion to Montgomery's form.
"""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Field,
    Int,
    IntMatrix,
    IntsAt,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    dot,
    field_of,
    residue,
    times,
)

PRIME_BITS = 55
MAX_TERMS = 250  # residues whose sum stays under 2^63
# The primes are 1 modulo this, so they hold the roots of unity of every order that divides it.
_ROOTS_ORDER = cython.declare(cython.const[Int], 321_253_732_800)
ROOTS_ORDER, _ORDER_FACTORS = _ROOTS_ORDER, (2, 3, 5, 7, 11, 13, 17, 19, 23)
_MAX_GROUP = cython.declare(cython.const[Int], 4096)


@cython.cfunc
@cython.nogil
def _power(base: Int, exponent: Int, field: Field) -> Int:
    result: Int = field.one
    while exponent:
        if exponent & 1:
            result = times(result, base, field)
        base = times(base, base, field)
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


def _root_of_unity(prime: int) -> int:
    roots = (pow(base, (prime - 1) // ROOTS_ORDER, prime) for base in range(2, prime))
    return next(root for root in roots if all(pow(root, ROOTS_ORDER // own, prime) != 1 for own in _ORDER_FACTORS))


class SeriesTables:
    """For one dimension and each prime p: 1/k, each root of unity z up to `most_order`, and its factor's series.

    factors[p, z] is 1/(1 − 1/z), and logs[p, z, k] is k times the coefficient of x^k in the logarithm of
    (1 − 1/z) / (1 − e^x/z). For z = 1, the series is that of x / (e^x − 1).
    """

    def __init__(self, primes: Sequence[int], d: Int, most_order: Int) -> None:
        self.primes, self.d, self.most_order = tuple(primes), d, most_order
        self.fields = np.empty((len(primes), 4), np.int64)
        self.inverses, self.inverse_factorials = np.zeros((2, len(primes), d + 2), np.int64)
        self.roots, self.factors = np.zeros((2, len(primes), _kind(most_order + 1, 0)), np.int64)
        self.logs = np.zeros((len(primes), _kind(most_order + 1, 0), d + 1), np.int64)
        series: OutInts = np.empty(d + 1, np.int64)
        p: Int
        for p, prime in enumerate(primes):
            cython.cast(cython.pointer[Field], cython.address(self.fields[p, 0]))[0] = field_of(prime)
            self._fill(p, _root_of_unity(prime), cython.address(series[0]))

    def _fill(self, p: Int, root: Int, series: IntsAt) -> cython.void:
        d, field = self.d, self.field(p)
        factorials: IntsAt = cython.address(self.inverse_factorials[p, 0])
        factorials[0] = field.one
        for k in range(1, d + 2):
            self.inverses[p, k] = _power(times(k, field.square, field), field.prime - 2, field)
            factorials[k] = times(factorials[k - 1], self.inverses[p, k], field)
        for order in range(1, self.most_order + 1):
            first: Int = _power(times(root, field.square, field), _ROOTS_ORDER // order, field)
            for power in range(order if self.holds(order) else 0):
                kind, common = _kind(order, power), _gcd(order, power)
                logs: IntsAt = cython.address(self.logs[p, kind, 0])
                if common > 1:
                    same: Int = _kind(order // common, power // common)
                    self.roots[p, kind], self.factors[p, kind] = self.roots[p, same], self.factors[p, same]
                    for k in range(d + 1):
                        logs[k] = self.logs[p, same, k]
                    continue
                self.roots[p, kind] = _power(first, power, field)
                conjugate: Int = _power(first, order - power, field)
                self.factors[p, kind] = _power(field.one - conjugate, field.prime - 2, field)
                scale: Int = -times(conjugate, self.factors[p, kind], field)
                for k in range(1, d + 1):
                    series[k] = factorials[k + 1] if order == 1 else times(scale, factorials[k], field)
                    earlier: Int = dot(logs + 1, series + k - 1, -1, k - 1, field)
                    logs[k] = residue(-k * series[k] - earlier, field.prime)

    def field(self, p: Int) -> Field:
        return cython.cast(cython.pointer[Field], cython.address(self.fields[p, 0]))[0]

    def holds(self, order: Int) -> cython.bint:
        return order <= self.most_order and _ROOTS_ORDER % order == 0

    def name_roots(self, group: IntsAt, size: Int, index: Int) -> cython.bint:
        """Replace each entry of the group by its root of unity. False if one is not held."""
        is_held: cython.bint = self.holds(index)
        for k in range(self.d + 1, size * (self.d + 1)):
            if is_held:
                group[k] += _kind(index, 0) if group[k] else 0
            elif group[k]:
                common: Int = _gcd(index, group[k])
                if not self.holds(index // common):
                    return False
                group[k] = _kind(index // common, group[k] // common)
        return True

    def add_term(
        self, p: Int, group: IntsAt, size: Int, sign: Int, apex: Int, powers: IntsAt, fraction: IntsAt
    ) -> cython.void:
        """`powers` starts with the edges' costs, and has room for (d + 4)² numbers."""
        field: Field = self.field(p)
        edges: Int = field.one
        for j in range(self.d):
            edges = times(edges, -powers[j], field)
        above: Int = self._of_identity(p, apex, powers)
        if size > 1:
            above += self._of_others(p, group, size, apex, edges, powers)
        below: Int = times(edges, times(sign * size, field.square, field), field)
        fraction[0] = times(fraction[0], below, field) + times(above, fraction[1], field)
        fraction[1] = times(fraction[1], below, field)

    def _of_identity(self, p: Int, apex: Int, powers: IntsAt) -> Int:
        """The numerator for g = 0, over Π −w_j. Past the first, the series has even powers alone: half the work."""
        d, field = self.d, self.field(p)
        todd: IntsAt = cython.address(self.logs[p, 0, 0])
        costs, squares = powers, powers + d
        sums, series = powers + d * d, powers + d * d + d + 2
        linear: Int = 0
        for j in range(d):
            linear += costs[j]
        linear = apex + times(linear, todd[1], field)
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
                    row[j] = times(one[j], other[j], field)
                    total += row[j]
            else:
                total = dot(squares + (formed - 1) * d, squares + (k - formed - 1) * d, 1, d, field)
            sums[k] = times(total, todd[2 * k], field)
            series[k] = times(dot(sums + 1, series + k - 1, -1, k, field), self.inverses[p, 2 * k], field)
        # Horner's rule, in its square, for the product with the exponential of the linear term
        square: Int = times(linear, linear, field)
        result: Int = 0
        for k in range(d // 2 + 1):
            result = times(result, square, field) + times(series[k], self.inverse_factorials[p, d - 2 * k], field)
        return times(result, linear, field) if d % 2 else result

    def _of_others(self, p: Int, group: IntsAt, size: Int, apex: Int, edges: Int, powers: IntsAt) -> Int:
        """The numerators for the other elements, over the same denominator. An element lists its roots of unity."""
        d, field = self.d, self.field(p)
        sums, series = powers + d * d, powers + d * d + d + 2
        factors: IntsAt = cython.address(self.factors[p, 0])
        logs: IntsAt = cython.address(self.logs[p, 0, 0])
        with_poles: Int = 0
        without: Int = 0
        known: Int = 1
        for number in range(1, size):
            element: IntsAt = group + number * (d + 1)
            factor: Int = self.roots[p, element[d]]
            poles: Int = 0
            for j in range(d):
                poles += element[j] == 0
            if poles == 0:
                for j in range(d):
                    factor = times(factor, factors[element[j]], field)
                without = times(without, field.one, field) + factor
                continue
            for j in range(d):
                if element[j]:
                    factor = times(factor, times(factors[element[j]], -powers[j], field), field)
            while known < poles:
                for j in range(d):
                    powers[known * d + j] = times(powers[(known - 1) * d + j], powers[j], field)
                known += 1
            series[0] = field.one
            for k in range(1, poles + 1):
                total: Int = apex if k == 1 else 0
                for j in range(d):
                    total += times(logs[element[j] * (d + 1) + k], powers[(k - 1) * d + j], field)
                sums[k] = times(total, field.one, field)
                series[k] = times(dot(sums + 1, series + k - 1, -1, k, field), self.inverses[p, k], field)
            with_poles = times(with_poles, field.one, field) + times(factor, series[poles], field)
        return with_poles + times(without, edges, field)


def extend_group(group: IntsAt, size: Int, most: Int, generator: IntsAt, length: Int, index: Int) -> Int:
    """Add the generator to the latest coset, until that leads back into the subgroup. -1 past `most` elements."""
    subgroup: Int = size
    while size < index:
        if size + subgroup > most:
            return -1
        for k in range(size, size + subgroup):
            element: IntsAt = group + k * length
            for j in range(length):
                entry: Int = element[j - subgroup * length] + generator[j]
                element[j] = entry - index if entry >= index else entry
            if k == size and _is_among(group, element, subgroup, length):
                return size
        size += subgroup
    return size


@cython.cfunc
@cython.inline
@cython.nogil
def _is_among(group: IntsAt, element: IntsAt, size: Int, length: Int) -> cython.bint:
    for k in range(size):
        j: Int = 0
        while j < length and group[k * length + j] == element[j]:
            j += 1
        if j == length:
            return True
    return False


def add_terms(
    tableaux: OutIntMatrices,
    labels: IntMatrix,
    limb_bits: Int,
    series: SeriesTables,
    costs: IntMatrix,
    sums: OutIntMatrix,
) -> int:
    """Add the terms of `reverse_search`'s bases to each prime's fraction in `sums`. Gives the sum of the groups' sizes.

    Raises OverflowError if a group is too large, or has an element of too high an order.
    """
    m: Int = tableaux.shape[2] - 1
    d: Int = series.d
    elements: OutIntMatrix = np.empty((_MAX_GROUP + 1, d + 1), np.int64)
    room: OutInts = np.empty((d + 4) ** 2 + m + 1, np.int64)
    group, generator = cython.address(elements[0, 0]), cython.address(elements[_MAX_GROUP, 0])
    basic_costs, powers = cython.address(room[0]), cython.address(room[m + 1])
    characters: Int = 0
    size: Int = 1
    elements[0, :] = 0
    with cython.nogil:
        for number in range(len(tableaux)):
            determinant: Int = labels[number, m + d]
            size = 1
            for i in range(m):
                if size < 0 or size == determinant:
                    break
                generator[d] = 0
                for j in range(d):
                    generator[j] = residue(tableaux[number, j, i], determinant)
                for limb in range(d, tableaux.shape[1]):
                    generator[d] = residue((generator[d] << limb_bits) + tableaux[number, limb, i], determinant)
                size = extend_group(group, size, _MAX_GROUP, generator, d + 1, determinant)
            if size < 0 or (size > 1 and not series.name_roots(group, size, determinant)):
                size = -1
                break
            characters += size
            for p in range(len(sums)):
                field: Field = series.field(p)
                limb_unit: Int = times(cython.cast(Int, 1) << limb_bits, field.square, field)
                for i in range(m):
                    basic_costs[i] = costs[p, labels[number, i]]
                apex: Int = 0
                for limb in range(d, tableaux.shape[1]):
                    # A limb is under 2^46, so the products add up to far less than they may.
                    part: Int = dot(basic_costs, cython.address(tableaux[number, limb, 0]), 1, m, field)
                    apex = times(apex, limb_unit, field) + part
                for j in range(d):
                    powers[j] = -tableaux[number, j, m]
                series.add_term(p, group, size, 1, apex, powers, cython.address(sums[p, 0]))
    if size < 0:
        raise OverflowError
    return characters
