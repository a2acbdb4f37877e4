"""Steps along whole lines, for the uniform law. Importing this module is slow.

The tables that differ from this one by a multiple of a move lie on a segment. A step goes to a uniform point of it, or
to the mirror image of this one, which travels further (Neal's overrelaxation). Both keep the uniform law, and no step
is refused. A step costs the number of the move's nonzero entries.
"""

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled

_MIRRORED = 0.8  # of the steps; it nearly doubled the effective size on a census table, and more added nothing


@compiled
def sweep_lines(
    state: Array, starts: Array, columns: Array, values: Array, sweeps: int, rng: np.random.Generator, taken: Array
) -> None:
    """In each sweep, a step along each move in turn. Mark `taken` moves. Every move has entries of both signs.

    Cells are at most 2^40, so a quotient in doubles has the right whole part.
    """
    moves = len(starts) - 1
    for step in range(sweeps * moves):
        move = step % moves
        back, forth = np.inf, np.inf
        for entry in range(starts[move], starts[move + 1]):
            room = state[columns[entry]] / abs(values[entry])
            back = min(back, room if values[entry] > 0 else np.inf)
            forth = min(forth, room if values[entry] < 0 else np.inf)
        least, most = -int(back), int(forth)
        if least == most:
            continue
        times = least + most if rng.random() < _MIRRORED else least + int(rng.random() * (most - least + 1))
        taken[move] |= times != 0
        for entry in range(starts[move], starts[move + 1]):
            state[columns[entry]] += times * values[entry]
