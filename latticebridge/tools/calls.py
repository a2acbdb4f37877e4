"""A tool call from start to answer: find, consult the cache, run, interpret, and tell whoever is recording."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from latticebridge.model.errors import ToolError
from latticebridge.model.text.wording import advice
from latticebridge.runtime.notes import note
from latticebridge.runtime.progress import report
from latticebridge.tools import cache
from latticebridge.tools.identity import Identity, identify
from latticebridge.tools.locate import SUITES, locate
from latticebridge.tools.runner import Call, FinishedCall, run
from latticebridge.tools.settings import cache_enabled

T = TypeVar("T")


@dataclass
class LoggedCall:
    call: Call
    identity: Identity
    cached: bool = False
    is_answered: bool = False


_logs: ContextVar[tuple[list[LoggedCall], ...]] = ContextVar("tool_logs", default=())


@contextmanager
def logging_calls() -> Iterator[list[LoggedCall]]:
    log: list[LoggedCall] = []
    token = _logs.set((*_logs.get(), log))
    try:
        yield log
    finally:
        _logs.reset(token)


def perform(call: Call, interpret: Callable[[FinishedCall], T]) -> T:
    """`interpret` parses and verifies. It sees cached output too, and only what passes it is stored."""
    binary = locate(call.program)
    entry = LoggedCall(call, identify(binary))
    for log in _logs.get():
        log.append(entry)
    key = cache.key_for(entry.identity, call) if cache_enabled() else None
    if key and (stored := cache.load(key)):
        with suppress(ToolError):
            answer = interpret(stored)
            entry.cached = entry.is_answered = True
            fresh = advice(command_line="--no-cache", python="settings(cache=False)")
            note(f"{SUITES[call.program]}'s answer came from the cache ({fresh} recomputes it)")
            return answer
    report(f"running {SUITES[call.program]}")
    start = time.monotonic()
    finished = run(binary, call)
    slow = time.monotonic() - start >= cache.SLOW_SECONDS
    answer = interpret(finished)
    entry.is_answered = True
    if key and slow:
        cache.store(key, finished)
    return answer
