"""Recognising a table's margins in a bare matrix.

In row-major order, the cells of one entry of a margin form runs within runs, whose lengths and gaps are strides of the
table. The strides of all the rows give its shape. Column-major order is row-major order with the variables reversed,
so the user's own order of columns is always kept. The match is proved by building the matrix again.
"""

import itertools
from collections import defaultdict
from string import ascii_uppercase

import numpy as np

from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, published_of
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Margin, Release
from latticebridge.runtime.notes import note


def as_table_model(fiber: Fiber) -> Fiber:
    """The same tables, flat in the same order: as a release of margins if the fiber is a bare matrix of those."""
    release = None if published_of(fiber) else _recognised(constraints_of(fiber))
    if release is None:
        return fiber
    try:
        model = Fiber(release)
    except InputError:  # the margins contradict each other, and the general methods find no table
        return fiber
    shape, margins = (
        "×".join(map(str, model.shape)),
        "".join(f"[{''.join(own.of)}]" for own in release.margins if own.of),
    )
    note(f"the matrix is that of the margins {margins} of a {shape} table, whose last variable varies fastest")
    return model


def _recognised(system: System) -> Release | None:
    is_sum = (row.is_equality and set(row.terms.values()) == {1} and (row.lower or 0) >= 0 for row in system.rows)
    if system.free or not all(is_sum):
        return None
    rows = {(tuple(sorted(row.terms)), row.lower or 0) for row in system.rows}
    strides = sorted({1, system.width}.union(*(_strides_of(cells) for cells, _ in rows)), reverse=True)
    if not 2 < len(strides) <= len(ascii_uppercase) or any(
        outer % inner for outer, inner in itertools.pairwise(strides)
    ):
        return None
    shape = [outer // inner for outer, inner in itertools.pairwise(strides)]
    entries: dict[tuple[int, ...], dict[tuple[int, ...], int]] = defaultdict(dict)
    for cells, total in rows:
        first, last = np.transpose(np.unravel_index([cells[0], cells[-1]], shape))
        entries[tuple(np.flatnonzero(first == last).tolist())][tuple(first[first == last].tolist())] = total
    variables = {name: tuple(map(str, range(1, size + 1))) for name, size in zip(ascii_uppercase, shape, strict=False)}
    margins = []
    for axes, totals in sorted(entries.items()):
        if len(totals) != np.prod([shape[axis] for axis in axes]):
            return None
        margins.append(
            Margin.exactly([ascii_uppercase[axis] for axis in axes], map(totals.__getitem__, sorted(totals)))
        )
    release = Release(variables, tuple(margins))
    try:
        rebuilt = {(tuple(sorted(row.terms)), row.lower) for row in system_of(release).rows}
    except TooLargeError:
        return None
    return release if rebuilt == rows else None


def _strides_of(cells: tuple[int, ...]) -> set[int]:
    """Where the innermost run starts and ends, and so on outwards, if these are the cells of an entry."""
    strides = set()
    while len(cells) > 1:
        step = cells[1] - cells[0]
        length = next((k for k, cell in enumerate(cells) if cell != cells[0] + k * step), len(cells))
        strides |= {step, step * length}
        cells = cells[::length]
    return strides
