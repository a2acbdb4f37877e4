"""What a program works on: the kernel of a matrix, or a lattice, which is made into one.

The vectors x of a lattice with basis B are those with x − λ·B = 0 for some integers λ, and λ is then unique. So the
λ join the problem as free variables, and are dropped from the answer, which is verified like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix, from_flint, int_array, int_matrix
from latticebridge.model.errors import InputError
from latticebridge.tools.fourti2 import protocol
from latticebridge.tools.fourti2.precision import rank_at_least


@dataclass(frozen=True)
class LatticeProblem:
    """The caller's variables are the first `width` columns of `matrix`."""

    matrix: Array
    width: int

    @classmethod
    def of(cls, matrix: Any, lattice: Any = None) -> "LatticeProblem":
        if lattice is None:
            if matrix is None:
                raise InputError("give a matrix or a lattice")
            entries = protocol.checked_matrix(matrix)
            return cls(entries, entries.shape[1])
        vectors = int_matrix(lattice, "the lattice")
        if matrix is not None and not is_in_kernel(vectors, protocol.checked_matrix(matrix)):
            raise InputError("the lattice does not lie in the kernel of the matrix")
        if not vectors.shape[1]:
            raise InputError("the lattice has no columns")
        return cls(with_coordinates(vectors), vectors.shape[1])

    @property
    def columns(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def has_no_kernel(self) -> bool:
        """4ti2 crashes on such a matrix."""
        return len(self.matrix) >= self.columns and rank_at_least(self.matrix, self.columns)

    def nothing(self) -> Array:
        return np.zeros((0, self.width), dtype=np.int64)

    def signs(self, signs: Any, default: int, allowed: Sequence[int]) -> list[int]:
        return protocol.checked_signs(signs, self.width, default, allowed) + [0] * (self.columns - self.width)

    def padded(self, values: Any, what: str) -> Array:
        """One vector or several as rows, with zeros for the lattice's coordinates."""
        rows = np.atleast_2d(int_array(values, what))
        if rows.ndim != 2 or rows.shape[1] != self.width:
            raise InputError(f"{what} must have {self.width} entries in each row")
        return np.hstack([rows, np.zeros((len(rows), self.columns - self.width), dtype=rows.dtype)])

    def generators(self, values: Any, what: str) -> Array:
        """Vectors that must generate the kernel, with their coordinates in any lattice."""
        vectors = self.padded(int_matrix(values, what), what)
        if self.columns > self.width:
            basis = flint_matrix(self.matrix[:, self.width :])
            products = basis.transpose() * flint_matrix(-vectors[:, : self.width].T)
            coordinates = from_flint((basis.transpose() * basis).solve(products).numer_denom()[0])
            vectors = int_array(np.hstack([vectors[:, : self.width], coordinates.T]))
        if not is_in_kernel(vectors, self.matrix):
            raise InputError(f"{what} has a vector outside the kernel of the matrix, or outside the lattice")
        if not rank_at_least(vectors, self.columns - flint_matrix(self.matrix).rank()):
            raise InputError(f"{what} is not complete: its vectors do not span the kernel")
        return vectors

    def cut(self, vectors: Array) -> Array:
        return vectors if self.columns == self.width else int_array(vectors[:, : self.width])


def with_coordinates(vectors: Array) -> Array:
    """[I | −Bᵀ], for a basis B of the lattice that the vectors generate."""
    normal = from_flint(flint_matrix(vectors).hnf()) if len(vectors) else vectors
    basis = normal[(normal != 0).any(axis=1)]
    return int_array(np.hstack([np.eye(vectors.shape[1], dtype=np.int64), -basis.T.astype(object)]))


def is_in_kernel(vectors: Array, matrix: Array) -> bool:
    return vectors.shape[1] == matrix.shape[1] and not exact_product(vectors, matrix.T).any()
