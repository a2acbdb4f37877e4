"""Which odds ratio a test shows, and which way round it is."""

from dataclasses import dataclass

from latticebridge.analysis.exact_test.models import NullModel
from latticebridge.model.algebra.integers import Array


@dataclass(frozen=True, eq=False)
class Comparison:
    """`tables` is indexed by stratum, row and column."""

    tables: Array
    words: str
    confidence: float


def comparison_of(model: NullModel, confidence: float) -> Comparison | None:
    """Between the two variables that the model compares, or else the only two that have two levels."""
    shape, variables = model.table.shape, list(model.table.variables.items())
    if model.margins is None or not model.is_plain or not model.free.all():
        return None
    axes = model.compared or tuple(axis for axis, size in enumerate(shape) if size == 2 and len(shape) <= 3)
    if [shape[axis] for axis in axes] != [2, 2]:
        return None
    (row, rows), (column, columns) = (variables[axis] for axis in axes)
    words = f"the odds of {column}={columns[0]} against {columns[1]}, for {row}={rows[0]} over those for {rows[1]}"
    others = [name for axis, (name, _) in enumerate(variables) if axis not in axes and shape[axis] > 1]
    words += f", taken to be the same at every level of {','.join(others)}" if others else ""
    return Comparison(model.table.counts.ravel()[model.cells_across(*axes)], words, confidence)
