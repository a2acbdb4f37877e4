"""The network algorithm (Mehta and Patel 1983), for a statistic that is a sum over the cells.

Fill the table a column at a time. A node is what the rows have left, sorted among interchangeable rows, and a table is
a path of arcs. Working backwards gives the least and the greatest that each node can still add. Working forwards, each
node holds the distinct values of the statistic so far, with their probabilities. A value that is extreme whatever
follows is added to the p-value, one that cannot become so is dropped, and only the rest go on. The cost is the number
of arcs and of those values. The last column is forced, so the largest two stand first and last.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.sampling.factorials import log_factorials, self_logs
from latticebridge.native.sampling.network import steps
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

MAX_TOTAL = 2_000_000  # log n! is then good to 10^-8
_MOST_ARCS = 12_000_000  # that are held: under 1 GB with their sorting
_MOST_PAST_VALUES = 25_000_000  # that are carried to one stage
_MOST_LAST_ARCS = 1.5e9  # that are only visited: some seconds
_SAMPLED_NODES = 20
_WORK_AT_ONCE = 2_000_000
_TIE = 1e-13  # relative error of a sum of logarithms: a few hundred roundings
_JOINED = 0.01  # of a tie, within which two values are one


@dataclass(frozen=True)
class _Arcs:
    """Those of one stage. Each node's begin at `starts`, and lead to `children` among the next stage's nodes."""

    starts: Array
    children: Array
    steps: Array
    chances: Array


def network_pvalue(counts: Array, statistic: str) -> float:
    """The probability of a "probability", "pearson" or "g2" at least the table's. It is at least 2×2."""
    counts = counts.T if len(counts) > counts.shape[1] else counts
    order = np.argsort(counts.sum(axis=0), kind="stable")
    counts = counts[np.argsort(counts.sum(axis=1), kind="stable")][:, np.roll(order, 1)]
    stages, observed = _stages(counts, statistic)
    tie = _TIE * (1 + observed)
    nodes, network, room = counts.sum(axis=1)[None], [], _MOST_ARCS
    for stage in stages[:-1]:
        arcs, nodes = _expanded(nodes, stage, room)
        network.append(arcs)
        room -= len(arcs.children)
    work = _fillings(nodes, stages[-1].column)
    bounds = [_last_bounds(nodes, stages[-1])]
    for arcs in reversed(network[1:]):
        least, most = (arcs.steps + side[arcs.children] for side in bounds[0])
        bounds.insert(0, (np.minimum.reduceat(least, arcs.starts[:-1]), np.maximum.reduceat(most, arcs.starts[:-1])))
    pvalue, past_values = 0.0, steps.PastValues(np.arange(2), np.zeros(1), np.ones(1))
    for arcs, (least, most) in zip(network, bounds, strict=False):
        decided, past_values = _advanced(
            past_values, arcs, observed - tie - most, observed - tie - least, tie * _JOINED
        )
        pvalue += decided
    work *= np.diff(past_values.starts) > 0
    if work.sum() > _MOST_LAST_ARCS or work.max() > _MOST_LAST_ARCS / 20:
        raise TooLargeError("the last columns can be filled in too many ways")
    tails = steps.tails_of(past_values)
    for first, end in _chunks(work):
        some = past_values._replace(starts=past_values.starts[first : end + 1])
        pvalue += steps.finish(nodes[first:end], stages[-1], some, tails, observed - tie)
    return min(pvalue, 1.0)


def _stages(counts: Array, statistic: str) -> tuple[list[steps.Stage], float]:
    """And the observed statistic, up to a constant and a factor."""
    rows, columns, total = counts.sum(axis=1), counts.sum(axis=0), int(counts.sum())
    if total > MAX_TOTAL or math.prod((rows + 1).tolist()) >= 2**63:
        raise TooLargeError("the rows are too many or too large")
    values = np.arange(total + 1.0)
    logs, scales, kinds = log_factorials(values), np.ones(counts.shape), np.zeros_like(rows)
    terms = logs if statistic == "probability" else self_logs(values)
    if statistic == "pearson":
        terms, scales, kinds = values**2, total / np.outer(rows, columns), rows
    radices, stages = np.cumprod([1, *(rows[:-1] + 1)]), []
    for j, column in enumerate(columns[:-1].tolist()):
        last_scales = scales[:, -1] * (j == len(columns) - 2)
        stages.append(steps.Stage(column, scales[:, j].copy(), last_scales, terms, logs, kinds, radices))
    _refuse_if_hopeless(rows, columns, kinds)
    return stages, math.fsum((scales * terms[counts]).flat)


def _refuse_if_hopeless(rows: Array, columns: Array, kinds: Array) -> None:
    """By a rough count of the arcs of the first two stages, before any is listed."""
    first = _fillings(rows[None], int(columns[0]))[0]
    nodes = first / math.prod(map(math.factorial, Counter(kinds.tolist()).values()))
    typical = np.ceil(rows * (1 - columns[0] / columns.sum())).astype(np.int64)
    second = nodes * _fillings(typical[None], int(columns[1]))[0]
    if first > _MOST_ARCS or second > 10 * (_MOST_ARCS if len(columns) > 3 else _MOST_LAST_ARCS):
        raise TooLargeError("the network has too many arcs")


