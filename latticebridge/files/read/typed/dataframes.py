"""pandas objects as pages. Their index, their categories and their missing values keep their meaning."""

import unicodedata
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from latticebridge.files.read.columns import Column
from latticebridge.files.read.grids.framing import Frame
from latticebridge.files.read.grids.grid import cleaned
from latticebridge.files.read.grids.workbook import cell_text
from latticebridge.files.read.layouts.crosstab import crossed
from latticebridge.files.read.layouts.persons import persons
from latticebridge.files.read.options import ReadingOptions, for_true_counts, options_of
from latticebridge.files.read.page import LAYOUTS, Page
from latticebridge.files.read.readings.table import cells_of, tabulate
from latticebridge.files.read.typed.datasets import MISSING
from latticebridge.files.read.words import BLANK_LEVEL, COUNT_NAMES
from latticebridge.model.algebra.integers import Array, as_int, digits
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, choose
from latticebridge.model.text.wording import option, taken_elsewhere
from latticebridge.runtime.notes import warn

_SINGLE_DIGITS = 6  # that a float32 keeps of any decimal
_SINGLE_DENOMINATOR = 2000  # up to which a float32 tells fractions apart


def frame_of_typed(data: Any) -> Frame:
    """For the layouts of files. An index with labels gives the first columns, and a named header is a crosstab's."""
    frame = data.to_frame(data.name or "count") if isinstance(data, pd.Series) else data
    missing = frame.attrs.get(MISSING, {})
    columns = [
        replace(_column(_text(name), frame.iloc[:, k], _text), missing=frozenset(missing.get(name, ())))
        for k, name in enumerate(frame.columns)
    ]
    is_numeric = all(_is_numeric(frame.iloc[:, k]) for k in range(frame.shape[1]))
    index = _levels(frame.index, "Row", _text) if _has_labels(frame.index) else []
    rows = np.arange(2, len(frame) + 2)
    if index and (frame.columns.nlevels > 1 or frame.columns.name is not None):
        heads = _levels(frame.columns, "Column", _text)
        return Frame([*index, *columns], rows, heads=heads, row_variables=len(index), is_typed=True)
    is_told = any(frame.index.names) or is_numeric or len(frame.index.unique()) < len(frame)
    is_masked = any(text in ("*", "x", "..") or text[:1] == "<" for column in columns for text in column.texts)
    return Frame([*index, *columns] if is_told or is_masked else columns, rows, is_typed=True)


def tabulate_pandas(
    data: Any, count_column: str | None, layout: str | None, literal_labels: bool
) -> tuple[Array, Variables, Array | None]:
    """For `Table.from_pandas`, which guesses less than the readers of files do."""
    reading = ReadingOptions(literal_labels=literal_labels)
    others = options_of(ReadingOptions).keys() - {"count_column", "layout", "literal_labels"}
    with for_true_counts(), taken_elsewhere(others, python="read_table(..., {})"):
        page = _page(data, count_column, layout)
        if any(BLANK_LEVEL in axis.texts for axis in page.axes):
            warn(f"missing labels were kept as the level {BLANK_LEVEL!r}")
        return tabulate(cells_of(page, reading), reading)


def _page(data: Any, count_column: str | None, layout: str | None) -> Page:
    if isinstance(data, pd.Series):
        if layout == "persons" or not (_is_numeric(data) or _has_labels(data.index)):
            return _long(data.to_frame(), None)
        return Page(tuple(_levels(data.index, "Row", _label)), _counts(data), data.index.to_numpy(), "long")
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"expected a pandas Series or DataFrame, not a {type(data).__name__}")
    by_name = {str(column): column for column in data.columns}
    if count_column is None and layout in (None, "long") and data.columns.name is None:
        count_column = next((name for name in by_name if name.casefold() in COUNT_NAMES or name == "n"), None)
    layout = choose(layout, LAYOUTS, "layout") if layout else "long" if count_column else _guess(data)
    if layout == "crosstab":
        values = [_counts(data.iloc[:, k]) for k in range(data.shape[1])]
        sides = _levels(data.index, "Row", _label), _levels(data.columns, "Column", _label)
        return crossed(*sides, values, data.index.to_numpy())
    if layout == "long" and count_column is None:
        raise InputError(f"no column is named count, Freq or n; name it with {option('count_column')}")
    counts = by_name[choose(count_column, by_name, "column")] if layout == "long" else None
    return _long(data.reset_index() if layout == "long" and _has_labels(data.index) else data, counts)


