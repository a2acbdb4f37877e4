"""The disconnected fibers of a model whose graph has a triangulation with several cliques.

1. The matrix E has a column for each entry of each clique. Its rows are the margins, and rows of ±1 that equate
   neighbouring cliques on their separator. It is far narrower than M.
2. The pair search finds a Markov basis of E, up to the symmetry of levels.
3. Each of its moves is padded: while a separator's entry disagrees, a unit is added to the clique that is short.
4. A padding is dropped once it holds a whole cell, or tables of E that share whole cells link the move's two ends.
5. A padding with no disagreement gives a fiber of the model. Degree 2 is listed directly.

That meets every disconnected fiber. From degree 3 on, swaps across the separators keep a cell and connect the tables
above one table of E. So in a disconnected fiber some move of E crosses between components, its padding there holds no
whole cell, and no chain links its ends.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.hierarchical import HierarchicalModel
from latticebridge.native.moves.level_images import LevelImages
from latticebridge.native.moves.padding import Padding
from latticebridge.native.moves.pair_search import advancing, disconnected_fibers
from latticebridge.native.moves.signed_matrix import SignedMatrix

_MOST_COLUMNS = 512
_MOST_LEVELS = 63  # the used ones are the bits of a word
_MOST_AXES = 16  # degree 2 goes through their subsets
_ENTRY_RULE_DEPTH = 300  # that is, always: on cycles the other rule ends later


@dataclass(frozen=True)
class ChordalCover:
    """Each clique but the first has an earlier one as its parent, which holds all that it shares with those."""

    cliques: list[list[int]]
    parents: list[int]


def cover_of(model: HierarchicalModel) -> ChordalCover | None:
    """None unless it has several cliques, which are small. Axes are eliminated by their neighbours' fewest entries."""

    def size(axes: set[int]) -> int:
        return math.prod(model.shape[axis] for axis in axes)

    axes, found = range(len(model.shape)), list[set[int]]()
    links = {axis: set[int]().union(*(own for own in model.margins if axis in own)) - {axis} for axis in axes}
    while links:
        axis = min(links, key=lambda axis: (size(links[axis]), model.shape[axis]))
        clique = links.pop(axis) | {axis}
        if not any(clique <= other for other in found):
            found.append(clique)
        for other in clique - {axis}:
            links[other] = (links[other] | clique) - {axis, other}
    is_small = sum(map(size, found)) <= _MOST_COLUMNS and max(model.shape) <= _MOST_LEVELS and len(axes) <= _MOST_AXES
    if len(found) < 2 or not is_small:
        return None
    cliques, parents = [found.pop()], [-1]
    while found:  # a heaviest spanning tree is a junction tree
        pairs = itertools.product(range(len(cliques)), found)
        parent, clique = max(pairs, key=lambda pair: len(cliques[pair[0]] & pair[1]))
        found.remove(clique)
        cliques.append(clique)
        parents.append(parent)
    return ChordalCover(list(map(sorted, cliques)), parents)


def tables_by_cover(model: HierarchicalModel, cover: ChordalCover) -> Iterator[Array]:
    """Batches of tables as levels, for `canonical`. Raises TooLargeError if the search does not end."""
    matrix = _matrix_of(model, cover)
    fibers = disconnected_fibers(matrix, np.array(model.shape) + 1, _ENTRY_RULE_DEPTH)
    if fibers is None:
        raise TooLargeError("the search ran out of levels")
    padding, by_size = Padding(matrix), defaultdict(list)
    for first, *others in _unlike(matrix, fibers):
        for other in others:
            padding.start(first, other)
            for table in advancing(padding, "lifting the cliques' moves"):
                by_size[len(table)].append(table)
    yield from _of_degree_two(model)
    for tables in by_size.values():
        yield _glued(model, cover, matrix.levels[np.sort(tables)])


def _unlike(matrix: SignedMatrix, fibers: list[Array]) -> Iterator[Array]:
    """Without those that are images of earlier ones."""
    images, is_seen = LevelImages(matrix), np.zeros(len(fibers), dtype=bool)
    keys = np.array([matrix.keys[fiber[0]].sum(axis=0) for fiber in fibers])
    for number, fiber in enumerate(fibers):
        if not is_seen[number]:
            images.close(fiber[:1], matrix.levels[fiber[0]].max(axis=0) + 1)
            images.mark(keys, is_seen)
            yield fiber


def _matrix_of(model: HierarchicalModel, cover: ChordalCover) -> SignedMatrix:
    parts = []
    for clique in cover.cliques:
        entries = np.indices([model.shape[axis] for axis in clique]).reshape(len(clique), -1)
        parts.append(np.full((entries.shape[1], len(model.shape)), -1))
        parts[-1][:, clique] = entries.T
    levels, blocks = np.vstack(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))

    def margin(block: int, axes: list[int]) -> Array:
        size = math.prod(model.shape[axis] for axis in axes)
        return ((_places(model, levels, axes) == np.arange(size)[:, None]) & (blocks == block)).astype(np.int8)

    rows = []
    for block, clique in enumerate(cover.cliques):  # each gets every margin's trace on it: implied rows, which prune
        traces = {own & frozenset(clique) for own in model.margins}
        largest = sorted(sorted(trace) for trace in traces if not any(trace < other for other in traces))
        rows += [margin(block, axes) for axes in largest]
    for child in range(len(cover.cliques) - 1, 0, -1):
        separator = _separator(cover, child)
        rows.append(margin(child, separator) - margin(cover.parents[child], separator))
    return SignedMatrix(np.vstack(rows), sum(map(len, rows)), levels, blocks)


def _separator(cover: ChordalCover, child: int) -> list[int]:
    return [axis for axis in cover.cliques[child] if axis in cover.cliques[cover.parents[child]]]


def _places(model: HierarchicalModel, levels: Array, axes: list[int]) -> Array:
    places = np.zeros(levels.shape[:-1], dtype=np.int64)
    for axis in axes:
        places = places * model.shape[axis] + levels[..., axis]
    return places


def _glued(model: HierarchicalModel, cover: ChordalCover, units: Array) -> Array:
    """A table above each table of E, whose units are in the order of their cliques."""
    glued, *others = np.split(units, len(cover.cliques), axis=1)
    for child, own in enumerate(others, 1):
        orders = (np.argsort(_places(model, side, _separator(cover, child)), axis=1) for side in (glued, own))
        ours, theirs = (
            np.take_along_axis(side, order[..., None], 1) for side, order in zip((glued, own), orders, strict=True)
        )
        glued = np.maximum(ours, theirs)
    return glued


def _of_degree_two(model: HierarchicalModel) -> Iterator[Array]:
    """Two cells have other tables in their fiber if the axes on which they differ are not all linked by margins."""
    margins, tables = [sum(1 << axis for axis in own) for own in model.margins], []
    for differing in range(1, 2 ** len(model.shape)):
        linked, before = differing & -differing, 0
        while linked != before:
            before = linked
            for margin in margins:
                linked |= margin & differing if margin & linked else 0
        if linked != differing:
            tables.append([[side * (differing >> axis & 1) for axis in range(len(model.shape))] for side in (0, 1)])
    if tables:
        yield np.array(tables)
