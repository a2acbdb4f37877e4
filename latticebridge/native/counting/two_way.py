"""Two-way tables with given sums, by a recursion over the rows (Gail and Mantel 1977).

A dense array holds the number of partial tables for each vector of partial column sums, and each unit of each row is
one pass over it. The cost is N times the product of the column sums but the largest, so it suits few columns.
Two columns need only inclusion and exclusion, at any N.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from latticebridge.model.algebra import flint
from latticebridge.model.algebra.integers import Array
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.conditionals.groups import compositions
from latticebridge.runtime.deadline import checkpoint

MAX_STATES = 30_000_000  # a quarter of a GB for each column
_MAX_EXCLUSIONS = 16  # rows, past which a polynomial product beats a term for each subset of them


def two_way_cost(rows: Sequence[int], columns: Sequence[int]) -> float:
    """Array additions, roughly."""
    return min(_cost(rows, columns), _cost(columns, rows))


def count_two_way(rows: Sequence[int], columns: Sequence[int]) -> int:
    if sum(rows) != sum(columns):
        return 0
    if _cost(columns, rows) < _cost(rows, columns):
        rows, columns = columns, rows
    if len(columns) == 2:
        return _two_columns(rows, min(columns))
    # The largest column takes up the slack, and the two largest rows need no pass over the array.
    rows, columns = sorted(rows), sorted(columns)[:-1]
    count, product = 0, 1
    for modulus in _moduli(rows, len(columns) + 1):
        count += product * ((_count_modulo(rows, columns, modulus) - count) * pow(product, -1, modulus) % modulus)
        product *= modulus
    return count


def _cost(rows: Sequence[int], columns: Sequence[int]) -> float:
    if len(columns) == 2 and len(rows) <= _MAX_EXCLUSIONS:
        return 1000 * 2 ** len(rows)
    states = math.prod(size + 1 for size in sorted(columns)[:-1])
    if states > MAX_STATES or sum(rows) > 2**30:
        return math.inf
    if len(columns) == 2:
        return 20 * states * len(rows) ** 2
    passes = sum(sorted(rows)[:-2]) * len(columns) + 20
    return (states + 2000) * passes * (4 * len(_moduli(sorted(rows), len(columns))) - 3)


def _two_columns(rows: Sequence[int], first: int) -> int:
    """Inclusion and exclusion over the rows whose first cell would pass their sum."""
    if len(rows) > _MAX_EXCLUSIONS:
        top = flint.fmpz_poly([1])
        for size in rows:
            checkpoint()
            top = (top - top.left_shift(min(size, first) + 1)).truncate(first + 1)
        signs = dict(enumerate(top.coeffs()))
    else:
        signs = {0: 1}
        for size in rows:
            for used, sign in list(signs.items()):
                signs[used + size + 1] = signs.get(used + size + 1, 0) - sign
    return int(sum(sign * compositions(first - used, len(rows)) for used, sign in signs.items() if used <= first))


def _moduli(rows: Sequence[int], columns: int) -> list[int]:
    """Coprime moduli whose product passes the count. The first is the machine's own, which costs nothing."""
    bound = math.prod(compositions(size, columns) for size in rows[:-1])
    moduli, candidate = [2**64], 2**62 - 1
    while math.prod(moduli) <= bound:
        if flint.fmpz(candidate).is_probable_prime():
            moduli.append(candidate)
        candidate -= 2
    return moduli


def _count_modulo(rows: Sequence[int], columns: Sequence[int], modulus: int) -> int:
    require_memory(math.prod(size + 1 for size in columns) * 8 * (len(columns) + 4), "the partial column sums")
    degree: Array = sum(np.indices([size + 1 for size in columns], dtype=np.int32, sparse=True))  # type: ignore[assignment]
    ways = (degree <= rows[-1]).astype(np.uint64)
    for size in rows[:-2]:
        # Layer j holds the ways to place the units so far in the slack column and the first j others.
        layers = [ways.copy() for _ in columns]
        spare = np.empty_like(ways)
        for _ in range(size):
            checkpoint()
            below = ways
            for axis, layer in enumerate(layers):
                before: tuple[Any, ...] = (slice(None),) * axis
                spare[(*before, 0)] = below[(*before, 0)]
                np.add(
                    below[(*before, slice(1, None))], layer[(*before, slice(-1))], out=spare[(*before, slice(1, None))]
                )
                if modulus < 2**64:
                    np.minimum(spare, np.subtract(spare, np.uint64(modulus), out=layer), out=spare)
                layers[axis], spare, below = spare, layer, spare
        ways = layers[-1]
    finished = ways[degree >= sum(columns) - rows[-2]]
    return ((int((finished >> 32).sum()) << 32) + int((finished & 0xFFFFFFFF).sum())) % modulus
