"""What the user should know besides the result.

Notes and warnings go to the `latticebridge` logger, and a warning is a Python warning too.
"""

import inspect
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from latticebridge.model.errors import LatticeBridgeWarning

logger = logging.getLogger("latticebridge")


def _tell_the_caller(level: int, message: str) -> None:
    if level < logging.WARNING:
        logger.log(level, message)
        return
    if logger.isEnabledFor(level):
        record = logger.makeRecord(logger.name, level, __file__, 0, message, (), None)
        # Python shows the warning on standard error, so a handler that writes there would show it twice.
        for handler in _handlers() if logger.filter(record) else ():
            if handler.level <= level and getattr(handler, "stream", None) not in (sys.stderr, sys.__stderr__):
                handler.handle(record)
    warnings.warn(message, LatticeBridgeWarning, stacklevel=_levels_to_the_caller())


def _handlers() -> Iterator[logging.Handler]:
    own: logging.Logger | None = logger
    while own:
        yield from own.handlers
        own = own.parent if own.propagate else None


def _levels_to_the_caller() -> int:
    """So that a warning points at the line that called the package."""
    frame, levels = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "latticebridge",
        "contextlib",
        "functools",
    ):
        frame, levels = frame.f_back, levels + 1
    return levels


_listener: ContextVar[Callable[[int, str], None]] = ContextVar("notes", default=_tell_the_caller)


def note(message: str) -> None:
    """How an answer was reached. Quiet in Python until logging is turned on."""
    tell(logging.INFO, message)


def warn(message: str) -> None:
    """An assumption that may be wrong."""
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
