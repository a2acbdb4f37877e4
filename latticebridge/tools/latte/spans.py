"""A polytope's vertices, and coordinates in which it is full-dimensional and the lattice is that of all integers."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from latticebridge.model.algebra.integers import Array, cleared, exact_product, flint_matrix, from_flint, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import EmptyFiberError, InfiniteFiberError
from latticebridge.tools import fourti2
from latticebridge.tools.fourti2.protocol import zsolve_input


def vertices_of(system: System) -> Array:
    """A row per vertex: its numerators, then their denominator. Only LattE's count notices unboundedness."""
    matrix, rhs, relations, signs = zsolve_input(system)
    lifted = np.hstack([matrix, int_array([-value for value in rhs.tolist()]).reshape(-1, 1)])
    cone = fourti2.qsolve(lifted, relations=[">=" if relation else "=" for relation in relations], signs=[*signs, 1])
    if not (cone.generators[:, -1] > 0).any():
        raise EmptyFiberError("the polytope is empty")
    if len(cone.free) or (cone.generators[:, -1] == 0).any():
        raise InfiniteFiberError("the polyhedron is unbounded")
    return cone.generators


@dataclass(frozen=True)
class Span:
    """The plane's points are origin / period + y · basis. If the period is 1, its integer ones are those of integer y.

    Otherwise it has none, and nor have its dilates but those by multiples of the period.
    """

    origin: Array
    period: int
    basis: Array

    @classmethod
    def of(cls, vertices: Array) -> "Span":
        width = vertices.shape[1] - 1
        normals = _integer_kernel(np.roll(vertices, 1, axis=1))
        if not len(normals):
            return cls(np.zeros(width, dtype=np.int64), 1, np.eye(width, dtype=np.int64))
        first, *others = from_flint(flint_matrix(_integer_kernel(normals)).hnf()).tolist()
        basis = from_flint(flint_matrix(int_array(others)).lll())[:, 1:] if others else np.zeros((0, width), np.int64)
        return cls(int_array(first[1:]), first[0], basis)

    def restated(self, system: System) -> System:
        """The polytope in y. Rows that hold on the whole plane are left out."""
        origin, vectors, rows = self.origin.tolist(), self.basis.tolist(), []
        signs = (Row({column: 1}, 0, None) for column in range(system.width) if column not in system.free)
        for row in (*system.one_sided(), *signs):
            limit, *terms = cleared(
                [(row.lower or 0) - Fraction(row.value(origin), self.period), *map(row.value, vectors)]
            )
            if any(terms):
                rows.append(Row({k: term for k, term in enumerate(terms) if term}, limit, None))
        return System(len(vectors), tuple(rows), frozenset(range(len(vectors))))

    def lifted(self, vectors: Array) -> Array:
        return exact_product(vectors, self.basis)


def _integer_kernel(matrix: Array) -> Array:
    normal, change = (from_flint(own) for own in flint_matrix(matrix.T).hnf(transform=True))
    return change[~(normal != 0).any(axis=1)]
