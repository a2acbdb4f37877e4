"""Margins as a caller holds them, made into a release."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import int_array
from latticebridge.model.alignment import aligned
from latticebridge.model.errors import InputError
from latticebridge.model.names import checked_variables, listed
from latticebridge.model.releases.release import Margin, Release
from latticebridge.model.table import Table


def release_of_margins(margins: Mapping[str | tuple[str, ...], Any]) -> Release:
    if not isinstance(margins, Mapping) or not margins:
        raise InputError("give the margins as a mapping, such as {'Row': [3, 5], 'Column': [4, 4]}")
    parts = [_labelled(key, sums) for key, sums in margins.items()]
    variables: dict[str, tuple[str, ...]] = {}
    for table, has_labels in sorted(parts, key=lambda part: not part[1]):
        for name, levels in table.variables.items():
            known = variables.setdefault(name, levels)
            if len(known) != len(levels) or (has_labels and set(known) != set(levels)):
                raise InputError(
                    f"{name!r} has the levels {listed(known)} in one margin, and {listed(levels)} in another"
                )
    released = []
    for table, has_labels in parts:
        counts = aligned(table, {name: variables[name] for name in table.variables}) if has_labels else table.counts
        released.append(Margin.exactly(list(table.variables), counts.ravel().tolist()))
    ordered = {name: variables[name] for table, _ in parts for name in table.variables}
    return Release(checked_variables(ordered), tuple(released))


def _labelled(key: str | tuple[str, ...], sums: Any) -> tuple[Table, bool]:
    """The sums as a table with the key's names, and whether its levels came with it."""
    names = [name.strip() for name in key.split(",")] if isinstance(key, str) else list(map(str, key))
    has_labels = isinstance(sums, Table | Mapping) or hasattr(sums, "iloc")
    if isinstance(sums, Mapping):
        table = Table(list(sums.values()), {names[0]: sums})
    elif hasattr(sums, "iloc"):
        table = Table.from_pandas(sums, layout="crosstab" if sums.ndim == 2 and len(names) == 2 else None)
    else:
        table = sums if isinstance(sums, Table) else Table(np.atleast_1d(int_array(sums, f"the margin {key!r}")))
    if len(set(names)) != len(table.shape):
        raise InputError(f"the margin {key!r} needs an axis for each of its variables, and has the shape {table.shape}")
    if has_labels and set(names) == set(table.variables):
        return table, True
    return Table(table.counts, dict(zip(names, table.variables.values(), strict=True))), has_labels
