"""A labelled table of counts."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, brief, exact_sum, int_array
from latticebridge.model.alignment import LabelError, aligned, has_labels
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, checked_variables, describe_cell, labels_of, split_names
from latticebridge.model.text.markup import SHOWN_ROWS, html_table


class Table:
    """Counts with an axis per variable. `np.asarray` gives the numbers.

    Args:
        counts: Nonnegative whole numbers, of any size. A pandas object that has the levels' labels is matched to them.
        variables: Each axis's name and levels. By default the axes are A, B, ... and the levels 1, 2, ...

    Raises:
        InputError: A count is negative or fractional, or the levels do not fit the shape.
        TooLargeError: There are too many cells or variables.

    >>> Table([[1, 2], [3, 4]], {"Sex": ["f", "m"], "Vote": ["yes", "no"]}).margin("Vote").counts
    array([4, 6])
    >>> Table([[1, 2], [-3, 4]])
    Traceback (most recent call last):
    latticebridge.model.errors.InputError: the count of A=2, B=1 is negative: -3
    """

    def __init__(self, counts: Any, variables: Mapping[str, Iterable[Any]] | None = None) -> None:
        if variables is None and hasattr(counts, "iloc"):
            raise InputError("read a pandas object with Table.from_pandas, which keeps its labels")
        array = int_array(counts, "the counts")
        if variables is None:
            variables = {_axis_name(axis): range(1, size + 1) for axis, size in enumerate(array.shape)}
        self._variables = checked_variables(variables)
        if isinstance(counts, Table) or hasattr(counts, "iloc"):
            with suppress(LabelError):  # other labels are being replaced
                array = int_array(aligned(counts, self._variables)) if has_labels(counts) else array
        shape = tuple(len(levels) for levels in self._variables.values())
        if array.shape != shape:
            raise InputError(f"the counts have shape {array.shape}, but the variables' levels make {shape}")
        for cell in np.flatnonzero(array < 0)[:1]:
            place = describe_cell(self._variables, list(self._variables), int(cell))
            raise InputError(f"the count of {place} is negative: {array.flat[cell]}")
        array.flags.writeable = False
        self._counts = array
        self._unlisted: Array | None = None

    @classmethod
    def from_pandas(
        cls, data: Any, *, count_column: str | None = None, layout: str | None = None, literal_labels: bool = False
    ) -> "Table":
        """A table from pandas, with its labels. Rows and columns of totals are verified and dropped.

        Args:
            data: A Series of counts, a crosstab, a long DataFrame, or one with a row per person.
            count_column: The column of counts, in a long DataFrame.
            layout: "long", "crosstab" or "persons", if that cannot be told.
            literal_labels: Keep labels such as "All" or "Total" as levels.

        Returns:
            The table.

        Raises:
            InputError: The layout is in doubt, a count is not one, or a total does not match.

        >>> import pandas as pd
        >>> Table.from_pandas(pd.DataFrame({"Sex": ["f", "m", "f"], "Vote": ["yes", "yes", "no"]})).counts.tolist()
        [[1, 1], [1, 0]]
        """
        from latticebridge.files.read.typed.dataframes import tabulate_pandas

        counts, variables, unlisted = tabulate_pandas(data, count_column, layout, literal_labels)
        return with_unlisted_cells(cls(counts, variables), unlisted)

    @property
    def counts(self) -> Array:
        return self._counts

    @property
    def variables(self) -> Variables:
        return MappingProxyType(self._variables)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._counts.shape

    @property
    def total(self) -> int:
        return int(exact_sum(self._counts))

    def margin(self, of: str | Iterable[str]) -> "Table":
        """The sums over all variables but those in `of`, which is text such as "A,B" or a list."""
        names = split_names(of, self._variables)
        return Table(collapse(self._counts, list(self._variables), names), {n: self._variables[n] for n in names})

    def to_pandas(self) -> Any:
        """A Series of counts, indexed by the cells' labels."""
        import pandas as pd

        return pd.Series(self._counts.ravel(), index=cell_index(self._variables), name="count")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._counts, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        same_labels = list(self._variables.items()) == list(other._variables.items())
        return same_labels and np.array_equal(self._counts, other._counts)

    def __hash__(self) -> int:
        return hash((tuple(self._variables.items()), self.total))

    def __repr__(self) -> str:
        return f"<Table {describe_shape(self._variables)}, total {brief(self.total)}>"

    def _repr_html_(self) -> str:
        """A crosstab with the last variable across, or long form if that is too wide."""
        *down, last = self._variables
        header, is_narrow = [*down, last, "count"], len(self._variables[last]) <= SHOWN_ROWS
        if is_narrow:
            header = [*down, *(f"{last}={level}" for level in self._variables[last])]
        side = down if is_narrow else [*down, last]
        rows = self._counts.reshape(-1, len(header) - len(side))
        body = ([*labels, *map(brief, row)] for labels, row in zip(labels_of(self._variables, side), rows, strict=True))
        return html_table(repr(self)[1:-1], header, body, len(rows))


def unlisted_cells(table: Table) -> Array | None:
    """A mask of the cells to which the table's file gave no count; None unless it came from a file of counts."""
    return table._unlisted


def with_unlisted_cells(table: Table, mask: Array | None) -> Table:
    table._unlisted = mask
    return table


def collapse(counts: Array, names: Sequence[str], kept: Sequence[str]) -> Array:
    """Sum an array whose axes are `names` down to `kept`, in that order."""
    order = [names.index(name) for name in kept]
    moved = counts.transpose(order + [axis for axis in range(len(names)) if axis not in order])
    return exact_sum(moved, tuple(range(len(kept), len(names))))


def cell_index(variables: Variables) -> Any:
    import pandas as pd

    if len(variables) == 1:
        ((name, levels),) = variables.items()
        return pd.Index(levels, name=name)
    return pd.MultiIndex.from_product(list(variables.values()), names=list(variables))


def describe_shape(variables: Variables) -> str:
    return " × ".join(f"{name}({len(levels)})" for name, levels in variables.items())


def _axis_name(axis: int) -> str:
    return chr(ord("A") + axis) if axis < 26 else f"V{axis + 1}"
