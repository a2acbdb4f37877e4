"""What to check in place of a Markov basis that 4ti2 cannot finish."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.analysis.markov import closed_forms, models
from latticebridge.analysis.markov.methods import find_basis
from latticebridge.model.errors import TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import Array
from latticebridge.model.table import Table
from latticebridge.native.moves.hierarchical import Model
from latticebridge.runtime.deadline import allowance, checkpoint

# 4ti2 finishes a model of this size within a few seconds, and the comparison of the two bases does too.
_MOST_CELLS = 150
_MOST_MOVES = 3000
_SIZING_SECONDS = 5


@dataclass(frozen=True)
class StandIn:
    fiber: Fiber
    name: str
    unchecked: str


def stand_ins(fiber: Fiber) -> list[StandIn]:
    """The same model with fewer levels or, if even that is too large, its prime pieces."""
    if cells := closed_forms.two_way_cells(release_of(fiber)):
        free, has_caps = cells
        corner = _corner(free)
        beyond = ["the rest of the table"] if corner.shape != free.shape else []
        return [StandIn(corner, _named(corner.shape), " and ".join(beyond + (["the caps"] if has_caps else [])))]
    embedded = models.Embedded.of(release_of(fiber))
    if embedded is None:
        return []
    if smaller := _shrunk(embedded.model):
        return [StandIn(smaller, _named(smaller.shape), "the model at its full number of levels")]
    solver = models.Solver()
    solver.solve(embedded.model)
    return [
        StandIn(piece, f"the piece {_named(piece.shape)}", "the gluing of the pieces, and any further levels of theirs")
        for piece in filter(None, map(_shrunk, solver.primes))
    ]


def _shrunk(model: Model) -> Fiber | None:
    for shape in _shapes(model.shape):
        if (smaller := replace(model, shape=shape)).cells <= _MOST_CELLS:
            table = Table(np.ones(shape, dtype=int))
            names = list(table.variables)
            fiber = Fiber.from_table(table, *(",".join(names[k] for k in sorted(margin)) for margin in smaller.margins))
            with suppress(TooLargeError, TimeLimitError), allowance(_SIZING_SECONDS):
                if find_basis(fiber).source.size <= _MOST_MOVES:
                    return fiber
            checkpoint()
    return None


def _corner(free: Array) -> Fiber:
    """The first rows and columns, with their own fixed cells."""
    for height, width in _shapes(free.shape):
        if height * width <= _MOST_CELLS:
            table = Table(np.ones((height, width), dtype=int))
            fixed = [{"A": row + 1, "B": column + 1} for row, column in np.argwhere(~free[:height, :width]).tolist()]
            fiber = Fiber.from_table(table, "A", "B", fixed=fixed)
            if find_basis(fiber).source.size <= _MOST_MOVES:
                break
    return fiber


def _shapes(shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """From the shape itself down to two levels each, taking a level at a time from the widest variable."""
    sizes = [min(size, _MOST_CELLS) for size in shape]
    yield tuple(sizes)
    while max(sizes) > 2:
        sizes[sizes.index(max(sizes))] -= 1
        yield tuple(sizes)


def _named(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))
