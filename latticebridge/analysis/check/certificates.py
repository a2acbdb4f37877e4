"""Proofs that a step which both sides of a check use was done right. Nothing here may come from `native`."""

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import ToolCrashError


def in_certified_coordinates(system: System, origin: Array, basis: Array) -> System:
    """`system` in the coordinates λ of origin + λ · basis, once those are shown to give each solution exactly once.

    The origin solves the equalities and the basis lies in their kernel, so each λ gives a solution. The basis has the
    kernel's rank, and its columns generate every integer vector, so each solution has one λ, which is an integer.
    """
    matrix, rhs = system.equalities()
    images = exact_product(np.vstack([origin, basis]), matrix.T)
    rank = len(basis)
    normal = flint_matrix(basis.T).hnf()
    is_certified = (
        images[0].tolist() == rhs.tolist()
        and not images[1:].any()
        and rank == system.width - flint_matrix(matrix).rank()
        and all(normal[k, k] == 1 for k in range(rank))
    )
    if not is_certified:
        raise ToolCrashError("the lattice basis, which the native count may use too, failed its certificate")
    start, vectors = origin.tolist(), basis.tolist()
    tightest: dict[tuple[int, ...], int] = {}
    for row in [*system.one_sided(), *(Row({column: 1}, 0, None) for column in range(system.width))]:
        slopes, limit = tuple(map(row.value, vectors)), (row.lower or 0) - row.value(start)
        tightest[slopes] = max(limit, tightest.get(slopes, limit))
    rows = (Row({k: v for k, v in enumerate(slopes) if v}, limit, None) for slopes, limit in tightest.items())
    return System(rank, tuple(rows), frozenset(range(rank)))
