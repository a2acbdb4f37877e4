"""4ti2's and LattE's text formats: a strict writer and strict readers."""

import re
from collections.abc import Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array, digits, int_array, parse_int
from latticebridge.model.algebra.system import System, refuse_dense
from latticebridge.model.errors import InputError

_PLAIN = re.compile(r"[0-9 \t\r\n-]*")


def write_matrix(matrix: Array) -> str:
    return f"{matrix.shape[0]} {matrix.shape[1]}\n" + write_rows(matrix)


def write_rows(matrix: Array) -> str:
    spell = digits if matrix.dtype == object else str
    return "".join(" ".join(map(spell, row)) + "\n" for row in matrix.tolist())


def write_vector(vector: Sequence[int] | Array) -> str:
    return write_matrix(int_array(vector).reshape(1, -1))


def read_matrix(text: str, name: str) -> Array:
    """A header of rows and columns, then exactly that many integers."""
    numbers = read_integers(text, name)
    if len(numbers) < 2 or min(numbers[:2]) < 0:
        raise InputError(f"{name} must start with its numbers of rows and columns")
    height, width = int(numbers[0]), int(numbers[1])
    if len(numbers) - 2 != height * width:
        raise InputError(f"{name} announces {digits(height)} × {digits(width)} entries but holds {len(numbers) - 2}")
    refuse_dense(max(height, 1), max(width, 1), name)
    return numbers[2:].reshape(height, width)


def read_integers(text: str, name: str) -> Array:
    if _PLAIN.fullmatch(text):
        try:
            return np.fromiter(map(int, text.split()), dtype=np.int64)
        except (OverflowError, ValueError):
            pass
    numbers: list[int] = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            numbers.extend(parse_int(token) for token in line.split())
        except ValueError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    return int_array(numbers)


def write_latte(system: System) -> str:
    """Rows `b a` for b + a·x ≥ 0. Nonnegativity goes in as rows, since LattE's keyword for it is fragile."""
    equalities, values = system.equalities()
    inequalities, limits = system.inequalities()
    refuse_dense(system.width, system.width, "LattE's input")
    signs = np.eye(system.width, dtype=np.int64)[[k for k in range(system.width) if k not in system.free]]
    constants = int_array([*values.tolist(), *(-limit for limit in limits.tolist()), *[0] * len(signs)])
    body = np.vstack([-equalities, inequalities, signs])
    text = write_matrix(np.hstack([constants.reshape(-1, 1), body]))
    if len(values):
        text += f"linearity {len(values)} {' '.join(str(k + 1) for k in range(len(values)))}\n"
    return text
