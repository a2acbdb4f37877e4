"""4ti2's programs, a function each."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from latticebridge.model.errors import InfiniteFiberError, InputError
from latticebridge.model.integers import Array, exact_product, int_array, int_matrix, int_vector, magnitude
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.calls import perform
from latticebridge.tools.fourti2 import protocol as io
from latticebridge.tools.runner import Call, Finished

_T = TypeVar("_T")
_Signs = Sequence[int] | None
_Relations = Sequence[str] | None
_TRUSTED_BY_LP = 10**7  # a hundred times below the size at which its tolerance of 10^-9 reaches a whole unit


class Cone(NamedTuple):
    """Nonnegative combinations of `generators`, plus any combination of `free`."""

    generators: Array
    free: Array


class Solutions(NamedTuple):
    """One row of `inhomogeneous`, plus nonnegative combinations of `homogeneous`, plus any combination of `free`."""

    inhomogeneous: Array
    homogeneous: Array
    free: Array


def markov(matrix: Any, *, signs: _Signs = None, point: Any = None, timeout: float | None = None) -> Array:
    """A Markov basis; minimal when fibers are finite. With `point`, only moves that its fiber may need.

    Args:
        matrix: Integers of any size, with a column for each variable.
        signs: For each column, 1 (nonnegative, the default) or 0 (free).
        point: A point. Only the moves that its fiber may need are then found.
        timeout: Seconds.

    Returns:
        A move in each row.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> markov([[3, 4, 5]]).shape
    (3, 3)
    """
    matrix = io.checked_matrix(matrix)

    def interpret(finished: Finished) -> Array:
        moves = _distinct_up_to_sign(io.read_output(finished, "mar", matrix.shape[1]))
        return (io.verify_spans_kernel if point is None else io.verify)(finished, moves, matrix)

    return _run(markov_call(matrix, signs, point), interpret, timeout)


def markov_call(matrix: Array, signs: _Signs = None, point: Any = None) -> Call:
    width = matrix.shape[1]
    signs = io.checked_signs(signs, width, 1, (0, 1))
    if point is None:
        return io.call_for("markov", matrix, ["mar"], sign=signs)
    point = _feasible(int_vector(point, width, "the point"), signs, "the point")
    # 4ti2 solves these linear programs in floating point, which could drop a needed move when numbers are large.
    trusted = magnitude(point) * max(magnitude(matrix), 1) <= _TRUSTED_BY_LP
    options = ["--truncation=lp" if trusted else "--truncation=weight"]
    return io.call_for("markov", matrix, ["mar"], options, sign=signs, zsol=point)


def groebner(matrix: Any, *, cost: Any = None, timeout: float | None = None) -> Array:
    """The reduced Gröbner basis for `cost` (a vector or several rows), ties broken by degrevlex.

    Args:
        matrix: Integers of any size, with a column for each variable.
        cost: A vector, or several rows that break each other's ties in turn.
        timeout: Seconds.

    Returns:
        A move in each row, whose positive part is the leading one.

    Raises:
        InfiniteFiberError: The cost has no lower limit.
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> groebner([[1, 1]], cost=[1, 0]).tolist()
    [[1, -1]]
    """
    matrix = io.checked_matrix(matrix)
    rows = _costs(cost, matrix)

    def interpret(finished: Finished) -> Array:
        if "not bounded" in finished.stderr or "unbounded" in finished.stderr.lower():
            # 4ti2 decides this in floating point, so it stands only with a ray along which the cost falls.
            costs = [] if rows is None else exact_product(rays(matrix), rows.T).tolist()
            io.require(
                finished, any(change < [0] * len(change) for change in costs), "it calls a bounded cost unbounded"
            )
            raise finished.error(InfiniteFiberError, "the cost is unbounded below on the fibers of this matrix")
        return io.verify_spans_kernel(finished, io.read_output(finished, "gro", matrix.shape[1]), matrix)

    return _run(io.call_for("groebner", matrix, ["gro"], cost=rows), interpret, timeout)


def graver(matrix: Any, *, timeout: float | None = None) -> Array:
    """The Graver basis, one of each pair ±v.

    Args:
        matrix: Integers of any size, with a column for each variable.
        timeout: Seconds.

    Returns:
        A vector in each row.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> len(graver([[1, 2, 3]]))
    5
    """
    matrix = io.checked_matrix(matrix)
    return _kernel_vectors(io.call_for("graver", matrix, ["gra"], sign=[2] * matrix.shape[1]), matrix, timeout)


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
    return _kernel_vectors(io.call_for("zbasis", matrix, ["lat"]), matrix, timeout)


def circuits(matrix: Any, *, timeout: float | None = None) -> Array:
    """The primitive kernel vectors of minimal support, one of each pair ±v.

    Args:
        matrix: Integers of any size, with a column for each variable.
        timeout: Seconds.

    Returns:
        A vector in each row.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> len(circuits([[1, 2, 3]]))
    3
    """
    matrix = io.checked_matrix(matrix)
    return _kernel_vectors(io.call_for("circuits", matrix, ["cir"], sign=[2] * matrix.shape[1]), matrix, timeout)


def hilbert(matrix: Any, *, relations: _Relations = None, signs: _Signs = None, timeout: float | None = None) -> Array:
    """The Hilbert basis of a pointed cone; by default of {x ≥ 0 : matrix · x = 0}.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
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
    return _pointed(_cone("hilbert", ("hil", "zfree"), matrix, relations, signs, timeout), "zsolve")


