"""The native count of a presolved system, by the cheapest method for each block."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from latticebridge.model.errors import TooLargeError
from latticebridge.native.conditionals.groups import compositions
from latticebridge.native.counting.backtracking import Walk, plan_walk
from latticebridge.native.counting.partial_sums import count_by_partial_sums, spread_weights
from latticebridge.native.counting.two_way import count_two_way, two_way_cost, two_way_sums
from latticebridge.native.reductions.presolve import Block, Presolved, merged

# Effort is in steps of a walk, of which one core does a few million a second.
QUICK = 5e6
UTMOST = 3e9
_ADDITIONS_PER_STEP = 200
_STEPS_PER_STATE = 2
_STEPS_PER_WEIGHED_POINT = 10


def count_presolved(reduced: Presolved | None, count_one: Callable[[Block], int]) -> int:
    if reduced is None:
        return 0
    product = 1
    known: dict[object, int] = {}
    for block in sorted(reduced.blocks, key=lambda block: len(block.columns)):
        key = tuple((tuple(row.terms.items()), row.lower, row.upper) for row in block.system.rows)
        if key not in known:
            known[key] = count_one(block)
        product *= known[key]
        if not product:
            break
    return product


def count_block(block: Block, effort: float = UTMOST) -> int:
    """Raises TooLargeError when no method fits within `effort`."""
    small, classes = merged(block)
    spreads = [len(members) for members in classes]
    if len(classes) == 1:
        return _count_one_sum(small, spreads[0])
    sums = two_way_sums(block.system)
    two_way = two_way_cost(*sums) / _ADDITIONS_PER_STEP if sums else math.inf
    if sums and two_way <= QUICK / 50:
        return count_two_way(*sums)
    walk, walking = None, math.inf
    with suppress(TooLargeError):
        walk = plan_walk(small)
        walking = walk.nodes + (max(spreads) > 1) * _STEPS_PER_WEIGHED_POINT * walk.size
    if sums and two_way <= min(walking, effort):
        return count_two_way(*sums)
    if walk and walking <= QUICK / 10:
        with suppress(TooLargeError):  # probes can miss a large subtree
            return _count_by_walk(walk, spreads, QUICK)
    # The number of states is hard to foresee, so partial sums get a share of what the walk would cost.
    with suppress(TooLargeError):
        return count_by_partial_sums(small, spreads, min(max(walking, QUICK) / 8, effort) / _STEPS_PER_STATE)
    if walk and walking <= effort:
        return _count_by_walk(walk, spreads, 2 * effort)
    size = f" (roughly {walk.size:.0e} tables)" if walk and max(spreads) == 1 and 0 < walk.size < 1e200 else ""
    raise TooLargeError(f"an exact count over {len(block.columns):,} linked cells is out of reach{size}")


def _count_one_sum(block: Block, spread: int) -> int:
    low, high = 0, block.upper[0]
    for row in block.system.one_sided() + [row for row in block.system.rows if row.is_equality]:
        value, limit = row.terms[0], row.lower or 0
        if value > 0 or row.is_equality:
            low = max(low, -(-limit // value))
        if value < 0 or row.is_equality:
            high = min(high, limit // value)
    if low > high:
        return 0
    return int(compositions(high, spread + 1) - (compositions(low - 1, spread + 1) if low else 0))


def _count_by_walk(walk: Walk, spreads: Sequence[int], budget: float) -> int:
    if max(spreads) == 1:
        return walk.count(budget)
    weighed = [(k, spread) for k, spread in enumerate(spreads) if spread > 1]
    return sum(
        int(np.prod([spread_weights(batch[:, k], spread) for k, spread in weighed], axis=0).sum())
        for batch in walk.batches(budget)
    )
