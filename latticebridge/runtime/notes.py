"""What the user should know besides the result. Both kinds go to the `latticebridge` logger."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("latticebridge")
_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """How an answer was reached. Quiet in Python until logging is turned on."""
    _say(logging.INFO, message)


def warn(message: str) -> None:
    """An assumption that may be wrong. Python prints these by default."""
    _say(logging.WARNING, message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather notes and warnings instead of logging them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def _say(level: int, message: str) -> None:
    messages = _collected.get()
    if messages is None:
        logger.log(level, message)
    elif message not in messages:
        messages.append(message)
