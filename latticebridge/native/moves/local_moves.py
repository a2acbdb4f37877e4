"""Random moves of a hierarchical model that need no basis, and need not connect a fiber.

Split some variables into groups so that no margin meets them all, and give each group two joint levels. The product of
the groups' differences then sums to zero in every margin. With single variables as the groups, these are the basic
moves, which span the kernel. A move on k groups has 2^k cells.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import TooLargeError

_MOST_GROUPS = 5
_MOST_SETS = 200_000  # of variables that are looked at
_JOINING_SHARE = 0.25  # of the other variables that join a group; the rest keep one level


def local_moves(
    shape: Sequence[int], margins: Sequence[Sequence[int]], free: Array, size: int, rng: np.random.Generator
) -> Moves:
    """At most `size` moves, which change only the `free` cells."""
    seeds = _least_sets_in_no_margin(shape, margins)
    found = []
    for groups in sorted(set(map(len, seeds))):
        chosen = np.array([seed for seed in seeds if len(seed) == groups])
        cells = _cells(shape, margins, rng.choice(chosen, size * len(chosen) // len(seeds)), rng)
        signs = [(-1) ** corner.bit_count() for corner in range(2**groups)]
        found.append(Moves.patterned(math.prod(shape), cells[free[cells].all(axis=1)], signs))
    return Moves.joined(math.prod(shape), found)


def _least_sets_in_no_margin(shape: Sequence[int], margins: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    axes, held = [axis for axis, levels in enumerate(shape) if levels > 1], list(map(set, margins))
    found: list[tuple[int, ...]] = []
    for size in range(1, min(max(map(len, held), default=0) + 1, _MOST_GROUPS) + 1):
        for chosen in itertools.islice(itertools.combinations(axes, size), _MOST_SETS):
            subsets = [chosen, *itertools.combinations(chosen, size - 1)]
            inside = [not subset or any(margin.issuperset(subset) for margin in held) for subset in subsets]
            if not inside[0] and all(inside[1:]):
                found.append(chosen)
    if not found:
        raise TooLargeError(f"the model has no move on at most {_MOST_GROUPS} variables")
    return found


def _cells(shape: Sequence[int], margins: Sequence[Sequence[int]], seeds: Array, rng: np.random.Generator) -> Array:
    """For each row of `seeds`, which has a variable for each group, the corners of a move."""
    size, groups = seeds.shape
    alone = np.full((size, len(shape)), -1)
    np.put_along_axis(alone, seeds, np.arange(groups), axis=1)
    joins = (alone < 0) & (rng.random(alone.shape) < _JOINING_SHARE)
    group = np.where(joins, rng.integers(groups, size=alone.shape), alone)
    for margin in margins:
        meets_all = np.all([(group[:, list(margin)] == k).any(axis=1) for k in range(groups)], axis=0)
        group[meets_all] = alone[meets_all]
    levels, strides = np.array(shape), np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    first = rng.integers(levels, size=alone.shape)
    second = (first + 1 + rng.integers(np.maximum(levels - 1, 1), size=alone.shape)) % levels
    cells = (first @ strides)[:, None]
    for k in range(groups):
        cells = np.hstack([cells, cells + (((second - first) * (group == k)) @ strides)[:, None]])
    return cells
