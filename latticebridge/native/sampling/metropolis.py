"""The Metropolis step over a set of moves, compiled by Numba. Importing this module is slow."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from latticebridge.model.integers import Array


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder to cache in
        return numba.njit(nogil=True)(function)


@_compiled
def advance(
    state: Array,
    starts: Array,
    columns: Array,
    values: Array,
    log_factorials: Array,
    weighed: int,
    doublings: int,
    thin: int,
    seed: np.uint64,
    out: Array,
) -> None:
    """Take `thin` steps for each row of `out`, and store the first cells of `state` there.

    A step adds a random move times ±k. Half the time k is 1, and otherwise up to 2^doublings, so that large counts mix.
    The first `weighed` entries have weight 1/n!; the rest, which are slacks or have the uniform law, have weight 1.
    """
    moves, tabled = np.uint64(len(starts) - 1), len(log_factorials)
    for draw in range(out.shape[0]):
        for _ in range(thin):
            # Steele, Lea and Flood's SplitMix64, twice
            seed += np.uint64(0x9E3779B97F4A7C15)
            bits = (seed ^ seed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
            seed += np.uint64(0x9E3779B97F4A7C15)
            more = (seed ^ seed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            more = (more ^ more >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            more ^= more >> np.uint64(31)

            move = np.int64((bits >> np.uint64(32)) * moves >> np.uint64(32))
            low = np.int64(bits & np.uint64(0xFFFFFFFF))
            scale = (low >> 2 & 63) * (doublings + 1) >> 6
            times = 1 + (low >> 1 & 1) * ((low >> 8 << scale) >> 24)
            # Standing still now and then keeps the chain aperiodic.
            times *= (1 - 2 * (low & 1)) * (more & np.uint64(31) != 0)
            gain, allowed = 0.0, True
            for entry in range(starts[move], starts[move + 1]):
                column = columns[entry]
                old = state[column]
                new = old + times * values[entry]
                if new < 0:
                    allowed = False
                    break
                if column < weighed:
                    if old < tabled and new < tabled:
                        gain += log_factorials[old] - log_factorials[new]
                    else:
                        gain += math.lgamma(old + 1.0) - math.lgamma(new + 1.0)
            if not allowed:
                continue
            chance = np.int64(more >> np.uint64(11)) * 2.0**-53
            # 1 + g ≤ e^g ≤ 1 / (1 − g + g²/2) for g ≤ 0, which spares most calls of exp
            if chance < 1 + gain or (chance * (1 - gain + gain * gain / 2) < 1 and chance < math.exp(gain)):
                for entry in range(starts[move], starts[move + 1]):
                    state[columns[entry]] += times * values[entry]
        for column in range(out.shape[1]):
            out[draw, column] = state[column]
