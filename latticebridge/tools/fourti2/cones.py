"""4ti2's programs that solve linear systems: rays, Hilbert bases and all integer solutions."""

from typing import Any, NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array, int_array, int_vector
from latticebridge.model.errors import InputError
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note
from latticebridge.tools.fourti2 import protocol as io
from latticebridge.tools.fourti2.limits import (
    Limits,
    ShiftedVariables,
    as_rows,
    stated_lower_limits,
    warn_of_crossed_limits,
    warn_of_negative_limits,
)
from latticebridge.tools.fourti2.subject import LatticeProblem
from latticebridge.tools.runner import Call, FinishedCall

_UNNAMED_RELATION: Any = 3


class Cone(NamedTuple):
    """Nonnegative combinations of `generators`, plus any combination of `free`."""

    generators: Array
    free: Array


class Solutions(NamedTuple):
    """One row of `inhomogeneous`, plus nonnegative combinations of `homogeneous`, plus any combination of `free`."""

    inhomogeneous: Array
    homogeneous: Array
    free: Array


def hilbert(
    matrix: Any = None,
    *,
    lattice: Any = None,
    relations: io.Relations = None,
    signs: io.Signs = None,
    upper: io.Bounds = None,
    timeout: float | None = None,
) -> Array:
    """The Hilbert basis of a cone; by default of {x ≥ 0 : matrix · x = 0}.

    Args:
        matrix: Integers of any size, with a column for each variable.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
        upper: For each column, a limit or None. Only the generators within the limits are found.
        timeout: Seconds.

    Returns:
        A generator in each row. If the cone holds lines, a basis of those comes last, each vector with both signs.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> sorted(hilbert([[1, 1, -2]]).tolist())
    [[0, 2, 1], [1, 1, 1], [2, 0, 1]]
    """
    subject = _subject(matrix, lattice, relations)
    sign, limits = subject.signs(signs, 1, (-1, 0, 1)), io.checked_bounds(upper, subject.width)
    if any(limit is not None and (limit < 0 or not side) for limit, side in zip(limits, sign, strict=False)):
        raise InputError("an upper limit must be at least 0, and a free column takes none")
    limits = [limit if side == 1 else None for limit, side in zip(limits, sign, strict=False)]
    ub = io.bounds_file(limits, subject.columns)
    return with_lines(cone_by("hilbert", ("hil", "zfree"), subject, relations, sign, timeout, ub=ub), "zsolve")


def rays(matrix: Any, *, relations: io.Relations = None, signs: io.Signs = None, timeout: float | None = None) -> Array:
    """The extreme rays of a cone; by default of {x ≥ 0 : matrix · x = 0}.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
        timeout: Seconds.

    Returns:
        A ray in each row. If the cone holds lines, a basis of those comes last, each vector with both signs.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> sorted(rays([[1, 1, -2]]).tolist())
    [[0, 2, 1], [2, 0, 1]]
    """
    subject = LatticeProblem.of(matrix)
    sign = subject.signs(signs, 1, (-1, 0, 1))
    return with_lines(cone_by("rays", ("ray", "qfree"), subject, relations, sign, timeout), "qsolve")


def qsolve(
    matrix: Any, *, relations: io.Relations = None, signs: io.Signs = None, timeout: float | None = None
) -> Cone:
    """Generators of any cone over the rationals. Unlike 4ti2's own default, variables are nonnegative.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">="; or 4ti2's 3, which is "=" too.
        signs: For each column, 1 (nonnegative, the default), 0 (free), -1 (nonpositive) or 2 (each orthant in turn).
        timeout: Seconds.

    Returns:
        The cone's `generators`, and the `free` directions that it holds both ways.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> qsolve([[1, -2]]).generators.tolist()
    [[2, 1]]
    """
    subject = LatticeProblem.of(matrix)
    if relations is not None and _UNNAMED_RELATION in (relations := list(relations)):
        note(f"4ti2's qsolve takes the relation {_UNNAMED_RELATION} as an equation, and so was it taken here")
        relations = ["=" if relation == _UNNAMED_RELATION else relation for relation in relations]
    return cone_by("qsolve", ("qhom", "qfree"), subject, relations, subject.signs(signs, 1, (-1, 0, 1, 2)), timeout)


def zsolve(
    matrix: Any = None,
    rhs: Any = None,
    *,
    lattice: Any = None,
    relations: io.Relations = None,
    signs: io.Signs = None,
    lower: io.Bounds = None,
    upper: io.Bounds = None,
    timeout: float | None = None,
) -> Solutions:
    """All integer solutions. Unlike 4ti2's own default, variables are nonnegative.

    Args:
        matrix: Integers of any size, with a column for each variable.
        rhs: An integer for each row; by default zeros.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free), -1 (nonpositive) or 2 (each orthant in turn).
        lower: For each column, a limit or None. It binds every solution, which 4ti2's own .lb file does not.
        upper: Likewise.
        timeout: Seconds.

    Returns:
        The `inhomogeneous` solutions, and the `homogeneous` and `free` vectors that can be added to them.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> sorted(zsolve([[2, 3]], [6]).inhomogeneous.tolist())
    [[0, 2], [3, 0]]
    """
    subject = _subject(matrix, lattice, relations)
    if lattice is not None and rhs is not None:
        raise InputError("a lattice takes no right-hand side")
    height, width = subject.matrix.shape
    sides = [0] * height if rhs is None else int_vector(rhs, height, "the right-hand side").tolist()
    rel, sign = io.checked_relations(relations, height), subject.signs(signs, 1, (-1, 0, 1, 2))
    low, high = (io.checked_bounds(own, subject.width) + [None] * (width - subject.width) for own in (lower, upper))
    warn_of_crossed_limits(sign, low, high)
    if signs is None:
        warn_of_negative_limits(low, "signs")
        warn_of_negative_limits(stated_lower_limits(subject.matrix, sides, rel), "signs")
    with time_limit(timeout):
        return Solutions(*map(subject.cut, solutions_within(subject.matrix, sides, rel, sign, low, high)))


