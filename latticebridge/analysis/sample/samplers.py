"""Independent draws from a fiber, for the releases whose structure allows them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from latticebridge.analysis.enumeration import Listing, listing
from latticebridge.analysis.feasibility import empty_fiber, presolved
from latticebridge.analysis.structure import Grouped, as_decomposable, as_grouped, margin_on, reduced_to_margins
from latticebridge.model.constraints import system_of
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.integers import Array
from latticebridge.model.release import Release
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.native.sampling import conditional_draws as draws

_LARGEST_HYPERGEOMETRIC = 10**9  # NumPy's limit


@dataclass(frozen=True)
class Sampler:
    """`draw(size, rng)` gives flat tables, a row each."""

    method: str
    draw: Callable[[int, np.random.Generator], Array]


def independent_sampler(fiber: Fiber, uniform: bool) -> Sampler | None:
    """None when only a chain will do. Raises if the fiber is empty or infinite."""
    release = release_of(fiber)
    with suppress(TooLargeError):
        if (grouped := as_grouped(release)) and grouped.live and grouped.groups.total <= draws.MAX_TOTAL:
            return _of_conditional(fiber, grouped, uniform)
    release = reduced_to_margins(release) or release
    tree = as_decomposable(release)
    if release and tree and (release.total or 0) < _LARGEST_HYPERGEOMETRIC and (not uniform or len(tree.cliques) == 1):
        return Sampler("decomposable", partial(_of_decomposable, release, tree, uniform))
    reduced = presolved(system_of(release) if release else constraints_of(fiber))
    listed = reduced and listing(reduced)
    if reduced is None or (listed and not listed.size):
        raise empty_fiber(fiber)
    return sampler_of_listing(listed, uniform) if listed else None


def sampler_of_listing(listed: Listing, uniform: bool) -> Sampler:
    weights = []
    for block, points in zip(listed.reduced.blocks, listed.points, strict=True):
        logs = np.zeros(len(points))
        for column, values in () if uniform else zip(block.columns, points.T, strict=True):
            base = listed.reduced.base[column]
            if base < 0 or base + max(block.upper) > _LARGEST_HYPERGEOMETRIC:
                raise InputError(f"the hypergeometric law needs cells from 0 to {_LARGEST_HYPERGEOMETRIC:,}")
            logs += draws.log_weights(values.astype(np.int64) + base, 1, uniform=False)
        weights.append(logs)
    return Sampler("listed", lambda size, rng: listed.assembled([draws.pick(w, size, rng) for w in weights], size))


def _of_conditional(fiber: Fiber, grouped: Grouped, uniform: bool) -> Sampler:
    groups = grouped.groups
    if isinstance(groups, ExactGroups):
        empty, margins = not all(groups.equation.possible_values()), partial(draws.draw_exact_margins, groups)
    else:
        possible = possible_totals(groups)
        empty, margins = not all(map(len, possible)), partial(draws.draw_rounded_margins, groups, possible)
    if empty:
        raise empty_fiber(fiber)

    def draw(size: int, rng: np.random.Generator) -> Array:
        return _spread(margins(size, uniform, rng), grouped.cells(), grouped.release.cells, uniform, rng)

    return Sampler("conditional", draw)


def _of_decomposable(release: Release, tree: JunctionTree, uniform: bool, size: int, rng: np.random.Generator) -> Array:
    margins = [margin_on(release, clique) for clique in tree.cliques]
    drawn = draws.draw_decomposable(tree, margins, size, rng).reshape(size, -1)
    if drawn.shape[1] == release.cells:
        return np.array(drawn)
    return _spread(drawn, release.cells_by(release.mentioned), release.cells, uniform, rng)


def _spread(margins: Array, cells: Array, width: int, uniform: bool, rng: np.random.Generator) -> Array:
    tables = np.zeros((len(margins), width), dtype=np.int64)
    tables[:, cells.ravel()] = draws.spread_over_cells(margins, cells.shape[-1], uniform, rng).reshape(len(margins), -1)
    return tables
