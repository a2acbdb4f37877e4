"""What a process tells the parent that may have to kill it: when it should have ended, and what it would leave."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from latticebridge.model.errors import TimeLimitError
from latticebridge.runtime.deadline import current_deadline, time_limit

# Long enough to kill the tools and print a result, and short enough to end within 2 s with the start-up counted.
GRACE_SECONDS = 1.0

_senders: dict[int, Callable[..., object]] = {}  # by process, since a fork must not speak for its parent


def answer_to(send: Callable[..., object]) -> None:
    """From now on, this process tells its obligations to `send`."""
    _senders[os.getpid()] = send


@contextmanager
def hard_limit(seconds: float | None) -> Iterator[None]:
    """A time limit that the parent enforces too, if there is a parent."""
    with time_limit(seconds) as deadline:
        tell_parent("limit", deadline.due(), deadline.describe())
        yield  # after an error the limit holds on, until the command has ended
    tell_parent("limit", current_deadline().due(), current_deadline().describe())


@contextmanager
def removed_if_killed(path: os.PathLike[str]) -> Iterator[None]:
    """For a file or folder that the code inside removes itself in every other case."""
    tell_parent("scratch", str(path))
    try:
        yield
    finally:
        tell_parent("gone", str(path))


def concluded(status: int) -> None:
    """All has been said, so the parent adds nothing if it has to cut the exit short."""
    tell_parent("status", status)


def tell_parent(*message: Any) -> None:
    if send := _senders.get(os.getpid()):
        with suppress(OSError):
            send(*message)


class Obligations:
    """The parent's side."""

    def __init__(self) -> None:
        self._scratch: set[str] = set()
        self._limit, self._words = math.inf, ""
        self._group: int | None = None  # of the tool that it runs
        self.children: set[int] = set()  # and theirs
        self.status: int | None = None

    def take(self, kind: str, *content: Any) -> None:
        if kind == "limit":
            self._limit, self._words = content
        elif kind == "status":
            self.status = content[0]
        elif kind == "group":
            self._group = content[0]
        elif kind in ("scratch", "gone"):
            (self._scratch.add if kind == "scratch" else self._scratch.discard)(content[0])
        elif kind in ("child", "child ended"):
            (self.children.add if kind == "child" else self.children.discard)(content[0])
            tell_parent(kind, *content)

    def refuse_overdue(self) -> None:
        if time.monotonic() > self._limit + GRACE_SECONDS:
            raise TimeLimitError(self._words)

    def clean_up(self) -> None:
        if self._group:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._group, signal.SIGKILL)
        for path in self._scratch:
            import shutil

            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                os.unlink(path)
