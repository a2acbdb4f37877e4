"""Sharp bounds in a two-way table with totals, any of which may be masked, with no integer program.

A table is a circulation: from a source to each row, through the cells to each column, and back through the grand
total. Published figures drop out. To raise a hidden one as far as it goes, push flow round cycles through it until
there is none (Gusfield 1988). The flow is kept from one to the next. All is in integers, and every value between
the bounds is possible. Each push costs one breadth-first search.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import EmptyFiberError
from latticebridge.model.releases.release import Release
from latticebridge.native.reductions.flow_steps import UNLIMITED, ResidualGraph
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_LARGEST_FIGURE = 2**36  # so that the sum of them all stays far below UNLIMITED
_EDGES_AT_ONCE = 200


def is_flow(release: Release) -> bool:
    if len(release.variables) != 2 or release.conditionals or release.figures:
        return False
    largest = (max(max(margin.lower), max(filter(None, margin.upper), default=0)) for margin in release.margins)
    return max(release.stated_total or 0, *largest, 0) <= _LARGEST_FIGURE


def of_two_way(release: Release, of: Sequence[str]) -> Ranges:
    """An upper bound is infinite where there is none."""
    rows, columns = release.shape(release.variables)
    source, sink = rows + columns, rows + columns + 1
    tails = np.concatenate([np.arange(rows).repeat(columns), np.full(rows, source), np.arange(rows, source), [sink]])
    heads = np.concatenate([np.tile(np.arange(rows, source), rows), np.arange(rows), np.full(columns, sink), [source]])
    lower, upper = np.zeros(len(tails), dtype=np.int64), np.full(len(tails), UNLIMITED)
    if release.stated_total is not None:
        lower[-1] = upper[-1] = release.stated_total
    for margin in release.margins:
        arcs = _arcs(release, margin.of)
        lower[arcs] = np.maximum(lower[arcs], margin.lower)
        upper[arcs] = np.minimum(upper[arcs], [UNLIMITED if most is None else most for most in margin.upper])
    wants = np.zeros(sink + 1, dtype=np.int64)
    np.add.at(wants, tails, lower)
    np.subtract.at(wants, heads, lower)
    hidden = np.flatnonzero(lower < upper)
    ends = np.column_stack([tails[hidden], heads[hidden]])
    order = np.argsort(ends.ravel(), kind="stable")
    room = np.column_stack([(upper - lower)[hidden], np.zeros_like(hidden)]).ravel()
    graph = ResidualGraph(np.searchsorted(ends.ravel()[order], np.arange(sink + 2)), order, ends[:, ::-1].ravel(), room)
    if (lower > upper).any() or not all(graph.balance(wants, nodes) for nodes in _in_parts(np.arange(sink + 1))):
        raise EmptyFiberError("")
    wanted, left = _arcs(release, of), np.zeros(len(room), dtype=np.int64)
    raising = 2 * np.flatnonzero(np.isin(hidden, wanted))
    for edges in _in_parts(np.column_stack([raising, raising + 1]).ravel()):
        graph.exhaust(edges, left)
    lower[hidden] += left[1::2]
    upper[hidden] = np.where(left[::2] < 0, -1, upper[hidden] - left[::2])
    return Ranges(lower[wanted].tolist(), [math.inf if most < 0 else most for most in upper[wanted].tolist()])


def _arcs(release: Release, of: Sequence[str]) -> Array:
    """Those of a margin's entries, in its order."""
    first, _ = release.variables
    if len(of) == 2:
        return release.cells_by(of).ravel()
    if not of:
        return np.array([release.cells + sum(release.shape(release.variables))])
    return release.cells + (0 if of[0] == first else release.size([first])) + np.arange(release.size(of))


def _in_parts(items: Array) -> Iterator[Array]:
    for first in range(0, len(items), _EDGES_AT_ONCE):
        checkpoint()
        report("pushing flow through the hidden cells", first / len(items))
        yield items[first : first + _EDGES_AT_ONCE]
