"""A Markov basis from moves that generate the lattice, by saturation (Hoşten and Sturmfels 1995).

Buchberger's completion, in a reverse lexicographic order in which one cell is the cheapest, finds the moves that are
needed where that cell is empty. Doing so for each cell in turn gives a Markov basis, which is not minimal. Once one
side of some move holds only cells that are done, those of its other side need no turn (Hemmecke and Malkin 2009).
The fibers must be finite. This suits a few hundred moves, and serves to check 4ti2.
"""

from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, magnitude
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import TooLargeError
from latticebridge.runtime.deadline import checkpoint

_MOST_CELLS = 64  # a move's cells are the bits of a word
_MOST_MOVES = 2000
_LARGEST_ENTRY = 2**40
_MOST_WORK = 400_000_000  # comparisons of two moves' cells: a few seconds
_WORK_OF_A_ROUND = 50_000


def saturated(moves: Moves) -> Moves:
    used = np.unique(moves.columns)
    if len(used) > _MOST_CELLS or len(moves) > _MOST_MOVES or magnitude(moves.values) > _LARGEST_ENTRY:
        raise TooLargeError(f"it takes at most {_MOST_CELLS} cells and {_MOST_MOVES:,} moves")
    start = moves.to_dense()[:, used].astype(np.int64)
    found, done, completion = start, np.zeros(len(used), dtype=bool), _Completion()
    sides = np.vstack([start > 0, start < 0])
    while not done.all():
        missing = sides & ~done
        ready = ~missing.any(axis=1)
        if (free := np.roll(missing, len(start), axis=0)[ready].any(axis=0)).any():
            done |= free
            continue
        nearest = np.where(ready, len(used) + 1, missing.sum(axis=1)).argmin()
        cell = int(missing[nearest].argmax())
        found = np.roll(completion.of(np.roll(found, -cell, axis=1)), cell, axis=1)
        done[cell] = True
    return Moves.from_dense(found).placed(moves.width, used)


@dataclass
class _Completion:
    work: int = 0

    def of(self, moves: Array) -> Array:
        """A Gröbner basis in which the first cell is the cheapest. A move's positive part is its leading term."""
        basis, pending, paired = moves[:0], moves, 0
        while len(pending) or paired < len(basis):
            if not len(pending):
                overlaps = (_cells(basis[:paired]) & _cells(basis[paired : paired + 1])) != 0
                pending, paired = basis[:paired][overlaps] - basis[paired], paired + 1
            pending = self._reduced(pending, basis)
            if len(pending):
                smallest = abs(pending).sum(axis=1).argmin()
                basis, pending = np.vstack([basis, pending[smallest]]), np.delete(pending, smallest, axis=0)
        return basis

    def _reduced(self, moves: Array, basis: Array) -> Array:
        """Those that do not come to nothing, with leading terms that no move of the basis divides."""
        finished, theirs = [moves[:0]], _cells(basis)
        while len(moves := _oriented(moves)):
            checkpoint()
            self.work += len(moves) * len(basis) + _WORK_OF_A_ROUND
            if self.work > _MOST_WORK or magnitude(moves) > _LARGEST_ENTRY:
                raise TooLargeError("the completion is too long")
            own, other = np.nonzero((theirs & ~_cells(moves)[:, None]) == 0)
            divides = (basis[other] <= np.maximum(moves[own], 0)).all(axis=1)
            own, firsts = np.unique(own[divides], return_index=True)
            finished.append(np.delete(moves, own, axis=0))
            moves = moves[own] - basis[other[divides][firsts]]
        return np.vstack(finished)


def _oriented(moves: Array) -> Array:
    moves = moves[moves.any(axis=1)]
    moves = moves * -np.sign(moves[np.arange(len(moves)), (moves != 0).argmax(axis=1)])[:, None]
    if not ((moves > 0).any(axis=1) & (moves < 0).any(axis=1)).all():
        raise TooLargeError("it takes finite fibers")
    return moves


def _cells(moves: Array) -> Array:
    """Of each leading term, as bits."""
    return (moves > 0) @ (np.uint64(1) << np.arange(moves.shape[1], dtype=np.uint64))
