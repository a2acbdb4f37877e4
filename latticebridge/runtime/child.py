"""A child process that can be killed at any moment, and then leaves nothing. Commands, workers and batches share it.

A fork can hang for good while another thread is in NumPy's BLAS, and inherits every lock that other threads hold. So a
child is a fresh interpreter, started by `posix_spawn`. Only the command line forks, at its start, with one thread.
"""

import fcntl
import os
import signal
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from latticebridge.model.errors import OutOfMemoryError, ToolCrashError
from latticebridge.runtime.channel import Channel
from latticebridge.runtime.deadline import checkpoint, remaining
from latticebridge.runtime.notes import tell
from latticebridge.runtime.obligations import Obligations, answer_to, tell_parent
from latticebridge.runtime.progress import report

POLL_SECONDS = 0.05  # between looks at the deadline
DESCRIPTORS = (3, 4, 5)  # of a spawned child's channel
_START = "import sys; sys.path[:] = sys.argv[2:]; from latticebridge.runtime.serving import serve; serve(sys.argv[1])"
_children: "weakref.WeakSet[Child]" = weakref.WeakSet()


class ChildEndedError(Exception):
    """With no answer."""

    def __init__(self, status: int | None) -> None:
        self.status = status

    def explained(self, who: str) -> OutOfMemoryError | ToolCrashError:
        if self.status == -signal.SIGKILL:
            return OutOfMemoryError(f"{who} was killed, most likely for lack of memory")
        return ToolCrashError(f"{who} ended with status {self.status} and no answer")


class Child:
    """One thread at a time may use it."""

    def __init__(self, pid: int, channel: Channel) -> None:
        self.pid, self._channel = pid, channel
        self.obligations = Obligations()
        self.is_alive = True
        self._status: int | None = None
        _children.add(self)
        tell_parent("child", pid)

    @classmethod
    def spawned(cls, module: str = "") -> "Child":
        """It imports the `module`, and then waits for work."""
        ours, theirs = Channel.pair()
        sources = [fcntl.fcntl(own, fcntl.F_DUPFD_CLOEXEC, max(DESCRIPTORS) + 1) for own in theirs.descriptors]
        theirs.close()
        silenced = (0, 1) if os.environ.get("LATTICEBRIDGE_DEBUG") else (0, 1, 2)  # HiGHS prints
        actions: list[Any] = [(os.POSIX_SPAWN_DUP2, *pair) for pair in zip(sources, DESCRIPTORS, strict=True)]
        actions += [(os.POSIX_SPAWN_OPEN, number, os.devnull, os.O_RDWR, 0) for number in silenced]
        try:
            pid = os.posix_spawn(
                sys.executable,
                [sys.executable, "-c", _START, module, *map(os.path.abspath, sys.path)],
                os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                file_actions=actions,
                setpgroup=0,  # Ctrl-C then reaches the parent alone, which decides what it means
                setsigdef=(signal.SIGCHLD, signal.SIGTERM),
            )
        except OSError as error:
            ours.close()
            raise OutOfMemoryError(f"could not start a worker process: {error.strerror}") from None
        finally:
            for descriptor in sources:
                os.close(descriptor)
        return cls(pid, ours)

    @classmethod
    def forked(cls) -> "Child | None":
        """None in the child, which goes on from here. The process must have no other thread."""
        ours, theirs = Channel.pair()
        if pid := os.fork():
            theirs.close()
            return cls(pid, ours)
        ours.close()
        theirs.die_with_parent()
        answer_to(theirs.send)
        return None

    def run(self, work: Callable[[], Any], watch: Callable[[], None] = checkpoint) -> Any:
        """The result or the error of `work`. If `watch` raises, or Ctrl-C does, the child is cancelled."""
        try:
            with suppress(BrokenPipeError):  # `listen` then finds that it has ended
                self._channel.send(work)
            kind, content = self.listen(watch)
        except BaseException:
            self.cancel()
            raise
        if kind == "error":
            raise content
        return content

    def listen(self, watch: Callable[[], None]) -> tuple[Any, ...]:
        """Take in what the child says, until it gives an answer or an error."""
        while True:
            watch()
            if not self._channel.has_news(max(min(POLL_SECONDS, remaining()), 0)):
                continue
            try:
                kind, *content = message = self._channel.receive()
            except EOFError:
                raise ChildEndedError(self.cancel()) from None
            if kind in ("answer", "error"):
                return message
            if kind == "note":
                tell(*content)
            elif kind == "progress":
                report(*content)
            else:
                self.obligations.take(kind, *content)

    def is_idle(self) -> bool:
        """A child that has no work says nothing, unless it has ended."""
        return self.is_alive and not self._channel.has_news(0)

    def cancel(self) -> int | None:
        """Kill it and the tools that it runs, and remove its files. Gives its exit status, if that can be read."""
        if self.is_alive:
            self.is_alive = False
            with suppress(ProcessLookupError, ChildProcessError):  # a program that ignores SIGCHLD has reaped it
                os.kill(self.pid, signal.SIGKILL)
                self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            with suppress(Exception):  # its last message may be cut off
                while self._channel.has_news(0):
                    self.obligations.take(*self._channel.receive())
            self.obligations.clean_up()
            self._channel.close()
            tell_parent("child ended", self.pid)
        return self._status


def _disown_children() -> None:
    """The caller's own forks must not use these children, nor keep them alive."""
    for child in _children:
        child.is_alive = False
        child._channel.close()


os.register_at_fork(after_in_child=_disown_children)
