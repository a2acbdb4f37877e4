"""When 4ti2's 64-bit build, which does not notice overflow, may stand in for the GMP one."""

import math

from latticebridge.model.algebra.integers import SAFE_INT64, Array, exact_product, flint_matrix, magnitude

_PRIME = 2**61 - 1
_LARGEST_GRAM = 400


def fits_64_bits(matrix: Array) -> bool:
    """Whether the product of any two entries of a basis vector stays below 2^62.

    Every Graver element, so every element of a Markov or Gröbner basis, has entries of at most n·Δ, where Δ is the
    largest minor. Hadamard's inequality bounds Δ by the longest columns, and Cauchy–Binet by a Gram determinant.
    """
    if magnitude(matrix) >= 2**24:
        return False
    rows = matrix[independent_rows(matrix)]
    allowed = SAFE_INT64 // matrix.shape[1] ** 2
    squares = sorted((rows * rows).sum(axis=0).tolist(), reverse=True)
    if math.prod(squares[: len(rows)]) < allowed:
        return True
    return len(rows) <= _LARGEST_GRAM and flint_matrix(exact_product(rows, rows.T)).det() < allowed


def independent_rows(matrix: Array) -> list[int]:
    echelon, _, rank = flint_matrix(matrix.T).rref()
    pivots, column = [], 0
    for row in range(rank):
        while echelon[row, column] == 0:
            column += 1
        pivots.append(column)
    return pivots


def rank_at_least(matrix: Array, wanted: int) -> bool:
    from flint import nmod_mat

    if wanted <= 0 or not matrix.size:
        return wanted <= 0
    exact = flint_matrix(matrix)
    return bool(nmod_mat(exact, _PRIME).rank() >= wanted or exact.rank() >= wanted)
