"""Budgets of work, for steps that may be given up. They never look at the clock.

A method says what its steps cost, in seconds of one core as measured on the benchmarks. So whether a step fits its
budget depends on the question alone, and a busy machine gives the same answer as an idle one.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from latticebridge.model.errors import TooLargeError


@dataclass
class _Budget:
    seconds: float
    spent: float = 0.0


_budgets: ContextVar[tuple[_Budget, ...]] = ContextVar("budgets", default=())


@contextmanager
def budget(seconds: float) -> Iterator[None]:
    """An enclosing budget still holds. Only the thread that set it may spend, so that the order is fixed."""
    token = _budgets.set((*_budgets.get(), _Budget(seconds)))
    try:
        yield
    finally:
        _budgets.reset(token)


def affordable() -> float:
    return min((own.seconds - own.spent for own in _budgets.get()), default=math.inf)


def is_budgeted() -> bool:
    """A tool's steps cannot be counted, so under a budget it gets only work that is surely small."""
    return bool(_budgets.get())


def spend(seconds: float) -> None:
    """Before the work, which is refused if it does not fit."""
    if seconds > affordable():
        raise TooLargeError("it needs more work than this step is allowed")
    for own in _budgets.get():
        own.spent += seconds
