"""A fiber as a reader of its release knows it."""

from dataclasses import replace

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.fiber import Fiber, is_made_from_table, release_of
from latticebridge.model.names import natural_order
from latticebridge.model.releases.release import Release


def as_published(fiber: Fiber) -> Fiber:
    """The same tables, with no way to the true one.

    A table's levels stand in the order in which its file first had them, which can be the first person's record, or
    the order of the counts. So they are sorted. The order in a published file is public, and stays.
    """
    release = release_of(fiber)
    if release is None or not is_made_from_table(fiber):
        return fiber
    return Fiber(_with_sorted_levels(release))


def _with_sorted_levels(release: Release) -> Release:
    variables = {name: tuple(sorted(levels, key=natural_order)) for name, levels in release.variables.items()}
    places = {}
    for name, levels in release.variables.items():
        old = {level: place for place, level in enumerate(levels)}
        places[name] = [old[level] for level in variables[name]]

    def order(names: tuple[str, ...]) -> list[int]:
        """For each entry of this margin in the new order, its old place."""
        grid: Array = np.arange(release.size(names)).reshape(release.shape(names))
        return grid[np.ix_(*(places[name] for name in names))].ravel().tolist()

    margins, conditionals = [], []
    for margin in release.margins:
        entries = order(margin.of)
        lower, upper = tuple(margin.lower[k] for k in entries), tuple(margin.upper[k] for k in entries)
        margins.append(replace(margin, lower=lower, upper=upper))
    for part in release.conditionals:
        entries, rows = order(part.of), [part.rows[j] for j in order(part.given)]
        rows = [None if row is None else tuple(row[k] for k in entries) for row in rows]
        conditionals.append(replace(part, rows=tuple(rows)))
    return replace(release, variables=variables, margins=tuple(margins), conditionals=tuple(conditionals))
