"""Linear and integer programs on a block: HiGHS where doubles can be trusted, exact arithmetic elsewhere."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.model.errors import InfiniteFiberError, TimeLimitError, ToolCrashError
from latticebridge.model.integers import Array, int_array
from latticebridge.model.system import Row, System
from latticebridge.native.reductions.lattice import Lattice, solution_lattice
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.reductions.simplex import maximize, maximize_integer
from latticebridge.runtime.deadline import checkpoint, current_deadline, remaining

# HiGHS takes a value within 10^-6 of an integer for that integer, so large coefficients could hide a whole unit.
TRUSTED_COEFFICIENT = 10**5
TRUSTED_SUM = 10**8
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE, _UNBOUNDED = range(4)


class IntegerProgram:
    """Every point that `maximize` returns has been checked in exact integers."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.use_highs = trusted(block.system, max(block.upper))

    def maximize(self, cost: Mapping[int, int], *extra: Row) -> list[int] | None:
        """A best point that also satisfies `extra`, or None when there is no point."""
        system = self.block.system.adding(*extra)
        if self.use_highs:
            with suppress(ToolCrashError):
                limits = [self._constraints, *([_constraints(System(system.width, extra))] if extra else [])]
                found = _highs(limits, cost, (0, np.array(self.block.upper, dtype=float)), system.width, integral=True)
                point = None if found is None else np.rint(found).astype(np.int64).tolist()
                if point is None or system.holds(point):
                    return point
        return self._exactly(system, cost, self._lattice if not extra else solution_lattice(system))

    @cached_property
    def _constraints(self) -> Any:
        return _constraints(self.block.system)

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
        try:
            if self._constraints is not None:
                with suppress(ToolCrashError):
                    lower = [-math.inf if column in system.free else 0 for column in range(system.width)]
                    point = _highs([self._constraints], cost, (lower, math.inf), system.width, integral=False)
                    return None if point is None else float(sum(point[k] * value for k, value in cost.items()))
            best = maximize(system, cost)
        except InfiniteFiberError:
            return math.inf
        return None if best is None else float(best[0])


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
    constraints: list[Any], cost: Mapping[int, int], box: tuple[Any, Any], width: int, integral: bool
) -> Array | None:
    from scipy.optimize import Bounds, milp

    checkpoint()
    objective = np.zeros(width)
    objective[list(cost)] = [-value for value in cost.values()]
    options = {"mip_rel_gap": 0, "time_limit": max(remaining(), 0.001)}
    result = milp(objective, constraints=constraints, integrality=int(integral), bounds=Bounds(*box), options=options)
    if result.status == _OUT_OF_TIME:
        raise TimeLimitError(current_deadline().describe())
    if result.status == _UNBOUNDED:
        raise InfiniteFiberError("the constraints do not bound every variable")
    if result.status not in (_OPTIMAL, _INFEASIBLE):
        raise ToolCrashError(f"HiGHS failed: {result.message}")
    return result.x if result.status == _OPTIMAL else None
