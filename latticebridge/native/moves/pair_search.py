"""The disconnected fibers of a model, by a search over pairs of partial tables under the symmetry of levels.

Take tables p and n in different components of one fiber, and grow parts P and N of them, from one cell of p. Let U(P)
be the cells that occur in any table with P's margins. While P and N are proper parts, U(P) and U(N) lie in those two
components and so are disjoint. The margins of P and N therefore differ, and in any entry where one falls short, its
whole table has a further cell: branch on that cell. Levels that neither uses are alike, so only the first is tried.
In the end one side is whole, and its fiber, which was listed when the side grew, is recorded. So a search that ends
has met every disconnected fiber up to symmetry. One that is stopped proves nothing, and gives no basis.

If no node used the last level of a variable, more levels of it would give the same search. So a wide variable is
searched with few levels, and the result holds at any size. The search is quick for three variables. For many it need
not end, and no bound on its cost is known.
"""

import math
from dataclasses import replace

import numpy as np

from latticebridge.model.errors import TooLargeError
from latticebridge.model.integers import Array
from latticebridge.native.moves.hierarchical import Disconnected, Model, positions
from latticebridge.native.moves.orbits import copies, orbits_of
from latticebridge.native.moves.pair_search_steps import Geometry, Search
from latticebridge.native.scattered import scattered
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_SEARCHED_CELLS = (128, 512)  # a set of cells takes a word for each 64, so the smaller table is tried first
_CACHE_BITS = 16  # fibers whose cells are remembered
_SMALL_CACHE_BITS = 12  # for a search that ends before it could fill more
_STEPS_AT_ONCE = 300_000  # a few hundredths of a second
_SECONDS_PER_STEP = 4e-8
_MAX_STEPS = 4e9  # several minutes


def searched(model: Model) -> Disconnected:
    """Raises TooLargeError if the search does not end within its limits."""
    for cells in _SEARCHED_CELLS:
        sizes = range(2, min(max(model.shape), cells) + 1)
        most = max((size for size in sizes if math.prod(min(own, size) for own in model.shape) <= cells), default=0)
        if most and (found := _search(small := _capped(model, most), model.shape)) is not None:
            return copies(orbits_of(small, found), model.shape)
    raise TooLargeError(f"the search needs more levels than {_SEARCHED_CELLS[-1]} cells hold")


def components(model: Model, tables: list[Array]) -> list[Array]:
    """For each table, one from each component of its fiber. They depend on the fiber alone."""
    search, found = Search(_geometry(model, model.shape), cache_bits=0), []
    for table in tables:
        checkpoint()
        found.append(search.components(table.astype(np.int64)))
    return found


def _capped(model: Model, most: int) -> Model:
    return replace(model, shape=tuple(min(size, most) for size in model.shape))


def _search(model: Model, shape: tuple[int, ...]) -> list[Array] | None:
    """None if a variable that has more levels in `shape` ran out of them."""
    search = Search(_geometry(model, shape), _CACHE_BITS if model.cells > 64 or len(shape) > 3 else _SMALL_CACHE_BITS)
    found: dict[bytes, Array] = {}
    while True:
        checkpoint()
        report(f"searching pairs of tables: {len(found):,} disconnected fibers so far")
        spend(_STEPS_AT_ONCE * _SECONDS_PER_STEP)
        for fiber in search.advance(_STEPS_AT_ONCE):
            found.setdefault(fiber.tobytes(), fiber)
        if search.has_ended:
            return list(found.values())
        if search.is_out_of_levels:
            return None
        if search.steps > _MAX_STEPS:
            raise TooLargeError("the search had not ended at its limit, so it proves nothing")


def _words(model: Model) -> int:
    return math.ceil(model.cells / 64)


def _sets(model: Model, values: Array, size: int) -> Array:
    """For each value below `size`, the cells that have it, as bits."""
    sets = np.zeros((size, _words(model)), dtype=np.int64)
    cells = np.arange(model.cells)
    for column in values.reshape(model.cells, -1).T:
        np.bitwise_or.at(sets, (column, cells // 64), np.int64(1) << cells % 64)
    return sets.view(np.uint64)


def _geometry(model: Model, shape: tuple[int, ...]) -> Geometry:
    levels = np.stack([positions(model.shape, [axis]) for axis in range(len(shape))], axis=1)
    entries = int(model.entries.max()) + 1
    columns = np.zeros((model.cells, 8 * math.ceil(entries / 8)), dtype=np.uint8)
    columns[np.arange(model.cells)[:, None], model.entries] = 1
    marks = scattered(entries, 56)
    return Geometry(
        entries=np.ascontiguousarray(model.entries),
        levels=levels,
        in_entry=_sets(model, model.entries, entries),
        at_level=np.stack([_sets(model, column, max(model.shape) + 1) for column in levels.T]),
        columns=np.column_stack([columns.view(np.int64), marks[model.entries].sum(axis=1)]),
        limits=np.array([own if own < whole else own + 1 for own, whole in zip(model.shape, shape, strict=True)]),
    )