def _guess(frame: Any) -> str:
    numeric = [_is_numeric(frame.iloc[:, k]) for k in range(frame.shape[1])]
    if not any(numeric):
        return "persons"
    if all(numeric) and (any(frame.columns.names) or not pd.api.types.is_numeric_dtype(frame.index)):
        return "crosstab"
    raise InputError(
        f"cannot tell whether this DataFrame's numbers are counts or levels; pass {option('count_column')}, "
        f"{option('layout', 'crosstab')} (with the row labels as its index) or {option('layout', 'persons')}"
    )


def _long(frame: Any, counts: Any) -> Page:
    variables = frame if counts is None else frame.drop(columns=counts)
    if not variables.shape[1]:
        raise InputError("the DataFrame has no variables")
    axes = [_column(_label(name), variables.iloc[:, k], _label) for k, name in enumerate(variables.columns)]
    rows = frame.index.to_numpy()
    return persons(axes, rows) if counts is None else Page(tuple(axes), _counts(frame[counts]), rows, "long")


def _column(name: str, values: Any, spell: Callable[[Any], str]) -> Column:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    is_single = values.dtype in (np.float32, pd.Float32Dtype())
    texts = Column.of(name, (spell(np.float32(v) if is_single and not pd.isna(v) else v) for v in distinct))
    levels = tuple(map(spell, values.dtype.categories)) if isinstance(values.dtype, pd.CategoricalDtype) else ()
    return replace(texts, codes=texts.codes[codes], levels=levels, is_ordered=bool(levels) and values.dtype.ordered)


def _levels(index: Any, default: str, spell: Callable[[Any], str]) -> list[Column]:
    """An index's unused categories are no levels, as a crosstab does not show them."""
    columns = []
    for k, name in enumerate(index.names):
        own = default + (str(k + 1) if index.nlevels > 1 else "") if name is None else spell(name)
        column = _column(own, index.get_level_values(k), spell)
        columns.append(replace(column, levels=tuple(level for level in column.levels if level in column.texts)))
    return columns


def _counts(values: Any) -> Column:
    def spell(value: Any) -> str:
        if isinstance(value, str) or pd.isna(value):
            return value.strip() if isinstance(value, str) else ""
        try:
            return digits(as_int(value))
        except InputError:
            row = values.index[(values == value).to_numpy(dtype=bool, na_value=False).argmax()]
            return digits(as_int(value, f"the count in row {row}, column {str(values.name)!r}"))

    return _column(str(values.name), values, spell)


def _label(value: Any) -> str:
    if pd.isna(value) is True:
        return BLANK_LEVEL
    return unicodedata.normalize("NFC", _text(value) if isinstance(value, bytes) else str(value))


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, np.float32) and not value.is_integer():
        # Its last digits are noise, so it is the short decimal or else the simple fraction that it stands for.
        short, simple = (
            float(f"{value:.{_SINGLE_DIGITS}g}"),
            Fraction(float(value)).limit_denominator(_SINGLE_DENOMINATOR),
        )
        value = float(simple) if np.float32(short) != value == np.float32(float(simple)) else short
    return cleaned(cell_text(float(value) if isinstance(value, np.floating) else value))


def _is_numeric(column: Any) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "decimal")


def _has_labels(index: Any) -> bool:
    return any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index)
