"""A model's disconnected fibers in a form and an order that depend on the model alone, whoever found them.

Each orbit under the symmetry of levels is represented by its fiber of the least key, whose components are listed
afresh. The other fibers are images of that one, in a fixed order.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.native.moves.fiber_listing import FiberListing
from latticebridge.native.moves.hierarchical import DisconnectedFibers, HierarchicalModel
from latticebridge.native.moves.level_images import LevelImages
from latticebridge.native.moves.orbits import Orbit, copies
from latticebridge.native.moves.signed_matrix import SignedMatrix
from latticebridge.runtime.deadline import checkpoint

Shape = tuple[int, ...]


@dataclass(frozen=True)
class _Least:
    key: bytes
    fiber: Array
    images: int


def canonical(model: HierarchicalModel, batches: Iterable[Array]) -> DisconnectedFibers:
    """The batches hold a table of each orbit of disconnected fibers, and maybe others, as levels by table and unit."""
    by_degree: dict[int, list[Array]] = defaultdict(list)
    for batch in batches:
        by_degree[batch.shape[1]].append(batch)
    cut = [_cut_down(np.concatenate(own)) for own in by_degree.values()]
    hull = tuple(np.max([[2] * len(model.shape), *(used.max(axis=0) for _, used in cut)], axis=0).tolist())
    matrix = SignedMatrix.of(replace(model, shape=hull))
    listing, images = FiberListing(matrix), LevelImages(matrix)
    kinds: dict[tuple[int, int, Shape], list[_Least]] = defaultdict(list)
    for levels, used in cut:
        tables = np.ravel_multi_index(tuple(np.moveaxis(levels, 2, 0)), hull)
        for shape, least in _orbits(tables, used, matrix, listing, images):
            if len(least.fiber) > 1:
                kinds[tables.shape[1], len(least.fiber), shape].append(least)
    orbits = []
    for (degree, components, shape), found in sorted(kinds.items()):
        found.sort(key=lambda least: least.key)
        moves = (components - 1) * sum(least.images for least in found)
        orbits.append(Orbit(shape, degree, moves, partial(_listed, found, shape, matrix)))
    return copies(orbits, model.shape)


def as_levels(tables: Array, shape: Shape) -> Array:
    return np.stack(np.unravel_index(tables, shape), axis=-1)


def _cut_down(levels: Array) -> tuple[Array, Array]:
    """With the levels that each table uses numbered from 0, and how many those are."""
    tables, _, axes = levels.shape
    index = np.arange(tables)[:, None, None], np.arange(axes), levels
    is_used = np.zeros((tables, axes, levels.max() + 1), dtype=np.int16)
    is_used[index] = 1
    ranks = is_used.cumsum(axis=2)
    return ranks[index] - 1, np.ascontiguousarray(ranks[:, :, -1])


def _orbits(
    tables: Array, used: Array, matrix: SignedMatrix, listing: FiberListing, images: LevelImages
) -> Iterator[tuple[Shape, _Least]]:
    keys = sum((matrix.keys[cells] for cells in tables.T[1:]), matrix.keys[tables[:, 0]])
    is_seen = np.zeros(len(tables), dtype=bool)
    while not is_seen[first := int(is_seen.argmin())]:
        checkpoint()
        images.close(tables[first][None], used[first])
        images.mark(keys, is_seen)
        key, table = images.least()
        yield tuple(used[first].tolist()), _Least(key, listing.components(table), images.size)


def _listed(found: list[_Least], shape: Shape, matrix: SignedMatrix) -> Array:
    images, used, parts = LevelImages(matrix), np.array(shape), []
    renumbered = np.ravel_multi_index(tuple(matrix.levels.T), shape, mode="clip").astype(np.int32)
    for least in found:
        checkpoint()
        images.close(least.fiber, used, least.images)
        parts.append(renumbered[images.listed()])
    return np.concatenate(parts)
