"""Integer programs by 4ti2, with no verdict that rests on floating point.

4ti2's `minimize` starts from a linear program in doubles. It can then call a bounded cost unbounded or a feasible
point infeasible, and it never ends on a ray of zero cost. So such rays are set aside, and only its optimum on
small numbers is taken. In every other case, the start is reduced by a Gröbner basis for the cost, in exact integers
(Conti and Traverso 1991).
"""

from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, exact_product, int_array, int_vector, magnitude
from latticebridge.model.errors import EmptyFiberError, InfiniteFiberError, ToolCrashError
from latticebridge.runtime.deadline import checkpoint, time_limit
from latticebridge.tools.calls import perform
from latticebridge.tools.fourti2 import protocol
from latticebridge.tools.fourti2.cones import recession_cone
from latticebridge.tools.fourti2.moves import groebner
from latticebridge.tools.fourti2.subject import LatticeProblem
from latticebridge.tools.runner import FinishedCall

_TRUSTED_PRODUCT = 10**6  # of a cost and an entry; its linear program goes wrong from about 10^8


def minimize(
    matrix: Any = None,
    cost: Any = None,
    point: Any = None,
    *,
    lattice: Any = None,
    signs: protocol.Signs = None,
    timeout: float | None = None,
) -> Array:
    """An integer x ≥ 0 of least cost with matrix · x = matrix · point.

    Args:
        matrix: Integers, with a column for each variable.
        cost: An integer for each variable.
        point: Any integer solution. It may have negative entries.
        lattice: Vectors that generate a lattice, in place of the matrix's kernel.
        signs: For each column, 1 (nonnegative, the default) or 0 (free).
        timeout: Seconds.

    Returns:
        One of the best solutions.

    Raises:
        EmptyFiberError: No solution is nonnegative.
        InfiniteFiberError: The cost has no lower limit.
        ToolError: 4ti2 is missing or failed.
        TimeLimitError: The time ran out.

    >>> minimize([[1, 1]], [1, 10**8], [1, 1]).tolist()
    [2, 0]
    """
    subject = LatticeProblem.of(matrix, lattice)
    free = np.flatnonzero(np.array(subject.signs(signs, 1, (0, 1))) == 0)
    costs, points = (
        subject.padded(int_vector(values, subject.width, what), what)
        for values, what in ((cost, "the cost"), (point, "the point"))
    )
    # A free variable is the difference of two nonnegative ones.
    matrix, costs = (int_array(np.hstack([rows, -rows[:, free].astype(object)])) for rows in (subject.matrix, costs))
    with time_limit(timeout):
        best = _minimum(matrix, costs[0], int_array([*points[0].tolist(), *[0] * len(free)])).astype(object)
    best[free] -= best[subject.columns :]
    return int_array(best[: subject.width])


def _minimum(matrix: Array, cost: Array, point: Array) -> Array:
    directions, command = recession_cone(matrix, [1] * len(cost)).generators, ""
    slopes = exact_product(directions, cost[:, None]).ravel()
    is_plain = not (slopes < 0).any() and not LatticeProblem.of(matrix).has_no_kernel
    if is_plain and magnitude(cost) * magnitude(matrix) <= _TRUSTED_PRODUCT:
        # Variables that grow at no cost are let go negative, and then go to the lowest point along that ray.
        level = directions[slopes == 0].astype(object).sum(axis=0)
        try:
            best = _by_minimize(matrix, cost, point, (level == 0).astype(int).tolist()) if not level.all() else point
            steps = (-(int(value) // step) for value, step in zip(best, level, strict=True) if step)
            return int_array(best + max(steps, default=0) * level)
        except ToolCrashError as error:
            command = error.command
    start = point if point.min() >= 0 else _nonnegative(matrix, point)
    if start is None:
        raise EmptyFiberError("no nonnegative integer point has this right-hand side", command)
    if (slopes < 0).any():
        raise InfiniteFiberError("the cost is unbounded below on this fiber")
    return _reduced(matrix, cost, start)


def _nonnegative(matrix: Array, point: Array) -> Array | None:
    """One more variable stands for the point's negative part. A solution exists if that variable can reach 0."""
    negative = int_array([min(value, 0) for value in point.tolist()])
    lifted = np.hstack([matrix, exact_product(matrix, negative[:, None])])
    start = int_array([*(max(value, 0) for value in point.tolist()), 1])
    best = _reduced(lifted, int_array([0] * len(point) + [1]), start)
    return None if best[-1] else best[:-1]


def _by_minimize(matrix: Array, cost: Array, start: Array, signs: list[int]) -> Array:
    """Raises ToolCrashError unless 4ti2 finds a solution that it calls optimal and that passes verification."""
    width = len(start)

    def interpret(finished: FinishedCall) -> Array:
        best = protocol.read_output(finished, "min", width)
        protocol.require(finished, "solution is optimal" in finished.stdout.lower(), "it found no optimum")
        protocol.verify(finished, best, matrix, signs=signs, rhs=exact_product(start[None], matrix.T))
        found, before = exact_product(np.vstack([best, start]), cost[:, None]).ravel()
        protocol.require(finished, found <= before or start.min() < 0, "its solution costs more than the start")
        return best[0]

    call = protocol.call_for("minimize", matrix, ["min"], cost=cost, zsol=start, sign=signs)
    return perform(call, interpret)


def _reduced(matrix: Array, cost: Array, start: Array) -> Array:
    """The least point of the fiber: by cost, and then by its sum, which orders a ray of zero cost too."""
    order = np.vstack([cost, np.ones_like(cost)])
    moves = groebner(matrix, cost=order)
    if any(fall < [0, 0] for fall in exact_product(moves, order.T).tolist()):
        raise ToolCrashError("4ti2's Gröbner basis failed verification: a move points uphill")
    point, steps = start.tolist(), moves.tolist()
    has_moved = True
    while has_moved:
        has_moved = False
        for move in steps:
            checkpoint()
            if times := min(value // taken for value, taken in zip(point, move, strict=True) if taken > 0):
                point = [value - times * taken for value, taken in zip(point, move, strict=True)]
                has_moved = True
    return int_array(point)
