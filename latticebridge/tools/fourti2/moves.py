"""4ti2's programs that give moves: Markov and Gröbner bases, and normal forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, int_matrix, int_vector, magnitude
from latticebridge.model.errors import InfiniteFiberError, InputError
from latticebridge.model.names import choose
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.fourti2 import protocol as io
from latticebridge.tools.fourti2.cones import recession_cone
from latticebridge.tools.fourti2.kernels import zbasis
from latticebridge.tools.fourti2.subject import LatticeProblem, with_coordinates
from latticebridge.tools.runner import Call, FinishedCall

_TRUSTED_BY_LP = 10**7  # a hundred times below the size at which its tolerance of 10^-9 reaches a whole unit
_TRUNCATIONS = ("weight", "lp", "ip", "none")


def markov(
    matrix: Any = None,
    *,
    lattice: Any = None,
    signs: io.Signs = None,
    point: Any = None,
    truncation: str = "lp",
    weights: Any = None,
    max_weights: Any = None,
    timeout: float | None = None,
) -> Array:
    """A Markov basis; minimal when fibers are finite. With `point`, only moves that its fiber may need.

    Args:
        matrix: Integers of any size, with a column for each variable.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        signs: For each column, 1 (nonnegative, the default) or 0 (free).
        point: A point. Only the moves that its fiber may need are then found.
        truncation: How hard to look for moves that `point` does not need: "weight", "lp" (the default), "ip" or "none".
        weights: Rows that are constant on each fiber. Only the moves for fibers within `max_weights` are then found.
        max_weights: A limit for each row of `weights`.
        timeout: Seconds.

    Returns:
        A move in each row.

    Raises:
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> markov([[3, 4, 5]]).shape
    (3, 3)
    """
    subject = LatticeProblem.of(matrix, lattice)
    sign = subject.signs(signs, 1, (0, 1))
    options, limits = _truncated(subject, point, truncation, weights, max_weights)
    if subject.has_no_kernel:
        return subject.nothing()

    def interpret(finished: FinishedCall) -> Array:
        moves = _distinct_up_to_sign(io.read_output(finished, "mar", subject.columns))
        moves = moves if all(sign) else _with_free_moves(moves, subject.matrix, sign)
        return (io.verify if limits else io.verify_spans_kernel)(finished, moves, subject.matrix)

    call = io.call_for("markov", subject.matrix, ["mar"], options, sign=sign, **limits)
    return subject.cut(io.run(call, interpret, timeout))


def markov_call(matrix: Array, signs: list[int], point: Any = None) -> Call:
    options, limits = _truncated(LatticeProblem.of(matrix), point, "lp", None, None)
    return io.call_for("markov", matrix, ["mar"], options, sign=signs, **limits)


def groebner(
    matrix: Any = None,
    *,
    lattice: Any = None,
    cost: Any = None,
    signs: io.Signs = None,
    point: Any = None,
    truncation: str = "lp",
    weights: Any = None,
    max_weights: Any = None,
    markov: Any = None,
    timeout: float | None = None,
) -> Array:
    """The reduced Gröbner basis for `cost`. Of two points of equal cost in a finite fiber, the lesser has more of the
    first variable in which they differ.

    That tie-break has no degree step, though 4ti2 calls it degrevlex. A first row of ones in `cost` adds the step, and
    gives degrevlex with x_1 < ... < x_n. For x_1 > ... > x_n, follow it with the rows −e_n, ..., −e_2.

    Args:
        matrix: Integers of any size, with a column for each variable.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        cost: A vector, or several rows that break each other's ties in turn.
        signs: For each column, 1 (nonnegative, the default) or 0 (free, and no part of the order).
        point: A point. Only the moves that its fiber may need are then found.
        truncation: How hard to look for moves that `point` does not need: "weight", "lp" (the default), "ip" or "none".
        weights: Rows that are constant on each fiber. Only the moves for fibers within `max_weights` are then found.
        max_weights: A limit for each row of `weights`.
        markov: A Markov basis that you have, which saves finding one. That it is complete is taken on trust.
        timeout: Seconds.

    Returns:
        A move in each row, whose positive part is the leading one.

    Raises:
        InfiniteFiberError: The cost has no lower limit.
        ToolError: 4ti2 is missing, or its output failed verification.
        TimeLimitError: The time ran out.

    >>> groebner([[1, 2]]).tolist(), groebner([[1, 2]], cost=[1, 1]).tolist()
    ([[-2, 1]], [[2, -1]])
    """
    subject = LatticeProblem.of(matrix, lattice)
    sign = subject.signs(signs, 1, (0, 1))
    rows = None if cost is None else subject.padded(cost, "the cost")
    options, limits = _truncated(subject, point, truncation, weights, max_weights)
    known = None if markov is None else subject.generators(markov, "the Markov basis")

    def interpret(finished: FinishedCall) -> Array:
        # 4ti2 decides this in floating point, and the exact answer is known by now.
        is_called_unbounded = "not bounded" in finished.stderr or "unbounded" in finished.stderr.lower()
        io.require(finished, not is_called_unbounded, "it calls a bounded cost unbounded")
        moves = io.read_output(finished, "gro", subject.columns)
        spans = not limits and all(sign[: subject.width])
        return (io.verify_spans_kernel if spans else io.verify)(finished, moves, subject.matrix)

    with time_limit(timeout):
        if subject.has_no_kernel:
            return subject.nothing()
        if rows is not None and is_unbounded(rows, subject.matrix, sign):
            raise InfiniteFiberError("the cost is unbounded below on the fibers of this matrix")
        if not any(sign):
            return subject.nothing()
        call = io.call_for(
            "groebner", subject.matrix, ["gro"], options, cost=rows, sign=_unless_default(sign), mar=known, **limits
        )
        return subject.cut(io.run(call, interpret))


def normalform(
    matrix: Any = None,
    points: Any = None,
    *,
    lattice: Any = None,
    cost: Any = None,
    signs: io.Signs = None,
    timeout: float | None = None,
) -> Array:
    """The normal form of each row of `points`: the least point of its fiber in the order of `groebner`.

    Args:
        matrix: Integers of any size, with a column for each variable.
        points: A point in each row, which keeps to the signs.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        cost: A vector, or several rows that break each other's ties in turn.
        signs: For each column, 1 (nonnegative, the default) or 0 (free).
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
    subject = LatticeProblem.of(matrix, lattice)
    sign, matrix = subject.signs(signs, 1, (0, 1)), subject.matrix
    points = subject.padded(int_matrix(points, "the points"), "the points")
    if ((points < 0) & (np.array(sign) == 1)).any():
        raise InputError("the points must have no negative entry in a column that is not free")
    rows = None if cost is None else subject.padded(cost, "the cost")

    def interpret(finished: FinishedCall) -> Array:
        forms = io.read_output(finished, "nf", subject.columns)
        io.require(finished, len(forms) == len(points), "there is not one normal form per point")
        return io.verify(finished, forms, matrix, signs=sign, rhs=exact_product(points, matrix.T))

    with time_limit(timeout):
        # The basis is computed here because 4ti2 silently misuses one that was made for another cost.
        basis = groebner(matrix, cost=rows, signs=sign)
        if not len(basis):
            return subject.cut(points)
        call = io.call_for("normalform", matrix, ["nf"], gro=basis, feas=points, cost=rows, sign=_unless_default(sign))
        return subject.cut(io.run(call, interpret))


