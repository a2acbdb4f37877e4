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
from latticebridge.native.moves import pair_search_steps as steps
from latticebridge.native.moves.hierarchical import Disconnected, Model, positions
from latticebridge.native.moves.orbits import copies, orbits_of
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_SEARCHED_CELLS = (128, 512)  # a set of cells takes a word for each 64, so the smaller table is tried first
_CACHE_BITS = 16  # fibers whose cells are remembered
_STEPS_AT_ONCE = 300_000  # a few hundredths of a second
_MAX_STEPS = 4e9  # several minutes
_FOUND_UNITS = 2**18


def searched(model: Model) -> Disconnected:
    """Raises TooLargeError if the search does not end within its limits."""
    for cells in _SEARCHED_CELLS:
        most = max((size for size in range(2, cells) if _capped(model, size).cells <= cells), default=0)
        if most and (found := _search(small := _capped(model, most), model.shape)) is not None:
            return copies(orbits_of(small, found), model.shape)
    raise TooLargeError(f"the search needs more levels than {_SEARCHED_CELLS[-1]} cells hold")


def components(model: Model, tables: list[Array]) -> list[Array]:
    """For each table, one from each component of its fiber. They depend on the fiber alone."""
    geometry, state = _geometry(model, model.shape), _state(model, cache_bits=0)
    found = []
    for table in tables:
        checkpoint()
        if len(table) > steps.MAX_DEGREE or (size := steps.list_fiber_of(table.astype(np.int64), geometry, state)) < 0:
            raise TooLargeError(f"a fiber of degree {len(table)} is too large to list")
        found.append(state.members[:size, : len(table)].copy())
    return found


def _capped(model: Model, most: int) -> Model:
    return replace(model, shape=tuple(min(size, most) for size in model.shape))


def _search(model: Model, shape: tuple[int, ...]) -> list[Array] | None:
    """None if a variable that has more levels in `shape` ran out of them."""
    geometry, state = _geometry(model, shape), _state(model, _CACHE_BITS)
    found: dict[bytes, Array] = {}
    while True:
        checkpoint()
        report(f"searching pairs of tables: {len(found):,} disconnected fibers so far")
        status = steps.advance(geometry, state, _STEPS_AT_ONCE)
        place = 0
        while place < state.counters[steps.FOUND]:
            size, degree = state.found[place : place + 2].tolist()
            fiber = state.found[place + 2 : place + 2 + size * degree].reshape(size, degree).copy()
            found.setdefault(fiber.tobytes(), fiber)
            place += 2 + fiber.size
        state.counters[steps.FOUND] = 0
        if status == steps.ENDED:
            return list(found.values())
        if status == steps.OUT_OF_LEVELS:
            return None
        if status == steps.TOO_LARGE or state.counters[steps.STEPS] > _MAX_STEPS:
            raise TooLargeError("the search had not ended at its limit, so it proves nothing")


def _words(model: Model) -> int:
    return math.ceil(model.cells / 64)


def _sets(model: Model, values: Array, size: int) -> Array:
    """For each value below `size`, the cells that have it, as bits."""
    sets = np.zeros((size, _words(model)), dtype=np.int64)
    cells = np.arange(model.cells)
    for column in values.reshape(model.cells, -1).T:
        np.bitwise_or.at(sets, (column, cells // 64), np.int64(1) << cells % 64)
    return sets


def _geometry(model: Model, shape: tuple[int, ...]) -> steps.Geometry:
    levels = np.stack([positions(model.shape, [axis]) for axis in range(len(shape))], axis=1)
    entries = int(model.entries.max()) + 1
    columns = np.zeros((model.cells, 8 * math.ceil(entries / 8)), dtype=np.uint8)
    columns[np.arange(model.cells)[:, None], model.entries] = 1
    return steps.Geometry(
        entries=model.entries,
        levels=levels,
        in_entry=_sets(model, model.entries, entries),
        at_level=np.stack([_sets(model, column, max(model.shape) + 1) for column in levels.T]),
        columns=columns.view(np.int64),
        marks=np.random.default_rng(0).integers(2**56, size=entries)[model.entries].sum(axis=1),
        limits=np.array([own if own < whole else own + 1 for own, whole in zip(model.shape, shape, strict=True)]),
    )


def _state(model: Model, cache_bits: int) -> steps.State:
    words, entries, depth = _words(model), int(model.entries.max()) + 1, 2 * steps.MAX_DEGREE + 2
    key_words = math.ceil(entries / 8)

    def zeros(*shape: int) -> Array:
        return np.zeros(shape, dtype=np.int64)

    return steps.State(
        counters=zeros(8),
        margins=zeros(2, entries),
        keys=zeros(2, key_words + 1),
        sets=zeros(depth, 3, 2, words),
        used=zeros(depth, len(model.shape)),
        added=zeros(depth, 2),
        cache=zeros(2**cache_bits, key_words + words),
        found=zeros(_FOUND_UNITS),
        members=zeros(model.cells + 1, steps.MAX_DEGREE + 1),
        supports=zeros(model.cells + 1, words),
        frames=zeros(steps.MAX_DEGREE + 2, 3, words),
        listing=zeros(3, max(entries, steps.MAX_DEGREE + 2)),
        scratch=zeros(6, words),
    )
