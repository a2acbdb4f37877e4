"""Barvinok's signed decomposition of the vertex cones (Barvinok 1994), stopped at a small index (Köppe 2007).

As in `summation`, the count is a sum of one term for each vertex's cone. A cone whose index is large is replaced by a
signed sum of cones whose indices are far smaller, until the term of each is cheap. So the cost grows as a power of the
number of digits in the matrix, and that power grows with the dimension. `long_cones` explains a step.
"""

import math
from collections.abc import Iterator

import numpy as np

from latticebridge.model.algebra.integers import SAFE_INT64, Array
from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.native.counting.vertex_cones.long_cones import SignedCone, children, cone_at
from latticebridge.native.counting.vertex_cones.long_tableaux import VALUE, Tableau, feasible_bases, feasible_tableau
from latticebridge.native.counting.vertex_cones.reverse_search import TiedCostError
from latticebridge.native.counting.vertex_cones.splitting import INDEX_LIMIT, Splitter
from latticebridge.native.counting.vertex_cones.term_sums import TermSums
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.scattered import scattered
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import share_out

MAX_DIMENSION = 40
_SMALL_INDEX = 128
_MOST_ENTRIES = 10_000_000  # of the tableaux, which are all held: half a GB
_COST_DRAWS = 5
_STEPS_AT_ONCE = 2_000_000  # long beside the call's own cost, and short enough to share out
_FIRST_SECONDS = 0.25  # of work, after which the whole is estimated
_PROBES = 24
_STEPS_PER_ENTRY = 400  # of a tableau or a cone, in Python's integers

# Bases or cones still to be done, or a stack of cones in 64 bits.
Work = list[Tableau] | list[SignedCone] | Array


