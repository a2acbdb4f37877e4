"""The one gate for integers, which never rounds or narrows."""

import math
import operator
import re
from collections.abc import Sequence
from decimal import MAX_EMAX, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticebridge.model.algebra import flint
from latticebridge.model.errors import InputError

Array = NDArray[Any]

SAFE_INT64 = 2**62  # two such numbers add up without overflow
READABLE = 10**30  # a longer number is shown by its size
_EXACT_FLOAT = 2**53
_INTEGER = re.compile(r"[+-]?[0-9]+")


def as_int(value: Any, what: str = "a number") -> int:
    """`value` as an int. A float passes only while it is whole and too small to have lost digits."""
    try:
        return operator.index(value)
    except TypeError:
        pass
    if isinstance(value, float | np.floating):
        exact_below: float = _EXACT_FLOAT if isinstance(value, float) else 2 ** (np.finfo(type(value)).nmant + 1)
        if math.isfinite(value) and value == int(value):
            if abs(int(value)) >= exact_below:
                raise InputError(f"{what} is the float {value}, which may have lost digits; pass an int")
            return int(value)
    elif isinstance(value, Fraction | Decimal) and value == value and abs(value) != math.inf and value == int(value):
        return int(value)
    raise InputError(f"{what} must be a whole number, not {value!r}")


def at_least(value: Any, least: int, what: str) -> int:
    number = as_int(value, what)
    if number < least:
        raise InputError(f"{what} must be at least {least}, not {number}")
    return number


def int_array(values: Any, what: str = "the array") -> Array:
    """A copy in int64 where every entry fits, and in Python ints otherwise."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    if hasattr(values, "__array__") and not isinstance(values, np.ndarray) and not hasattr(values, "iloc"):
        values = np.asarray(values)
    if hasattr(values, "mask") and np.ma.is_masked(values):  # np.ma is slow to import
        raise InputError(f"{what} has masked entries")
    if isinstance(values, np.ndarray) and values.dtype.kind in "ib":
        return np.array(values, dtype=np.int64)
    try:
        boxed = np.array(values, dtype=object)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths") from None
    entries = boxed.ravel().tolist()
    for position, entry in enumerate(entries):
        if type(entry) is not int:
            if isinstance(entry, list | tuple | np.ndarray):
                raise InputError(f"{what} has rows of different lengths")
            index = [int(i) for i in np.unravel_index(position, boxed.shape)]
            entries[position] = as_int(entry, f"entry {index} of {what}")
    try:
        return np.array(entries, dtype=np.int64).reshape(boxed.shape)
    except OverflowError:
        return np.array(entries, dtype=object).reshape(boxed.shape)


def int_matrix(values: Any, what: str = "the matrix") -> Array:
    matrix = int_array(values, what)
    if matrix.ndim != 2:
        raise InputError(f"{what} must have two dimensions, not {matrix.ndim}")
    return matrix


def int_vector(values: Any, length: int, what: str) -> Array:
    vector = int_array(values, what)
    if vector.shape != (length,):
        raise InputError(f"{what} must be a vector of {length} entries, not of shape {vector.shape}")
    return vector


def magnitude(array: Array) -> int:
    return max(int(array.max()), -int(array.min())) if array.size else 0


def dtype_for(largest: int) -> np.dtype[Any]:
    return np.dtype(np.int64 if largest < SAFE_INT64 else object)


def exact_sum(array: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    return np.asarray(array.astype(dtype_for(magnitude(array) * array.size), copy=False).sum(axis=axis))


def flint_matrix(matrix: Array) -> Any:
    return flint.fmpz_mat(*matrix.shape, matrix.ravel().tolist())


def from_flint(matrix: Any) -> Array:
    return int_array([int(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def exact_product(left: Array, right: Array) -> Array:
    """The product of two matrices, which cannot wrap around."""
    largest = max(magnitude(left), 1) * max(magnitude(right), 1) * max(left.shape[1], 1)
    if largest < _EXACT_FLOAT:  # every partial sum is a whole double, so BLAS is exact
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    return from_flint(flint_matrix(left) * flint_matrix(right))


def digits(number: int) -> str:
    """Decimal text of any length; `str` refuses past 4300 digits."""
    return str(number) if -SAFE_INT64 < number < SAFE_INT64 else str(flint.fmpz(number))


def parse_int(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not an integer")
    return int(text) if len(text) < 100 else int(flint.fmpz(text.lstrip("+")))


def scientific(number: int | Fraction, significant: int = 7) -> str:
    context = Context(prec=significant, Emax=MAX_EMAX)
    value = context.divide(Decimal(digits(number.numerator)), Decimal(digits(number.denominator)))
    return f"{value:.{significant - 1}e}" if value else "0"


def brief(number: int) -> str:
    """For messages: exact while that is readable."""
    return f"{number:,}" if abs(number) < READABLE else f"about {scientific(number, 4)}"


def cleared(row: Sequence[Fraction | int]) -> list[int]:
    """The least positive multiple that has no fractions."""
    scale = math.lcm(*(value.denominator for value in row))
    return [int(value * scale) for value in row]
