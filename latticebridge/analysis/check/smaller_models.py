"""What to check in place of a Markov basis that is too large to show complete."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.analysis.markov import closed_forms, models
from latticebridge.analysis.markov.methods import find_basis
from latticebridge.analysis.markov.rates import windows_of
from latticebridge.analysis.structure import reduced_to_margins
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, published_of, release_of
from latticebridge.model.releases.release import Margin, Release
from latticebridge.model.table import Table
from latticebridge.runtime.deadline import allowance, checkpoint

# 4ti2 finishes a model of this size within a few seconds, and the comparison of the two bases does too.
_MOST_CELLS = 150
_MOST_MOVES = 3000
_MOST_CAPPED_CELLS = 16  # such a fiber is listed instead
_SIZING_SECONDS = 5
# The last of each has a variable that is in no rate.
_FOR_ONE_CONDITIONAL = (
    [[3, 9, 2, 5], [8, 4, 9, 5]],
    [[6, 3], [9, 14], [15, 4]],
    [[[1, 1], [3, 2]], [[2, 2], [1, 1]]],
)
_FOR_TWO_CONDITIONALS = (
    [[[5, 2], [1, 3]], [[2, 4], [6, 3]]],
    [[[2, 1], [1, 2], [1, 0]], [[1, 2], [2, 0], [1, 3]]],
    [[[[1, 0], [1, 0]], [[0, 1], [0, 0]]], [[[0, 1], [0, 1]], [[1, 0], [1, 1]]]],
)


@dataclass(frozen=True)
class StandIn:
    fiber: Fiber
    name: str
    unchecked: str


def stand_ins(fiber: Fiber, method: str) -> list[StandIn]:
    """The same model with fewer levels, which the same method solves; or, if even that is too large, its pieces."""
    release = release_of(fiber)
    if method == "rounded-rates":
        return _with_coarser_rates(fiber)
    if cells := closed_forms.two_way_cells(release):
        corner = _corner(*cells)
        return [StandIn(corner, _named(corner.shape), "the rest of the table, and the limits' own values")]
    reduced = reduced_to_margins(release)
    embedded = models.EmbeddedModel.of(reduced or release)
    if embedded is None:
        return []
    reduction = "the reduction of the rates to margins, and " if reduced else ""
    margins = [[embedded.axes[k] for k in sorted(margin)] for margin in embedded.model.margins]
    if smaller := _shrunk(embedded.shape, margins, method):
        return [StandIn(smaller, _named(smaller.shape), reduction + "the model at its full number of levels")]
    solver = models.PieceSolver()
    solver.solve(embedded.model)
    pieces = [_shrunk(prime.shape, list(map(sorted, prime.margins))) for prime in solver.primes]
    unchecked = reduction + "the gluing of the pieces, and any further levels of theirs"
    return [StandIn(piece, f"the piece {_named(piece.shape)}", unchecked) for piece in pieces if piece and all(pieces)]


def _with_coarser_rates(fiber: Fiber) -> list[StandIn]:
    """Tables of a few people, whose fibers can be listed and have groups of several sizes."""
    release = published_of(fiber)
    parts = windows_of(release) if release else None
    if release is None or not parts:
        return []
    tables = _FOR_ONE_CONDITIONAL if len(parts) == 1 else _FOR_TWO_CONDITIONALS
    has_others = release.cells > release.size({name for part in parts for name in part.given + part.of})
    stand_ins = []
    for counts in map(np.array, tables if has_others else tables[:-1]):
        rates = ["A|B", "A|C"][: len(parts)]
        smaller = Fiber.from_table(counts, *rates, round_to="10%", allow_empty=release.allow_empty)
        stand_ins.append(
            StandIn(smaller, f"{_named(counts.shape)} with rates to 10%", "these very rates, at their total")
        )
    return stand_ins


def _shrunk(full: tuple[int, ...], margins: Sequence[Sequence[int]], method: str | None = None) -> Fiber | None:
    for shape in _shapes(full):
        if np.prod(shape, dtype=object) <= _MOST_CELLS and (shape != full or method is None):
            table = Table(np.ones(shape, dtype=int))
            names = list(table.variables)
            fiber = Fiber.from_table(table, *(",".join(names[k] for k in margin) for margin in margins))
            with suppress(TooLargeError, TimeLimitError), allowance(_SIZING_SECONDS):
                found = find_basis(fiber)
                if found.source.size <= _MOST_MOVES and method in (None, found.method):
                    return fiber
            checkpoint()
    return None


def _corner(free: Array, has_caps: bool) -> Fiber:
    """Some rows and columns, with their fixed cells. Those of the first fixed cell are among them."""
    for row, column in np.argwhere(~free)[:1].tolist():
        free = np.roll(free, (-row, -column), axis=(0, 1))
    for height, width in _shapes(free.shape):
        if height * width <= (_MOST_CAPPED_CELLS if has_caps else _MOST_CELLS):
            table = Table(np.ones((height, width), dtype=int))
            release: Release = release_of(Fiber.from_table(table, "A", "B"))  # type: ignore[assignment]
            is_free = free[:height, :width].ravel().tolist()
            upper = tuple((2 if has_caps else None) if cell else 1 for cell in is_free)
            limits = Margin(("A", "B"), tuple(int(not cell) for cell in is_free), upper, is_fixed=not has_caps)
            fiber = Fiber(replace(release, margins=(*release.margins, limits)))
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
