"""A linear or integer program that HiGHS keeps between solves, with limits on its work and none on its time."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

_SECONDS_PER_SOLVE, _SECONDS_PER_ENTRY = 2e-4, 1.5e-7
_SECONDS_PER_PIVOT, _SECONDS_PER_PIVOT_ROW = 1e-5, 5e-8
_SECONDS_PER_INTEGER_SOLVE, _SLOWER_IN_INTEGERS = 0.01, 1.3
_MOST_PIVOTS = 200_000


class HighsProgram:
    """Minimises over columns within limits, whose `rows` lie within limits too. `work` is that of the last solve."""

    def __init__(self, rows: Any, least: Array, most: Array, nodes: int | None = None, gap: float = 0) -> None:
        """With `nodes`, the columns are integers."""
        matrix, self._is_integer, self.work = csc_array(rows, dtype=float), nodes is not None, 0.0
        self._size, self._columns = matrix.shape[0] + matrix.nnz, np.arange(matrix.shape[1], dtype=np.int32)
        self._highs, model = highspy.Highs(), highspy.HighsLp()
        options = {"output_flag": False, "parallel": "off", "simplex_iteration_limit": _MOST_PIVOTS}
        for name, value in (options | ({"mip_max_nodes": nodes, "mip_rel_gap": float(gap)} if nodes else {})).items():
            self._highs.setOptionValue(name, value)
        model.num_row_, model.num_col_ = model.a_matrix_.num_row_, model.a_matrix_.num_col_ = matrix.shape
        model.col_cost_ = model.col_lower_ = model.col_upper_ = np.zeros(matrix.shape[1])
        model.row_lower_, model.row_upper_ = least, most
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        model.integrality_ = [highspy.HighsVarType.kInteger] * (matrix.shape[1] * self._is_integer)
        self._highs.passModel(model)

    def solve(self, costs: Array, lower: Array, upper: Array) -> Array | None:
        """The best point that was found."""
        checkpoint()
        highs = self._highs
        highs.changeColsCost(len(costs), self._columns, costs)
        highs.changeColsBounds(len(costs), self._columns, lower, upper)
        highs.run()
        facts = highs.getInfo()
        each = _SECONDS_PER_PIVOT + _SECONDS_PER_PIVOT_ROW * highs.getNumRow()
        self.work = _SECONDS_PER_SOLVE + _SECONDS_PER_ENTRY * self._size + max(facts.simplex_iteration_count, 0) * each
        if self._is_integer:
            self.work = _SECONDS_PER_INTEGER_SOLVE + _SLOWER_IN_INTEGERS * self.work
        is_found = facts.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if is_found else None

    @property
    def is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    @property
    def is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def multipliers(self) -> Array:
        return np.array(self._highs.getSolution().row_dual)

    @property
    def bound(self) -> float:
        """Below which no point costs."""
        facts = self._highs.getInfo()
        return float(facts.mip_dual_bound if self._is_integer else facts.objective_function_value * self.is_optimal)
