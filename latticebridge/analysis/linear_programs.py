"""Linear and integer programs on a block: HiGHS where doubles can be trusted, exact arithmetic elsewhere.

HiGHS's word is not taken for a point, which is checked in integers, nor for "infeasible" or "unbounded", which are
proved in integers or worked out again. That no better point exists does rest on it, below the sizes stated here.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from latticebridge.model.algebra.integers import Array, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError, ToolCrashError
from latticebridge.native.reductions.lattice import Lattice, solution_lattice
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.reductions.simplex import maximize, maximize_integer
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.workers import killable

T = TypeVar("T")

# HiGHS takes a value within 10^-6 of an integer for that integer, so large coefficients could hide a whole unit.
TRUSTED_COEFFICIENT = 10**5
TRUSTED_SUM = 10**8
_OPTIMAL = 0
_WHOLE = 1e-6
_MULTIPLIER_SCALE = 2**40  # turns HiGHS's multipliers into integers, with less error than it has itself


def with_highs(work: Callable[[], T]) -> T:
    """HiGHS heeds neither its own time limit nor a signal, so it runs in a worker. One worker serves all of `work`."""
    return killable(work)


class IntegerProgram:
    def __init__(self, block: Block) -> None:
        self.block = block
        self.use_highs = trusted(block.system, max(block.upper))

    def maximize(self, cost: Mapping[int, int], *extra: Row) -> list[int] | None:
        """A best point that also satisfies `extra`, or None when there is no point."""
        system = self.block.system.adding(*extra)
        if self.use_highs:
            constraints, upper = self._for_highs
            limits = [constraints, *([_constraints(System(len(upper), extra))] if extra else [])]
            is_sum = np.arange(len(upper)) >= system.width  # where these are whole, the cells mostly come out so
            found = _highs(limits, cost, (0, upper), len(upper), is_sum) if is_sum.any() else None
            if found is None or abs(found - np.rint(found)).max() > _WHOLE:
                found = _highs(limits, cost, (0, upper), len(upper), integral=True)
            if found is None and _is_provably_empty(system, self.block.upper):
                return None
            if found is not None and system.holds(point := np.rint(found[: system.width]).astype(np.int64).tolist()):
                return list(point)
        try:
            return self._exactly(system, cost, solution_lattice(system) if extra else self._lattice)
        except TooLargeError as error:
            if not self.use_highs:
                raise
            raise TooLargeError(f"HiGHS found no table, which could not be confirmed: {error.message}") from None

    @cached_property
    def _for_highs(self) -> tuple[Any, Array]:
        system, sums = _with_sums_named(self.block.system)
        upper = [*self.block.upper, *(sum(self.block.upper[column] for column in columns) for columns in sums)]
        return _constraints(system), np.array(upper, dtype=float)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return solution_lattice(self.block.system)

    @staticmethod
    def _exactly(system: System, cost: Mapping[int, int], lattice: Lattice | None) -> list[int] | None:
        if lattice is None:
            return None
        direction = {k: Row(cost, 0, 0).value(vector) for k, vector in enumerate(lattice.basis.tolist())}
        best = maximize_integer(lattice.constraints(system), direction)
        return None if best is None else lattice.points(int_array([best]))[0].tolist()


def _with_sums_named(system: System) -> tuple[System, list[tuple[int, ...]]]:
    """With a further variable for each sum of cells behind a rate. Branching on cells alone barely moves those."""
    sums: dict[tuple[int, ...], int] = {}
    rows = []
    for row in system.rows:
        by_value: dict[int, list[int]] = {}
        for column, value in row.terms.items():
            by_value.setdefault(value, []).append(column)
        if all(abs(value) == 1 for value in by_value):
            rows.append(row)
            continue
        terms = {
            columns[0] if len(columns) == 1 else sums.setdefault(tuple(columns), system.width + len(sums)): value
            for value, columns in by_value.items()
        }
        rows.append(Row(terms, row.lower, row.upper))
    rows += [Row({**dict.fromkeys(columns, 1), named: -1}, 0, 0) for columns, named in sums.items()]
    return System(system.width + len(sums), tuple(rows)), list(sums)


def trusted(system: System, largest_value: int) -> bool:
    coefficient = max((abs(value) for row in system.rows for value in row.terms.values()), default=1)
    limit = max((abs(side) for row in system.rows for side in (row.lower, row.upper) if side), default=0)
    return coefficient <= TRUSTED_COEFFICIENT and max(coefficient * largest_value, limit) <= TRUSTED_SUM


class LinearProgram:
    """The relaxation of a system, in floats."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._constraints = _constraints(system) if trusted(system, 1) else None

    def maximize(self, cost: Mapping[int, int]) -> float | None:
        """The best value, which may be infinite; None when there is no point."""
        system = self.system
        if self._constraints is not None:
            lower = [-math.inf if column in system.free else 0 for column in range(system.width)]
            point = _highs([self._constraints], cost, (lower, math.inf), system.width, integral=False)
            if point is not None:
                return float(sum(point[k] * value for k, value in cost.items()))
        try:
            best = maximize(system, cost)
        except InfiniteFiberError:
            return math.inf
        return None if best is None else float(best[0])


