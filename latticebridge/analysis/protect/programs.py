"""Witnesses in any table: a linear program proposes one, and integers decide.

Each figure's change is a rise less a fall, so that the cheapest change is a sparse one. Where the vertex is fractional,
an integer program takes over. Where there is no witness, the multipliers name the shown figures that stand in the way
(Fischetti and Salazar 2001).
"""

import numpy as np
from scipy.sparse import hstack

from latticebridge.analysis.protect.figures import Figures, Witness
from latticebridge.analysis.protect.highs import HighsProgram
from latticebridge.analysis.protect.search import WitnessSearch
from latticebridge.model.algebra.integers import Array

_FREE = 1e-3  # the price of a hidden figure, which keeps witnesses short
_NOISE = 1e-6
_NODES, _GAP = 300, 0.5
_FARTHEST = 10**6  # a limit past this is left to the check in integers
_SLACK = 1e-5  # of a sum, for each figure that it shows, so that few sums get a multiplier
_LAYERS = 3  # of obstacles, each behind the last


class ProgramSearch(WitnessSearch):
    def __init__(self, figures: Figures) -> None:
        super().__init__(figures)
        self._sums, self._members = figures.sums.tocsc(), figures.members
        self._holders = self._members.T.tocsr()
        self._rise, self._fall = (np.where(room > _FARTHEST, np.inf, room) for room in (figures.rise, figures.fall))
        self._every = np.arange(len(figures.values))
        self._with_prices, self._without = self._program(self._every), self._program(self._every)

    def witness(self, cell: int, change: int, hidden: Array, prices: Array | None = None) -> Witness | None:
        usable = self._movable(hidden if prices is None else hidden | self.figures.may_hide)
        if not usable[cell]:
            return None
        program = self._without if prices is None else self._with_prices
        costs = np.ones(len(hidden)) if prices is None else np.where(hidden, _FREE, prices)
        changes = self._solved(program, self._every, cell, change, usable, costs)
        if changes is None:
            self.doubts += not program.is_infeasible
            return None
        if found := self._exactly(changes) or self._exactly(2 * changes):
            return found
        for allowed in [usable] if prices is None else [usable & (hidden | (abs(changes) > _NOISE)), usable]:
            columns = np.flatnonzero(allowed)
            changes = self._solved(program := self._program(columns, _NODES), columns, cell, change, allowed, costs)
            if changes is not None and (found := self._exactly(changes)):
                return found
        self.doubts += not program.is_infeasible
        return None

    def obstacles(self, cell: int, change: int, hidden: Array) -> list[Array]:
        found, hidden = list[Array](), hidden.copy()
        while len(found) < _LAYERS and (obstacle := self._obstacle(cell, change, hidden)) is not None:
            found.append(obstacle)
            hidden[obstacle] = True
        return found

    def _obstacle(self, cell: int, change: int, hidden: Array) -> Array | None:
        """None if the linear program lets the cell move that far."""
        columns, is_shown = np.flatnonzero(hidden), self.figures.may_hide & ~hidden
        rows = np.flatnonzero(self._members @ hidden)
        slack = _SLACK * (self._members @ is_shown + 0.1)[rows]
        program, costs = HighsProgram(self._sums[:, columns][rows], -slack, slack), np.zeros(len(hidden))
        lower, upper = -self._fall, self._rise.copy()
        costs[cell] = -np.sign(change)
        (upper if change > 0 else lower)[cell] = change
        program.solve(costs[columns], lower[columns], upper[columns])
        self.work += 3 * program.work
        if not program.is_optimal:
            return None
        multipliers = np.zeros(self._sums.shape[0])
        multipliers[rows] = program.multipliers
        gains = multipliers @ self._sums - costs  # for the cell, from a unit's rise of each figure
        reach = abs(gains) * np.where(gains > _NOISE, upper, np.where(gains < -_NOISE, -lower, 0))
        return None if reach[hidden].sum() > abs(change) - _NOISE else np.flatnonzero(is_shown & (reach > 0))

    def _movable(self, usable: Array) -> Array:
        """A figure that is alone in a sum cannot move, and may so leave others alone."""
        while True:
            self.work += 2e-5 + 4e-9 * self._members.nnz
            is_alone = self._holders @ (self._members @ usable == 1) > 0
            if not (usable & is_alone).any():
                return usable
            usable = usable & ~is_alone

    def _program(self, columns: Array, nodes: int | None = None) -> HighsProgram:
        sums = self._sums[:, columns].tocsr()
        sums = sums[np.diff(sums.indptr) > 0]
        return HighsProgram(hstack([sums, -sums]), np.zeros(sums.shape[0]), np.zeros(sums.shape[0]), nodes, _GAP)

    def _solved(
        self, program: HighsProgram, columns: Array, cell: int, change: int, usable: Array, costs: Array
    ) -> Array | None:
        lower, upper = np.zeros((2, len(usable))), np.where(usable, [self._rise, self._fall], 0)
        lower[int(change < 0), cell], upper[int(change > 0), cell] = abs(change), 0
        point = program.solve(np.tile(costs[columns], 2), lower[:, columns].ravel(), upper[:, columns].ravel())
        self.work += program.work
        if point is None:
            return None
        changes = np.zeros(len(usable))
        changes[columns] = point[: len(columns)] - point[len(columns) :]
        return changes

    def _exactly(self, changes: Array) -> Witness | None:
        whole = np.rint(changes).astype(np.int64)
        fits = (whole <= self.figures.rise) & (-whole <= self.figures.fall) & (abs(whole - changes) < _NOISE)
        if not fits.all() or (self._sums @ whole).any():
            return None
        return {figure: int(whole[figure]) for figure in np.flatnonzero(whole).tolist()}
