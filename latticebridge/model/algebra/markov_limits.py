"""What a 4ti2 project says about its Markov basis, beyond the constraints."""

from dataclasses import dataclass

from latticebridge.model.algebra.integers import Array


@dataclass(frozen=True, eq=False)
class MarkovLimits:
    """The moves have `width` entries. They need serve only the fiber of `point`, and only fibers within the weights."""

    width: int
    point: list[int] | None
    weights: Array | None
    max_weights: list[int] | None
