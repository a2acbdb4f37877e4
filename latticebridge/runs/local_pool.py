"""A batch's workers on this machine: processes that can be killed one at a time, and that end with their parent."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from latticebridge.model.errors import LatticeBridgeError, OutOfMemoryError, ToolCrashError
from latticebridge.runtime.obligations import Obligations, answer_to
from latticebridge.runtime.workers import POLL_SECONDS, die_with


class LocalPool(Executor):
    """A thread minds each process. It kills one that overruns its job's hard limit, and starts another."""

    def __init__(self, workers: int) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._minders = [threading.Thread(target=self._mind, daemon=True) for _ in range(workers)]
        for minder in self._minders:
            minder.start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, partial(fn, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """A batch has collected every answer that it wants by now, so whatever still runs is killed."""
        self._stopping.set()
        for _ in self._minders:
            self._jobs.put(None)
        for minder in self._minders:
            minder.join()

    def _mind(self) -> None:
        worker = _Worker(self._stopping)
        try:
            while (job := self._jobs.get()) and not self._stopping.is_set():
                future, work = job
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(worker.run(work))
                    except Exception as error:
                        future.set_exception(error)
        finally:
            worker.stop()


class _Worker:
    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._process: Any = None
        self._obligations = Obligations()

    def run(self, work: Callable[[], Any]) -> Any:
        """A process may be killed for another's fault, as when memory runs out, so its job gets a second try."""
        status = None
        for _ in range(2):
            try:
                return self._attempt(work)
            except (EOFError, OSError):
                status = self.stop()
            except LatticeBridgeError:
                self.stop()
                raise
        if status == -signal.SIGKILL:
            raise OutOfMemoryError("its worker was killed twice, most likely for lack of memory")
        raise ToolCrashError(f"its worker ended twice with no answer (status {status})")

    def stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        process.join()
        self._connection.close()
        self._obligations.clean_up()
        return process.exitcode

    def _attempt(self, work: Callable[[], Any]) -> Any:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._connection, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, os.getpid()), daemon=True)
            with theirs:
                process.start()
            self._process = process
        self._obligations = Obligations()
        self._connection.send(work)
        while not self._stopping.is_set():
            if error := self._obligations.overdue():
                raise error
            if self._connection.poll(POLL_SECONDS):
                kind, *content = self._connection.recv()
                if kind == "answer":
                    return content[0]
                self._obligations.take(kind, *content)
        raise ToolCrashError("the batch was stopped")


def _serve(connection: Connection, parent: int) -> None:
    die_with(parent)
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # standard output holds the batch's lines alone
    answer_to(connection.send)
    with suppress(EOFError, BrokenPipeError):
        while True:
            work = connection.recv()
            connection.send(("answer", work()))
