"""The inner loop of `signed_cones`: split cones in 64 bits, and add up the terms of those whose index is small.

A cone is a matrix. Its first d rows [T | β] are a basis of the congruences T·x ≡ β modulo its index. A row [w | e] for
each prime follows, for the cost w·x − e. The last row starts with the index and the sign.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.counting.vertex_cones.cone_terms import SeriesTables, extend_group
from cython.cimports.latticebridge.native.kernel import (
    Field,
    Int,
    IntsAt,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    OutRealMatrix,
    Real,
    absolute,
    inverse_of_odd,
    lowest_bit,
    product_residue,
    residue,
    shifted_minor,
    times,
)
from cython.cimports.libc.math import fabs, rint
from cython.cimports.libc.string import memcpy

INDEX_LIMIT = 2**52  # under every prime, so that no scale of the costs is 0 modulo one
_ENTRY_LIMIT = cython.declare(cython.const[Real], 2.0**61)
_LOVASZ = cython.declare(cython.const[Real], 0.75)
_INEXACT = cython.declare(cython.const[Real], 1e4)  # after subtracting so many times a row, its angles are found anew
_MOST_SWAPS = cython.declare(cython.const[Int], 200)  # times d². A poor basis costs time, and never the answer.


@cython.final
@cython.cclass
class Splitter:
    """Room for one thread's work."""

    series: SeriesTables
    d: Int
    primes: Int
    parent: OutIntMatrix
    centred: OutIntMatrix
    group: OutIntMatrix
    form: OutInts
    powers: OutInts
    rounded: OutRealMatrix
    mu: OutRealMatrix

    def __init__(self, series: SeriesTables) -> None:
        d: Int = series.d
        self.series, self.d, self.primes = series, d, len(series.primes)
        self.parent = np.empty((d + self.primes + 1, d + 1), np.int64)
        self.centred, self.form = np.zeros((d + 1, d + 1), np.int64), np.empty(d + 1, np.int64)
        self.group, self.powers = np.zeros((2 * series.most_order, d + 1), np.int64), np.empty((d + 4) ** 2, np.int64)
        self.rounded, self.mu = np.empty((d + 1, d)), np.empty((d, d))

    def advance(self, stack: OutIntMatrices, height: Int, steps: Int, sums: OutIntMatrix) -> tuple[int, int, bool]:
        """Work on the top cones for about so many steps of a nanosecond, adding to each prime's fraction in `sums`.

        Gives the stack's height, the steps taken, and whether the top cone needs longer integers.
        """
        d, primes = self.d, self.primes
        taken: Int = 0
        children: Int = 0
        with cython.nogil:
            while height > 0 and taken < steps and height + d <= len(stack) and children >= 0:
                cone: IntsAt = cython.address(stack[height - 1, 0, 0])
                index: Int = stack[height - 1, d + primes, 0]
                if self.series.holds(index):
                    self._add(cone, index, stack[height - 1, d + primes, 1], sums)
                    height -= 1
                    taken += (d + 1) * (2 * primes * (index + d) + 10 * d)
                elif (children := self._split(cone, index, stack[height - 1, d + primes, 1])) >= 0:
                    height += children - 1
                    taken += 8 * d * d * (d + primes)
        return height, taken, children < 0

    @cython.cfunc
    @cython.nogil
    def _add(self, cone: IntsAt, index: Int, sign: Int, sums: OutIntMatrix) -> cython.void:
        d: Int = self.d
        group, generator = cython.address(self.group[0, 0]), cython.address(self.form[0])
        size: Int = 1
        for i in range(d):
            if size < index:
                for j in range(d + 1):
                    generator[j] = residue(cone[i * (d + 1) + j], index)
                size = extend_group(group, size, len(self.group), generator, d + 1, index)
        self.series.name_roots(group, size, index)
        powers: IntsAt = cython.address(self.powers[0])
        for p in range(self.primes):
            costs: IntsAt = cone + (d + p) * (d + 1)
            memcpy(powers, costs, d * cython.sizeof(Int))
            self.series.add_term(p, group, size, sign, -costs[d], powers, cython.address(sums[p, 0]))

    @cython.cfunc
    @cython.nogil
    def _split(self, cone: IntsAt, index: Int, sign: Int) -> Int:
        """Write the children over the cone, and give their number. If one would overflow, give -1 and write nothing."""
        d, length = self.d, self.d + 1
        entries: Int = len(self.parent) * length
        parent, form = cython.address(self.parent[0, 0]), cython.address(self.form[0])
        memcpy(parent, cone, entries * cython.sizeof(Int))
        if not self._reduce(index):
            return -1
        self._choose_form(index)
        largest: Int = 0
        for i in range(d):
            for j in range(d):
                largest |= absolute(parent[i * length + j])
        if largest >= _ENTRY_LIMIT:  # a child's entry is at most this, plus the index
            return -1
        twos: Int = lowest_bit(index)
        inverse: Int = inverse_of_odd(index >> twos)
        children: Int = 0
        for i in range(d):
            if form[i] == 0:
                continue
            child: IntsAt = cone + children * entries
            children += 1
            for r in range(d):
                old, new = parent + r * length, child + r * length
                for j in range(length):
                    new[j] = shifted_minor(old[j], form[i], old[i], form[j], twos) * inverse
                new[i] = old[i]
            for p in range(self.primes):
                field: Field = self.series.field(p)
                old, new = parent + (d + p) * length, child + (d + p) * length
                for j in range(length):
                    new[j] = times(old[j], form[i], field) - times(old[i], form[j], field)
                new[i] = times(old[i], index, field)
            child[entries - length] = absolute(form[i])
            child[entries - length + 1] = sign if form[i] > 0 else -sign
        return children

    @cython.cfunc
    @cython.nogil
    def _reduce(self, index: Int) -> cython.bint:
        """Lenstra, Lenstra and Lovász's reduction of the congruences. Doubles steer it, and integers do it."""
        d, rows, rounded, mu = self.d, self.parent, self.rounded, self.mu
        products: cython.pointer[Real] = cython.address(rounded[d, 0])  # of row k with the orthogonal vectors
        for i in range(d):
            rows[i, d] %= index
            for j in range(d):
                rounded[i, j] = rows[i, j]
        k: Int = 0
        for _ in range(_MOST_SWAPS * d * d):
            if k == d:
                break
            for j in range(k + 1):
                product: Real = 0
                for i in range(d):
                    product += rounded[k, i] * rounded[j, i]
                for i in range(j):
                    product -= mu[j, i] * products[i]
                products[j] = product
                mu[k, j] = product / mu[j, j] if j < k else product  # the diagonal holds the squared lengths
            is_inexact: cython.bint = False
            for j in range(k - 1, -1, -1):
                if fabs(mu[k, j]) <= 0.51:
                    continue
                multiple: Real = rint(mu[k, j])
                is_inexact |= fabs(multiple) > _INEXACT
                for i in range(d):
                    if not fabs(multiple * rounded[j, i]) + fabs(rounded[k, i]) < _ENTRY_LIMIT:
                        return False
                    rows[k, i] -= cython.cast(Int, multiple) * rows[j, i]
                    rounded[k, i] = rows[k, i]
                rows[k, d] = (rows[k, d] - product_residue(cython.cast(Int, multiple), rows[j, d], index)) % index
                for i in range(j):
                    mu[k, i] -= multiple * mu[j, i]
                mu[k, j] -= multiple
            if is_inexact:
                continue
            if k == 0 or mu[k, k] >= (_LOVASZ - mu[k, k - 1] * mu[k, k - 1]) * mu[k - 1, k - 1]:
                k += 1
                continue
            rows[k, d], rows[k - 1, d] = rows[k - 1, d], rows[k, d]
            for i in range(d):
                rows[k, i], rows[k - 1, i] = rows[k - 1, i], rows[k, i]
                rounded[k, i], rounded[k - 1, i] = rounded[k - 1, i], rounded[k, i]
            k -= 1
        return True

    @cython.cfunc
    @cython.nogil
    def _choose_form(self, index: Int) -> cython.void:
        """The shortest congruence among the rows, and the sums and differences of two. `centred` ends in a 0 row."""
        d, centred, form = self.d, self.centred, self.form
        for i in range(d):
            for j in range(d + 1):
                entry: Int = self.parent[i, j]
                centred[i, j] = _nearest_zero(entry if absolute(entry) < index else entry % index, index)
        shortest: Int = d * index
        for i in range(d):
            for other in range(i + 1, d + 1):
                for sign in range(-1, 2 if other < d else 0, 2):
                    norm: Int = 0
                    for j in range(d):
                        norm += absolute(_nearest_zero(centred[i, j] + sign * centred[other, j], index))
                    if 0 < norm < shortest:
                        shortest = norm
                        for j in range(d + 1):
                            form[j] = _nearest_zero(centred[i, j] + sign * centred[other, j], index)
        greatest: Int = 0
        for j in range(d):
            greatest = max(greatest, form[j])
        for j in range(d + 1 if greatest == 0 else 0):
            form[j] = -form[j]
        form[d] = residue(form[d], index)


@cython.cfunc
@cython.inline
@cython.nogil
def _nearest_zero(number: Int, modulus: Int) -> Int:
    """For a number between −modulus and modulus."""
    return number - (modulus if 2 * number > modulus else 0) + (modulus if 2 * number < -modulus else 0)
