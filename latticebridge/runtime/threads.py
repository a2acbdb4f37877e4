"""Work on several cores, under the caller's deadline."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from latticebridge.model.errors import LatticeBridgeError, TimeLimitError
from latticebridge.model.machine.control_groups import limits_of
from latticebridge.runtime.deadline import checkpoint, time_limit

T = TypeVar("T")

_WAIT_SECONDS = 0.1


def cores() -> int:
    """Those that this process may run on, and that its container's quota pays for."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])


@cache
def _quotas() -> list[int]:
    limits = limits_of("cpu", "cpu.max", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return [math.ceil(int(quota) / int(period)) for quota, period in limits if quota not in ("max", "-1")]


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


def share_out(work: Callable[[T], list[T]], items: list[T], goes_on: Callable[[], bool]) -> list[T]:
    """Do `work` on each item, and on those that it gives back, on every core. Gives what is left if it must stop."""
    pending, busy, changed = list(items), 0, threading.Condition()
    if len(pending) == 1 and goes_on():  # small jobs end here, with no thread
        pending = work(pending[0])

    def serve() -> None:
        nonlocal busy
        while goes_on():
            with changed:
                while not pending and busy:
                    checkpoint()
                    changed.wait(_WAIT_SECONDS)
                if not pending:
                    return
                item = pending.pop()
                busy += 1
            more: list[T] = []
            try:
                more = work(item)
            finally:
                with changed:
                    pending.extend(more)
                    busy -= 1
                    changed.notify_all()

    if pending:
        in_parallel([serve] * cores())
    return pending


def race(first: Callable[[], T], second: Callable[[], T], head_start: float) -> T:
    """The result of whichever ends first with one; the other is stopped. If both fail, the first's error is raised."""
    first_ended = threading.Event()

    def after_head_start() -> T:
        first_ended.wait(head_start)
        if futures[0].done() and not futures[0].exception():
            raise TimeLimitError("the race was over")
        checkpoint()
        return second()

    with time_limit(None) as shared, ThreadPoolExecutor(2) as pool:
        try:
            futures = [pool.submit(copy_context().run, first)]
            futures[0].add_done_callback(lambda _: first_ended.set())
            futures.append(pool.submit(copy_context().run, after_head_start))
            pending = set(futures)
            while pending:
                done, pending = wait(pending, _WAIT_SECONDS, FIRST_COMPLETED)
                for future in done:
                    if not isinstance(future.exception(), LatticeBridgeError):
                        return future.result()
            return futures[0].result()
        finally:
            shared.end = -math.inf
