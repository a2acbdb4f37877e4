"""The least loss, by a covering program that gains a row for each obstacle (Fischetti and Salazar 2001).

Every safe pattern that hides nothing idly satisfies the rows, so the program's least cost is a lower bound. Its own
pattern is either safe, and then the best, or leaves some cell stuck behind further obstacles.
"""

import itertools
import math

import numpy as np
from scipy.sparse import csr_array

from latticebridge.analysis.protect.highs import HighsProgram
from latticebridge.analysis.protect.patterns import Pattern, Prover
from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.progress import report

_NODES = 200
_MOST_ROWS_PER_CELL = 4
_ROUNDING = 1e-9  # relative, of HiGHS's bound


class Covering:
    """`best` is the cheapest safe pattern so far, and no safe one loses less than `bound`."""

    def __init__(self, prover: Prover, best: Pattern) -> None:
        self._prover, self._search, self._figures = prover, prover.search, prover.figures
        self.best, self.bound = best, 0
        self._proofs, self._members = dict(best.proofs), self._figures.members
        # A row is some figures, of which one must be hidden: always if the key is −1, and else if that figure is.
        self._rows: dict[tuple[tuple[int, ...], int], None] = {}
        self._is_open = self._members @ self._figures.always_hidden == 0

    @property
    def is_optimal(self) -> bool:
        return self.bound >= self._figures.loss(self.best.hidden)

    def relax(self) -> None:
        """A bound from the linear program of the sums alone, which is quick at any size."""
        lonely = (self._members @ self._figures.always_hidden == 1) & (self._members @ self._figures.is_small == 1)
        for line in np.flatnonzero(lonely).tolist():
            self._rows[self._line(line), -1] = None
        if len(self._figures.shape) > 2:
            for line in np.flatnonzero(self._is_open).tolist():
                self._ask_for_partners(line)
        self._solved(None)

    def tighten(self, until: float) -> None:
        """Until the search has done this much work."""
        while self._search.work < until and not self.is_optimal:
            report(f"hiding less: the loss is {self._figures.loss(self.best.hidden):,}, and at least {self.bound:,}")
            hidden, rows, doubts = self._solved(_NODES), len(self._rows), self._search.doubts
            if hidden is None or self.is_optimal:
                return
            for line in np.flatnonzero(self._is_open & (self._members @ hidden == 1)).tolist():
                self._ask_for_partners(line)
            proofs = self._prover.still_valid(self._proofs, hidden)
            for cell in self._prover.small:
                if cell not in proofs and (proof := self._prover.proof(cell, hidden)):
                    proofs |= self._prover.protected_by(proof)
                elif cell not in proofs:
                    self._ask_for_a_way(cell, hidden)
            self._proofs |= proofs
            self._try(Pattern(hidden, proofs))
            if len(self._rows) == rows:  # it is safe, or stuck in integers alone
                if len(proofs) == len(self._prover.small) or self._search.doubts > doubts:
                    return
                self._rows[tuple(np.flatnonzero(self._figures.may_hide & ~hidden).tolist()), -1] = None

    def _try(self, start: Pattern) -> None:
        prover, loss = self._prover, self._figures.loss
        found = prover.completed(start, self._figures.values.astype(float), prover.small)
        found = prover.trimmed(prover.cleaned(found))
        if len(found.proofs) == len(prover.small) and loss(found.hidden) < loss(self.best.hidden):
            self.best = found

    def _line(self, line: int) -> tuple[int, ...]:
        members = self._members.indices[self._members.indptr[line] : self._members.indptr[line + 1]]
        return tuple(members[self._figures.may_hide[members]].tolist())

    def _ask_for_partners(self, line: int) -> None:
        """A figure that is hidden alone in a sum protects nothing."""
        members = self._line(line)
        for figure in members:
            self._rows[tuple(other for other in members if other != figure), figure] = None

    def _ask_for_a_way(self, cell: int, hidden: Array) -> None:
        """Each way is blocked, so one of them must lose an obstacle."""
        blocked = [
            [obstacle for change in way for obstacle in self._obstacles(cell, change, hidden, len(way) > 1)]
            for way in self._prover.ways(cell)
        ]
        for obstacles in itertools.islice(itertools.product(*blocked), _MOST_ROWS_PER_CELL):
            self._rows[tuple(np.unique(np.concatenate(obstacles)).tolist()), -1] = None

    def _obstacles(self, cell: int, change: int, hidden: Array, may_pass: bool) -> list[Array]:
        passes = may_pass and self._search.witness(cell, change, hidden)
        return [] if passes else self._search.obstacles(cell, change, hidden)

    def _solved(self, nodes: int | None) -> Array | None:
        hidden = self._figures.always_hidden
        if not self._rows:
            return hidden
        terms = [[*members, *[key] * (key >= 0)] for members, key in self._rows]
        figures, columns = np.unique(list(itertools.chain(*terms)), return_inverse=True)
        starts, is_plain = np.cumsum([0, *map(len, terms)]), np.array([key < 0 for _, key in self._rows])
        signs = np.ones(len(columns))
        signs[starts[1:][~is_plain] - 1] = -1
        program = HighsProgram(csr_array((signs, columns, starts)), 1.0 * is_plain, np.full(len(terms), np.inf), nodes)
        chosen = program.solve(1.0 * self._figures.values[figures], np.zeros(len(figures)), np.ones(len(figures)))
        self._search.work += program.work
        if chosen is None:
            return None
        self.bound = max(self.bound, math.ceil(max(program.bound, 0) * (1 - _ROUNDING) - 1e-4))
        hidden[figures[chosen > 0.5]] = True
        return hidden
