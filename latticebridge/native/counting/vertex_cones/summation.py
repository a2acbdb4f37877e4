"""Vertex cones: the count as a sum of one term for each feasible basis (Brion 1988; Brion and Vergne 1997).

The generating function of a polytope's integer points is the sum of those of the cones at its vertices, and its value
at 1 is the count. `reverse_search` visits the bases, and `cone_terms` adds up their terms modulo several primes. The
primes' product passes a proven bound on the count, and one more prime checks the result. The cost does not depend on
N. It grows with the number of bases and with their determinants, which are small for margins and large for rates.
"""

import math
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, magnitude
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.native.counting.vertex_cones import cone_terms, reverse_search
from latticebridge.native.counting.vertex_cones.cone_terms import MAX_TERMS
from latticebridge.native.counting.vertex_cones.reverse_search import ENTRY_LIMIT, LIMB_BITS, TiedCostError
from latticebridge.native.counting.vertex_cones.term_sums import TermSums
from latticebridge.native.reductions.presolve import Block, slack_limits
from latticebridge.native.scattered import scattered
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import share_out

_MOST_ORDER = 24  # of a root of unity. Past it, `signed_cones` is quicker.
_COST_BITS = 34  # few enough for `reverse_search.LIMB_LIMIT`, and enough that no edge of millions costs exactly 0
_COST_DRAWS = 5
_MAX_ENTRIES = 500_000  # of the matrix, which is eliminated in one call
_PIVOTS_AT_ONCE = 1000
_BATCH_STEPS = 1e6  # of work in one call: long beside the call's own cost, and short enough to share out
_BATCH_ENTRIES = 2**17  # of tableaux, which then stay in the processor's cache
_WANDERING_STEPS = 20_000  # two such walks meet if there are under about 10^8 bases
_STEPS_PER_ENTRY = 3  # of a tableau, to reach its basis
_TOO_LARGE = "the determinants at the vertices are too large"


@dataclass
class _Stack:
    """Bases whose subtrees are still to be visited."""

    tableaux: Array
    labels: Array


