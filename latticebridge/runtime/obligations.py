"""What a process tells the parent that may have to kill it: when it should have ended, and what it would leave."""

import math
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from latticebridge.model.errors import TimeLimitError
from latticebridge.runtime.deadline import current_deadline, time_limit

# Long enough to kill the tools and print a result, and short enough to end within 2 s with the start-up counted.
GRACE_SECONDS = 1.0

_senders: dict[int, Callable[[Any], object]] = {}  # by process, since a fork must not speak for its parent
_sending = threading.Lock()


def answer_to(send: Callable[[Any], object]) -> None:
    """From now on, this process tells its obligations to `send`."""
    _senders[os.getpid()] = send


@contextmanager
def hard_limit(seconds: float | None) -> Iterator[None]:
    """A time limit that the parent enforces too, if there is a parent."""
    with time_limit(seconds) as deadline:
        _tell_parent("limit", deadline.due(), deadline.describe())
        yield  # after an error the limit holds on, until the command has ended
    _tell_parent("limit", current_deadline().due(), current_deadline().describe())


@contextmanager
def removed_if_killed(path: Path) -> Iterator[None]:
    """For a file or folder that the code inside removes itself in every other case."""
    _tell_parent("scratch", str(path))
    try:
        yield
    finally:
        _tell_parent("gone", str(path))


def concluded(status: int) -> None:
    """All has been said, so the parent adds nothing if it has to cut the exit short."""
    _tell_parent("status", status)


def _tell_parent(*message: Any) -> None:
    if send := _senders.get(os.getpid()):
        with _sending, suppress(OSError):
            send(message)


class Obligations:
    """The parent's side."""

    def __init__(self) -> None:
        self._scratch: set[str] = set()
        self._limit, self._words = math.inf, ""
        self.status: int | None = None

    def take(self, kind: str, *content: Any) -> None:
        if kind == "limit":
            self._limit, self._words = content
        elif kind == "status":
            self.status = content[0]
        elif kind == "scratch":
            self._scratch.add(content[0])
        else:
            self._scratch.discard(content[0])

    def overdue(self) -> TimeLimitError | None:
        return TimeLimitError(self._words) if time.monotonic() > self._limit + GRACE_SECONDS else None

    def clean_up(self) -> None:
        for path in self._scratch:
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                os.unlink(path)
