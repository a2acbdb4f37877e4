"""What the user should know besides the result. Both kinds go to the `latticebridge` logger."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("latticebridge")
_listener: ContextVar[Callable[[int, str], None]] = ContextVar("notes", default=logger.log)


def note(message: str) -> None:
    """How an answer was reached. Quiet in Python until logging is turned on."""
    tell(logging.INFO, message)


def warn(message: str) -> None:
    """An assumption that may be wrong. Python prints these by default."""
    tell(logging.WARNING, message)


def tell(level: int, message: str) -> None:
    _listener.get()(level, message)


@contextmanager
def redirected(listener: Callable[[int, str], None]) -> Iterator[None]:
    """Give notes and warnings to `listener`, with their level, instead of logging them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collecting() -> Iterator[list[str]]:
    messages: list[str] = []

    def keep(_: int, message: str) -> None:
        if message not in messages:
            messages.append(message)

    with redirected(keep):
        yield messages
