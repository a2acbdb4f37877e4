"""Each basis's term of the count, modulo a prime, compiled.

For a basis with tableau [T | β] over its determinant, let G be the group that the rows generate modulo 1, and w_j the
cost of edge j. The term is the constant coefficient in t of

    (1/|G|) Σ_{g∈G} e^{2πi g_β} · e^{t·cost(vertex)} · Π_j 1 / (1 − e^{−2πi g_j} e^{t w_j}).

The average over G keeps the cone's integer points. Each product is formed as the exponential of power sums of the
w_j, in about d² steps. Residues are in Montgomery's form, with a sign, and sums of up to 250 are reduced only when
they are next multiplied. Rescaling t changes no constant coefficient, so the costs need no conversion to that form.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled, inlined

PRIME_BITS = 55
MAX_TERMS = 250  # residues whose sum stays under 2^63
MAX_ORDER = 24  # of a root of unity; the primes must hold all the roots up to it
MAX_GROUP = 4096

# Places in a prime's row of `constants`. The last four are in Montgomery's form.
PRIME, INVERSE, ONE, SQUARE, LIMB, ROOT = range(6)


@intrinsic
def _montgomery(_: Any, a: Any, b: Any, prime: Any, inverse: Any) -> Any:
    """a·b / 2^64 modulo p, between −p and p, given 1/p modulo 2^64. Numba has no 128-bit product of its own."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, prime, inverse = values
        wide, narrow = ir.IntType(128), ir.IntType(64)

        def high(left: Any, right: Any) -> Any:
            product = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
            return builder.trunc(builder.ashr(product, wide(64)), narrow)

        return builder.sub(high(a, b), high(builder.mul(builder.mul(a, b), inverse), prime))

    return int64(int64, int64, int64, int64), build


@inlined
def _times(a: int, b: int, modulus: tuple[int, int]) -> int:
    return _montgomery(a, b, modulus[0], modulus[1])


@inlined
def _power(base: int, exponent: int, one: int, modulus: tuple[int, int]) -> int:
    result = one
    while exponent:
        if exponent & 1:
            result = _times(result, base, modulus)
        base = _times(base, base, modulus)
        exponent >>= 1
    return result


@inlined
def _kind(order: int, power: int) -> int:
    """The number of the root of unity e^(2πi·power/order)."""
    return order * (order - 1) // 2 + power


