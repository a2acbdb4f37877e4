"""pandas objects as records."""

import unicodedata
from typing import Any

import pandas as pd

from latticebridge.files.read.distinct_rows import first_of_each
from latticebridge.files.read.page import BLANK_LEVEL, COUNT_NAMES, LAYOUTS, Entry, Records
from latticebridge.model.errors import InputError
from latticebridge.model.integers import as_int, digits
from latticebridge.model.names import choose
from latticebridge.runtime.notes import warn


def records_from_pandas(data: Any, count_column: str | None, layout: str | None) -> Records:
    if isinstance(data, pd.Series):
        if layout == "persons" or not (_is_numeric(data) or _has_labels(data.index)):
            return _long(data.to_frame(), None)
        names = _names(data.index, "Row")
        return Records(names, _entries(_labels(data.index), data), "long", order=_order(names, _kinds(data.index)))
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"expected a pandas Series or DataFrame, not a {type(data).__name__}")
    by_name = {str(column): column for column in data.columns}
    if count_column is None and layout in (None, "long") and data.columns.name is None:
        count_column = next((name for name in by_name if name.casefold() in COUNT_NAMES or name == "n"), None)
    layout = choose(layout, LAYOUTS, "layout") if layout else "long" if count_column else _guess(data)
    if layout == "crosstab":
        rows, entries = _labels(data.index), []
        for k, labels in enumerate(_labels(data.columns)):
            entries += _entries([row + labels for row in rows], data.iloc[:, k])
        names = _names(data.index, "Row") + _names(data.columns, "Column")
        order = _order(names, _kinds(data.index) + _kinds(data.columns))
        return Records(names, entries, layout, data.index.nlevels, order=order)
    if layout == "long" and count_column is None:
        raise InputError("no column is named count, Freq or n; name it with count_column=")
    counts = by_name[choose(count_column, by_name, "column")] if layout == "long" else None
    if layout == "long" and _has_labels(data.index):
        data = data.reset_index()
    return _long(data, counts)


def _guess(frame: Any) -> str:
    numeric = [_is_numeric(frame.iloc[:, k]) for k in range(frame.shape[1])]
    if not any(numeric):
        return "persons"
    if all(numeric) and (any(frame.columns.names) or not pd.api.types.is_numeric_dtype(frame.index)):
        return "crosstab"
    raise InputError(
        "cannot tell whether this DataFrame's numbers are counts or levels; pass count_column=, "
        "layout='crosstab' (with the row labels as its index) or layout='persons'"
    )


def _long(frame: Any, counts: Any) -> Records:
    variables = frame if counts is None else frame.drop(columns=counts)
    if not variables.shape[1]:
        raise InputError("the DataFrame has no variables")
    firsts, times = first_of_each(variables) if counts is None and len(frame) else ([], [])
    variables = variables.iloc[firsts] if counts is None else variables
    labels = _labels(pd.MultiIndex.from_frame(variables))
    names = tuple(map(_label, variables.columns))
    declared = {
        name: list(map(_label, kind.categories))
        for name, kind in zip(names, variables.dtypes, strict=True)
        if isinstance(kind, pd.CategoricalDtype)
    }
    if counts is None:
        entries = [Entry(row, str(n), index, "") for row, n, index in zip(labels, times, variables.index, strict=True)]
        return Records(names, entries, "persons", declared=declared, order=_order(names, variables.dtypes))
    return Records(
        names, _entries(labels, frame[counts]), "long", declared=declared, order=_order(names, variables.dtypes)
    )


def _kinds(index: Any) -> list[Any]:
    return [index.get_level_values(k).dtype for k in range(index.nlevels)]


def _order(names: tuple[str, ...], kinds: Any) -> dict[str, list[str]]:
    pairs = zip(names, kinds, strict=True)
    return {name: list(map(_label, kind.categories)) for name, kind in pairs if getattr(kind, "ordered", False)}


def _entries(labels: list[tuple[str, ...]], counts: Any) -> list[Entry]:
    entries = []
    for row, (index, value) in zip(labels, counts.items(), strict=True):
        entry = Entry(row, "", index, str(counts.name))
        if not pd.isna(value):
            text = value if isinstance(value, str) else digits(as_int(value, f"the count in {entry.place}"))
            entry = entry._replace(text=text.strip())
        entries.append(entry)
    return entries


def _labels(index: Any) -> list[tuple[str, ...]]:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    if any(level.hasnans for level in levels):
        warn(f"missing labels were kept as the level {BLANK_LEVEL!r}")
    return list(zip(*(map(_label, level) for level in levels), strict=True))


def _label(value: Any) -> str:
    return BLANK_LEVEL if pd.isna(value) is True else unicodedata.normalize("NFC", str(value))


def _names(index: Any, default: str) -> tuple[str, ...]:
    numbered = [default + (str(k + 1) if index.nlevels > 1 else "") for k in range(index.nlevels)]
    return tuple(other if name is None else _label(name) for name, other in zip(index.names, numbered, strict=True))


def _is_numeric(column: Any) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "decimal")


def _has_labels(index: Any) -> bool:
    return any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index)