def furthest_point(system: System, direction: Array, nodes: int) -> list[int] | None:
    """The best table along a direction of floats, or None if HiGHS cannot tell within so many branchings."""
    with suppress(OverflowError):
        cost = dict(enumerate(direction.tolist()))
        found = _highs([_constraints(system)], cost, (0, math.inf), system.width, integral=True, nodes=nodes)
        if found is not None and system.holds(point := [round(value) for value in found.tolist()]):
            return point
    return None


def positive_cells(system: System) -> Array:
    """Which variables are positive somewhere on the relaxation of nonempty equalities, by one linear program.

    Scaling the right-hand side by a free factor lets every such variable reach 1 at once.
    """
    width = system.width
    scaled = [Row({**row.terms, 2 * width: -(row.lower or 0)}, 0, 0) for row in system.rows]
    marks = [Row({k: 1, width + k: -1}, 0, None) for k in range(width)]
    upper = [math.inf] * width + [1] * width + [math.inf]
    limits = [_constraints(System(2 * width + 1, (*scaled, *marks)))]
    point = _highs(limits, dict.fromkeys(range(width, 2 * width), 1), (0, upper), 2 * width + 1, integral=False)
    if point is None:
        raise ToolCrashError("HiGHS found no point in a fiber that has one")
    return point[width : 2 * width] > 0.5


def _is_provably_empty(system: System, upper: Sequence[int]) -> bool:
    """By Farkas's lemma: HiGHS suggests a combination of the rows, and integers show that no point can reach it."""
    equalities = [row for row in system.rows if row.is_equality]
    rows = equalities + system.one_sided()
    # The variables are a multiplier for each row, and then the positive part of each column's combined coefficient.
    columns: list[dict[int, int]] = [{len(rows) + column: -1} for column in range(system.width)]
    for r, row in enumerate(rows):
        for column, value in row.terms.items():
            columns[column][r] = value
    dual = System(len(rows) + system.width, tuple(Row(terms, None, 0) for terms in columns))
    gain = dict(enumerate([*(row.lower or 0 for row in rows), *(-most for most in upper)]))
    box = ([-1] * len(equalities) + [0] * (dual.width - len(equalities)), [1] * len(rows) + [math.inf] * system.width)
    found = _highs([_constraints(dual)], gain, box, dual.width, integral=False)
    if found is None:
        return False
    combined, needed = [0] * system.width, 0
    for row, value in zip(rows, found.tolist(), strict=False):
        multiplier = round((value if row.is_equality else max(value, 0)) * _MULTIPLIER_SCALE)
        needed += multiplier * (row.lower or 0)
        for column, coefficient in row.terms.items():
            combined[column] += multiplier * coefficient
    return sum(max(value, 0) * most for value, most in zip(combined, upper, strict=True)) < needed


def _constraints(system: System) -> Any:
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csr_array

    rows = system.rows
    values = np.array([value for row in rows for value in row.terms.values()], dtype=float)
    columns = np.array([column for row in rows for column in row.terms], dtype=np.int32)
    starts = np.cumsum([0] + [len(row.terms) for row in rows], dtype=np.int32)
    lower = [-math.inf if row.lower is None else row.lower for row in rows]
    upper = [math.inf if row.upper is None else row.upper for row in rows]
    return LinearConstraint(csr_array((values, columns, starts), shape=(len(rows), system.width)).tocsc(), lower, upper)


def _highs(
    constraints: list[Any],
    cost: Mapping[int, float],
    box: tuple[Any, Any],
    width: int,
    integral: bool | Array,
    nodes: int | None = None,
) -> Array | None:
    """The point that HiGHS calls best. Its other verdicts are not believed, so they are not told apart."""
    from scipy.optimize import Bounds, milp

    checkpoint()
    objective = np.zeros(width)
    objective[list(cost)] = [-value for value in cost.values()]

    def solve() -> Array | None:
        options = {"mip_rel_gap": 0, "node_limit": nodes}
        kinds = np.asarray(integral, dtype=int)
        found = milp(objective, constraints=constraints, integrality=kinds, bounds=Bounds(*box), options=options)
        return found.x if found.status == _OPTIMAL else None

    return with_highs(solve)
