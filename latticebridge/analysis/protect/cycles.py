"""Witnesses in a two-way table, where each is a directed cycle through rows and columns (Cox 1980).

A cell is an arc from its row to its column where it can rise, and back where it can fall. A total's arcs run the other
way. If no cycle passes through a cell, the nodes that its head reaches are cut off by shown figures.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from latticebridge.analysis.protect.figures import Figures, Witness
from latticebridge.analysis.protect.search import WitnessSearch
from latticebridge.model.algebra.integers import Array

_FREE = 1e-6  # the price of a hidden figure, which keeps cycles short
_SECONDS_PER_SEARCH, _SECONDS_PER_ARC = 2e-4, 5e-8


class CycleSearch(WitnessSearch):
    def __init__(self, figures: Figures) -> None:
        super().__init__(figures)
        self._rows, self._columns = figures.shape
        row, column = np.divmod(np.arange(len(figures.values)), self._columns)
        is_turned = (row == self._rows - 1) != (column == self._columns - 1)
        self._tails = np.where(is_turned, self._rows + column, row)
        self._heads = np.where(is_turned, row, self._rows + column)

    def witness(self, cell: int, change: int, hidden: Array, prices: Array | None = None) -> Witness | None:
        start, end = self._ends(cell, change)
        if prices is None:
            before = breadth_first_order(self._graph(cell, hidden), start)[1]
        else:
            graph = self._graph(cell, hidden | self.figures.may_hide, np.where(hidden, _FREE, prices))
            before = dijkstra(graph, indices=start, return_predecessors=True)[1]
        if before[end] < 0:
            return None
        found, node = {cell: change}, end
        while node != start:
            earlier = int(before[node])
            figure = min(earlier, node) * self._columns + max(earlier, node) - self._rows
            found[figure], node = 1 if self._tails[figure] == earlier else -1, earlier
        return found

    def obstacles(self, cell: int, change: int, hidden: Array) -> list[Array]:
        figures, graph, found = self.figures, self._graph(cell, hidden), []
        for root, is_backwards in zip(self._ends(cell, change), (False, True), strict=True):
            is_near = np.full(graph.shape[0], is_backwards)
            is_near[breadth_first_order(graph.T if is_backwards else graph, root)[0]] = not is_backwards
            tails, heads = is_near[self._tails], is_near[self._heads]
            crosses = (tails & ~heads & (figures.rise > 0)) | (heads & ~tails & (figures.fall > 0))
            found.append(np.flatnonzero(crosses & figures.may_hide & ~hidden))
        return found

    def _ends(self, cell: int, change: int) -> tuple[int, int]:
        """Of the path that closes the cycle."""
        head, tail = int(self._heads[cell]), int(self._tails[cell])
        return (head, tail) if change > 0 else (tail, head)

    def _graph(self, without: int, usable: Array, prices: Array | None = None) -> csr_array:
        arcs = np.flatnonzero(usable)
        arcs = arcs[arcs != without]
        self.work += _SECONDS_PER_SEARCH + _SECONDS_PER_ARC * (len(arcs) + len(usable) / 20)
        up, down = arcs[self.figures.rise[arcs] > 0], arcs[self.figures.fall[arcs] > 0]
        ends = (
            np.concatenate([self._tails[up], self._heads[down]]),
            np.concatenate([self._heads[up], self._tails[down]]),
        )
        weights = np.ones(len(ends[0])) if prices is None else prices[np.concatenate([up, down])]
        return csr_array((weights, ends), shape=(self._rows + self._columns,) * 2)
