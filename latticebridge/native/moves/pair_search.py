"""The disconnected fibers of a model, by a search over pairs of partial tables under the symmetry of levels.

Take tables p and n in different components of one fiber, and grow parts P and N of them, from one cell of p. Let U(P)
be the cells that occur in any table with P's margins. While P and N are proper parts, U(P) and U(N) lie in those two
components and so are disjoint. The margins of P and N therefore differ, and in any entry where one falls short, its
whole table has a further cell: branch on that cell.
In a signed row, the other side may instead have a cell of −1.
Levels that neither uses are alike, so only the first is tried.
In the end one side is whole, and its fiber, which was listed when the side grew, is recorded. So a search that ends
has met every disconnected fiber up to symmetry. One that is stopped proves nothing, and gives no basis.

If no node used the last level of a variable, more levels of it would give the same search. So a wide variable is
searched with few levels, and the result holds at any size. The search is quick for three variables. For many it need
not end, and no bound on its cost is known.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves.fiber_listing import FiberListing
from latticebridge.native.moves.hierarchical import DisconnectedFibers, HierarchicalModel
from latticebridge.native.moves.orbits import copies, orbits_of
from latticebridge.native.moves.pair_search_steps import PairSearch
from latticebridge.native.moves.signed_matrix import SignedMatrix
from latticebridge.runtime.budget import spend
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_SEARCHED_CELLS = (128, 512)  # a set of cells takes a word for each 64, so the smaller table is tried first
_CACHE_BITS = 17  # fibers whose cells are remembered
_SMALL_CACHE_BITS = 12  # for a search that ends before it could fill more
_STEPS_AT_ONCE = 100_000  # under a hundredth of a second
_SECONDS_PER_STEP = 4e-8
_MAX_STEPS = 4e9  # several minutes
_ENTRY_RULE_DEPTH = 40


def searched(model: HierarchicalModel) -> DisconnectedFibers:
    return copies(orbits_of(*with_few_levels(model)), model.shape)


def with_few_levels(model: HierarchicalModel) -> tuple[HierarchicalModel, list[Array]]:
    """The model with enough levels, and its disconnected fibers. Raises TooLargeError if the search does not end."""
    for cells in _SEARCHED_CELLS:
        sizes = range(2, min(max(model.shape), cells) + 1)
        most = max((size for size in sizes if math.prod(min(own, size) for own in model.shape) <= cells), default=0)
        if most:
            small = replace(model, shape=tuple(min(size, most) for size in model.shape))
            limits = np.array([most if most < size else size + 1 for size in model.shape])
            if (found := disconnected_fibers(SignedMatrix.of(small), limits, _ENTRY_RULE_DEPTH)) is not None:
                return small, found
    raise TooLargeError(f"the search needs more levels than {_SEARCHED_CELLS[-1]} cells hold")


def disconnected_fibers(
    matrix: SignedMatrix, limits: Array, entry_rule_depth: int, group: Array | None = None
) -> list[Array] | None:
    """Each up to symmetry, as a table of each component. None if some axis used as many levels as its limit."""
    is_small = len(limits) <= 3 and len(matrix.levels) <= 64
    search = PairSearch(matrix, limits, _SMALL_CACHE_BITS if is_small else _CACHE_BITS, entry_rule_depth, group)
    found: dict[bytes, Array] = {}
    for fiber in advancing(search, "searching pairs of tables"):
        found.setdefault(fiber.tobytes(), fiber)
    return None if search.is_out_of_levels else list(found.values())


def advancing(search: Any, doing: str) -> Iterator[Array]:
    """What a search finds, until it ends."""
    while not search.has_ended:
        checkpoint()
        before = search.steps
        if before > _MAX_STEPS:
            raise TooLargeError("the search had not ended at its limit, so it proves nothing")
        report(f"{doing}: {before:,} steps so far")
        yield from search.advance(_STEPS_AT_ONCE)
        spend((search.steps - before) * _SECONDS_PER_STEP)


def components(model: HierarchicalModel, tables: list[Array]) -> list[Array]:
    """For each table, one from each component of its fiber. They depend on the fiber alone."""
    listing, found = FiberListing(SignedMatrix.of(model)), []
    for table in tables:
        checkpoint()
        found.append(listing.components(table.astype(np.int64)))
    return found