def is_unbounded(costs: Array, matrix: Array, signs: list[int]) -> bool:
    """Whether the costs, each breaking the ties of those before it, fall without end along some ray."""
    cone = recession_cone(matrix, signs)
    changes = exact_product(cone.generators, costs.T).tolist()
    return bool(exact_product(cone.free, costs.T).any()) or any(change < [0] * len(costs) for change in changes)


def _truncated(
    subject: LatticeProblem, point: Any, truncation: str, weights: Any, max_weights: Any
) -> tuple[list[str], dict[str, Any]]:
    """The options and the files."""
    options, files = [], {}
    truncation = choose(truncation, _TRUNCATIONS, "truncation")
    if point is not None:
        files["zsol"] = subject.padded(int_vector(point, subject.width, "the point"), "the point")
        # 4ti2 solves these programs in floating point, which could drop a needed move when numbers are large.
        trusted = magnitude(files["zsol"]) * max(magnitude(subject.matrix), 1) <= _TRUSTED_BY_LP
        options.append(f"--truncation={truncation if trusted or truncation == 'none' else 'weight'}")
    if (weights is None) != (max_weights is None):
        raise InputError("weights and max_weights go together")
    if weights is not None:
        files["weights"] = subject.padded(weights, "the weights")
        files["weights.max"] = int_vector(np.ravel(max_weights), len(files["weights"]), "max_weights")
    return options, files


def _with_free_moves(moves: Array, matrix: Array, signs: list[int]) -> Array:
    """4ti2 connects the nonnegative variables, and can leave out moves that change only free ones."""
    signed = np.flatnonzero(signs)
    needed = zbasis(np.vstack([matrix, np.eye(len(signs), dtype=np.int64)[signed]]))
    is_free = ~(moves[:, signed] != 0).any(axis=1)
    if np.array_equal(with_coordinates(moves[is_free]), with_coordinates(needed)):
        return moves
    return np.vstack([moves[~is_free], needed])


def _unless_default(signs: Sequence[int]) -> Sequence[int] | None:
    return None if all(signs) else signs


def _distinct_up_to_sign(moves: Array) -> Array:
    leading = moves[np.arange(len(moves)), (moves != 0).argmax(axis=1)]
    oriented = np.where(leading[:, None] < 0, -moves, moves)
    keys = map(tuple, oriented.tolist()) if moves.dtype == object else map(np.ndarray.tobytes, oriented)
    return moves[sorted({key: k for k, key in enumerate(keys)}.values())]
