"""Work on several cores, under the caller's deadline."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from latticebridge.runtime.deadline import time_limit

T = TypeVar("T")

_WAIT_SECONDS = 0.1


def cores() -> int:
    """Those that this process may run on, which in a container can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(tasks: Sequence[Callable[[], T]], workers: int | None = None) -> list[T]:
    """Run tasks in threads. The first error, or Ctrl-C, stops the others and their tools."""
    if len(tasks) < 2:
        return [task() for task in tasks]
    with time_limit(None) as shared, ThreadPoolExecutor(workers or cores()) as pool:
        try:
            futures = [pool.submit(copy_context().run, task) for task in tasks]
            pending = set(futures)
            while pending:  # in short waits, since a signal that reaches another thread does not end this one's
                done, pending = wait(pending, _WAIT_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
            return [future.result() for future in futures]
        except BaseException:
            shared.end = -math.inf
            pool.shutdown(cancel_futures=True)
            raise
