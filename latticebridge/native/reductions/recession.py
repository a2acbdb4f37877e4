"""An integer point of an unbounded polyhedron, or the knowledge that there is none.

A variable that grows along some ray of the polyhedron can be made nonnegative by going far enough along that ray. So
drop the signs of all such variables. The others are bounded, and branch and bound settles them on the lattice of
solutions. It costs a few exact linear programs and one exact integer program, and so suits small systems.
"""

import math

import numpy as np

from latticebridge.model.algebra.integers import flint_matrix, from_flint, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.native.reductions.lattice import Lattice, solution_lattice
from latticebridge.native.reductions.simplex import maximize, maximize_integer


def point_of_unbounded(system: System) -> list[int] | None:
    closed = system.with_slacks()
    lattice = solution_lattice(closed)
    if lattice is None:
        return None
    ray = _widest_ray(closed)
    loose = closed.free | {column for column, value in enumerate(ray) if value}
    bounded = [column for column in range(closed.width) if column not in loose]
    part = _changing(lattice, bounded)
    coordinates = maximize_integer(part.constraints(System(closed.width, (), loose)), {})
    if coordinates is None:
        return None
    point = part.points(int_array([coordinates]))[0].tolist()
    signed = (column for column in loose if column not in closed.free)
    steps = max([0, *(-(point[column] // ray[column]) for column in signed)])
    return [value + steps * slope for value, slope in zip(point, ray, strict=True)][: system.width]


def _widest_ray(closed: System) -> list[int]:
    """An integer ray on which every nonnegative variable grows that grows on any."""
    cone = closed.recession_cone()
    ray = [0] * closed.width
    while True:
        flat = {column: 1 for column, value in enumerate(ray) if not value and column not in closed.free}
        best = maximize(cone.adding(Row(flat, None, 1)), flat)
        if best is None or not best[0]:
            return ray
        scale = math.lcm(*(value.denominator for value in best[1]))
        ray = [old + int(new * scale) for old, new in zip(ray, best[1], strict=True)]


def _changing(lattice: Lattice, columns: list[int]) -> Lattice:
    """A part of the lattice that takes every value on `columns` just once, with a basis that is reduced there."""
    if not columns or not len(lattice.basis):
        return Lattice(lattice.origin, lattice.basis[:0])
    normal = from_flint(flint_matrix(np.hstack([lattice.basis[:, columns], lattice.basis])).hnf())
    basis = normal[(normal[:, : len(columns)] != 0).any(axis=1), len(columns) :]
    if not len(basis):
        return Lattice(lattice.origin, basis)
    _, change = flint_matrix(basis[:, columns]).lll(transform=True)
    return Lattice(lattice.origin, from_flint(change * flint_matrix(basis)))
