"""The pair search under a model's whole group, with implied rows. It ends on all the two-way margins of 2⁵.

The group permutes levels and variables, and adds one binary variable to the others modulo 2 where that keeps the row
space. For three variables that are linked in pairs but lie in no one margin, split the levels of each in two: "all
three fall on the same side" is a row of 0 and 1 in the row space, so it changes no fiber, and it prunes.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from latticebridge.model.algebra.integers import Array, flint_matrix
from latticebridge.native.moves.canonical import as_levels
from latticebridge.native.moves.hierarchical import HierarchicalModel, as_keys
from latticebridge.native.moves.pair_search import disconnected_fibers
from latticebridge.native.moves.signed_matrix import SignedMatrix
from latticebridge.runtime.deadline import checkpoint

_MOST_CELLS = 128  # the table of finished paths then takes 100 MB at most
_MOST_ELEMENTS = 400_000
_MOST_IMPLIED_ROWS = 600
_ENTRY_RULE_DEPTH = 40


def tables_under_the_group(model: HierarchicalModel) -> Iterator[Array] | None:
    """Batches of tables as levels, for `canonical`. None if the group is too large to list."""
    if model.cells > _MOST_CELLS or math.prod(map(math.factorial, model.shape)) > _MOST_ELEMENTS:
        return None
    matrix = SignedMatrix.of(model)
    group, cosets = _group(model, matrix)
    limits = np.array(model.shape) + 1
    fibers = disconnected_fibers(
        matrix.with_implied(_triangles(model, matrix.levels)), limits, _ENTRY_RULE_DEPTH, group
    )
    return None if fibers is None else _images(model, matrix, fibers, group, cosets)


def _images(
    model: HierarchicalModel, matrix: SignedMatrix, fibers: list[Array], group: Array, cosets: Array
) -> Iterator[Array]:
    """Of one fiber from each orbit, under each coset."""
    pending, hashes = {matrix.keys[fiber[0]].sum(axis=0).tobytes(): fiber[0] for fiber in fibers}, matrix.keys[:, -1]
    found = np.sort([hashes[table].sum() for table in pending.values()])
    while pending:
        checkpoint()
        _, table = pending.popitem()
        images = group[:, table]
        own = hashes[images].sum(axis=1)
        likely = images[found.take(np.searchsorted(found, own), mode="clip") == own]
        for key in as_keys(matrix.keys[likely].sum(axis=1)).tolist():
            pending.pop(key, None)
        yield as_levels(cosets[:, table], model.shape)


def _group(model: HierarchicalModel, matrix: SignedMatrix) -> tuple[Array, Array]:
    """Its elements, and one from each coset of the permutations of levels. Just those, if the rest are too many."""
    grid = np.arange(model.cells, dtype=np.uint8).reshape(model.shape)
    of_levels, generators = grid.reshape(1, -1), list(_other_generators(model, matrix, grid))
    for axis, size in enumerate(model.shape):
        own = np.array([grid.take(order, axis).ravel() for order in itertools.permutations(range(size))])
        of_levels = of_levels[:, own].reshape(-1, model.cells)
        generators += [own[math.factorial(k)] for k in range(1, size)]  # the swaps that move one more level
    cosets, known = [grid.ravel()], set(as_keys(of_levels).tolist())
    for coset in cosets:
        checkpoint()
        for element in coset[generators]:
            if element.tobytes() not in known:
                if len(known) + len(of_levels) > _MOST_ELEMENTS:
                    return of_levels, grid.reshape(1, -1)
                known.update(as_keys(of_levels.take(element, axis=1)).tolist())
                cosets.append(element)
    return np.ascontiguousarray(of_levels[:, cosets].reshape(-1, model.cells)), np.array(cosets)


def _other_generators(model: HierarchicalModel, matrix: SignedMatrix, grid: Array) -> Iterator[Array]:
    for one, other in itertools.combinations(range(len(model.shape)), 2):
        swapped = {frozenset({one: other, other: one}.get(axis, axis) for axis in margin) for margin in model.margins}
        if model.shape[one] == model.shape[other] and swapped == set(model.margins):
            yield grid.swapaxes(one, other).ravel()
    binary = [axis for axis, size in enumerate(model.shape) if size == 2]
    for axis in binary if len(binary) > 1 else ():
        levels = matrix.levels.copy()
        levels[:, [other for other in binary if other != axis]] ^= matrix.levels[:, [axis]]
        image = grid[tuple(levels.T)]
        both = np.vstack([matrix.entries, matrix.entries[:, image]])
        if flint_matrix(both).rank() == flint_matrix(matrix.entries).rank():
            yield image


def _triangles(model: HierarchicalModel, levels: Array) -> Array:
    def is_released(axes: tuple[int, ...]) -> bool:
        return any(margin.issuperset(axes) for margin in model.margins)

    rows: list[Array | bool] = []
    for axes in itertools.combinations(range(len(model.shape)), 3):
        if not is_released(axes) and all(map(is_released, itertools.combinations(axes, 2))):
            splits = [np.arange(1, 2 ** model.shape[axis] - 1)[:, None] >> levels[:, axis] & 1 for axis in axes]
            splits[0] = splits[0][: len(splits[0]) // 2]  # the other half gives the same rows
            if len(rows) + math.prod(map(len, splits)) <= _MOST_IMPLIED_ROWS:
                rows += [sum(sides) % 3 == 0 for sides in itertools.product(*splits)]
    return np.array(rows).reshape(-1, model.cells)
