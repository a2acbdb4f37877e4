"""Where a batch runs: local processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from latticebridge.model.errors import ToolMissingError

_CONNECT_SECONDS = 15


class LocalPool(Executor):
    """Processes that end with their parent, however it ends, and that are replaced when one of them is killed."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._lifeline, self._held = multiprocessing.Pipe(duplex=False)
        self._pool = self._started()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = self._started()
            return self._pool.submit(fn, *args, **kwargs)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind:
            self._held.close()
        self._pool.shutdown(cancel_futures=True)
        self._held.close()

    def _started(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._workers, context, initializer=_follow_parent, initargs=(self._lifeline,))


def _follow_parent(lifeline: Connection) -> None:
    def leave() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    threading.Thread(target=leave, daemon=True).start()


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the cluster, and how many jobs to keep in flight."""
    try:
        from distributed import Client
    except ImportError:
        raise ToolMissingError("--scheduler needs Dask: install the extra, with `pip install distributed`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolMissingError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 8)
