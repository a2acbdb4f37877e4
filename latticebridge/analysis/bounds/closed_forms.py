"""Sharp bounds from structure, in time about proportional to the table.

Given one conditional, a group's entries follow from its total, and the possible totals are those that the other
groups can complete. Given decomposable margins, a cell is at most its least margin entry, and at least the sum of its
entries less those of the separators (Dobra and Fienberg 2000).
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from latticebridge.analysis.bounds.ranges import Ranges, refuse_many_values
from latticebridge.analysis.structure import OneConditional, margin_on
from latticebridge.model.algebra.integers import Array, dtype_for
from latticebridge.model.errors import EmptyFiberError
from latticebridge.model.releases.release import Release
from latticebridge.native.conditionals.groups import ExactGroups, RoundedGroups
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.runtime.deadline import checkpoint

_Entry = tuple[int, int, list[int]]
_EMPTY: _Entry = (0, 0, [0])


def of_conditional(grouped: OneConditional, of: Sequence[str], with_values: bool) -> Ranges:
    """For a margin `of` that holds the given variables, in a release with no other variables than the conditional's."""
    release, part = grouped.release, grouped.conditional
    summed = [name for name in part.of if name in of]
    levels = release.frame(part.of).cells_by(summed)
    if isinstance(grouped.groups, ExactGroups):
        solved = _exact_entries(grouped.groups, levels, with_values)
    else:
        solved = _rounded_entries(grouped.groups, levels, with_values)
    by_group = dict(zip(grouped.live, solved, strict=True))
    if not by_group and grouped.groups.total:
        raise EmptyFiberError("")
    entries = [entry for j in range(len(part.rows)) for entry in by_group.get(j, [_EMPTY] * len(levels))]
    lower, upper, values = zip(*entries, strict=True)
    places = release.frame(of).positions([*part.given, *summed]).tolist()
    return Ranges(lower, upper, values if with_values else None).taken(places)


def quick_bounds(grouped: OneConditional, groups: ExactGroups) -> Ranges:
    """The paper's bounds on the margin behind the conditional, by given level and then level."""
    equation = groups.equation
    if equation.spare < 0:
        raise EmptyFiberError("")
    levels = grouped.release.size(grouped.conditional.of)
    rows = [row or (0,) * levels for row in grouped.conditional.rows]
    lower = [unit * groups.least for row in rows for unit in row]
    upper = [unit * (equation.spare + groups.least * sum(row)) // max(sum(row), 1) for row in rows for unit in row]
    return Ranges(lower, upper)


def of_decomposable(release: Release, tree: JunctionTree, of: Sequence[str]) -> Ranges | None:
    """Dobra and Fienberg's bounds. Every move changes a cell by at most one, so there are no gaps."""
    names = list(release.variables)
    axes = frozenset(map(names.index, of))
    if any(axes <= clique for clique in tree.cliques):
        lower = upper = margin_on(release, axes)
    elif len(axes) == len(names):
        kind = dtype_for((release.total or 0) * len(tree.cliques))
        cliques = [margin_on(release, clique).astype(kind) for clique in tree.cliques]
        upper = reduce(np.minimum, cliques)
        lower = np.maximum(sum(cliques) - sum(margin_on(release, s).astype(kind) for s in tree.separators), 0)
    else:
        return None
    order = [names.index(name) for name in of] + [axis for axis in range(len(names)) if axis not in axes]
    return Ranges(lower.transpose(order).ravel().tolist(), upper.transpose(order).ravel().tolist())


def _exact_entries(groups: ExactGroups, levels: Array, with_values: bool) -> list[list[_Entry]]:
    possible = groups.equation.possible_values()
    if not all(possible):
        raise EmptyFiberError("")
    if with_values:
        sizes = (
            (run[-1] - run[0]) // run.step + 1 if isinstance(run, range) else len(run)
            for runs in possible
            for run in runs
        )
        refuse_many_values(sum(sizes) * len(levels))
    found, sets = [], levels.tolist()
    for row, runs in zip(groups.units, possible, strict=True):
        units = [sum(row[level] for level in chosen) for chosen in sets]
        multiples = [x for run in runs for x in run] if with_values else []
        found.append([(u * runs[0][0], u * runs[-1][-1], [u * x for x in multiples]) if u else _EMPTY for u in units])
    return found


def _rounded_entries(groups: RoundedGroups, levels: Array, with_values: bool) -> list[list[_Entry]]:
    possible = possible_totals(groups)
    if not all(map(len, possible)):
        raise EmptyFiberError("")
    found: dict[int, list[_Entry]] = {}
    listed = 0
    for members in groups.kinds.values():
        checkpoint()
        totals, low, high = groups.windows(members[0], possible[members[0]])
        own_low, own_high = low[:, levels].sum(axis=2), high[:, levels].sum(axis=2)
        # The other levels must make up the rest of the group's total.
        least = np.maximum(own_low, (totals - high.sum(axis=1))[:, None] + own_high)
        most = np.minimum(own_high, (totals - low.sum(axis=1))[:, None] + own_low)
        values = [_covered(a, b) if with_values else [] for a, b in zip(least.T, most.T, strict=True)]
        refuse_many_values(listed := listed + sum(map(len, values)))
        entries = list(zip(least.min(axis=0).tolist(), most.max(axis=0).tolist(), values, strict=True))
        found |= dict.fromkeys(members, entries)
    return [found[j] for j in range(len(found))]


def _covered(starts: Array, ends: Array) -> list[int]:
    """The integers in any of these closed ranges."""
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    firsts = np.flatnonzero(np.concatenate([[True], starts[1:] > ends[:-1]]))
    runs = list(zip(starts[firsts].tolist(), ends[[*(firsts[1:] - 1), -1]].tolist(), strict=True))
    refuse_many_values(sum(last - first + 1 for first, last in runs))
    return [value for first, last in runs for value in range(first, last + 1)]
