"""A command in a child process, which its parent stops when the child cannot stop itself.

The child ends by itself at its deadline or at a signal, if it gets to look. One long call into compiled code can keep
it from looking. So the parent, which does nothing else, kills it a moment later and removes the files that it left.
"""

import math
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from latticebridge.model.errors import LatticeBridgeError, OutOfMemoryError, TimeLimitError
from latticebridge.model.machine.memory import resident_memory, usable_memory
from latticebridge.runtime.child import Child, ChildEndedError
from latticebridge.runtime.obligations import GRACE_SECONDS

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def supervise(on_kill: Callable[[], None]) -> None:
    """Fork. The child returns and does the work; the parent exits with its status, or raises if it had to be killed."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # while it is ignored, no child's status can be read
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    signal.pthread_sigmask(signal.SIG_BLOCK, heeded)  # until each side has its handler
    if child := Child.forked():
        _Watch(child, heeded).until_the_end(on_kill)

    def unwind(number: int, _: FrameType | None) -> None:
        for other in heeded:  # Ctrl-C comes twice: from the terminal and from the parent
            signal.signal(other, lambda *_: None)
        sys.exit(128 + number)

    for number in heeded:
        signal.signal(number, unwind)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, heeded)


class _Watch:
    def __init__(self, child: Child, heeded: list[signal.Signals]) -> None:
        self._child, self._usable = child, usable_memory()
        self._signal, self._signalled = 0, math.inf
        for number in heeded:
            signal.signal(number, self._pass_on)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, heeded)

    def until_the_end(self, on_kill: Callable[[], None]) -> NoReturn:
        cause: LatticeBridgeError | None = None
        try:
            self._child.listen(self._look)
        except ChildEndedError as ended:
            cause = ended.explained("the computation")
        except LatticeBridgeError as error:
            cause = error
        status = self._child.cancel()
        if status is not None and status >= 0:
            os._exit(status)  # the parent has nothing to flush
        on_kill()
        if self._signal:
            sys.exit(128 + self._signal)
        if self._child.obligations.status is not None:
            os._exit(self._child.obligations.status)
        raise cause or SystemExit(3)

    def _look(self) -> None:
        if time.monotonic() > self._signalled + GRACE_SECONDS:
            raise TimeLimitError("it did not heed the signal")
        self._child.obligations.refuse_overdue()
        if sum(map(resident_memory, [self._child.pid, *self._child.obligations.children])) > self._usable:
            raise OutOfMemoryError(f"stopped before the memory ran out, at {self._usable / 1e9:,.2f} GB")

    def _pass_on(self, number: int, _: FrameType | None) -> None:
        if not self._signal and self._child.is_alive:
            self._signal, self._signalled = number, time.monotonic()
            with suppress(ProcessLookupError):
                os.kill(self._child.pid, number)
