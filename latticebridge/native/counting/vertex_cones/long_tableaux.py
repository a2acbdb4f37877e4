"""Every feasible basis of {x ≥ 0 : Ax = b}, in integers of any size, by a walk along the edges.

It is far slower for each basis than `reverse_search`, and serves where the determinants pass that one's limits. Ties
in b are broken as if it were b + ε·A·r for a generic r, which makes every vertex simple and adds no integer point.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from latticebridge.model.algebra.system import System
from latticebridge.native.counting.vertex_cones.reverse_search import TiedCostError
from latticebridge.runtime.deadline import checkpoint

VALUE, NUDGE = -2, -1


class Tableau(NamedTuple):
    """Row i says determinant·x_basic[i] + Σ_j rows[i][j]·x_nonbasic[j] = rows[i][VALUE] + ε·rows[i][NUDGE].

    One more row says the same of the cost.
    """

    determinant: int
    rows: list[list[int]]
    basic: list[int]
    nonbasic: list[int]

    def pivoted(self, row: int, column: int) -> "Tableau":
        """Bareiss's step, which keeps integers."""
        sign = 1 if self.rows[row][column] > 0 else -1
        chosen = [sign * entry for entry in self.rows[row]]
        pivot, before = chosen[column], self.determinant
        rows = []
        for old in self.rows:
            factor = old[column]
            new = [(entry * pivot - factor * other) // before for entry, other in zip(old, chosen, strict=True)]
            new[column] = -sign * factor
            rows.append(new)
        chosen[column], rows[row] = sign * before, chosen
        basic, nonbasic = list(self.basic), list(self.nonbasic)
        basic[row], nonbasic[column] = nonbasic[column], basic[row]
        return Tableau(pivot, rows, basic, nonbasic)

    def leaving_row(self, column: int) -> int:
        """The ratio test. The polytope is bounded, so there is always a row."""
        first, *others = (i for i in range(len(self.basic)) if self.rows[i][column] > 0)
        for i in others:
            best, row = self.rows[first], self.rows[i]
            difference = row[VALUE] * best[column] - best[VALUE] * row[column]
            if (difference or row[NUDGE] * best[column] - best[NUDGE] * row[column]) < 0:
                first = i
        return first


def feasible_tableau(system: System, costs: Sequence[int], nudges: Sequence[int]) -> Tableau | None:
    """For equalities alone, without the redundant ones. None if they have no nonnegative solution."""
    rows = [
        [*(row.terms.get(column, 0) for column in range(system.width)), row.lower or 0, row.value(nudges)]
        for row in system.rows
    ]
    tableau = Tableau(1, [*rows, [*costs, 0, 0]], [-1] * len(rows), list(range(system.width)))
    for i in reversed(range(len(rows))):  # an artificial variable, labelled -1, leaves each row
        checkpoint()
        entries = [(abs(entry), j) for j, entry in enumerate(tableau.rows[i][:VALUE]) if entry]
        if entries:
            column = min(entries)[1]
            tableau = tableau.pivoted(i, column)
            for line in (*tableau.rows, tableau.nonbasic):
                del line[column]
        elif tableau.rows[i][VALUE]:
            return None
        else:
            del tableau.rows[i], tableau.basic[i]
    while short := [i for i in range(len(tableau.basic)) if tableau.rows[i][VALUE:] < [0, 0]]:  # by Bland's rule
        checkpoint()
        row = min(short, key=tableau.basic.__getitem__)
        helpful = [j for j, entry in enumerate(tableau.rows[row][:VALUE]) if entry < 0]
        if not helpful:
            return None
        tableau = tableau.pivoted(row, min(helpful, key=tableau.nonbasic.__getitem__))
    return tableau


def feasible_bases(first: Tableau) -> Iterator[Tableau]:
    """Raises TiedCostError if the costs or the nudges are not generic."""
    key = sum(1 << variable for variable in first.basic)
    seen, pending = {key}, [(key, first)]
    while pending:
        key, tableau = pending.pop()
        if 0 in tableau.rows[-1][:VALUE] or any(row[VALUE:] == [0, 0] and any(row) for row in tableau.rows[:-1]):
            raise TiedCostError
        yield tableau
        for column, entering in enumerate(tableau.nonbasic):
            row = tableau.leaving_row(column)
            if (neighbour := key ^ 1 << entering ^ 1 << tableau.basic[row]) not in seen:
                seen.add(neighbour)
                pending.append((neighbour, tableau.pivoted(row, column)))
