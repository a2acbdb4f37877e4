"""The inner loops of `semigroup_sums`. A set of numbers is a flag for each."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, Ints, OutFlags, OutInts

from latticebridge.model.algebra.integers import Array


def generators_of(members: OutFlags, first: Int, end: Int, known: Ints) -> Array:
    """Those that are `known`, and the members from `first` to `end` that are no sum of two positive ones."""
    found: OutInts = np.append(known, np.empty(end - first, np.int64))
    size: Int = len(known)
    with cython.nogil:
        for number in range(max(first, 1), end):
            if members[number]:
                k: Int = 0
                while k < size and not members[number - found[k]]:
                    k += 1
                found[size] = number
                size += k == size
    return np.array(found[:size])


@cython.final
@cython.cclass
class GroupStage:
    """A total t is u + c, with u among the `earlier` groups' totals and c among this group's `members`."""

    earlier: OutFlags
    earlier_generators: Ints
    members: OutFlags
    generators: Ints
    least: cython.int[::1]

    def __init__(
        self, earlier: OutFlags, earlier_generators: Ints, members: OutFlags, generators: Ints, least: Array
    ) -> None:
        self.earlier, self.earlier_generators = earlier, earlier_generators
        self.members, self.generators, self.least = members, generators, least

    def advance(self, totals: Ints) -> Array:
        """Fill in the `least` c of these rising totals. Gives each other t and c that nothing implies."""
        found: OutInts = np.empty(4 * len(totals) * len(self.generators) + 1, np.int64)
        size: Int = 0
        with cython.nogil:
            for k in range(len(totals)):
                total: Int = totals[k]
                best: Int = 0 if self.members[0] and self.earlier[total] else total + 1
                for g in range(len(self.generators)):
                    for kind in range(2):
                        own: Int = self._candidate(total, self.generators[g], kind)
                        best = own if 0 <= own < best else best
                if best > total:
                    continue
                self.least[total] = best
                for g in range(len(self.generators)):
                    for kind in range(2):
                        own = self._candidate(total, self.generators[g], kind)
                        if own > best and not self._is_implied(total, own):
                            found[size], found[size + 1] = total, own
                            size += 2
        return np.array(found[:size]).reshape(-1, 2)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _candidate(self, total: Int, generator: Int, is_added: cython.bint) -> Int:
        """The generator alone, or added to the least c of what is left. -1 if that does not make the total."""
        if generator > total:
            return -1
        if is_added:
            return self.least[total - generator] + generator if self.least[total - generator] >= 0 else -1
        return generator if self.earlier[total - generator] else -1

    @cython.cfunc
    @cython.nogil
    def _is_implied(self, total: Int, own: Int) -> cython.bint:
        """Whether taking one generator from either part leaves a way that is not least."""
        for g in range(len(self.earlier_generators)):
            taken: Int = self.earlier_generators[g]
            if taken <= total - own and self.earlier[total - own - taken] and self.least[total - taken] != own:
                return True
        for g in range(len(self.generators)):
            taken = self.generators[g]
            if taken <= own and self.members[own - taken] and self.least[total - taken] != own - taken:
                return True
        return False
