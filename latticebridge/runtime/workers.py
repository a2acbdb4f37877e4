"""Work that cannot be interrupted, such as one call of HiGHS, of FLINT or of a tool, in a child that can be killed.

A child takes some tenths of a second to start and import, so one that has answered waits for the next call.
"""

import os
import pickle
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from latticebridge.model.machine.memory import resident_memory
from latticebridge.model.text.wording import for_command_line, on_command_line
from latticebridge.runtime.child import Child, ChildEndedError
from latticebridge.runtime.deadline import Deadline, checkpoint, current_deadline, under

T = TypeVar("T")

_MOST_IDLE = 8
_MOST_IDLE_BYTES = 200_000_000  # a child that holds more is ended, which gives the memory back
_idle: dict[str, list[Child]] = defaultdict(list)  # by the module that they have imported
_killed_at: float | None = None  # in a worker, when its parent will kill it


def killable(work: Callable[[], T], *, when: bool = True) -> T:
    """The result of `work`, which ends at the deadline or at Ctrl-C. With `when` false, it is just called.

    The work, with what it refers to, is copied to the child.
    """
    deadline = current_deadline()
    if not when or (_killed_at is not None and _killed_at <= deadline.due()):
        return work()
    import cloudpickle

    with worker() as child:
        return child.run(partial(_compute, cloudpickle.dumps(work), deadline, on_command_line()))


@contextmanager
def worker(module: str = "") -> Iterator[Child]:
    """A child that has imported the module, and is ready to `run` work."""
    checkpoint()
    child = _idle_child(module) or Child.spawned(module)
    try:
        if hasattr(os, "sched_setaffinity"):
            with suppress(OSError):
                os.sched_setaffinity(child.pid, os.sched_getaffinity(0))
        child.run(int)
        yield child
    except ChildEndedError as ended:
        raise ended.explained("a worker process") from None
    finally:
        if child.is_alive and len(_idle[module]) < _MOST_IDLE and resident_memory(child.pid) < _MOST_IDLE_BYTES:
            _idle[module].append(child)
        else:
            child.cancel()


def start_worker(module: str) -> None:
    """Ahead of its first call, so that it starts while the caller does other work."""
    if not _idle[module]:
        _idle[module].append(Child.spawned(module))


def call_by_name(module: str, function: str, *arguments: Any) -> Any:
    """For work whose module the caller need not import."""
    return getattr(sys.modules[module], function)(*arguments)


def _idle_child(module: str) -> Child | None:
    with suppress(IndexError):
        while not (child := _idle[module].pop()).is_idle():
            child.cancel()
        return child
    return None


def _compute(work: bytes, deadline: Deadline, for_command: bool) -> Any:
    global _killed_at
    _killed_at = deadline.due()
    with under(deadline), for_command_line(for_command):
        return pickle.loads(work)()
