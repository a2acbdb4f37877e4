"""Which published totals give a cell away, or contradict each other.

Each total limits each of its cells, given the limits of the others. A few rounds of this, with a record of the totals
that each limit rests on, find the reasons that a reader would see. Longer ones are not looked for.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import brief
from latticebridge.model.names import levels_at
from latticebridge.model.releases.figures import Subtotal, place_of
from latticebridge.model.releases.release import Release
from latticebridge.runtime.deadline import checkpoint

_ROUNDS = 4
_LONGEST_REASON = 6  # totals


@dataclass(frozen=True)
class Total:
    """A published sum of cells, or a mask in its place."""

    labels: dict[str, str]
    text: str
    cells: list[int]
    lower: int
    upper: int | None

    def __str__(self) -> str:
        return f"the total {self.text} of {place_of(self.labels)}" if self.labels else f"the grand total {self.text}"


def totals_of(release: Release) -> Iterator[Total]:
    """All but the cells themselves."""
    if release.stated_total is not None:
        yield Total(
            {}, brief(release.stated_total), list(range(release.cells)), release.stated_total, release.stated_total
        )
    for margin in release.margins:
        if len(margin.of) < len(release.variables):
            for k, cells in enumerate(release.cells_by(margin.of).tolist()):
                yield Total(
                    levels_at(release.variables, margin.of, k), margin.text(k), cells, margin.lower[k], margin.upper[k]
                )
    for figure in release.figures:
        if isinstance(figure, Subtotal) and figure.text:
            cells = release.selected(figure.selection)
            yield Total(dict(figure.selection.labels), figure.text, cells, figure.lower, figure.upper)


def cell_limits(release: Release) -> tuple[list[int], list[float]]:
    """What the published cells say of themselves."""
    lower, upper = np.zeros(release.cells, dtype=object), np.full(release.cells, math.inf, dtype=object)
    for margin in release.margins:
        if len(margin.of) == len(release.variables):
            cells = release.cells_by(margin.of).ravel()
            most = np.array([math.inf if value is None else value for value in margin.upper], dtype=object)
            lower[cells] = np.maximum(lower[cells], np.array(margin.lower, dtype=object))
            upper[cells] = np.minimum(upper[cells], most)
    return lower.tolist(), upper.tolist()


class Deductions:
    """`conflict` holds totals that contradict each other and the published cells, if some were found to."""

    def __init__(self, release: Release) -> None:
        self.totals, self.conflict = list(totals_of(release)), list[Total]()
        lower, upper = cell_limits(release)
        self._limits: list[list[float]] = [list(lower), upper]
        self._why: list[dict[int, frozenset[int]]] = [{}, {}]
        for _ in range(_ROUNDS):
            for number in range(len(self.totals)):
                checkpoint()
                if not self.conflict:
                    self._use(number)

    def reason(self, cell: int) -> list[Total] | None:
        """The totals that leave the cell one value."""
        used = self._why[0].get(cell, frozenset()) | self._why[1].get(cell, frozenset())
        is_short = self._limits[0][cell] == self._limits[1][cell] and 0 < len(used) <= _LONGEST_REASON
        return [self.totals[number] for number in sorted(used)] if is_short else None

    def _use(self, number: int) -> None:
        total, (lower, upper) = self.totals[number], self._limits
        # The least that the cells hold caps each of them, and the most that they hold gives each a floor.
        for side, sign, limit in ((0, 1, total.upper), (1, -1, total.lower)):
            known, other = self._limits[side], self._limits[1 - side]
            endless = [cell for cell in total.cells if known[cell] == math.inf]
            if limit is None or len(endless) > 1:
                continue
            slack = sign * (limit - sum(known[cell] for cell in total.cells if cell not in endless))
            rests = {cell: self._why[side][cell] for cell in total.cells if cell in self._why[side]}
            if slack < 0 and not endless:
                self.conflict = [self.totals[k] for k in sorted({number}.union(*rests.values()))]
                return
            for cell in endless or [cell for cell in total.cells if upper[cell] - lower[cell] > slack]:
                value = (0 if endless else known[cell]) + sign * slack
                if sign * value < sign * other[cell] and len(rests) <= _LONGEST_REASON**2:
                    other[cell] = value
                    self._why[1 - side][cell] = frozenset(
                        {number}.union(*(why for k, why in rests.items() if k != cell))
                    )
