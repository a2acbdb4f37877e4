"""Triangular bounds: for each variable in turn, the inequalities that limit it once the earlier ones are chosen.

On the cells, a variable's bounds are the rows with their later cells at their extremes. On a lattice, they come from
Fourier–Motzkin elimination, cut to a fixed number of inequalities. They may allow too much, which costs time alone,
because every constraint stands exactly among the bounds of its last variable.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array, dtype_for, flint_matrix, from_flint
from latticebridge.model.algebra.system import Row, System, rows_of
from latticebridge.native.reductions.lattice import Lattice, left_inverse
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.deadline import checkpoint

_KEPT_INEQUALITIES = 500  # new ones for each variable; elimination squares their number
_WIDEST_ECHELON = 300  # variables, past which the echelon form's dense rows slow the walk more than they prune

# Σ terms[k] · x_k ≥ limit
_Inequality = tuple[dict[int, int], int]


@dataclass(frozen=True)
class VariableBounds:
    """own · x ≥ limits − earlier[:, used] · weights, for each entry of `own`; the first `rising` are positive."""

    used: Array
    weights: Array
    own: Array
    limits: Array
    rising: int

    def span(self, earlier: Array) -> tuple[Array, Array]:
        """For each row of earlier values, the least value of this variable and how many it can take."""
        room = earlier[:, self.used] @ self.weights - self.limits
        steps = room if self.is_unit else room // abs(self.own)
        low = -steps[:, : self.rising].min(axis=1)
        return low, np.maximum(steps[:, self.rising :].min(axis=1) - low + 1, 0)

    @property
    def is_unit(self) -> bool:
        return bool(abs(self.own).max() == 1)


@dataclass(frozen=True)
class TriangularBounds:
    """The variables are a block's own, or the coordinates of `lattice`."""

    by_variable: tuple[VariableBounds, ...]
    dtype: np.dtype[Any]
    lattice: Lattice | None = None


def cell_bounds(block: Block) -> TriangularBounds:
    levels: list[list[_Inequality]] = [[] for _ in block.upper]
    for row in (*block.system.rows, *_echelon_rows(block.system)):
        checkpoint()
        for sign, limit in ((1, row.lower), (-1, None if row.upper is None else -row.upper)):
            terms = sorted((column, sign * value) for column, value in row.terms.items())
            while terms and limit is not None:
                column, value = terms[-1]
                levels[column].append((dict(terms), limit))
                limit -= max(value, 0) * block.upper[column]
                terms.pop()
    return _triangular(levels, [(0, upper) for upper in block.upper], None)


def lattice_bounds(block: Block, lattice: Lattice) -> TriangularBounds:
    """By Fourier–Motzkin elimination, keeping the inequalities that combine few of the original ones."""
    rank = len(lattice.basis)
    rows = lattice.constraints(block.system).rows
    if any(not row.terms and not row.allows(0) for row in rows):
        return _triangular([[] for _ in range(rank)], [(1, 0)] * rank, lattice)
    pool = {tuple(row.terms.get(k, 0) for k in range(rank)): (row.lower or 0, 1 << r) for r, row in enumerate(rows)}
    levels: list[list[_Inequality]] = []
    for k in reversed(range(rank)):
        levels.append(
            [({c: v for c, v in enumerate(normal) if v}, limit) for normal, (limit, _) in pool.items() if normal[k]]
        )
        if k:
            pool = _eliminate_last(pool, rank - k + 1)
    return _triangular(levels[::-1], _coordinate_box(block, lattice), lattice)


def _eliminate_last(
    pool: dict[tuple[int, ...], tuple[int, int]], most_sources: int
) -> dict[tuple[int, ...], tuple[int, int]]:
    """`pool` maps a normal to its limit and a bit set of its sources. One with more is redundant (Chernikov)."""
    kept = {normal[:-1]: facts for normal, facts in pool.items() if not normal[-1]}
    made: dict[tuple[int, ...], tuple[int, int]] = {}
    falling = [(normal, *facts) for normal, facts in pool.items() if normal[-1] < 0]
    for up, (up_limit, up_sources) in pool.items():
        checkpoint()
        for down, down_limit, down_sources in falling if up[-1] > 0 else ():
            if (up_sources | down_sources).bit_count() <= most_sources:
                combined = [a * -down[-1] + b * up[-1] for a, b in zip(up[:-1], down, strict=False)]
                divisor = math.gcd(*combined) or 1
                normal = tuple(value // divisor for value in combined)
                limit = -((up_limit * down[-1] - down_limit * up[-1]) // divisor)
                if normal not in made or made[normal][0] < limit:
                    made[normal] = (limit, up_sources | down_sources)
    for normal in sorted(made, key=lambda normal: (made[normal][1].bit_count(), sum(map(abs, normal))))[
        :_KEPT_INEQUALITIES
    ]:
        if normal not in kept or kept[normal][0] < made[normal][0]:
            kept[normal] = made[normal]
    return kept


def _coordinate_box(block: Block, lattice: Lattice) -> list[tuple[int, int]]:
    box = []
    origin = lattice.origin.tolist()
    for row in left_inverse(flint_matrix(lattice.basis)).tolist():
        ends = [
            (-value * start, value * (top - start)) for value, start, top in zip(row, origin, block.upper, strict=True)
        ]
        box.append((int(flint.fmpq(sum(map(min, ends))).ceil()), int(flint.fmpq(sum(map(max, ends))).floor())))
    return box


def _echelon_rows(system: System) -> Iterable[Row]:
    """Combinations of the equalities that end as early as they can, so that dependent cells are fixed at once."""
    if system.width > _WIDEST_ECHELON or sum(row.is_equality for row in system.rows) < 2:
        return ()
    matrix, rhs = system.equalities()
    echelon, _, rank = flint_matrix(np.hstack([matrix[:, ::-1], rhs[:, None]])).rref()
    rows = from_flint(echelon)[:rank].astype(object)
    rows //= np.gcd.reduce(rows, axis=1)[:, None]
    return rows_of(rows[:, -2::-1], rows[:, -1].tolist(), rows[:, -1].tolist())


def _triangular(
    levels: Sequence[list[_Inequality]], box: Sequence[tuple[int, int]], lattice: Lattice | None
) -> TriangularBounds:
    reach = [max(abs(low), abs(high), 1) for low, high in box]
    sizes = (
        abs(limit) + sum(abs(v) * reach[k] for k, v in terms.items()) for level in levels for terms, limit in level
    )
    dtype = dtype_for(max(*reach, *sizes, 1) << 22)  # room to add up the spans of a whole batch
    by_variable = []
    for k, level in enumerate(levels):
        ordered = sorted([({k: 1}, box[k][0]), ({k: -1}, -box[k][1]), *level], key=lambda side: side[0][k] < 0)
        used = sorted({column for terms, _ in ordered for column in terms} - {k})
        weights: Array = np.array([[terms.get(column, 0) for terms, _ in ordered] for column in used], dtype=dtype)
        own: Array = np.array([terms[k] for terms, _ in ordered], dtype=dtype)
        limits: Array = np.array([limit for _, limit in ordered], dtype=dtype)
        by_variable.append(
            VariableBounds(
                np.array(used, dtype=np.intp), weights.reshape(len(used), len(own)), own, limits, int((own > 0).sum())
            )
        )
    return TriangularBounds(tuple(by_variable), dtype, lattice)
