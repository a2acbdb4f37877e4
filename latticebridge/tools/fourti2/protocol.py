"""4ti2's input files and command lines, and verification of what comes back."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from latticebridge.model.algebra.integers import (
    Array,
    as_int,
    digits,
    exact_product,
    flint_matrix,
    int_array,
    int_matrix,
)
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InputError, ToolCrashError, ToolMissingError
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.calls import perform
from latticebridge.tools.formats import read_matrix, write_matrix, write_vector
from latticebridge.tools.fourti2.precision import fits_64_bits, rank_at_least
from latticebridge.tools.locate import locate
from latticebridge.tools.runner import Call, FinishedCall

T = TypeVar("T")
Signs = Sequence[int | str] | None
Relations = Sequence[str] | None
Bounds = Sequence[int | str | None] | None

SIGNS = {
    **dict.fromkeys(["f", "free"], 0),
    **dict.fromkeys(["+", "h", "hilbert"], 1),
    **dict.fromkeys(["-", "-h", "-hilbert"], -1),
    **dict.fromkeys(["g", "graver"], 2),
}
NO_LIMIT = "*"
RELATIONS = {"=": 0, "==": 0, "<": -1, "<=": -1, ">": 1, ">=": 1}
_ZSOLVE_MODES = {"zsolve": (), "graver": ("-G",), "hilbert": ("-H",)}
_LARGEST_RANK_CHECK = 1_000_000


def checked_matrix(values: Any) -> Array:
    matrix = int_matrix(values)
    if not matrix.shape[1]:
        raise InputError("the matrix has no columns")
    return matrix


def checked_signs(signs: Any, width: int, default: int, allowed: Sequence[int]) -> list[int]:
    values = [default] * width if signs is None else [as_int(_spelled_sign(sign), "a sign") for sign in signs]
    if len(values) != width or not set(values) <= set(allowed):
        raise InputError(f"signs must have {width} entries, each one of {list(allowed)}")
    return values


def checked_relations(relations: Any, height: int) -> list[int]:
    values = [0] * height if relations is None else [RELATIONS.get(relation, relation) for relation in relations]
    if len(values) != height or not all(value in (-1, 0, 1) for value in values):
        raise InputError(f"relations must have {height} entries, each '=', '<=' or '>='")
    return [int(value) for value in values]


def checked_bounds(bounds: Any, width: int) -> list[int | None]:
    values = [None] * width if bounds is None else list(bounds)
    if len(values) != width:
        raise InputError(f"limits must have {width} entries, each a whole number or None")
    return [None if value in (None, NO_LIMIT, math.inf, -math.inf) else as_int(value, "a limit") for value in values]


def bounds_file(bounds: Sequence[int | None], columns: int) -> str | None:
    if all(value is None for value in bounds):
        return None
    words = [NO_LIMIT if value is None else digits(value) for value in bounds]
    return f"1 {columns}\n{' '.join(words + [NO_LIMIT] * (columns - len(words)))}\n"


def run(call: Call, interpret: Callable[[FinishedCall], T], timeout: float | None = None) -> T:
    with time_limit(timeout):
        return perform(call, interpret)


def call_for(function: str, matrix: Array, outputs: Sequence[str], options: Sequence[str] = (), **vectors: Any) -> Call:
    """`vectors` are further input files, by their extension."""
    if not len(matrix):  # zsolve aborts on a matrix with no rows
        matrix = np.zeros((1, matrix.shape[1]), dtype=np.int64)
        vectors |= {extension: [0] for extension in ("rel", "rhs") if extension in vectors}
    files = {"p.mat": write_matrix(matrix)}
    for extension, values in vectors.items():
        if isinstance(values, str):
            files[f"p.{extension}"] = values
        elif values is not None:
            files[f"p.{extension}"] = write_matrix(values) if np.ndim(values) == 2 else write_vector(values)
    wanted = tuple(f"p.{extension}" for extension in outputs)
    if function in _ZSOLVE_MODES:
        return Call("zsolve", (*_ZSOLVE_MODES[function], "-p", "gmp", "-q", "p"), files, wanted)
    # The bound covers a matrix alone, not costs or points.
    plain = function in ("markov", "groebner") and set(files) <= {"p.mat", "p.sign"}
    program = "4ti2int64" if plain and fits_64_bits(matrix) and _installed("4ti2int64") else "4ti2gmp"
    quiet = () if function == "minimize" else ("-q",)  # minimize reports failure on stdout alone
    return Call(program, (function, *quiet, *options, "p"), files, wanted)


def zsolve_input(system: System) -> tuple[Array, Array, list[int], list[int]]:
    """The matrix, right-hand side, relations and signs."""
    (equalities, values), (inequalities, limits) = system.equalities(), system.inequalities()
    relations = [0] * len(values) + [1] * len(limits)
    return np.vstack([equalities, inequalities]), np.concatenate([values, limits]), relations, system.signs


def read_output(finished: FinishedCall, extension: str, width: int, *, optional: bool = False) -> Array:
    finished.require_success()
    name = f"p.{extension}"
    if optional and name not in finished.files:
        return np.zeros((0, width), dtype=np.int64)
    text = finished.files.get(name, "")
    require(finished, text.endswith("\n"), f"{name} is missing or cut short")
    try:
        vectors = read_matrix("1 " + text if extension == "min" else text, name)
    except InputError as error:
        raise finished.error(ToolCrashError, f"4ti2's output is damaged: {error}") from None
    require(finished, vectors.shape[1] == width, f"{name} has {vectors.shape[1]} columns, not {width}")
    return vectors


def require(finished: FinishedCall, holds: object, fault: str) -> None:
    if not holds:
        raise finished.error(ToolCrashError, f"4ti2's output failed verification: {fault}")


def verify(
    finished: FinishedCall,
    vectors: Array,
    matrix: Array,
    relations: Sequence[int] | None = None,
    signs: Sequence[int] | None = None,
    rhs: Array | None = None,
) -> Array:
    """Check in exact integers that every vector solves the system."""
    products = exact_product(vectors, matrix.T)
    target = int_array([0] * len(matrix)) if rhs is None else rhs
    direction = np.array([0] * len(matrix) if relations is None else relations, dtype=np.int64)
    broken = ((products > target) & (direction <= 0)) | ((products < target) & (direction >= 0))
    require(finished, not broken.any(), "a vector does not satisfy the constraints")
    if signs is not None:
        wrong = ((vectors < 0) & (np.array(signs) == 1)) | ((vectors > 0) & (np.array(signs) == -1))
        require(finished, not wrong.any(), "a vector has an entry of the wrong sign")
    return vectors


def verify_spans_kernel(finished: FinishedCall, vectors: Array, matrix: Array) -> Array:
    verify(finished, vectors, matrix)
    require(finished, vectors.any(axis=1).all(), "a vector is zero")
    if max(vectors.size, matrix.size) <= _LARGEST_RANK_CHECK:
        nullity = matrix.shape[1] - flint_matrix(matrix).rank()
        require(finished, rank_at_least(vectors, nullity), "the vectors do not span the kernel")
    return vectors


def _spelled_sign(sign: Any) -> Any:
    return SIGNS.get(sign, sign) if isinstance(sign, str) else sign


def _installed(program: str) -> bool:
    try:
        locate(program)
    except ToolMissingError:
        return False
    return True
