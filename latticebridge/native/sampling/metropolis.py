"""The Metropolis step over a set of moves (Diaconis and Sturmfels 1998).

A step proposes a random multiple of a random move. It is refused if a cell would turn negative, and otherwise taken
with the ratio of the two tables' weights. The proposal is symmetric, so the chain keeps the distribution. A step costs
the number of the move's nonzero entries.
"""

import cython
from cython.cimports.latticebridge.native.kernel import (
    Int,
    Ints,
    OutFlags,
    OutIntMatrix,
    OutInts,
    Places,
    Real,
    Reals,
    Word,
    absolute,
)
from cython.cimports.libc.math import exp, lgamma

_GOLDEN = cython.declare(cython.const[Word], 0x9E3779B97F4A7C15)
_FIRST_MIXER = cython.declare(cython.const[Word], 0xBF58476D1CE4E5B9)
_SECOND_MIXER = cython.declare(cython.const[Word], 0x94D049BB133111EB)


@cython.cfunc
@cython.inline
@cython.nogil
def _mixed(seed: Word) -> Word:
    """Steele, Lea and Flood's SplitMix64."""
    bits: Word = (seed ^ seed >> 30) * _FIRST_MIXER
    bits = (bits ^ bits >> 27) * _SECOND_MIXER
    return bits ^ bits >> 31


def advance(
    state: OutInts,
    starts: Places,
    columns: Places,
    values: Ints,
    log_factorials: Reals,
    log_means: Reals,
    weighed: Int,
    doublings: Int,
    thin: Int,
    seed: Word,
    out: OutIntMatrix,
    taken: OutFlags,
) -> None:
    """Take `thin` steps for each row of `out`, and store the first cells of `state` there. Feasible moves are `taken`.

    A step adds a random move times ±k. Half the time k is 1, and otherwise up to 2^doublings, so that large counts mix.
    The first `weighed` entries have weight μⁿ/n!. The rest, which are slacks or have the uniform distribution, have
    weight 1.
    """
    moves: Word = len(starts) - 1
    tabled: Int = len(log_factorials)
    with cython.nogil:
        for draw in range(out.shape[0]):
            for _ in range(thin):
                bits: Word = _mixed(seed + _GOLDEN)
                seed += 2 * _GOLDEN
                more: Word = _mixed(seed)
                move: Int = (bits >> 32) * moves >> 32
                low: Int = cython.cast(cython.uint, bits)
                scale: Int = (low >> 2 & 63) * (doublings + 1) >> 6
                times: Int = 1 + (low >> 1 & 1) * ((low >> 8 << scale) >> 24)
                # Standing still now and then keeps the chain aperiodic.
                times *= (1 - 2 * (low & 1)) * (more & 31 != 0)
                gain: Real = 0
                is_feasible: cython.bint = True
                for entry in range(starts[move], starts[move + 1]):
                    old: Int = state[columns[entry]]
                    new: Int = old + times * values[entry]
                    if new < 0:
                        is_feasible = False
                        break
                    if columns[entry] < weighed:
                        gain += log_means[columns[entry]] * (new - old)
                        if old < tabled and new < tabled:
                            gain += log_factorials[old] - log_factorials[new]
                        else:
                            gain += lgamma(old + 1.0) - lgamma(new + 1.0)
                if not is_feasible:
                    continue
                taken[move] |= times != 0
                chance: Real = cython.cast(Int, more >> 11) * 2.0**-53
                # 1 + g ≤ e^g ≤ 1 / (1 − g + g²/2) for g ≤ 0, which spares most calls of exp
                if chance < 1 + gain or (chance * (1 - gain + gain * gain / 2) < 1 and chance < exp(gain)):
                    for entry in range(starts[move], starts[move + 1]):
                        state[columns[entry]] += times * values[entry]
            for column in range(out.shape[1]):
                out[draw, column] = state[column]


def climb(
    state: OutInts, starts: Places, columns: Places, values: Ints, order: Ints, direction: Reals, most: Int
) -> None:
    """Apply each move in `order` as often as it fits, up to `most` times, with the sign that follows `direction`."""
    with cython.nogil:
        for k in range(len(order)):
            move: Int = order[k]
            gain: Real = 0
            for entry in range(starts[move], starts[move + 1]):
                gain += direction[columns[entry]] * values[entry]
            sign: Int = 1 if gain > 0 else -1
            times: Int = most
            for entry in range(starts[move], starts[move + 1]):
                if sign * values[entry] < 0:
                    times = min(times, state[columns[entry]] // absolute(values[entry]))
            for entry in range(starts[move], starts[move + 1]):
                state[columns[entry]] += sign * times * values[entry]
