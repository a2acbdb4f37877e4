"""The Metropolis step over a set of moves (Diaconis and Sturmfels 1998). Importing this module is slow.

A step proposes a random multiple of a random move. It is refused if a cell would turn negative, and otherwise taken
with the ratio of the two tables' weights. The proposal is symmetric, so the chain keeps the law. A step costs the
number of the move's nonzero entries.
"""

import math

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled


@compiled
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
    taken: Array,
) -> None:
    """Take `thin` steps for each row of `out`, and store the first cells of `state` there. Feasible moves are `taken`.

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
            taken[move] |= times != 0
            chance = np.int64(more >> np.uint64(11)) * 2.0**-53
            # 1 + g ≤ e^g ≤ 1 / (1 − g + g²/2) for g ≤ 0, which spares most calls of exp
            if chance < 1 + gain or (chance * (1 - gain + gain * gain / 2) < 1 and chance < math.exp(gain)):
                for entry in range(starts[move], starts[move + 1]):
                    state[columns[entry]] += times * values[entry]
        for column in range(out.shape[1]):
            out[draw, column] = state[column]


@compiled
def climb(
    state: Array, starts: Array, columns: Array, values: Array, order: Array, direction: Array, most: int
) -> None:
    """Apply each move in `order` as often as it fits, up to `most` times, with the sign that follows `direction`."""
    for move in order:
        gain = 0.0
        for entry in range(starts[move], starts[move + 1]):
            gain += direction[columns[entry]] * values[entry]
        sign, times = (1 if gain > 0 else -1), most
        for entry in range(starts[move], starts[move + 1]):
            if sign * values[entry] < 0:
                times = min(times, state[columns[entry]] // abs(values[entry]))
        for entry in range(starts[move], starts[move + 1]):
            state[columns[entry]] += sign * times * values[entry]