class SignedCones:
    """`count` can be called again with a larger budget, and goes on where it stopped."""

    def __init__(self, block: Block) -> None:
        self._system = block.system.with_slacks()
        self._draws = 0
        self._needs = 0.0
        self._unseen: Iterator[Tableau] | None = None

    def count(self, seconds: float = math.inf) -> int:
        while True:
            try:
                if self._unseen is None and (settled := self._start()) is not None:
                    return settled
                if not self._fits(min(seconds, _FIRST_SECONDS)):
                    self._needs = self._needs or self._estimated_seconds()
                    if self._needs > seconds or not self._fits(seconds):
                        raise OverBudgetError(f"it would take over {max(self._needs, seconds):,.0f} s").needing(
                            self._needs
                        )
                return self._sums.count()
            except TiedCostError:
                self._unseen = None

    def _start(self) -> int | None:
        """Find a vertex for fresh costs. Gives the count if that already settles it."""
        self._draws += 1
        height, width = len(self._system.rows), self._system.width
        if self._draws > _COST_DRAWS:
            raise TooLargeError("no cost was found that tells all the vertices apart")
        if width - height > MAX_DIMENSION:
            raise TooLargeError(f"the dimension is over {MAX_DIMENSION}")
        if height**2 * width > _MOST_ENTRIES:
            raise TooLargeError(f"{height:,} constraints on {width:,} variables are too many")
        costs, nudges = scattered(2 * width, 62, self._draws).reshape(2, width).tolist()
        first = feasible_tableau(self._system, costs, nudges)
        if first is None or cone_at(first, ()) is None:
            return 0
        self._dimension = len(first.nonbasic)
        if self._dimension > MAX_DIMENSION:
            raise TooLargeError(f"the dimension is over {MAX_DIMENSION}")
        if not self._dimension:
            return 1
        self._entries = (len(first.basic) + self._dimension + 1) * (self._dimension + 2)
        self._unseen, self._bases, self._needs = feasible_bases(first), list[Tableau](), 0.0
        self._pending: list[Work] | None = None
        return None

    def _fits(self, seconds: float) -> bool:
        """That depends on the whole cost alone, and not on how far the threads had got."""
        each = self._entries * _STEPS_PER_ENTRY * 1e-9
        if self._pending is None:
            for tableau in self._unseen or ():
                checkpoint()
                self._bases.append(tableau)
                if len(self._bases) * self._entries > _MOST_ENTRIES:
                    raise TooLargeError(f"there are over {len(self._bases):,} vertices, with large determinants")
                if len(self._bases) * each > seconds:
                    return False
            self._sums = TermSums(self._bound(), self._dimension, _SMALL_INDEX, 2 * (self._draws - 1))
            self._pending = [self._bases]
        seconds -= len(self._bases) * each
        self._pending = share_out(self._advance, self._pending, lambda: self._sums.seconds <= seconds)
        return self._sums.seconds <= seconds

    def _bound(self) -> int:
        """The nonbasic variables determine a point, and each is greatest at some vertex."""
        most = [0] * self._system.width
        for tableau in self._bases:
            for variable, row in zip(tableau.basic, tableau.rows, strict=False):
                most[variable] = max(most[variable], row[VALUE] // tableau.determinant)
        return min(math.prod(most[variable] + 1 for variable in tableau.nonbasic) for tableau in self._bases)

    def _advance(self, work: Work) -> list[Work]:
        checkpoint()
        if self._needs:
            report("adding up the signed cones", min(self._sums.seconds / self._needs, 0.99))
        fractions = self._sums.zeros()
        left, steps = _worked_on(work, self._sums, _STEPS_AT_ONCE, fractions)
        self._sums.add(fractions, steps)
        return left

    def _estimated_seconds(self) -> float:
        """From random paths down the tree of cones (Knuth 1975). Only the vertices found so far are counted."""
        sums = self._sums if self._pending is not None else TermSums(self._bound(), self._dimension, _SMALL_INDEX)
        total = 0.0
        for probe in range(_PROBES):
            choices = iter(scattered(10_000, 62, -probe).tolist())
            level: list[Work] = [[tableau] for tableau in self._bases]
            copies = 1.0
            while level and copies < 1e30:
                checkpoint()
                copies *= len(level)
                left, steps = _worked_on(level[next(choices) % len(level)], sums, 1, sums.zeros())
                level = [part[k : k + 1] for part in left for k in range(len(part))]
                total += copies * steps
        return total / _PROBES * 1e-9


def _worked_on(work: Work, sums: TermSums, steps: int, fractions: Array) -> tuple[list[Work], int]:
    """What is left after about so many steps, in parts for the threads, and the steps that were taken."""
    d, primes = sums.series.d, sums.primes
    if isinstance(work, list):
        cost = _STEPS_PER_ENTRY * d * (d + len(primes))
        if len(work) > 1 and len(work) * cost > steps:
            return [work[::2], work[1::2]], 0
        cones = [cone for item in work for cone in _cones_of(item, primes)]
        long = [cone for cone in cones if not _is_short(cone)]
        short = np.array([cone.rows() for cone in cones if _is_short(cone)], dtype=np.int64)
        return [part for part in (long, short) if len(part)], cost * len(cones)
    stack = np.empty((len(work) + 64 * d, *work.shape[1:]), np.int64)
    stack[: len(work)] = work
    height, taken, overflows = Splitter(sums.series).advance(stack, len(work), steps, fractions)
    height -= overflows
    halves: list[Work] = [stack[k:height:2].copy() for k in range(min(height, 2))]
    return ([*halves, [SignedCone.from_rows(stack[height].tolist())]] if overflows else halves), taken


def _cones_of(item: Tableau | SignedCone, primes: tuple[int, ...]) -> list[SignedCone]:
    if isinstance(item, Tableau):
        return list(filter(None, [cone_at(item, primes)]))
    if item.modulus > 1:
        return list(children(item, primes))
    return [item._replace(congruences=[[0] * len(row) for row in item.congruences])]


def _is_short(cone: SignedCone) -> bool:
    return cone.modulus < INDEX_LIMIT and all(
        -SAFE_INT64 < min(row) <= max(row) < SAFE_INT64 for row in cone.congruences
    )
