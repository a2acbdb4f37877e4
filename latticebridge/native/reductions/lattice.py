"""The integer solutions of equalities, as a point plus a reduced basis.

The Hermite normal form of the matrix gives one solution and a basis of the kernel. The basis is then shortened by
Lenstra, Lenstra and Lovász's reduction, so that a polytope is about as wide in these coordinates as it has points.
The cost grows about as the fourth power of the number of variables.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix, from_flint, int_array
from latticebridge.model.algebra.system import System, rows_of
from latticebridge.model.errors import TooLargeError
from latticebridge.native.reductions.rank import without_redundant_rows
from latticebridge.runtime.workers import killable

MAX_WIDTH = 600  # variables; the normal form then takes minutes
_SLOW_WIDTH = 100  # from here one call of FLINT can take a second


@dataclass(frozen=True)
class Lattice:
    """The points origin + λ · basis, for every integer vector λ."""

    origin: Array
    basis: Array

    def points(self, coordinates: Array) -> Array:
        ones = np.ones((len(coordinates), 1), dtype=np.int64)
        return exact_product(np.hstack([ones, coordinates]), np.vstack([self.origin, self.basis]))

    def constraints(self, system: System) -> System:
        """The signs and inequalities of `system` in terms of λ, which is free."""
        inequalities, limits = system.inequalities()
        signs = np.eye(system.width, dtype=np.int64)[[k for k in range(system.width) if k not in system.free]]
        images = exact_product(np.vstack([inequalities, signs]), np.vstack([self.origin, self.basis]).T)
        tightest: dict[tuple[int, ...], int] = {}
        for (offset, *normal), limit in zip(images.tolist(), [*limits.tolist(), *[0] * len(signs)], strict=True):
            tightest[tuple(normal)] = max(tightest.get(tuple(normal), limit - offset), limit - offset)
        rank = len(self.basis)
        normals = int_array(list(tightest)).reshape(len(tightest), rank)
        return System(rank, rows_of(normals, tightest.values(), [None] * len(tightest)), frozenset(range(rank)))


def solution_lattice(system: System) -> Lattice | None:
    """None when the equalities have no integer solution."""
    if system.width > MAX_WIDTH:
        raise TooLargeError(f"a lattice basis is computed for at most {MAX_WIDTH} variables, not {system.width:,}")
    return killable(lambda: _solution_lattice(system), when=system.width > _SLOW_WIDTH)


def _solution_lattice(system: System) -> Lattice | None:
    matrix, rhs = without_redundant_rows(system).equalities()
    height = len(matrix)
    # Rows of the normal form that start with zeros span the kernel of [−t | M], and at most one has a first entry.
    lifted = np.vstack([int_array([-value for value in rhs.tolist()]), matrix.T])
    normal = from_flint(flint_matrix(np.hstack([lifted, np.eye(system.width + 1, dtype=np.int64)])).hnf())
    kernel = normal[~(normal[:, :height] != 0).any(axis=1), height:]
    if not len(kernel) or kernel[0, 0] != 1:
        return None
    origin = flint_matrix(kernel[:1, 1:])
    if len(kernel) == 1:
        return Lattice(from_flint(origin)[0], int_array(kernel[1:, 1:]))
    basis = flint_matrix(kernel[1:, 1:]).lll()
    nearest = (left_inverse(basis) * origin.transpose()).entries()
    return Lattice(
        from_flint(origin - flint.fmpz_mat([[value.round() for value in nearest]]) * basis)[0], from_flint(basis)
    )


def left_inverse(basis: Any) -> Any:
    """L with λ = L · (λ · basis), in rationals."""
    return (basis * basis.transpose()).solve(basis)