@compiled
def prepare(constants: Array, roots_order: int, inverses: Array, roots: Array, logs: Array) -> None:
    """For one prime: 1/k, each root of unity z, and the series of each factor.

    logs[z, 0] is 1/(1 − 1/z), and logs[z, k] is k times the coefficient of x^k in the logarithm of
    (1 − 1/z) / (1 − e^x/z). For z = 1, the series is that of x / (e^x − 1).
    """
    modulus, one, d = (constants[PRIME], constants[INVERSE]), constants[ONE], logs.shape[1] - 1
    factorials, series = np.empty(d + 2, np.int64), np.empty(d + 1, np.int64)  # 1/k!
    factorials[0] = one
    for k in range(1, d + 2):
        inverses[k] = _power(_times(k, constants[SQUARE], modulus), modulus[0] - 2, one, modulus)
        factorials[k] = _times(factorials[k - 1], inverses[k], modulus)
    for order in range(1, MAX_ORDER + 1):
        first = _power(constants[ROOT], roots_order // order, one, modulus)
        for power in range(order):
            if math.gcd(order, power) > 1:
                continue
            kind = _kind(order, power)
            roots[kind] = _power(first, power, one, modulus)
            if order == 1:
                for k in range(1, d + 1):
                    series[k] = factorials[k + 1]
            else:
                conjugate = _power(first, order - power, one, modulus)
                logs[kind, 0] = _power(one - conjugate, modulus[0] - 2, one, modulus)
                for k in range(1, d + 1):
                    series[k] = -_times(_times(conjugate, logs[kind, 0], modulus), factorials[k], modulus)
            for k in range(1, d + 1):
                total = -k * series[k] % modulus[0]
                for j in range(1, k):
                    total -= _times(logs[kind, j], series[k - j], modulus)
                logs[kind, k] = total % modulus[0]


@compiled
def add_terms(
    tableaux: Array,
    labels: Array,
    limb_bits: int,
    constants: Array,
    costs: Array,
    inverses: Array,
    roots: Array,
    logs: Array,
    sums: Array,
) -> int:
    """Add the bases' terms to each prime's fraction in `sums`. Gives the sum of their groups' sizes, or -1 if one is
    too large or has an element of too high an order."""
    m = tableaux.shape[2] - 1
    d = labels.shape[1] - 1 - m
    group = np.zeros((MAX_GROUP + 1, d + 1), np.int32)
    powers, work = np.empty((d + 1, d), np.int64), np.empty((2, d + 2), np.int64)
    characters = 0
    for number in range(len(tableaux)):
        tableau, determinant = tableaux[number], labels[number, m + d]
        size = 1 if determinant == 1 else _fill_group(tableau, determinant, limb_bits, group)
        if size < 0:
            return -1
        characters += size
        for p in range(len(constants)):
            modulus, one = (constants[p, PRIME], constants[p, INVERSE]), constants[p, ONE]
            apex = 0
            for limb in range(d, tableau.shape[0]):
                apex = _times(apex, constants[p, LIMB], modulus)
                for i in range(m):
                    apex += _times(costs[p, labels[number, i]], tableau[limb, i], modulus)
            apex = _times(apex, one, modulus)
            below = _times(size, constants[p, SQUARE], modulus)
            for j in range(d):
                powers[1, j] = -tableau[j, m]
                below = _times(below, tableau[j, m], modulus)
            above = _of_identity(apex, powers, logs[p, 0], inverses[p], one, modulus, work)
            if size > 1:
                above += _of_others(group[1:size], apex, powers, logs[p], roots[p], inverses[p], one, modulus, work)
            sums[p, 0] = _times(sums[p, 0], below, modulus) + _times(above, sums[p, 1], modulus)
            sums[p, 1] = _times(sums[p, 1], below, modulus)
    return characters


@inlined
def _of_identity(
    apex: int, powers: Array, todd: Array, inverses: Array, one: int, modulus: tuple[int, int], work: Array
) -> int:
    """The numerator for g = 0, over Π −w_j. Past the first, the series has even powers alone, which halves the work."""
    d = powers.shape[1]
    sums, series, squares, running = work[0], work[1], powers[0], powers[d]
    linear = 0
    for j in range(d):
        linear += powers[1, j]
    linear = apex + _times(linear, todd[1], modulus)
    series[0] = one
    for k in range(1, d // 2 + 1):
        total = 0
        if k == 1:
            for j in range(d):
                running[j] = squares[j] = _times(powers[1, j], powers[1, j], modulus)
                total += running[j]
        else:
            for j in range(d):
                running[j] = _times(running[j], squares[j], modulus)
                total += running[j]
        sums[k] = _times(total, todd[2 * k], modulus)
        total = 0
        for j in range(1, k + 1):
            total += _times(sums[j], series[k - j], modulus)
        series[k] = _times(total, inverses[2 * k], modulus)
    result = one  # Horner's rule for the product with the exponential of the linear term
    for k in range(1, d + 1):
        result = _times(result, _times(linear, inverses[d + 1 - k], modulus), modulus)
        if k % 2 == 0:
            result += series[k // 2]
    return result


@inlined
def _of_others(
    elements: Array,
    apex: int,
    powers: Array,
    logs: Array,
    roots: Array,
    inverses: Array,
    one: int,
    modulus: tuple[int, int],
    work: Array,
) -> int:
    """The numerators for the other elements, over the same denominator. An element lists its roots of unity."""
    d = powers.shape[1]
    sums, series = work[0], work[1]
    result, known = 0, 1
    for element in elements:
        factor, poles = roots[element[d]], 0
        for j in range(d):
            if element[j] == 0:
                poles += 1
            else:
                factor = _times(factor, _times(logs[element[j], 0], -powers[1, j], modulus), modulus)
        while known < poles:
            known += 1
            for j in range(d):
                powers[known, j] = _times(powers[known - 1, j], powers[1, j], modulus)
        series[0] = one
        for k in range(1, poles + 1):
            total = apex if k == 1 else 0
            for j in range(d):
                total += _times(logs[element[j], k], powers[k, j], modulus)
            sums[k] = _times(total, one, modulus)
            total = 0
            for j in range(1, k + 1):
                total += _times(sums[j], series[k - j], modulus)
            series[k] = _times(total, inverses[k], modulus)
        result = _times(result, one, modulus) + _times(factor, series[poles], modulus)
    return result


@inlined
def _fill_group(tableau: Array, determinant: int, limb_bits: int, group: Array) -> int:
    """The group that the rows generate modulo the determinant, with each entry as a root of unity. Gives its size."""
    d = group.shape[1] - 1
    size, generator = 1, group[MAX_GROUP]
    for i in range(tableau.shape[1] - 1):
        for j in range(d):
            generator[j] = tableau[j, i] % determinant
        rest = 0
        for limb in range(d, tableau.shape[0]):
            rest = ((rest << limb_bits) + tableau[limb, i]) % determinant
        generator[d] = rest
        # Add the generator to the latest coset, until that leads back into the subgroup.
        subgroup = size
        while size < determinant:
            if size + subgroup > MAX_GROUP:
                return -1
            for k in range(size, size + subgroup):
                for j in range(d + 1):
                    entry = group[k - subgroup, j] + generator[j]
                    group[k, j] = entry - determinant if entry >= determinant else entry
            if _is_among(group, size, subgroup):
                break
            size += subgroup
        if size == determinant:
            break
    for k in range(1, size):
        for j in range(d + 1):
            if group[k, j]:
                divisor = math.gcd(np.int64(group[k, j]), determinant)
                if determinant // divisor > MAX_ORDER:
                    return -1
                group[k, j] = _kind(determinant // divisor, group[k, j] // divisor)
    return size


@inlined
def _is_among(group: Array, number: int, first: int) -> bool:
    for k in range(first):
        j = 0
        while j < group.shape[1] and group[k, j] == group[number, j]:
            j += 1
        if j == group.shape[1]:
            return True
    return False