def _fillings(nodes: Array, column: int) -> Array:
    """For each node, at least the number of ways to fill the column: the range of each row but the last."""
    totals = nodes.sum(axis=1, keepdims=True)
    ranges = (np.minimum(nodes, column) - np.maximum(column - totals + nodes, 0) + 1.0)[:, :-1].prod(axis=1)
    rows = nodes.shape[1]
    return np.minimum(ranges, float(math.comb(min(column, int(totals[0, 0]) - column) + rows - 1, rows - 1)))


def _mean_fillings(nodes: Array, column: int) -> float:
    """The true number, over some of the nodes."""
    some = nodes[:: len(nodes) // _SAMPLED_NODES + 1]
    ways, filled = np.eye(1, column + 1).repeat(len(some), axis=0), np.arange(column + 1)
    for rooms in some.T:
        running = np.pad(ways.cumsum(axis=1), ((0, 0), (1, 0)))
        ways = running[:, 1:] - np.take_along_axis(running, np.maximum(filled - rooms[:, None], 0), axis=1)
    return float(ways[:, -1].mean())


def _chunks(work: Array) -> Iterator[tuple[int, int]]:
    marks = np.cumsum(work + 1) // _WORK_AT_ONCE
    edges = [0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(work)]
    for first, end in itertools.pairwise(edges):
        checkpoint()
        report("the network algorithm", first / len(work))
        yield first, end


def _expanded(nodes: Array, stage: steps.Stage, room: int) -> tuple[_Arcs, Array]:
    work = _fillings(nodes, stage.column)
    if work.sum() > room and _mean_fillings(nodes, stage.column) * len(nodes) > 1.5 * room:
        raise TooLargeError("the network has too many arcs")
    size = int(min(work.sum(), room))
    starts, keys = np.zeros(len(nodes) + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
    values, chances = np.empty(size), np.empty(size)
    for first, end in _chunks(work):
        if not steps.list_arcs(nodes[first:end], stage, starts[first : end + 1], keys, values, chances):
            raise TooLargeError("the network has too many arcs")
    distinct, children = _numbered(keys[: starts[-1]])
    following = np.empty((len(distinct), nodes.shape[1]), dtype=np.int64)
    for row in reversed(range(nodes.shape[1])):
        following[:, row], distinct = np.divmod(distinct, stage.radices[row])
    return _Arcs(starts, children, values[: starts[-1]], chances[: starts[-1]]), following


def _numbered(keys: Array) -> tuple[Array, Array]:
    """The distinct keys, and each key's place among them."""
    if keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.zeros(keys.max() + 1, dtype=bool)
    is_present[keys] = True
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[keys]


def _last_bounds(nodes: Array, stage: steps.Stage) -> tuple[Array, Array]:
    each = (stage.column + 1) * (2 + (nodes.shape[1] - 2) * stage.column / 2)
    if each * len(nodes) > 4 * _MOST_LAST_ARCS:
        raise TooLargeError("the last columns can be filled in too many ways")
    least, most = np.empty(len(nodes)), np.empty(len(nodes))
    for first, end in _chunks(np.full(len(nodes), each)):
        steps.bound_last(nodes[first:end], stage, least[first:end], most[first:end])
    return least, most


def _advanced(
    past_values: steps.PastValues, arcs: _Arcs, maybe: Array, surely: Array, gap: float
) -> tuple[float, steps.PastValues]:
    """A value at a child may be extreme from `maybe` on, and is from `surely` on. Gives that mass, and the rest."""
    checkpoint()
    parents = np.repeat(np.arange(len(arcs.starts) - 1), np.diff(arcs.starts))
    ranges = np.empty((len(parents), 2), dtype=np.int64)
    low, high = (side[arcs.children] - arcs.steps for side in (maybe, surely))
    decided = steps.split_past_values(
        past_values, steps.tails_of(past_values), parents, arcs.chances, low, high, ranges
    )
    sizes = ranges[:, 1] - ranges[:, 0]
    if sizes.sum() > _MOST_PAST_VALUES:
        raise TooLargeError("the statistic has too many values")
    live = np.flatnonzero(sizes)
    live = live[np.argsort(arcs.children[live].astype(np.min_scalar_type(len(maybe))), kind="stable")]
    starts = np.searchsorted(arcs.children[live], np.arange(len(maybe) + 1))
    new = steps.PastValues(np.zeros(len(starts), dtype=np.int64), np.empty(sizes.sum()), np.empty(sizes.sum()))
    for first, end in _chunks(np.bincount(arcs.children, sizes, len(maybe))):
        some = new._replace(starts=new.starts[first : end + 1])
        steps.merge_past_values(past_values, live, ranges, arcs.steps, arcs.chances, gap, starts[first : end + 1], some)
    return decided, steps.PastValues(new.starts, new.values[: new.starts[-1]], new.masses[: new.starts[-1]])