def rays(matrix: Any, *, relations: _Relations = None, signs: _Signs = None, timeout: float | None = None) -> Array:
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
    return _pointed(_cone("rays", ("ray", "qfree"), matrix, relations, signs, timeout), "qsolve")


def qsolve(matrix: Any, *, relations: _Relations = None, signs: _Signs = None, timeout: float | None = None) -> Cone:
    """Generators of any cone over the rationals. Unlike 4ti2's own default, variables are nonnegative.

    Args:
        matrix: Integers of any size, with a column for each variable.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free) or -1 (nonpositive).
        timeout: Seconds.

    Returns:
        The cone's `generators`, and the `free` directions that it holds both ways.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> qsolve([[1, -2]]).generators.tolist()
    [[2, 1]]
    """
    return _cone("qsolve", ("qhom", "qfree"), matrix, relations, signs, timeout)


def zsolve(
    matrix: Any, rhs: Any, *, relations: _Relations = None, signs: _Signs = None, timeout: float | None = None
) -> Solutions:
    """All integer solutions. Unlike 4ti2's own default, variables are nonnegative. Give bounds as rows.

    Args:
        matrix: Integers of any size, with a column for each variable.
        rhs: An integer for each row.
        relations: For each row, "=" (the default), "<=" or ">=".
        signs: For each column, 1 (nonnegative, the default), 0 (free), -1 (nonpositive) or 2 (each orthant in turn).
        timeout: Seconds.

    Returns:
        The `inhomogeneous` solutions, and the `homogeneous` and `free` vectors that can be added to them.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> sorted(zsolve([[2, 3]], [6]).inhomogeneous.tolist())
    [[0, 2], [3, 0]]
    """
    matrix = io.checked_matrix(matrix)
    height, width = matrix.shape
    rhs = int_vector(rhs, height, "the right-hand side")
    rel, sign = io.checked_relations(relations, height), io.checked_signs(signs, width, 1, (-1, 0, 1, 2))

    def interpret(finished: Finished) -> Solutions:
        points = io.verify(finished, io.read_output(finished, "zinhom", width), matrix, rel, sign, rhs)
        io.require(finished, len(set(map(tuple, points.tolist()))) == len(points), "a solution is listed twice")
        return Solutions(points, *_read_cone(finished, ("zhom", "zfree"), matrix, rel, sign))

    return _run(zsolve_call(matrix, rhs, rel, sign), interpret, timeout)


def zsolve_call(matrix: Array, rhs: Array, relations: list[int], signs: list[int]) -> Call:
    return io.call_for("zsolve", matrix, ["zinhom", "zhom", "zfree"], rhs=rhs, rel=relations, sign=signs)


