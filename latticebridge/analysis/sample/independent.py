"""Independent draws from a fiber, for the releases whose structure allows them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.sample.sampler import (
    FIRST_DRAWS,
    MAX_DRAWS,
    Sample,
    Sampler,
    SamplingTask,
    Tail,
    sampled_tail,
)
from latticebridge.analysis.sample.target import LARGEST_WEIGHED, TargetDistribution
from latticebridge.analysis.structure import as_decomposable, as_grouped, margin_on
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import constraints_of
from latticebridge.model.releases.release import Release
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.native.sampling import conditional_draws
from latticebridge.native.sampling.convolution import pick
from latticebridge.native.sampling.factorials import log_factorials
from latticebridge.native.sampling.matching import draw_decomposable, draw_pairs
from latticebridge.native.sampling.two_way import by_shuffling, cell_by_cell
from latticebridge.runtime.notes import note
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import in_parallel

_LARGEST_INVERTED = 50_000  # people; inversion costs the spread of a cell, and NumPy's method does not
_PEOPLE_PER_CELL = 10  # that can be shuffled in the time that inverting one cell's distribution takes
_BATCH_ENTRIES = 2**19  # of the tables that one thread draws at a time
_BINARY_SECONDS = 2

# From a size and a generator to flat tables, a row each.
Source = Callable[[int, np.random.Generator], Array]


class IndependentSampler(Sampler):
    def __init__(self, task: SamplingTask, name: str, source: Source) -> None:
        super().__init__(task, name)
        self._source = source

    def draw(self, size: int) -> Sample:
        return Sample(self._source(size, self.task.rng), size)

    def tail(self) -> Tail:
        return sampled_tail(self.task.size, self._scores, MAX_DRAWS, lambda scores: (float(scores.shape[1]), None))

    def _scores(self, size: int) -> Array:
        """Each batch has a stream of its own, so the result does not depend on the number of cores."""
        batch = max(1, min(_BATCH_ENTRIES // math.prod(self.task.target.fiber.shape), FIRST_DRAWS))
        firsts = range(0, size, batch)

        def scores(first: int, stream: np.random.Generator) -> Array:
            report(f"drawing {size:,} tables", first / size)
            return self.task.score(self._source(min(batch, size - first), stream))

        tasks = [partial(scores, *pair) for pair in zip(firsts, self.task.rng.spawn(len(firsts)), strict=True)]
        return np.concatenate(in_parallel(tasks))[None]


def conditional_source(target: TargetDistribution) -> Source | None:
    grouped = as_grouped(target.release)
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
        raise empty_fiber(target.fiber)

    def draw(size: int, rng: np.random.Generator) -> Array:
        return _spread(margins(size, target.uniform, rng), grouped.cells(), grouped.release.cells, target.uniform, rng)

    return draw


def decomposable_source(target: TargetDistribution) -> Source | None:
    release = target.simplest
    tree = as_decomposable(release)
    if release is None or tree is None or (target.uniform and len(tree.cliques) > 1):
        return None
    if (release.total or 0) >= LARGEST_WEIGHED:
        raise TooLargeError(f"it takes a total below {LARGEST_WEIGHED:,}")
    return partial(_of_decomposable, release, tree, target.uniform)


def two_way_source(target: TargetDistribution) -> Source | None:
    sums = target.two_way_sums
    if target.uniform or sums is None or sums[0].sum() > _LARGEST_INVERTED:
        return None
    return partial(draw_two_way, *sums)


def draw_two_way(rows: Array, columns: Array, size: int, rng: np.random.Generator) -> Array:
    tables, total = np.zeros((size, len(rows), len(columns)), dtype=np.int64), int(rows.sum())
    if total < _PEOPLE_PER_CELL * (len(rows) - 1) * (len(columns) - 1):
        by_shuffling(rows, columns, rng, tables)
    else:
        cell_by_cell(rows, columns, log_factorials(np.arange(total + 1)), rng, tables)
    return tables.reshape(size, -1)


def listed_source(target: TargetDistribution) -> Source:
    listed = target.listed()
    weights = []
    for block, points in zip(listed.reduced.blocks, listed.points, strict=True):
        logs = np.zeros(len(points))
        if not target.uniform:
            for column, values in zip(block.columns, points.T, strict=True):
                logs += _log_weights(listed.reduced.base[column], values)
                if target.means is not None:
                    logs += values.astype(float) * math.log(target.means[column])
        weights.append(logs)
    return lambda size, rng: listed.assembled([pick(logs, size, rng) for logs in weights], size)


def binary_source(target: TargetDistribution) -> Source | None:
    blocks = target.binary_blocks
    if blocks is None:
        return None
    from latticebridge.native.counting.binary_tables import BinaryTables

    recursions = [BinaryTables(block.rows, block.columns, keeps=True) for block in blocks]
    try:
        counts = [recursion.count(_BINARY_SECONDS) for recursion in recursions]
    except TooLargeError as error:
        note(f"independent draws of these zeros and ones are out of reach, since {error.message}")
        raise TooLargeError(error.message) from None
    if not all(counts):
        raise empty_fiber(target.fiber)

    def draw(size: int, rng: np.random.Generator) -> Array:
        tables = np.tile(target.reduced.base, (size, 1))
        for block, recursion in zip(blocks, recursions, strict=True):
            tables[:, block.cells] += recursion.draw(size, rng)
        return tables

    return draw


def pairing_source(target: TargetDistribution) -> Source | None:
    """Each cell counts the pairs of two kinds, such as alleles, whose numbers are given and which pair at random."""
    system = constraints_of(target.fiber)
    kinds = len(system.rows)
    if target.means is None or system.width != kinds * (kinds + 1) // 2 or system.free or system.one_sided():
        return None
    matrix, numbers = system.equalities()
    if len(matrix) < kinds or matrix.min() < 0 or (matrix.sum(axis=0) != 2).any():
        return None
    first, second = matrix.argmax(axis=0), kinds - 1 - matrix[::-1].astype(bool).argmax(axis=0)
    is_random = np.array_equal(target.means / target.means.min(), np.where(first == second, 1, 2))
    if not is_random or len(set(zip(first.tolist(), second.tolist(), strict=True))) < system.width:
        return None
    if numbers.min() < 0 or numbers.sum() % 2 or numbers.sum() >= LARGEST_WEIGHED:
        return None

    def draw(size: int, rng: np.random.Generator) -> Array:
        ordered = draw_pairs(numbers, size, rng)
        return ordered[:, first, second] + ordered[:, second, first] * (first != second)

    return draw


def _log_weights(base: int, values: Array) -> Array:
    least = int(values.min())
    if base + least < 0 or base + int(values.max()) > LARGEST_WEIGHED:
        raise InputError(f"the hypergeometric distribution needs cells from 0 to {LARGEST_WEIGHED:,}")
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
