"""Labelled data in the order of some variables' levels. Labels decide wherever both sides have them."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, listed


class LabelError(InputError):
    """The data's labels are not those of the variables."""


@dataclass(frozen=True)
class Axis:
    """Entry k of the data has the label `labels[places[k]]`. A plain range of row numbers `is_unlabelled`."""

    name: str | None
    labels: tuple[str, ...]
    places: Array
    is_unlabelled: bool = False


def has_labels(data: Any) -> bool:
    """A Table or a pandas object, unless its labels merely number its rows and columns."""
    is_labelled_kind = hasattr(data, "iloc") or (hasattr(data, "counts") and hasattr(data, "variables"))
    return is_labelled_kind and not all(axis.is_unlabelled or is_numbering(axis.labels) for axis in _axes(data))


def is_numbering(labels: Sequence[str]) -> bool:
    return all(label == str(k) for k, label in enumerate(labels, 1))


def aligned(data: Any, variables: Variables, absent: Any = None) -> Array:
    """A Table's or a pandas object's values, with an axis for each variable. Unlisted cells hold `absent`, if given."""
    axes, values = _axes(data), np.asarray(data, dtype=object).ravel()
    shape = tuple(map(len, variables.values()))
    if len(axes) != len(variables):
        raise LabelError(f"the data has {len(axes)} variables, where {listed(list(variables))} were expected")
    matched = _matched(axes, variables)
    cells = np.ravel_multi_index([_positions(matched[name], name, variables[name]) for name in variables], shape)
    if len(np.unique(cells)) < len(cells):
        raise InputError("the data has two entries with the same labels")
    result = np.full(shape, absent, dtype=object)
    if absent is None and len(cells) < result.size:
        raise LabelError(f"the data has {len(cells):,} entries, where the levels make {result.size:,}")
    result.flat[cells] = values
    return result


def _axes(data: Any) -> list[Axis]:
    if not hasattr(data, "iloc"):
        places = np.indices(data.shape, sparse=True)
        return [
            Axis(name, levels, np.broadcast_to(own, data.shape).ravel())
            for (name, levels), own in zip(data.variables.items(), places, strict=True)
        ]
    import pandas as pd

    axes = []
    for index, entries in zip(data.axes, np.indices(data.shape), strict=True):
        for level, name in enumerate(index.names):
            codes, labels = pd.factorize(index.get_level_values(level), use_na_sentinel=False)
            is_unlabelled = name is None and isinstance(index, pd.RangeIndex)
            own_name = None if name is None else _text(name)
            axes.append(Axis(own_name, tuple(map(_text, labels)), codes[entries.ravel()], is_unlabelled))
    return axes


def _matched(axes: list[Axis], variables: Variables) -> dict[str, Axis]:
    """By name, else by the one variable that has an axis's labels, and else in order."""
    matched = {axis.name: axis for axis in axes if axis.name is not None and axis.name in variables}
    pending = [axis for axis in axes if not any(axis is taken for taken in matched.values())]
    for axis in pending.copy():
        fitting = [name for name in variables if name not in matched and set(axis.labels) <= set(variables[name])]
        if len(fitting) == 1 and not axis.is_unlabelled:
            matched[fitting[0]] = axis
            pending = [other for other in pending if other is not axis]
    return matched | dict(zip([name for name in variables if name not in matched], pending, strict=True))


def _positions(axis: Axis, name: str, levels: tuple[str, ...]) -> Array:
    place = {level: k for k, level in enumerate(levels)}
    if not axis.is_unlabelled and all(label in place for label in axis.labels):
        return np.array([place[label] for label in axis.labels], dtype=np.int64)[axis.places]
    if len(axis.labels) == len(levels) and (axis.is_unlabelled or is_numbering(axis.labels) or is_numbering(levels)):
        return axis.places
    raise LabelError(f"the data has the labels {listed(axis.labels)}, where {name} has {listed(levels)}")


def _text(label: Any) -> str:
    return unicodedata.normalize("NFC", str(label))