def normalform(matrix: Any, points: Any, *, cost: Any = None, timeout: float | None = None) -> Array:
    """The normal form of each row of `points`: the least point of its fiber in the order that `cost` gives.

    Args:
        matrix: Integers of any size, with a column for each variable.
        points: Nonnegative integers, a point in each row.
        cost: A vector, or several rows that break each other's ties in turn.
        timeout: Seconds.

    Returns:
        A normal form in each row.

    Raises:
        InfiniteFiberError: The cost has no lower limit.
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> normalform([[1, 1]], [[2, 1]], cost=[1, 0]).tolist()
    [[0, 3]]
    """
    matrix = io.checked_matrix(matrix)
    width = matrix.shape[1]
    points = _feasible(int_matrix(points, "the points"), [1] * width, "the points")

    def interpret(finished: Finished) -> Array:
        forms = io.read_output(finished, "nf", width)
        io.require(finished, len(forms) == len(points), "there is not one normal form per point")
        return io.verify(finished, forms, matrix, signs=[1] * width, rhs=exact_product(points, matrix.T))

    with time_limit(timeout):
        # The basis is computed here because 4ti2 silently misuses one that was made for another cost.
        basis = groebner(matrix, cost=cost)
        return perform(
            io.call_for("normalform", matrix, ["nf"], gro=basis, feas=points, cost=_costs(cost, matrix)), interpret
        )


def _run(call: Call, interpret: Callable[[Finished], _T], timeout: float | None) -> _T:
    with time_limit(timeout):
        return perform(call, interpret)


def _kernel_vectors(call: Call, matrix: Array, timeout: float | None) -> Array:
    extension = call.outputs[0].removeprefix("p.")
    return _run(
        call,
        lambda done: io.verify_spans_kernel(done, io.read_output(done, extension, matrix.shape[1]), matrix),
        timeout,
    )


def _cone(
    function: str, outputs: tuple[str, str], matrix: Any, relations: _Relations, signs: _Signs, timeout: float | None
) -> Cone:
    matrix = io.checked_matrix(matrix)
    rel, sign = io.checked_relations(relations, len(matrix)), io.checked_signs(signs, matrix.shape[1], 1, (-1, 0, 1))
    # qsolve and rays have no nonpositive variables, so those columns are negated and negated back.
    flip = np.array([-1 if value == -1 else 1 for value in sign])
    flipped, sign = int_array(matrix.astype(object) * flip), [abs(value) for value in sign]
    call = io.call_for(function, flipped, outputs, rel=rel, sign=sign)
    cone = _run(call, lambda finished: _read_cone(finished, outputs, flipped, rel, sign), timeout)
    return Cone(cone.generators * flip, cone.free * flip)


def _read_cone(finished: Finished, outputs: tuple[str, str], matrix: Array, rel: list[int], sign: list[int]) -> Cone:
    width = matrix.shape[1]
    generators = io.verify(finished, io.read_output(finished, outputs[0], width), matrix, rel, sign)
    return Cone(generators, io.verify(finished, io.read_output(finished, outputs[1], width, optional=True), matrix))


def _pointed(cone: Cone, alternative: str) -> Array:
    if len(cone.free):
        raise InputError(f"the cone contains a line, so this does not describe it; use {alternative}")
    return cone.generators


def _costs(cost: Any, matrix: Array) -> Array | None:
    if cost is None:
        return None
    rows = np.atleast_2d(int_array(cost, "the cost"))
    if rows.ndim != 2 or rows.shape[1] != matrix.shape[1]:
        raise InputError(f"the cost must have {matrix.shape[1]} entries in each row")
    return rows


def _feasible(points: Array, signs: Sequence[int], what: str) -> Array:
    if points.shape[-1] != len(signs) or ((points < 0) & (np.array(signs) == 1)).any():
        raise InputError(f"{what} must have {len(signs)} columns, and no negative entry")
    return points


def _distinct_up_to_sign(moves: Array) -> Array:
    leading = moves[np.arange(len(moves)), (moves != 0).argmax(axis=1)]
    oriented = np.where(leading[:, None] < 0, -moves, moves)
    keys = map(tuple, oriented.tolist()) if moves.dtype == object else map(np.ndarray.tobytes, oriented)
    return moves[sorted({key: k for k, key in enumerate(keys)}.values())]
