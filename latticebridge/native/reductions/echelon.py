"""The integer solutions of equalities, with a basis in echelon form, so that variables can be chosen in their order.

Elimination from the last variable back leaves the early ones free and the late ones as fractions of them. Each
fraction must be whole, which is a congruence on the free variables, and the congruences are met one at a time in a way
that keeps the basis triangular. It costs one elimination, and a vector operation for each row and free variable.
"""

import math

import numpy as np

from latticebridge.model.algebra.integers import Array, dtype_for, exact_product, flint_matrix, from_flint, int_array
from latticebridge.model.algebra.system import System
from latticebridge.native.reductions.lattice import Lattice
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.workers import killable

_SLOW_ENTRIES = 100_000  # from here one call of FLINT can take a second


def echelon_lattice(system: System) -> Lattice | None:
    """Each basis vector starts later than the one before. None when the equalities have no integer solution."""
    matrix, rhs = system.equalities()
    width = system.width
    rows, denominator = killable(lambda: _eliminated(matrix, rhs), when=matrix.size > _SLOW_ENTRIES)
    pivots = (rows != 0).argmax(axis=1)
    if (pivots == width).any():
        return None
    dependent = width - 1 - pivots
    free = np.setdiff1d(np.arange(width), dependent)
    # Each row is a linear form in the free variables and 1, whose value is the denominator times a dependent variable.
    forms = int_array(np.hstack([-rows[:, width - 1 - free], rows[:, -1:]]))
    vectors: Array = np.eye(len(free) + 1, dtype=dtype_for(denominator**2 * (width + 2)))
    for form in forms if denominator > 1 else ():
        if not _restrict(vectors, (form.astype(object) % denominator).astype(vectors.dtype), denominator):
            return None
    filled = exact_product(vectors, forms.T).astype(object) // denominator
    points = np.zeros((len(vectors), width), dtype=object)
    points[:, free], points[:, dependent] = vectors[:, :-1], filled
    return Lattice(int_array(points[-1]), int_array(points[:-1]))


def _eliminated(matrix: Array, rhs: Array) -> tuple[Array, int]:
    """The reduced echelon form of [matrix backwards | rhs], over its least denominator."""
    echelon, denominator, rank = flint_matrix(np.hstack([matrix[:, ::-1], rhs[:, None]])).rref()
    rows = from_flint(echelon)[:rank].astype(object)
    divisor = math.gcd(int(denominator), *rows.flat) * (1 if denominator > 0 else -1)
    return rows // divisor, int(denominator) // divisor


def _restrict(vectors: Array, form: Array, modulus: int) -> bool:
    """Keep the part of the lattice on which `form` is a multiple of `modulus`. The last of `vectors` is the origin."""
    values = (vectors @ form % modulus).tolist()
    # `carrier` combines the later vectors so that the form's value on it is `reach`, the least that they can make.
    carrier, reach = np.zeros_like(form), modulus
    for k in reversed(range(len(vectors) - 1)):
        if not values[k]:
            continue
        checkpoint()
        common, old = math.gcd(reach, values[k]), vectors[k].copy()
        vectors[k] = reach // common * old - values[k] // common * carrier
        vectors[k, k + 1 :] %= modulus  # the lattice holds `modulus` times every unit vector
        if common < reach:
            times = pow(values[k] // common, -1, reach // common)
            carrier = (times * old + (common - times * values[k]) // reach * carrier) % modulus
            reach = common
    if values[-1] % reach:
        return False
    vectors[-1, :-1] = (vectors[-1, :-1] - values[-1] // reach * carrier[:-1]) % modulus
    return True
