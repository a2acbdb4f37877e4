"""LattE's questions about a polytope that is given as arrays."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from latticebridge.model.errors import InputError
from latticebridge.model.integers import as_int, int_matrix, int_vector
from latticebridge.model.system import Row, System, rows_of
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools.latte import ehrhart
from latticebridge.tools.latte.counting import latte_count

_P = ParamSpec("_P")
_T = TypeVar("_T")


def _problem(
    A_eq: Any = None,
    b_eq: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    *,
    free: bool | Iterable[int] = False,
    timeout: float | None = None,
) -> tuple[System, float | None]:
    rows: list[Row] = []
    widths = set()
    for kind, entries, limits in (("eq", A_eq, b_eq), ("ub", A_ub, b_ub)):
        if (entries is None) != (limits is None):
            raise InputError(f"A_{kind} and b_{kind} go together")
        if entries is not None:
            matrix = int_matrix(entries, f"A_{kind}")
            upper = int_vector(limits, len(matrix), f"b_{kind}").tolist()
            rows.extend(rows_of(matrix, upper if kind == "eq" else [None] * len(upper), upper))
            widths.add(matrix.shape[1])
    if len(widths) != 1:
        raise InputError("give A_eq, A_ub, or both with the same number of columns")
    width = widths.pop()
    chosen = list(range(width * free)) if isinstance(free, bool) else list(free)
    if any(isinstance(column, bool) or not 0 <= as_int(column, "a free column") < width for column in chosen):
        raise InputError(f"free takes column numbers from 0 to {width - 1}")
    return System(width, tuple(rows), frozenset(map(as_int, chosen))), timeout


def _taking(read: Callable[_P, tuple[System, float | None]]) -> Callable[[Callable[[System], _T]], Callable[_P, _T]]:
    """Give a question about a system the arguments of `read`, for callers, type checkers and `help`."""

    def decorate(question: Callable[[System], _T]) -> Callable[_P, _T]:
        @wraps(question)
        def ask(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            system, timeout = read(*args, **kwargs)
            with time_limit(timeout):
                return question(system)

        vars(ask)["__signature__"] = signature(read).replace(return_annotation=signature(question).return_annotation)
        return ask

    return decorate


@_taking(_problem)
def count(system: System) -> int:
    """The number of integer points. Raises InfiniteFiberError when there is no end to them."""
    return latte_count(system)


@_taking(_problem)
def ehrhart_polynomial(system: System) -> list[Fraction]:
    """Coefficients from the constant up, for a polytope whose vertices are integral."""
    return ehrhart.polynomial(system)


@_taking(_problem)
def ehrhart_series(system: System) -> ehrhart.Series:
    """The generating function of the dilates' counts: `.numerator`, `.denominator` and `.terms(n)`."""
    return ehrhart.series(system)