def solutions_within(
    matrix: Array, rhs: list[int], relations: list[int], signs: list[int], lower: Limits, upper: Limits
) -> Solutions:
    if shifted := ShiftedVariables.of(signs, lower, upper):
        found = _solutions(*shifted.system(matrix, int_array(rhs)), relations, shifted.signs, shifted.upper)
        is_limited = [limit is not None for limit in shifted.upper]
        if not found.homogeneous[:, is_limited].any():
            return Solutions(shifted.points(found.inhomogeneous), found.homogeneous * shifted.directions, found.free)
    rows, limits, directions = as_rows(lower, upper)
    return _solutions(np.vstack([matrix, rows]), int_array(rhs + limits), relations + directions, signs)


def _solutions(matrix: Array, rhs: Array, relations: list[int], signs: list[int], upper: Limits = ()) -> Solutions:
    def interpret(finished: FinishedCall) -> Solutions:
        points = io.read_output(finished, "zinhom", matrix.shape[1])
        io.verify(finished, points, matrix, relations, signs, rhs)
        io.require(finished, len(set(map(tuple, points.tolist()))) == len(points), "a solution is listed twice")
        is_past = (limit is not None and (points[:, k] > limit).any() for k, limit in enumerate(upper))
        io.require(finished, not any(is_past), "a solution is past its upper limit")
        return Solutions(points, *_read_cone(finished, ("zhom", "zfree"), matrix, relations, signs))

    return io.run(zsolve_call(matrix, rhs, relations, signs, upper), interpret)


def zsolve_call(matrix: Array, rhs: Array, relations: list[int], signs: list[int], upper: Limits = ()) -> Call:
    files = {"rhs": rhs, "rel": relations, "sign": signs, "ub": io.bounds_file(upper, matrix.shape[1])}
    return io.call_for("zsolve", matrix, ["zinhom", "zhom", "zfree"], (), **files)


def recession_cone(matrix: Array, signs: list[int]) -> Cone:
    """The directions in which the fibers have no end. 4ti2 gets no variable that a row of one sign bounds."""
    is_signed = np.array(signs, dtype=bool)
    one_signed = ((matrix >= 0).all(axis=1) | (matrix <= 0).all(axis=1)) & ~(matrix[:, ~is_signed] != 0).any(axis=1)
    moving = np.flatnonzero(~(matrix[one_signed] != 0).any(axis=0))
    nothing = np.zeros((0, len(moving)), dtype=np.int64)
    cone = qsolve(matrix[:, moving], signs=[signs[k] for k in moving]) if len(moving) else Cone(nothing, nothing)
    placed = [np.zeros((len(vectors), len(signs)), dtype=vectors.dtype) for vectors in cone]
    placed[0][:, moving], placed[1][:, moving] = cone
    return Cone(*placed)


def cone_by(
    function: str,
    outputs: tuple[str, str],
    subject: LatticeProblem,
    relations: io.Relations,
    signs: list[int],
    timeout: float | None,
    **files: str | None,
) -> Cone:
    rel = io.checked_relations(relations, len(subject.matrix))
    if not any(rel) and subject.has_no_kernel:
        return Cone(subject.nothing(), subject.nothing())
    # qsolve and rays have no nonpositive variables, so those columns are negated and negated back.
    flip = np.array([-1 if value == -1 else 1 for value in signs])
    flipped, sign = int_array(subject.matrix.astype(object) * flip), [abs(value) for value in signs]
    call = io.call_for(function, flipped, outputs, (), rel=rel, sign=sign, **files)
    cone = io.run(call, lambda finished: _read_cone(finished, outputs, flipped, rel, sign), timeout)
    return Cone(subject.cut(cone.generators * flip), subject.cut(cone.free * flip))


def with_lines(cone: Cone, apart: str) -> Array:
    """Generators alone. The function `apart` gives the lines separately."""
    if len(cone.free):
        note(f"the cone holds lines, so the last {2 * len(cone.free)} rows are ± their basis; {apart} gives them apart")
    return np.vstack([cone.generators, cone.free, -cone.free])


def _read_cone(
    finished: FinishedCall, outputs: tuple[str, str], matrix: Array, rel: list[int], sign: list[int]
) -> Cone:
    width = matrix.shape[1]
    generators = io.verify(finished, io.read_output(finished, outputs[0], width), matrix, rel, sign)
    return Cone(generators, io.verify(finished, io.read_output(finished, outputs[1], width, optional=True), matrix))


def _subject(matrix: Any, lattice: Any, relations: io.Relations) -> LatticeProblem:
    if lattice is not None and relations is not None:
        raise InputError("a lattice takes no relations")
    return LatticeProblem.of(matrix, lattice)