class VertexCones:
    """`count` can be called again with a larger budget, and goes on where it stopped."""

    def __init__(self, block: Block) -> None:
        self._system = block.system.with_slacks()
        self._upper = [*block.upper, *slack_limits(block)]
        self._draws = 0
        self.needs = 0.0  # seconds, once a budget has been too small
        self._pending: list[_Stack] | None = None

    def count(self, seconds: float = math.inf) -> int:
        while True:
            try:
                if self._pending is None and (settled := self._start()) is not None:
                    return settled
                self._sum_within(seconds)
                return self._sums.count()
            except TiedCostError:
                self._pending = None
            except OverflowError:
                self.needs = 0
                raise TooLargeError(_TOO_LARGE) from None

    def estimated_bases(self) -> float:
        """Infinite if there are too many to tell."""
        try:
            return 1.0 if self._pending is None and self._start() is not None else self._survey()[0]
        except OverflowError:
            raise TooLargeError(_TOO_LARGE) from None

    def _start(self) -> int | None:
        """Find the root for a fresh cost. Gives the count if that already settles it."""
        self._draws += 1
        if self._draws > _COST_DRAWS:
            raise TooLargeError("no cost was found that tells all the vertices apart")
        costs = scattered(self._system.width, _COST_BITS, self._draws)
        first = _first_tableau(self._system, costs, self._upper)
        if first is None:
            return 0
        tableau, labels = first
        m = tableau.shape[1] - 1
        # The nonbasic variables determine a point.
        bound = math.prod(self._upper[column] + 1 for column in labels[m:-1].tolist())
        while (is_feasible := reverse_search.go_to_root(tableau, labels, _PIVOTS_AT_ONCE)) is None:
            checkpoint()
        if not is_feasible:
            return 0
        self._dimension = len(labels) - 1 - m
        if not self._dimension:
            return int(all(_joined(tableau[:, i]) % int(labels[-1]) == 0 for i in range(m)))
        self._sums = TermSums(bound, self._dimension, _MOST_ORDER)
        self._costs = np.array([[(cost << 64) % prime for cost in costs.tolist()] for prime in self._sums.primes])
        self._root, self._pending = (tableau, labels), [_Stack(tableau[None], labels[None])]
        return None

    def _steps(self, bases: float, characters: float) -> float:
        """Of about a nanosecond each."""
        products = len(self._sums.primes) * (self._dimension + 2) ** 2
        return bases * self._root[0].size * _STEPS_PER_ENTRY + characters * products

    def _sum_within(self, seconds: float) -> None:
        """Whether the sum fits depends on its whole cost alone, and not on how far the threads had got."""
        if self.needs <= seconds:
            self._pending = share_out(self._advance, self._pending or [], lambda: self._sums.seconds <= seconds)
        if self.needs > seconds or self._sums.seconds > seconds:
            bases, group = self._survey()
            self.needs = self._steps(bases, bases * group) * 1e-9
            if bases == math.inf:
                raise TooLargeError("there are more than about 10^8 vertices")
            raise OverBudgetError(f"there are about {bases:.0e} vertices").needing(self.needs)

    def _advance(self, stack: _Stack) -> list[_Stack]:
        """One batch of bases from the stack. What is left of it comes back in two halves, for two threads."""
        checkpoint()
        if self.needs:
            report("adding up the vertex cones", min(self._sums.seconds / self.needs, 0.99))
        shape, width, height = stack.tableaux.shape[1:], stack.labels.shape[1], len(stack.tableaux)
        batch = int(max(1, min(_BATCH_STEPS / self._steps(1, 1), _BATCH_ENTRIES / self._root[0].size)))
        room = height + 8 * self._dimension
        tableaux, labels = np.empty((room + batch, *shape), np.int64), np.empty((room + batch, width), np.int64)
        tableaux[:height], labels[:height] = stack.tableaux, stack.labels
        height, found = reverse_search.visit(tableaux[:room], labels[:room], height, tableaux[room:], labels[room:])
        fractions = self._sums.zeros()
        visited = slice(room, room + found)
        characters = cone_terms.add_terms(
            tableaux[visited], labels[visited], LIMB_BITS, self._sums.series, self._costs, fractions
        )
        self._sums.add(fractions, int(self._steps(found, characters)))
        return [_Stack(tableaux[k:height:2].copy(), labels[k:height:2].copy()) for k in range(min(height, 2))]

    def _survey(self) -> tuple[float, float]:
        """The number of bases, from how often two random walks over them meet, and their mean determinant."""
        marks, seen = scattered(self._system.width, 63), []
        keys, determinants = np.empty((2, _WANDERING_STEPS), np.int64)
        for walk in (1, 2):
            checkpoint()
            columns = scattered(_WANDERING_STEPS, 32, -walk) % self._dimension
            tableau, labels = (array.copy() for array in self._root)
            reverse_search.wander(tableau, labels, columns, marks, keys, determinants)
            seen.append(set(keys[_WANDERING_STEPS // 10 :].tolist()))  # by then the walks have left their common start
        met = len(seen[0] & seen[1])
        return len(seen[0]) * len(seen[1]) / met if met else math.inf, float(determinants.mean())


def _first_tableau(system: System, costs: Array, upper: list[int]) -> tuple[Array, Array] | None:
    """For some basis, feasible or not, without the redundant rows. None if the equalities have no solution."""
    height, width = len(system.rows), system.width
    if height * width > _MAX_ENTRIES or width > 2 * MAX_TERMS:
        raise TooLargeError(f"{height:,} constraints on {width:,} variables are too many")
    matrix, rhs = system.equalities()
    if magnitude(matrix) >= ENTRY_LIMIT:
        raise TooLargeError(_TOO_LARGE)
    limbs = magnitude(rhs).bit_length() // LIMB_BITS + 1
    tableau = np.zeros((width + limbs, height + 1), dtype=np.int64)
    tableau[:width, :height], tableau[:width, height] = matrix.T, -costs
    for limb in range(limbs):
        part = rhs >> LIMB_BITS * (limbs - 1 - limb)
        tableau[width + limb, :height] = part % 2**LIMB_BITS if limb else part
    labels = np.array([*[-1] * height, *range(width), 1])
    if not reverse_search.eliminate(tableau, labels, np.array([math.log(most + 1) for most in upper])):
        return None
    rows, columns = np.flatnonzero(labels[:height] >= 0), np.flatnonzero(labels[height:-1] >= 0)
    if max(len(rows), len(columns)) >= MAX_TERMS:
        raise TooLargeError(f"its rank or its dimension is {MAX_TERMS} or more")
    kept = np.ix_([*columns, *range(width, width + limbs)], [*rows, height])
    return np.ascontiguousarray(tableau[kept]), np.append(labels[:-1][labels[:-1] >= 0], labels[-1])


def _joined(limbs: Array) -> int:
    return sum(limb << LIMB_BITS * place for place, limb in enumerate(reversed(limbs.tolist())))
