"""4ti2's programs that describe a kernel: a lattice basis, the Graver basis and the circuits."""

from dataclasses import replace
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, at_least
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.tools.fourti2 import protocol as io
from latticebridge.tools.fourti2.cones import cone_by
from latticebridge.tools.fourti2.subject import LatticeProblem
from latticebridge.tools.runner import Call, FinishedCall

MAX_PARTS = 22  # of `ppi`, which then has a few million identities


def zbasis(matrix: Any, *, timeout: float | None = None) -> Array:
    """A basis of the integer kernel.

    Args:
        matrix: Integers of any size, with a column for each variable.
        timeout: Seconds.

    Returns:
        A vector in each row.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> abs(zbasis([[2, 3]])).tolist()
    [[3, 2]]
    """
    matrix = io.checked_matrix(matrix)
    if LatticeProblem.of(matrix).has_no_kernel:
        return LatticeProblem.of(matrix).nothing()

    def interpret(finished: FinishedCall) -> Array:
        return io.verify_spans_kernel(finished, io.read_output(finished, "lat", matrix.shape[1]), matrix)

    return io.run(io.call_for("zbasis", matrix, ["lat"]), interpret, timeout)


def graver(
    matrix: Any = None,
    *,
    lattice: Any = None,
    signs: io.Signs = None,
    lower: io.Bounds = None,
    upper: io.Bounds = None,
    timeout: float | None = None,
) -> Array:
    """The Graver basis, one of each pair ±v.

    Args:
        matrix: Integers of any size, with a column for each variable.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        signs: For each column, 2 (each orthant in turn, the default), 1, -1, or 0 (free, and never compared).
        lower: For each column, a limit of at most 0, or None. Only the vectors within the limits are found.
        upper: For each column, a limit of at least 0, or None.
        timeout: Seconds.

    Returns:
        A vector in each row. Any that lie wholly in free columns come last.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> len(graver([[1, 2, 3]]))
    5
    """
    subject = LatticeProblem.of(matrix, lattice)
    sign = subject.signs(signs, 2, (-1, 0, 1, 2))
    limits = {"lb": io.checked_bounds(lower, subject.width), "ub": io.checked_bounds(upper, subject.width)}
    for column, (low, high) in enumerate(zip(*limits.values(), strict=True)):
        if (low or 0) > 0 or (high or 0) < 0 or (not sign[column] and (low, high) != (None, None)):
            raise InputError(f"the limits of column {column} must lie around 0, and a free column takes none")
    if subject.has_no_kernel:
        return subject.nothing()
    files = {name: io.bounds_file(values, subject.columns) for name, values in limits.items()}
    is_whole = not any(files.values()) and set(sign[: subject.width]) == {2}

    def interpret(finished: FinishedCall) -> Array:
        free = io.read_output(finished, "zfree", subject.columns, optional=True)
        vectors = np.vstack([io.read_output(finished, "gra", subject.columns), free])
        return (io.verify_spans_kernel if is_whole else io.verify)(finished, vectors, subject.matrix)

    outputs = ["gra", "zfree"] if 0 in sign else ["gra"]
    return subject.cut(
        io.run(io.call_for("graver", subject.matrix, outputs, (), sign=sign, **files), interpret, timeout)
    )


def circuits(
    matrix: Any, *, relations: io.Relations = None, signs: io.Signs = None, timeout: float | None = None
) -> Array:
    """The primitive kernel vectors of minimal support, one of each pair ±v.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 2 (each orthant in turn, the default), 1, -1 or 0 (free).
        timeout: Seconds.

    Returns:
        A vector in each row. Any that lie wholly in free columns come last.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> len(circuits([[1, 2, 3]]))
    3
    """
    subject = LatticeProblem.of(matrix)
    if relations is not None or signs is not None:
        sign = subject.signs(signs, 2, (-1, 0, 1, 2))
        return np.vstack(cone_by("circuits", ("cir", "qfree"), subject, relations, sign, timeout))
    if subject.has_no_kernel:
        return subject.nothing()

    def interpret(finished: FinishedCall) -> Array:
        return io.verify_spans_kernel(finished, io.read_output(finished, "cir", subject.width), subject.matrix)

    return io.run(io.call_for("circuits", subject.matrix, ["cir"], sign=[2] * subject.width), interpret, timeout)


def ppi(n: int, *, timeout: float | None = None) -> Array:
    """The primitive partition identities with parts up to n, which are the Graver basis of (1, 2, ..., n).

    Args:
        n: The largest part.
        timeout: Seconds.

    Returns:
        A row for each identity, one of each pair ±v. Entry k − 1 says how often the part k is on the left, or if it is
        negative, on the right.

    Raises:
        TooLargeError: n is over 22.
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> abs(ppi(2)).tolist(), len(ppi(3))
    ([[2, 1]], 5)
    """
    if (n := at_least(n, 1, "the largest part")) > MAX_PARTS:
        raise TooLargeError(f"the identities double with each part, and the limit is {MAX_PARTS} parts")
    matrix = np.arange(1, n + 1)[None]
    if n < 3:  # the program starts at 3
        return graver(matrix, timeout=timeout)

    def interpret(finished: FinishedCall) -> Array:
        renamed = replace(finished, files={"p.gra": finished.files.get(f"ppi{n}.gra", "")})
        return io.verify_spans_kernel(finished, io.read_output(renamed, "gra", n), matrix)

    return io.run(Call("ppi", (str(n),), {}, (f"ppi{n}.gra",)), interpret, timeout)
