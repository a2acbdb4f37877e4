"""Pairs that connect all the ways of writing a total as a sum, with a member of each of several semigroups.

Add the groups one at a time. Suppose that the ways of the earlier groups are connected for each of their totals u. A
way for the total t is then just the new group's member c = t − u, and the least such c is the standard one. If taking
a generator from u or from c leaves a way that is not standard, then a pair for that smaller total applies here too, and
lowers c. Only the other ways get a pair of their own, with the standard one. By induction on t, every way leads to
the standard one. Such a way's c is a generator, or a generator more than a standard c, so the cost for each group is
the number of totals times that of its generators.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.moves.semigroup_steps import GroupStage, generators_of
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_WORK_AT_ONCE = 2**18
_SECONDS_PER_CANDIDATE = 6e-9


@dataclass(frozen=True)
class GroupTotals:
    """`least` has, for each group and each total of the groups up to it, its standard member, or -1.

    A row of `these` and the same row of `those` have a member of each group and the same sum. The groups after the
    last one in which they differ are left at 0.
    """

    least: Array
    these: Array
    those: Array

    def standard(self, totals: Array) -> Array:
        return _standard(self.least, totals, len(self.least))


def connected_sums(groups: Sequence[Array], totals: Array) -> GroupTotals:
    """Each group flags its members. `totals` rise, and hold every sum of members that is wanted or is part of one."""
    require_memory(4 * len(groups) * len(groups[0]), "the groups' totals")
    least = np.full((len(groups), len(groups[0])), -1, dtype=np.intc)
    least[0, groups[0]] = np.flatnonzero(groups[0])
    earlier_generators = _generators(groups[0])
    these, those, pairs = [np.zeros((0, len(groups)), dtype=np.int64)], [np.zeros((0, len(groups)), dtype=np.int64)], 0
    for j in range(1, len(groups)):
        generators = _generators(groups[j])
        spend(len(totals) * len(generators) * _SECONDS_PER_CANDIDATE)
        stage, found = (
            GroupStage(least[j - 1] >= 0, earlier_generators, groups[j], generators, least[j]),
            set[tuple[int, ...]](),
        )
        for some in np.array_split(totals, len(totals) * len(generators) // _WORK_AT_ONCE + 1):
            checkpoint()
            found.update(map(tuple, stage.advance(some).tolist()))
        report("connecting the groups' sizes", j / len(groups))
        refuse_dense(pairs := pairs + len(found), 2 * len(groups), "the moves of the groups' sizes")
        sums, members = np.array(sorted(found), dtype=np.int64).reshape(-1, 2).T
        these.append(_standard(least, sums, j + 1))
        those.append(_standard(least, sums - members, j))
        those[-1][:, j] = members
        earlier_generators = np.array(sorted({*earlier_generators.tolist(), *generators.tolist()}), dtype=np.int64)
    return GroupTotals(least, np.vstack(these), np.vstack(those))


def _generators(members: Array) -> Array:
    found = np.zeros(0, dtype=np.int64)
    for first in range(0, len(members), _WORK_AT_ONCE):
        checkpoint()
        found = generators_of(members, first, min(first + _WORK_AT_ONCE, len(members)), found)
    return found


def _standard(least: Array, totals: Array, groups: int) -> Array:
    """Among so many first groups."""
    ways = np.zeros((len(totals), len(least)), dtype=np.int64)
    for j in reversed(range(groups)):
        ways[:, j] = least[j, totals]
        totals = totals - ways[:, j]
    return ways
