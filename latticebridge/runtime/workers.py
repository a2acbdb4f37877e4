"""Work that cannot be interrupted, such as one call of HiGHS or FLINT, in a process that can be killed.

The worker is a fork, so it starts in a few milliseconds with all of the caller's data, and only its answer is copied.
It must not import for the first time, since another thread may have held that lock at the fork.
"""

import ctypes
import math
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Any, NoReturn, TypeVar

from latticebridge.model.errors import LatticeBridgeError, OutOfMemoryError, ToolCrashError
from latticebridge.runtime.deadline import checkpoint, current_deadline
from latticebridge.runtime.notes import redirected, tell
from latticebridge.runtime.progress import report, watched_by

T = TypeVar("T")

POLL_SECONDS = 0.05  # between looks at the deadline, or at whether the parent lives
_PR_SET_PDEATHSIG = 1
_killed_at: float | None = None  # in a worker, when its parent will kill it


def killable(work: Callable[[], T], *, when: bool = True) -> T:
    """The result of `work`, which ends at the deadline or at Ctrl-C. With `when` false, it is just called."""
    end = current_deadline().due()
    if not when or (_killed_at is not None and _killed_at <= end):
        return work()
    from multiprocessing.connection import Pipe

    checkpoint()
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        parent = os.getpid()
        try:
            worker = os.fork()
        except OSError as error:
            raise OutOfMemoryError(f"could not start a worker process: {error.strerror}") from None
        if not worker:
            _serve(work, sender, parent, end)
        try:
            sender.close()
            return _answer(receiver)
        except EOFError:
            pass
        finally:
            status = _ended(worker)
    if status == -signal.SIGKILL:
        raise OutOfMemoryError("a worker process was killed, most likely for lack of memory")
    raise ToolCrashError(f"a worker process ended with status {status} and no answer")


def die_with(parent: int) -> None:
    """Have this process killed when `parent` ends, however it ends."""
    if sys.platform == "linux":  # the kernel does it, even while compiled code holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
        return

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _answer(receiver: Any) -> Any:
    while True:
        checkpoint()
        if not receiver.poll(POLL_SECONDS):
            continue
        kind, *content = receiver.recv()
        if kind == "answer":
            return content[0]
        if kind == "error":
            raise content[0]
        if kind == "note":
            tell(*content)
        else:
            report(*content)


def _ended(worker: int) -> int | None:
    with suppress(ProcessLookupError, ChildProcessError):  # a program that ignores SIGCHLD has reaped it
        os.kill(worker, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    return None


def _serve(work: Callable[[], Any], sender: Any, parent: int, end: float) -> NoReturn:
    global _killed_at
    try:
        _killed_at = end
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        die_with(parent)
        _let_go_of_files(sender.fileno())
        # HiGHS keeps a pool for each calling thread, and a fork has lost the threads of the old one.
        thread = threading.Thread(target=copy_context().run, args=(_compute, work, sender))
        thread.start()
        thread.join()
    finally:
        os._exit(1)


def _let_go_of_files(kept: int) -> None:
    """Pipes to the tools must close when the parent closes them, and what HiGHS prints must go nowhere."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/dev/fd")):
        if descriptor not in (kept, nowhere):
            os.dup2(nowhere, descriptor)


def _compute(work: Callable[[], Any], sender: Any) -> None:
    lock, reported = threading.Lock(), -math.inf

    def send(*message: Any) -> None:
        with lock:
            sender.send(message)

    def send_progress(doing: str, share: float | None) -> None:
        nonlocal reported
        if time.monotonic() - reported > POLL_SECONDS:
            reported = time.monotonic()
            send("progress", doing, share)

    try:
        with redirected(lambda level, message: send("note", level, message)), watched_by(send_progress):
            send("answer", work())
    except BaseException as error:
        if not isinstance(error, LatticeBridgeError):
            error.add_note(traceback.format_exc())
        send("error", error)
