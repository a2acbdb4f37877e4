"""A batch's workers on this machine: children that can be killed one at a time."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from latticebridge.model.errors import ToolCrashError
from latticebridge.runtime.child import Child, ChildEndedError
from latticebridge.runtime.obligations import Obligations


class LocalPool(ThreadPoolExecutor):
    """A thread minds each child. It kills one that overruns its job's hard limit, and the next job starts another."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        self._stopping = threading.Event()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """A batch has collected every answer that it wants by now, so whatever still runs is killed."""
        self._stopping.set()
        super().shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().cancel()

    def _run(self, work: Callable[[], Any]) -> Any:
        """A child may be killed for another's fault, as when memory runs out, so its job gets a second try."""
        try:
            return self._attempt(work)
        except ChildEndedError:
            try:
                return self._attempt(work)
            except ChildEndedError as ended:
                raise ended.explained("on two tries, its worker") from None

    def _attempt(self, work: Callable[[], Any]) -> Any:
        try:
            child = self._idle.get_nowait()
        except queue.Empty:
            child = Child.spawned()
        child.obligations = Obligations()

        def watch() -> None:
            if self._stopping.is_set():
                raise ToolCrashError("the batch was stopped")
            child.obligations.refuse_overdue()

        try:
            return child.run(work, watch)
        finally:
            if child.is_alive:
                self._idle.put(child)
