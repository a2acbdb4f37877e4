"""One deadline for all the work below a call, native or in a tool, in any of its threads."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from latticebridge.model.errors import InputError, TimeLimitError

T = TypeVar("T")

_NO_TIME = 1e-9  # a limit must be positive


@dataclass
class Deadline:
    end: float
    seconds: float
    outer: "Deadline | None"

    def _earliest(self) -> "Deadline":
        other = self.outer._earliest() if self.outer else self
        return other if other.end < self.end else self

    def due(self) -> float:
        """When it or one around it ends, by `time.monotonic`."""
        return min(self.end, self.outer.due()) if self.outer else self.end

    def remaining(self) -> float:
        return self.due() - time.monotonic()

    def describe(self) -> str:
        return f"the time limit of {self._earliest().seconds:.3g} s ran out"


NEVER = Deadline(math.inf, math.inf, None)
_current: ContextVar[Deadline] = ContextVar("deadline", default=NEVER)


def current_deadline() -> Deadline:
    return _current.get()


def remaining() -> float:
    return _current.get().remaining()


def checkpoint() -> None:
    if remaining() <= 0:
        raise TimeLimitError(_current.get().describe())


def _starting_now(seconds: float | None) -> Deadline:
    if seconds is not None and not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"the timeout must be a positive number of seconds, not {seconds!r}")
    allowed = math.inf if seconds is None else seconds
    return Deadline(time.monotonic() + allowed, allowed, _current.get())


@contextmanager
def under(deadline: Deadline) -> Iterator[Deadline]:
    token = _current.set(deadline)
    try:
        yield deadline
    finally:
        _current.reset(token)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[Deadline]:
    """Limit the work inside. An enclosing limit still holds."""
    with under(_starting_now(seconds)) as deadline:
        yield deadline


@contextmanager
def allowance(seconds: float = math.inf, *, share: float = 1) -> Iterator[Deadline]:
    """Grant a step so many seconds on the clock, and at most this share of the time that is left.

    It is for evidence and explanations. A step on which an answer depends takes a `budget`, or `may_be_cut_short`.
    """
    with time_limit(max(min(seconds, share * remaining()), _NO_TIME)) as deadline:
        yield deadline


def limited(items: Iterator[T], seconds: float | None) -> Iterator[T]:
    """A lazy iterator under a limit that starts now, and that the consumer's own code does not see."""
    deadline = _starting_now(seconds)

    def advance() -> Iterator[T]:
        while True:
            with under(deadline):
                checkpoint()
                try:
                    item = next(items)
                except StopIteration:
                    return
            yield item

    return advance()
