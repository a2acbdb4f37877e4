"""Whether chains have moved in every direction that their fiber has.

Chains can agree with each other and all be stuck on the same side of a move that is almost never feasible, or that
they lack. So take a random direction that no taken move changes. If the fiber may vary that way, an integer program
looks for a table that does. A move counts as taken once it was feasible, even if the distribution then turned it down:
both distributions are log-concave along a move, so nothing likely lies beyond an unlikely step.
"""

from typing import Any

import numpy as np

from latticebridge.analysis.linear_programs import furthest_point, trusted, with_highs
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import System
from latticebridge.native.reductions.presolve import presolve
from latticebridge.runtime.workers import killable

_SEARCH_NODES = 2000  # branchings in each search: a few seconds at most on a small table
_WIDEST_SEARCH = 300  # cells; in a wider block, the first of those branchings can take minutes
_NO_CHANGE = 1e-7  # of a direction along a move of length 1; rounding leaves about 10^-11
_SLOW_ENTRIES = 200_000  # of a least-squares problem that may outlast a deadline

# Tables in a direction along which no chain has moved. None if that is unknown, or the chains are apart.
Missed = list[list[int]] | None


def missed_by_basis(closed: System, states: Array, basis: Moves, taken: Array, rng: np.random.Generator) -> Missed:
    """The fiber has no direction but those of its basis. `closed` has equalities alone."""
    if taken.all():
        return []
    moves = _unit_rows(basis)
    direction = _across(moves[taken], rng)
    return _tables_along(direction, closed, states) if abs(moves @ direction).max() > _NO_CHANGE else []


def missed_by_any_moves(closed: System, states: Array, moves: Moves, taken: Array, rng: np.random.Generator) -> Missed:
    """The fiber may have any direction that its equalities allow. These moves could not reach a missed table anyway."""
    from scipy.sparse import vstack

    reduced, known = presolve(closed), _unit_rows(moves)[taken]
    for block in reduced.blocks if reduced else ():
        columns = list(block.columns)
        rows = _unit_rows(Moves.from_entries(len(columns), [row.terms for row in block.system.rows]))
        # A move's part in one block is a move of that block.
        direction = _across(vstack([known[:, columns], rows], format="csr"), rng)
        if abs(direction).max() <= _NO_CHANGE:
            continue
        own = states[:, columns] - np.array(reduced.base if reduced else ())[columns]
        if len(columns) > _WIDEST_SEARCH or _tables_along(direction, block.system, own) != []:
            return None
    return []


def _unit_rows(moves: Moves) -> Any:
    from scipy.sparse import csr_array

    values = moves.values.astype(float)
    lengths = np.sqrt(np.bincount(moves.owners(), values**2))
    entries = (values / lengths[moves.owners()], moves.columns.astype(np.int64), moves.starts.astype(np.int64))
    return csr_array(entries, shape=(len(moves), moves.width))


def _across(rows: Any, rng: np.random.Generator) -> Array:
    """A random vector, less its part along the rows."""
    from scipy.sparse.linalg import lsmr

    start, along = rng.standard_normal(rows.shape[1]), rows.T

    def remainder() -> Array:
        return start - along @ lsmr(along, start, atol=1e-14, btol=1e-14, conlim=0, maxiter=10 * len(start))[0]

    return killable(remainder, when=rows.nnz > _SLOW_ENTRIES) if rows.nnz else start


def _tables_along(direction: Array, closed: System, states: Array) -> Missed:
    def differs(table: Array) -> bool:
        change = table - states[0]
        return bool(abs(direction @ change) > _NO_CHANGE * np.linalg.norm(change))

    if any(map(differs, states)) or not trusted(closed, int(states.max())):
        return None
    ends = with_highs(lambda: [furthest_point(closed, sign * direction, _SEARCH_NODES) for sign in (1, -1)])
    missed = [table for table in ends if table is not None and differs(np.array(table))]
    return None if not missed and None in ends else missed
