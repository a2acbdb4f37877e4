"""4ti2's programs that solve linear systems: rays, Hilbert bases and all integer solutions."""

from typing import Any, NamedTuple

import numpy as np

from latticebridge.model.errors import InputError
from latticebridge.model.integers import Array, int_array, int_vector
from latticebridge.tools.fourti2 import protocol as io
from latticebridge.tools.fourti2.subject import Subject
from latticebridge.tools.runner import Call, Finished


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
    """The Hilbert basis of a pointed cone; by default of {x ≥ 0 : matrix · x = 0}.

    Args:
        matrix: Integers of any size, with a column for each variable.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
        upper: For each column, a limit or None. Only the generators within the limits are found.
        timeout: Seconds.

    Returns:
        A generator in each row.

    Raises:
        InputError: The cone contains a line.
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
    return pointed(cone_by("hilbert", ("hil", "zfree"), subject, relations, sign, timeout, ub=ub), "zsolve")


def rays(matrix: Any, *, relations: io.Relations = None, signs: io.Signs = None, timeout: float | None = None) -> Array:
    """The extreme rays of a pointed cone; by default of {x ≥ 0 : matrix · x = 0}.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
        timeout: Seconds.

    Returns:
        A ray in each row.

    Raises:
        InputError: The cone contains a line.
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> sorted(rays([[1, 1, -2]]).tolist())
    [[0, 2, 1], [2, 0, 1]]
    """
    subject = Subject.of(matrix)
    sign = subject.signs(signs, 1, (-1, 0, 1))
    return pointed(cone_by("rays", ("ray", "qfree"), subject, relations, sign, timeout), "qsolve")


def qsolve(
    matrix: Any, *, relations: io.Relations = None, signs: io.Signs = None, timeout: float | None = None
) -> Cone:
    """Generators of any cone over the rationals. Unlike 4ti2's own default, variables are nonnegative.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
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
    subject = Subject.of(matrix)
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
    rel, sign, rows = io.checked_relations(relations, height), subject.signs(signs, 1, (-1, 0, 1, 2)), [subject.matrix]
    for relation, limits in ((1, lower), (-1, upper)):
        for column, limit in enumerate(io.checked_bounds(limits, subject.width)):
            if limit is not None:
                rows.append(np.eye(1, width, column, dtype=np.int64))
                sides.append(limit)
                rel.append(relation)
    matrix, rhs = np.vstack(rows), int_array(sides)

    def interpret(finished: Finished) -> Solutions:
        points = io.verify(finished, io.read_output(finished, "zinhom", width), matrix, rel, sign, rhs)
        io.require(finished, len(set(map(tuple, points.tolist()))) == len(points), "a solution is listed twice")
        return Solutions(*map(subject.cut, (points, *_read_cone(finished, ("zhom", "zfree"), matrix, rel, sign))))

    return io.run(zsolve_call(matrix, rhs, rel, sign), interpret, timeout)


def zsolve_call(matrix: Array, rhs: Array, relations: list[int], signs: list[int]) -> Call:
    return io.call_for("zsolve", matrix, ["zinhom", "zhom", "zfree"], rhs=rhs, rel=relations, sign=signs)


def recession_cone(matrix: Array, signs: list[int]) -> Cone:
    """The directions in which the fibers have no end. 4ti2 is not asked if rows of one sign plainly leave none."""
    one_signed = matrix[(matrix >= 0).all(axis=1) | (matrix <= 0).all(axis=1)]
    if all(signs) and (one_signed != 0).any(axis=0).all():
        return Cone(*[np.zeros((0, matrix.shape[1]), dtype=np.int64)] * 2)
    return qsolve(matrix, signs=signs)


def cone_by(
    function: str,
    outputs: tuple[str, str],
    subject: Subject,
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


def pointed(cone: Cone, alternative: str) -> Array:
    if len(cone.free):
        raise InputError(f"the cone contains a line, so this does not describe it; use {alternative}")
    return cone.generators


def _read_cone(finished: Finished, outputs: tuple[str, str], matrix: Array, rel: list[int], sign: list[int]) -> Cone:
    width = matrix.shape[1]
    generators = io.verify(finished, io.read_output(finished, outputs[0], width), matrix, rel, sign)
    return Cone(generators, io.verify(finished, io.read_output(finished, outputs[1], width, optional=True), matrix))


def _subject(matrix: Any, lattice: Any, relations: io.Relations) -> Subject:
    if lattice is not None and relations is not None:
        raise InputError("a lattice takes no relations")
    return Subject.of(matrix, lattice)
