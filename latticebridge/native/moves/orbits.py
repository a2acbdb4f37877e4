"""Disconnected fibers up to the symmetry of levels, and all their copies in a table of any size.

Permuting a variable's levels keeps the model. So cut each fiber down to the levels that it uses, a sub-table of some
shape t, and permute those. If n_t moves use every level of one such sub-table, a table with r_i levels has
Σ n_t · Π C(r_i, t_i) moves. Whole fibers are permuted, and not their moves, since the images of a spanning tree would
hold too many. It costs a few sorts of each orbit, and the copies are made only when they are listed.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.move_source import BATCH_MOVES
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.moves.hierarchical import DisconnectedFibers, HierarchicalModel, as_keys
from latticebridge.runtime.deadline import checkpoint

_MAX_ORBIT = 20_000_000  # fibers that are sorted at once: a few GB


@dataclass(frozen=True)
class Orbit:
    """The fibers use every level of a table of this `shape`, by which their cells are numbered."""

    shape: tuple[int, ...]
    degree: int
    moves: int
    fibers: Callable[[], Array]


def orbits_of(model: HierarchicalModel, found: Iterable[Array]) -> list[Orbit]:
    """Each of `found` is a fiber of the model: a table from each of its components."""
    orbits = []
    seen: dict[tuple[tuple[int, ...], int], list[Array]] = defaultdict(list)
    models = cache(lambda shape: replace(model, shape=shape))
    for fiber in found:
        shape, cut = _cut_down(fiber, model.shape)
        key = as_keys(_margins(models(shape), cut[None]))
        if not any(_holds(keys, key) for keys in seen[shape, cut.shape[1]]):
            fibers, keys = _permuted(models(shape), cut)
            seen[shape, cut.shape[1]].append(keys)
            orbits.append(Orbit(shape, cut.shape[1], len(fibers) * (len(cut) - 1), partial(np.asarray, fibers)))
    return sorted(orbits, key=lambda orbit: orbit.degree)


def cycle_orbits(model: HierarchicalModel) -> list[Orbit] | None:
    """No three-way interaction on 2×J×K: the cycles of the complete bipartite graph (Diaconis and Sturmfels 1998).

    One slice determines the other, so a move is a move of a J×K table with its negative, and each cycle is needed.
    """
    if len(model.shape) != 3 or len(model.margins) != 3 or len(model.margins[0]) != 2 or 2 not in model.shape:
        return None
    binary = model.shape.index(2)

    def cycles(shape: tuple[int, ...], length: int) -> Array:
        steps = np.arange(length)
        levels = [np.tile(steps, 2), np.concatenate([steps, np.roll(steps, 1)])]
        sides = (np.repeat([side, 1 - side], length) for side in (0, 1))
        fiber = [np.ravel_multi_index([*levels[:binary], side, *levels[binary:]], shape) for side in sides]
        return _permuted(replace(model, shape=shape), np.array(fiber))[0]

    orbits = []
    for length in range(2, sorted(model.shape)[1] + 1):
        shape = tuple(2 if axis == binary else length for axis in range(3))
        moves = math.factorial(length) * math.factorial(length - 1) // 2
        orbits.append(Orbit(shape, 2 * length, moves, cache(partial(cycles, shape, length))))
    return orbits


def copies(orbits: Sequence[Orbit], shape: tuple[int, ...]) -> DisconnectedFibers:
    degrees: Counter[int] = Counter()
    for orbit in orbits:
        degrees[orbit.degree] += orbit.moves * math.prod(map(math.comb, shape, orbit.shape))

    def batches() -> Iterator[Array]:
        for orbit in orbits:
            fibers = orbit.fibers()
            for cells in _sub_tables(orbit.shape, shape, max(1, BATCH_MOVES // len(fibers))):
                for first in range(0, len(fibers), BATCH_MOVES):
                    checkpoint()
                    yield cells.take(fibers[first : first + BATCH_MOVES], axis=1).reshape(-1, *fibers.shape[1:])

    return DisconnectedFibers(dict(degrees), batches)


def _cut_down(fiber: Array, shape: tuple[int, ...]) -> tuple[tuple[int, ...], Array]:
    levels = np.array(np.unravel_index(fiber, shape))
    axes, is_used = np.arange(len(shape))[:, None, None], np.zeros((len(shape), max(shape)), dtype=np.int64)
    is_used[axes, levels[:, :1]] = 1
    ranks = is_used.cumsum(axis=1)
    used = tuple(ranks[:, -1].tolist())
    return used, np.ravel_multi_index(tuple(ranks[axes, levels] - 1), used)


def _margins(model: HierarchicalModel, fibers: Array) -> Array:
    entries = model.entries[fibers[:, 0]].reshape(len(fibers), -1)
    width = int(model.entries.max()) + 1
    counts = np.bincount((entries + width * np.arange(len(fibers))[:, None]).ravel(), minlength=width * len(fibers))
    return counts.reshape(len(fibers), width).astype(np.uint8)


def _holds(keys: Array, key: Array) -> bool:
    place = int(np.searchsorted(keys, key)[0])
    return place < len(keys) and bool(keys[place] == key[0])


def _permuted(model: HierarchicalModel, fiber: Array) -> tuple[Array, Array]:
    """The distinct images of a fiber, and their margins as sorted keys.

    Each permutation of the first j + 1 levels is one of the first j, and then a swap of level j with one of them.
    """
    fibers = fiber[None].astype(np.min_scalar_type(model.cells))
    margins = _margins(model, fibers)
    for cells, entries in _swaps(model):
        checkpoint()
        if len(fibers) * len(cells) > _MAX_ORBIT:
            raise TooLargeError(f"one kind of move has more than {len(fibers):,} images")
        require_memory(4 * margins.size * len(cells), "the images of a move")
        images = margins.take(entries, axis=1).reshape(-1, margins.shape[1])
        kept = np.unique(as_keys(images), return_index=True)[1]
        sources, swaps = np.divmod(kept, len(cells))
        places = (swaps * model.cells).astype(np.min_scalar_type(cells.size))[:, None, None] + fibers.take(
            sources, axis=0
        )
        fibers, margins = cells.take(places), images.take(kept, axis=0)
    return fibers, as_keys(margins)


def _swaps(model: HierarchicalModel) -> Iterator[tuple[Array, Array]]:
    """For each level but an axis's first: where its swap with each level up to it takes each cell, and each entry."""
    grid = np.arange(model.cells, dtype=np.min_scalar_type(model.cells)).reshape(model.shape)
    width = int(model.entries.max()) + 1
    for axis, size in enumerate(model.shape):
        pairs = [(level, last) for last in range(1, size) for level in range(last + 1)]
        orders = [[last if k == level else level if k == last else k for k in range(size)] for level, last in pairs]
        cells = np.moveaxis(grid.take(np.array(orders, dtype=int).reshape(-1, size), axis=axis), axis, 0).reshape(
            -1, model.cells
        )
        entries = np.empty((len(pairs), width), dtype=np.intp)
        entries[:, model.entries] = model.entries[cells]
        for last in range(1, size):
            own = slice(pairs.index((0, last)), pairs.index((last, last)) + 1)
            yield cells[own], entries[own]


def _sub_tables(small: tuple[int, ...], shape: tuple[int, ...], step: int) -> Iterator[Array]:
    """For each choice of levels, `step` at a time: where each cell of the small table lies in the whole."""
    longest = max(range(len(shape)), key=lambda axis: math.comb(shape[axis], small[axis]))
    others = [
        [()] if axis == longest else list(itertools.combinations(range(size), used))
        for axis, (size, used) in enumerate(zip(shape, small, strict=True))
    ]
    # The longest list of choices is never held whole.
    choices = (
        (*rest[:longest], levels, *rest[longest + 1 :])
        for levels in itertools.combinations(range(shape[longest]), small[longest])
        for rest in itertools.product(*others)
    )
    while chosen := list(itertools.islice(choices, step)):
        cells = np.zeros((len(chosen), 1), dtype=np.int32)
        for size, levels in zip(shape, zip(*chosen, strict=True), strict=True):
            cells = (cells[:, :, None] * size + np.array(levels, dtype=np.int32)[:, None]).reshape(len(chosen), -1)
        yield cells
