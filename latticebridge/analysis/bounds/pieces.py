"""Sharp bounds on the cells of a model that splits along part of a margin (Dobra and Fienberg 2000).

The two sides' tables can be chosen freely, and matched in any way within each entry of what they share. So a cell is at
most the lesser of its two sides' greatest values, and at least the sum of their least values less the shared entry.
"""

from collections.abc import Callable, Sequence

import numpy as np

from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.structure import margin_on, margins_agree
from latticebridge.model.algebra.integers import Array
from latticebridge.model.releases.release import Margin, Release
from latticebridge.native.moves.gluing import Split, find_split
from latticebridge.native.moves.hierarchical import HierarchicalModel


def split_of(release: Release) -> Split | None:
    if release.conditionals or not release.margins or not all(margin.is_exact for margin in release.margins):
        return None
    names = list(release.variables)
    margins = [[names.index(name) for name in margin.of] for margin in release.margins]
    split = find_split(HierarchicalModel.on(release.shape(names), margins, range(len(names))))
    if split and all(margins_agree(release, one, other) for one in release.margins for other in release.margins):
        return split
    return None


def of_split(release: Release, split: Split, of: Sequence[str], solve: Callable[[Release], Ranges]) -> Ranges:
    """`of` holds every variable. `solve` bounds the cells of one side."""
    names = list(release.variables)
    lower: list[Array] = []
    upper: list[Array] = []
    for own in (split.left, split.right):
        side = _on(release, [name for axis, name in enumerate(names) if axis in own or axis in split.separator])
        ranges, places = solve(side), release.positions(list(side.variables))
        lower.append(np.array(ranges.lower, dtype=object)[places])
        upper.append(np.array(ranges.upper, dtype=object)[places])
    shared = np.broadcast_to(margin_on(release, frozenset(split.separator)), release.shape(names)).ravel()
    cells = Ranges(np.maximum(lower[0] + lower[1] - shared.astype(object), 0).tolist(), np.minimum(*upper).tolist())
    return cells.taken(release.frame(of).positions(names).tolist())


def _on(release: Release, names: list[str]) -> Release:
    kept = ((margin, [name for name in margin.of if name in names]) for margin in release.margins)
    margins = tuple(Margin.exactly(of, release.counts(margin, of).tolist()) for margin, of in kept if of)
    return Release({name: release.variables[name] for name in names}, margins, (), release.total)
