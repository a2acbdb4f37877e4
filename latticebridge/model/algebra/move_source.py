"""Moves that are counted before they are listed, and listed a batch at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, dtype_for, magnitude
from latticebridge.model.algebra.moves import Moves, require_room_for_moves

BATCH_MOVES = 2**16  # long beside the cost of a call, and small beside the memory


@dataclass(frozen=True)
class MoveSource:
    """`degrees` counts the moves by the sum of their larger side, and `nonzeros` is at least their entries' number.

    `at_once` gives all the moves, where that is quicker than joining the batches.
    """

    width: int
    degrees: Mapping[int, int]
    nonzeros: int
    batches: Callable[[], Iterator[Moves]]
    at_once: Callable[[], Moves] | None = None

    @classmethod
    def of(cls, moves: Moves) -> "MoveSource":
        def batches() -> Iterator[Moves]:
            return (moves.between(first, first + BATCH_MOVES) for first in range(0, len(moves), BATCH_MOVES))

        return cls(moves.width, _degrees(moves), len(moves.values), batches, lambda: moves)

    @property
    def size(self) -> int:
        return sum(self.degrees.values())

    def listed(self) -> Moves:
        require_room_for_moves(self.size, self.nonzeros)
        return self.at_once() if self.at_once else Moves.joined(self.width, list(self.batches()))

    def starts(self) -> Iterator[Array]:
        """The `starts` of all the moves together, in parts."""
        done = 0
        yield np.zeros(1, dtype=np.int64)
        for batch in self.batches():
            yield batch.starts[1:] + done
            done += len(batch.values)

    def followed_by(self, other: "MoveSource") -> "MoveSource":
        if not other.size:
            return self

        def batches() -> Iterator[Moves]:
            yield from self.batches()
            yield from other.batches()

        keys = sorted({*self.degrees, *other.degrees})
        degrees = {key: self.degrees.get(key, 0) + other.degrees.get(key, 0) for key in keys}

        def at_once() -> Moves:
            return Moves.joined(self.width, [self.listed(), other.listed()])

        return MoveSource(self.width, degrees, self.nonzeros + other.nonzeros, batches, at_once)


def _degrees(moves: Moves) -> dict[int, int]:
    if not len(moves):
        return {}
    values = moves.values.astype(dtype_for(magnitude(moves.values) * moves.width), copy=False)
    both, net = np.add.reduceat(abs(values), moves.starts[:-1]), np.add.reduceat(values, moves.starts[:-1])
    degrees, counts = np.unique((both + abs(net)) // 2, return_counts=True)
    return dict(zip(degrees.tolist(), counts.tolist(), strict=True))
