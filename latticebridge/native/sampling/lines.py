"""Steps along whole lines, for the uniform distribution.

The tables that differ from this one by a multiple of a move lie on a segment. A step goes to a uniform point of it, or
to the mirror image of this one, which travels further (Neal's overrelaxation). Both keep the uniform distribution, and
no step is refused. A step costs the number of the move's nonzero entries.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    Ints,
    OutFlags,
    OutInts,
    Places,
    Random,
    Real,
    absolute,
    random_of,
    uniform,
)
from cython.cimports.libc.math import INFINITY

# Of the steps. A mirrored step goes far, and the others keep the chain from repeating itself.
_MIRRORED = cython.declare(cython.const[Real], 0.8)


def sweep_lines(
    state: OutInts,
    starts: Places,
    columns: Places,
    values: Ints,
    sweeps: Int,
    rng: np.random.Generator,
    taken: OutFlags,
) -> None:
    """In each sweep, a step along each move in turn. Mark `taken` moves. Every move has entries of both signs.

    Cells are at most 2^40, so a quotient in doubles has the right whole part.
    """
    random: Random = random_of(rng)
    unlimited_if = cython.declare(Real[2], [0, INFINITY])  # a branch on the sign would be mispredicted
    with rng.bit_generator.lock, cython.nogil:
        for _ in range(sweeps):
            for move in range(len(starts) - 1):
                back: Real = INFINITY
                forth: Real = INFINITY
                for entry in range(starts[move], starts[move + 1]):
                    room: Real = cython.cast(Real, state[columns[entry]]) / absolute(values[entry])
                    back = min(back, room + unlimited_if[values[entry] < 0])
                    forth = min(forth, room + unlimited_if[values[entry] > 0])
                least: Int = -cython.cast(Int, back)
                most: Int = cython.cast(Int, forth)
                if least == most:
                    continue
                times: Int = least + most
                if uniform(random) >= _MIRRORED:
                    times = least + cython.cast(Int, uniform(random) * (most - least + 1))
                taken[move] |= times != 0
                for entry in range(starts[move], starts[move + 1]):
                    state[columns[entry]] += times * values[entry]
