"""A clock that stands still while Numba compiles, so that a first run gets as much work done as a later one."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class WorkClock:
    """Pauses may nest, and overlap across threads. The clock runs again when the last of them ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._lost += time.monotonic() - self._paused_at

    def lost(self) -> float:
        """The seconds by which it is behind `time.monotonic`."""
        with self._lock:
            return self._lost + (time.monotonic() - self._paused_at if self._pauses else 0)

    def restart_after_fork(self) -> None:
        """The threads that paused it, or held its lock, are gone."""
        self._lock = threading.Lock()
        self._lost, self._pauses = self.lost(), 0


WORK_CLOCK = WorkClock()
os.register_at_fork(after_in_child=WORK_CLOCK.restart_after_fork)
