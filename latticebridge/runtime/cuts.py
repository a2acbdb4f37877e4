"""Steps that the caller's timeout may cut short, which is the one way in which the clock bears on an answer.

A cut is warned of, and logged with the units of work that were done. A replay stops after as many, with no clock.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from latticebridge.model.errors import TimeLimitError
from latticebridge.runtime.deadline import allowance, checkpoint
from latticebridge.runtime.notes import warn

T = TypeVar("T")


@dataclass
class _Log:
    cuts: dict[str, int]
    is_replay: bool
    entered: Counter[str] = field(default_factory=Counter)


@dataclass
class CuttableStep:
    done: int = 0
    most: float = math.inf


_log: ContextVar[_Log | None] = ContextVar("cuts", default=None)
_step: ContextVar[CuttableStep | None] = ContextVar("step", default=None)


@contextmanager
def logging_cuts(recorded: Mapping[str, int] | None = None) -> Iterator[dict[str, int]]:
    """For each step that is cut short, the units that it did. With `recorded` cuts, just those are made."""
    token = _log.set(log := _Log(dict(recorded or {}), recorded is not None))
    try:
        yield log.cuts
    finally:
        _log.reset(token)


@contextmanager
def may_be_cut_short(what: str, share: float = 1) -> Iterator[None]:
    """The step gets this share of the time that is left. If that runs out, what follows goes on without the rest."""
    log = _log.get() or _Log({}, is_replay=False)
    log.entered[what] += 1
    name = what if log.entered[what] == 1 else f"{what} ({log.entered[what]})"
    token = _step.set(step := CuttableStep(most=log.cuts.get(name, math.inf)))
    try:
        with allowance(share=1 if log.is_replay else share):
            yield
    except TimeLimitError:
        if share < 1:
            checkpoint()
        if log.is_replay and step.done < step.most:
            raise
        log.cuts[name] = step.done
        warn(f"the time limit cut short {what}, so the result is not the one that more time would give")
    finally:
        _step.reset(token)


def unless_cut_short(what: str, share: float, work: Callable[[], T]) -> T | None:
    """For work that is of no use unless it ends."""
    with may_be_cut_short(what, share):
        if not current_step().most:
            raise TimeLimitError("the recorded run was cut short here")
        token = _step.set(None)  # its own units are not this step's
        try:
            return work()
        finally:
            _step.reset(token)
    return None


def current_step() -> CuttableStep:
    """Work adds to its `done`, and raises TimeLimitError rather than go past its `most`."""
    return _step.get() or CuttableStep()
