"""A command in a child process, which its parent stops when the child cannot stop itself.

The child ends by itself at its deadline or at a signal, if it gets to look. One long call into compiled code can keep
it from looking. So the parent, which does nothing else, kills it a moment later and removes the files that it left.
"""

import json
import math
import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from latticebridge.model.errors import LatticeBridgeError, OutOfMemoryError, ToolCrashError
from latticebridge.model.memory import resident_memory, usable_memory
from latticebridge.runtime.obligations import GRACE_SECONDS, Obligations, answer_to
from latticebridge.runtime.workers import POLL_SECONDS, die_with

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def supervise(on_kill: Callable[[], None]) -> None:
    """Fork. The child returns and does the work; the parent exits with its status, or raises if it had to be killed."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # while it is ignored, no child's status can be read
    reader, writer = os.pipe()
    parent = os.getpid()
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    signal.pthread_sigmask(signal.SIG_BLOCK, heeded)  # until each side has its handler
    if child := os.fork():
        os.close(writer)
        _Watch(child, reader, heeded).until_the_end(on_kill)
    os.close(reader)
    answer_to(lambda message: os.write(writer, json.dumps(message).encode() + b"\n"))
    die_with(parent)

    def unwind(number: int, _: FrameType | None) -> None:
        for other in heeded:  # Ctrl-C comes twice: from the terminal and from the parent
            signal.signal(other, lambda *_: None)
        sys.exit(128 + number)

    for number in heeded:
        signal.signal(number, unwind)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, heeded)


class _Watch:
    def __init__(self, child: int, reader: int, heeded: list[signal.Signals]) -> None:
        self._child, self._reader, self._unread = child, reader, b""
        self._obligations = Obligations()
        self._signal, self._signalled = 0, math.inf
        for number in heeded:
            signal.signal(number, self._pass_on)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, heeded)

    def until_the_end(self, on_kill: Callable[[], None]) -> NoReturn:
        usable = usable_memory()
        cause: LatticeBridgeError | None = None
        while self._listen():
            if time.monotonic() > self._signalled + GRACE_SECONDS:
                break
            if cause := self._obligations.overdue():
                break
            if resident_memory(self._child) > usable:
                cause = OutOfMemoryError(f"stopped before the memory ran out, at {usable / 1e9:,.2f} GB")
                break
        os.kill(self._child, signal.SIGKILL)  # a child that has closed its pipe has already ended
        status = os.waitstatus_to_exitcode(os.waitpid(self._child, 0)[1])
        if status >= 0:
            os._exit(status)  # the parent has nothing to flush
        while select.select([self._reader], [], [], 0)[0] and self._listen():
            pass
        self._obligations.clean_up()
        on_kill()
        if self._signal:
            sys.exit(128 + self._signal)
        if self._obligations.status is not None:
            os._exit(self._obligations.status)
        if cause:
            raise cause
        if status == -signal.SIGKILL:
            raise OutOfMemoryError("the computation was killed, most likely for lack of memory")
        raise ToolCrashError(f"the computation crashed with signal {-status}; please report it")

    def _pass_on(self, number: int, _: FrameType | None) -> None:
        if not self._signal:
            self._signal, self._signalled = number, time.monotonic()
            with suppress(ProcessLookupError):
                os.kill(self._child, number)

    def _listen(self) -> bool:
        """Take in what the child has said. False once it has ended."""
        if not select.select([self._reader], [], [], POLL_SECONDS)[0]:
            return True
        data = os.read(self._reader, 2**16)
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in lines:
            self._obligations.take(*json.loads(line))
        return bool(data)
