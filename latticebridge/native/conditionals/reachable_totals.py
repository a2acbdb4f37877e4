"""The totals that each rounded group can have once the others must make up the rest.

The sums that a set of groups can reach are held as the bits of one long integer, so adding a group is a few shifts.
Halving the groups gives each one the sums of all the others in J log J such additions, for J groups.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.conditionals.diophantine import paths
from latticebridge.native.conditionals.groups import RoundedGroups
from latticebridge.runtime.deadline import checkpoint


def possible_totals(groups: RoundedGroups) -> list[Array]:
    groups.refuse_if_large()
    own: list[Array] = [np.zeros(0)] * len(groups.multiples)
    for members in groups.kinds.values():
        totals = groups.windows(members[0])[0]
        for j in members:
            own[j] = totals
    return completable(own, groups.total)


def completable(options: Sequence[Array], total: int) -> list[Array]:
    """Of each increasing array, the entries that are part of some choice, one from each, with sum `total`."""
    spare, extras = _shifted(options, total)
    if spare < 0:
        return [values[:0] for values in options]
    runs = [_runs(values) for values in extras]
    mask = (1 << spare + 1) - 1
    found: list[Array] = []

    def halve(others: int, first: int, end: int) -> None:
        """`others` is the bit set of sums of the arrays outside [first, end)."""
        if end - first == 1:
            bits = np.unpackbits(np.frombuffer(others.to_bytes(spare // 8 + 1, "little"), np.uint8), bitorder="little")
            found.append(extras[first][bits[spare - extras[first]] == 1] + options[first][0])
            return
        middle = (first + end) // 2
        for inside, outside in (((first, middle), runs[middle:end]), ((middle, end), runs[first:middle])):
            sums = others
            for spans in outside:
                sums = _added(sums, spans, mask)
            halve(sums, *inside)

    if options:
        halve(1, 0, len(options))
    return found


def choices(options: Sequence[Array], total: int) -> Iterator[tuple[int, ...]]:
    """Lazily, every way to take an entry of each increasing array so that they add up to `total`."""
    spare, extras = _shifted(options, total)
    if spare < 0 or not options:
        yield from [()] * (spare == 0)
        return
    later = [1]
    for values in extras[:0:-1]:
        later.insert(0, _added(later[0], _runs(values), (1 << spare + 1) - 1))

    def fitting(j: int, left: int) -> Iterator[int]:
        return (extra for extra in extras[j].tolist() if extra <= left and later[j] >> left - extra & 1)

    for path in paths([1] * len(options), spare, fitting):
        yield tuple(extra + int(values[0]) for extra, values in zip(path, options, strict=True))


def _shifted(options: Sequence[Array], total: int) -> tuple[int, list[Array]]:
    """The total and the arrays less each array's first entry. The total is negative when it cannot be met."""
    if not all(map(len, options)) or total > sum(int(values[-1]) for values in options):
        return -1, []
    spare = total - sum(int(values[0]) for values in options)
    return spare, [(values - values[0])[values - values[0] <= spare] for values in options]


def _runs(values: Array) -> list[tuple[int, int]]:
    """Starts and lengths of the runs of consecutive values."""
    firsts = np.flatnonzero(np.diff(values, prepend=-2) != 1)
    return list(zip(values[firsts].tolist(), np.diff(firsts, append=len(values)).tolist(), strict=True))


def _added(sums: int, runs: list[tuple[int, int]], mask: int) -> int:
    checkpoint()
    smeared = {1: sums}

    def smear(length: int) -> int:
        if length not in smeared:
            half = smear((length + 1) // 2)
            smeared[length] = (half | half << length // 2) & mask
        return smeared[length]

    result = 0
    for start, length in runs:
        if result >> start == mask >> start:  # every later run lands on bits that are set
            break
        result |= smear(length) << start & mask
    return result
