"""Power series modulo a prime, multiplied by number-theoretic transforms.

A transform splits x^n − r² into x^(n/2) − r and x^(n/2) + r until only constants are left. The moduli are numbered as
a binary tree: block b has r = roots[b], and the blocks 2b and 2b + 1 below it. A product of up to 3m terms is found
modulo x^(2m) + 1, which is block 1, and modulo x^m − 1, which is block 0. Residues are in Montgomery's form.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Field, Int, Ints, IntsAt, OutInts, field_of, high_product, times

PRIME_BITS = 58  # so that the sums of 24 levels of a transform stay within 64 bits
ROOTS_ORDER = 2**25  # enough for series of 2^22 terms


@cython.final
@cython.cclass
class SeriesRing:
    """For series of `length` terms. The prime is 1 modulo ROOTS_ORDER."""

    field: Field
    length: Int
    third: Int
    roots: OutInts
    inverse_roots: OutInts
    room: OutInts
    scale: Int

    def __init__(self, prime: int, length: Int) -> None:
        self.field, self.length, self.third = field_of(prime), length, 1
        while 3 * self.third < 2 * length - 1:
            self.third *= 2
        base = next(number for number in range(2, prime) if pow(number, prime // 2, prime) != 1)
        root = pow(base, prime // (4 * self.third), prime)
        self.roots, self.inverse_roots = self._roots(root, prime), self._roots(pow(root, -1, prime), prime)
        self.room = np.empty(6 * self.third, np.int64)
        self.scale = (pow(4 * self.third, -1, prime) << 64) % prime

    def _roots(self, root: object, prime: object) -> OutInts:
        """Powers of a root of unity, in the order of their exponents' reversed bits."""
        roots: OutInts = np.empty(2 * self.third, np.int64)
        roots[0] = self.field.one
        filled: Int = 1
        while filled < len(roots):
            factor: Int = (pow(root, self.third // filled, prime) << 64) % prime  # type: ignore[call-overload]
            for k in range(filled):
                roots[filled + k] = times(roots[k], factor, self.field)
            filled *= 2
        return roots

    def multiply(self, target: OutInts, other: OutInts) -> None:
        """Replace `target` by the first terms of the product."""
        m, field = self.third, self.field
        one, two = cython.address(self.room[0]), cython.address(self.room[3 * m])
        with cython.nogil:
            self._transform(cython.address(target[0]), one)
            self._transform(cython.address(other[0]), two)
            for k in range(3 * m):
                one[k] = times(times(one[k], two[k], field), self.scale, field)
            self._backward(one, 2 * m, 1)
            self._backward(one + 2 * m, m, 0)
            # The product is r + (x^(2m) + 1)·q. The first part now holds r / 2, and the second the product / 4.
            for k in range(self.length):
                quotient: Int = 2 * one[2 * m + k] - one[k] - one[m + k] if k < m else 0
                target[k] = times(2 * one[k] + quotient, field.one, field)

    @cython.cfunc
    @cython.nogil
    def _transform(self, series: IntsAt, out: IntsAt) -> cython.void:
        m: Int = self.third
        for k in range(2 * m):
            out[k] = series[k] if k < self.length else 0
        for k in range(m):
            out[2 * m + k] = out[k] + out[m + k]
        self._forward(out, 2 * m, 1)
        self._forward(out + 2 * m, m, 0)

    @cython.cfunc
    @cython.nogil
    def _forward(self, values: IntsAt, size: Int, block: Int) -> cython.void:
        prime, inverse = self.field.prime, self.field.inverse
        roots: IntsAt = cython.address(self.roots[0])
        span, blocks = size, cython.cast(Int, 1)
        while span >= 4:
            span //= 4
            for b in range(blocks):
                at, number = values + 4 * span * b, block * blocks + b
                top, left, right = roots[number], roots[2 * number], roots[2 * number + 1]
                for k in range(span):
                    third: Int = _by(at[2 * span + k], top, prime, inverse)
                    fourth: Int = _by(at[3 * span + k], top, prime, inverse)
                    upper: Int = _by(at[span + k] + fourth, left, prime, inverse)
                    lower: Int = _by(at[span + k] - fourth, right, prime, inverse)
                    first: Int = at[k]
                    at[k], at[span + k] = first + third + upper, first + third - upper
                    at[2 * span + k], at[3 * span + k] = first - third + lower, first - third - lower
            blocks *= 4
        for b in range(blocks if span == 2 else 0):
            second: Int = _by(values[2 * b + 1], roots[block * blocks + b], prime, inverse)
            values[2 * b], values[2 * b + 1] = values[2 * b] + second, values[2 * b] - second

    @cython.cfunc
    @cython.nogil
    def _backward(self, values: IntsAt, size: Int, block: Int) -> cython.void:
        """Gives `size` times the series."""
        prime, inverse, one = self.field.prime, self.field.inverse, self.field.one
        roots: IntsAt = cython.address(self.inverse_roots[0])
        span, blocks = cython.cast(Int, 1), size
        while blocks >= 4:
            blocks //= 4
            for b in range(blocks):
                at, number = values + 4 * span * b, block * blocks + b
                top, left, right = roots[number], roots[2 * number], roots[2 * number + 1]
                for k in range(span):
                    first, second = at[k] + at[span + k], at[2 * span + k] + at[3 * span + k]
                    upper: Int = _by(at[k] - at[span + k], left, prime, inverse)
                    lower: Int = _by(at[2 * span + k] - at[3 * span + k], right, prime, inverse)
                    at[k], at[span + k] = _by(first + second, one, prime, inverse), upper + lower
                    at[2 * span + k] = _by(first - second, top, prime, inverse)
                    at[3 * span + k] = _by(upper - lower, top, prime, inverse)
            span *= 4
        for k in range(span if blocks == 2 else 0):
            difference: Int = _by(values[k] - values[span + k], roots[block], prime, inverse)
            values[k], values[span + k] = values[k] + values[span + k], difference

    def last_of_product(self, one: OutInts, other: OutInts) -> int:
        """As a plain residue."""
        total: Int = 0
        with cython.nogil:
            for k in range(self.length):
                term: Int = times(one[k], other[self.length - 1 - k], self.field)
                total = times(total + term, self.field.one, self.field)
        return times(total, 1, self.field)


@cython.cfunc
@cython.inline
@cython.nogil
def _by(value: Int, root: Int, prime: Int, inverse: Int) -> Int:
    """`times`, written so that the root's product with the inverse is taken once for a whole block."""
    return high_product(value, root) - high_product(value * (root * inverse), prime)


@cython.final
@cython.cclass
class SpreadWeights:
    """w(n) = C(n + spread − 1, n) for n up to `most`, modulo a prime above that."""

    field: Field
    spread: Int
    reciprocals: OutInts
    weights: OutInts
    grown: OutInts

    def __init__(self, prime: int, spread: Int, most: Int) -> None:
        field: Field = field_of(prime)
        reciprocals: OutInts = np.empty(most + 1, np.int64)
        weights: OutInts = np.empty(most + 1, np.int64)
        grown: OutInts = np.empty(most + 1, np.int64)  # (n + spread)·w(n)
        factorial: Int = field.one
        with cython.nogil:
            for n in range(1, most + 1):
                reciprocals[n], factorial = factorial, times(factorial, times(n, field.square, field), field)
        inverse: Int = (pow(int(times(factorial, 1, field)), -1, prime) << 64) % prime
        with cython.nogil:
            for n in range(most, 0, -1):
                reciprocals[n] = times(reciprocals[n], inverse, field)
                inverse = times(inverse, times(n, field.square, field), field)
            for n in range(most + 1):
                weights[n] = times(grown[n - 1], reciprocals[n], field) if n else field.one
                grown[n] = times(weights[n], times(n + spread, field.square, field), field)
        self.field, self.spread, self.reciprocals, self.weights, self.grown = field, spread, reciprocals, weights, grown

    def of_windows(self, totals: Ints, lows: Ints, highs: Ints, out: OutInts) -> None:
        """Σ w(n)·w(s − n) over each total's window, at s less the first total. Pólya's urn leads from s − 1 to s."""
        field, weights = self.field, self.weights
        value: Int = 0
        with cython.nogil:
            out[:] = 0
            for k in range(len(totals)):
                s, low, high = totals[k], lows[k], highs[k]
                first: Int = low
                if k and s == totals[k - 1] + 1 and lows[k - 1] <= low <= highs[k - 1] <= high:
                    a, b = lows[k - 1], highs[k - 1]
                    value = times(value, times(s - 1 + 2 * self.spread, field.square, field), field)
                    value -= times(self.grown[b], weights[s - 1 - b], field)
                    value += times(self.grown[a - 1], weights[s - a], field) if a else 0
                    value = times(value, self.reciprocals[s], field)
                    for n in range(a, low):
                        value = times(value - times(weights[n], weights[s - n], field), field.one, field)
                    first = b + 1
                else:
                    value = 0
                for n in range(first, high + 1):
                    value = times(value + times(weights[n], weights[s - n], field), field.one, field)
                out[s - totals[0]] = value
