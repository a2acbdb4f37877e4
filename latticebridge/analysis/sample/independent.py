"""Independent draws from a fiber, for the releases whose structure allows them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from latticebridge.analysis.enumeration import MAX_LISTED_TABLES, Listing, listing
from latticebridge.analysis.feasibility import empty_fiber, presolved
from latticebridge.analysis.structure import as_decomposable, as_grouped, margin_on, reduced_to_margins
from latticebridge.model.constraints import system_of
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.integers import Array
from latticebridge.model.release import Release
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.native.sampling import conditional_draws
from latticebridge.native.sampling.convolution import pick
from latticebridge.native.sampling.factorials import log_factorials
from latticebridge.native.sampling.matching import draw_decomposable
from latticebridge.native.sampling.two_way import by_shuffling, cell_by_cell

LARGEST_WEIGHED = 10**9  # NumPy's limit for a hypergeometric draw; log n! is then good to 10^-5
_LARGEST_INVERTED = 50_000  # people; inversion costs the spread of a cell, and NumPy's method does not
_PEOPLE_PER_CELL = 10  # that can be shuffled in the time that inverting one cell's law takes
_LARGEST_SUM = 2**40  # of a two-way table that the compiled code takes

# From a size and a generator to flat tables, a row each.
Sampler = Callable[[int, np.random.Generator], Array]


@dataclass
class Law:
    """The uniform or the hypergeometric law on a fiber, with the work that its samplers share."""

    fiber: Fiber
    uniform: bool
    courses: dict[tuple[int, ...], Any] = field(default_factory=dict)  # the sequential sampler's, by block

    @cached_property
    def simplest(self) -> Release | None:
        release = release_of(self.fiber)
        return reduced_to_margins(release) or release

    @cached_property
    def two_way_sums(self) -> tuple[Array, Array] | None:
        """The row and column sums, if those are all that is known of a table of two variables."""
        release = release_of(self.fiber)
        tree = as_decomposable(release)
        if release is None or tree is None or len(tree.shape) != 2 or (release.total or 0) > _LARGEST_SUM:
            return None
        if sorted(map(sorted, tree.cliques)) != [[0], [1]]:
            return None
        rows, columns = (margin_on(release, frozenset([axis])).ravel().astype(np.int64) for axis in (0, 1))
        return rows, columns

    @cached_property
    def _listing(self) -> Listing | None:
        is_reduced = self.simplest is not release_of(self.fiber)
        reduced = presolved(system_of(self.simplest) if self.simplest and is_reduced else constraints_of(self.fiber))
        if reduced is None:
            raise empty_fiber(self.fiber)
        return listing(reduced)

    def listed(self) -> Listing:
        if self._listing is None:
            raise TooLargeError(f"some independent block has too many tables (the limit is {MAX_LISTED_TABLES:,})")
        if not self._listing.size:
            raise empty_fiber(self.fiber)
        return self._listing


def conditional_sampler(law: Law) -> Sampler | None:
    grouped = as_grouped(release_of(law.fiber))
    if grouped is None or not grouped.live:
        return None
    groups = grouped.groups
    if groups.total > conditional_draws.MAX_TOTAL:
        raise TooLargeError(f"it takes a total of at most {conditional_draws.MAX_TOTAL:,}")
    if isinstance(groups, ExactGroups):
        empty = not all(groups.equation.possible_values())
        margins = partial(conditional_draws.draw_exact_margins, groups)
    else:
        possible = possible_totals(groups)
        empty = not all(map(len, possible))
        margins = partial(conditional_draws.draw_rounded_margins, groups, possible)
    if empty:
        raise empty_fiber(law.fiber)

    def draw(size: int, rng: np.random.Generator) -> Array:
        return _spread(margins(size, law.uniform, rng), grouped.cells(), grouped.release.cells, law.uniform, rng)

    return draw


def decomposable_sampler(law: Law) -> Sampler | None:
    release = law.simplest
    tree = as_decomposable(release)
    if release is None or tree is None or (law.uniform and len(tree.cliques) > 1):
        return None
    if (release.total or 0) >= LARGEST_WEIGHED:
        raise TooLargeError(f"it takes a total below {LARGEST_WEIGHED:,}")
    return partial(_of_decomposable, release, tree, law.uniform)


def two_way_sampler(law: Law) -> Sampler | None:
    sums = law.two_way_sums
    if law.uniform or sums is None or sums[0].sum() > _LARGEST_INVERTED:
        return None
    return partial(draw_two_way, *sums)


def draw_two_way(rows: Array, columns: Array, size: int, rng: np.random.Generator) -> Array:
    tables, total = np.zeros((size, len(rows), len(columns)), dtype=np.int64), int(rows.sum())
    if total < _PEOPLE_PER_CELL * (len(rows) - 1) * (len(columns) - 1):
        by_shuffling(rows, columns, rng, tables)
    else:
        cell_by_cell(rows, columns, log_factorials(np.arange(total + 1)), rng, tables)
    return tables.reshape(size, -1)


def listed_sampler(law: Law) -> Sampler:
    listed = law.listed()
    weights = []
    for block, points in zip(listed.reduced.blocks, listed.points, strict=True):
        logs = np.zeros(len(points))
        if not law.uniform:
            for column, values in zip(block.columns, points.T, strict=True):
                logs += _log_weights(listed.reduced.base[column], values)
        weights.append(logs)
    return lambda size, rng: listed.assembled([pick(logs, size, rng) for logs in weights], size)


SAMPLERS: dict[str, Callable[[Law], Sampler | None]] = {
    "conditional": conditional_sampler,
    "decomposable": decomposable_sampler,
    "two-way": two_way_sampler,
    "listed": listed_sampler,
}


def _log_weights(base: int, values: Array) -> Array:
    least = int(values.min())
    if base + least < 0 or base + int(values.max()) > LARGEST_WEIGHED:
        raise InputError(f"the hypergeometric law needs cells from 0 to {LARGEST_WEIGHED:,}")
    return conditional_draws.log_weights((values - least).astype(np.int64) + (base + least), 1, uniform=False)


def _of_decomposable(release: Release, tree: JunctionTree, uniform: bool, size: int, rng: np.random.Generator) -> Array:
    margins = [margin_on(release, clique) for clique in tree.cliques]
    drawn = draw_decomposable(tree, margins, size, rng).reshape(size, -1)
    if drawn.shape[1] == release.cells:
        return np.array(drawn)
    return _spread(drawn, release.cells_by(release.mentioned), release.cells, uniform, rng)


def _spread(margins: Array, cells: Array, width: int, uniform: bool, rng: np.random.Generator) -> Array:
    tables = np.zeros((len(margins), width), dtype=np.int64)
    spread = conditional_draws.spread_over_cells(margins, cells.shape[-1], uniform, rng)
    tables[:, cells.ravel()] = spread.reshape(len(margins), -1)
    return tables
