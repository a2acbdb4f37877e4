"""The chooser that every question shares. A question lists its methods in one table, and this reads it.

A method that costs nothing to try runs at once, in the table's order. The others queue by their rough cost. One whose
cost cannot be foreseen gets a budget, and goes back into the queue with a larger one each time that it overruns.
Budgets are counts of steps, expressed as seconds of one core, so a busy machine takes the same path as an idle one.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from latticebridge.model.errors import AnswerTooLargeError, OverBudgetError, TooLargeError, ToolError
from latticebridge.runtime.budget import affordable, spend
from latticebridge.runtime.progress import report

Problem = TypeVar("Problem")
Answer = TypeVar("Answer")

PATIENCE = 1000.0  # seconds; a method that would take longer is refused
_LEAST_COST = 0.0005  # seconds, of any method
_GROWTH = 6  # of a budget, so that the overrun attempts cost a fifth of the one that succeeds


@dataclass(frozen=True)
class SharedStep:
    """Work that several methods rest on. Answers that share `arithmetic` are one answer, and confirm nothing."""

    words: str
    arithmetic: bool


@dataclass(frozen=True)
class Plan(Generic[Answer]):
    """`run` takes a budget in seconds, past which it may raise OverBudgetError. `seconds` is the first budget."""

    run: Callable[[float], Answer]
    seconds: float = 0.0


@dataclass(frozen=True)
class Method(Generic[Problem, Answer]):
    """`plan` gives None if the method does not apply. It, or the run, raises TooLargeError to give up."""

    name: str
    plan: Callable[[Problem], Plan[Answer] | None]
    rests_on: tuple[SharedStep, ...] = ()


def at_once(compute: Callable[..., Answer], *arguments: Any) -> Plan[Answer]:
    return Plan(lambda _: compute(*arguments))


def named(methods: Iterable[Method[Problem, Answer]], *names: str) -> tuple[Method[Problem, Answer], ...]:
    return tuple(method for method in methods if method.name in names)


def steps_of(methods: Iterable[Method[Any, Any]]) -> list[SharedStep]:
    return list(dict.fromkeys(step for method in methods for step in method.rests_on))


def first_answer(
    methods: Sequence[Method[Problem, Answer]],
    problem: Problem,
    task: str,
    advice: str = "",
    patience: float = PATIENCE,
) -> tuple[Answer, Method[Problem, Answer]]:
    """The answer, and the method that gave it. `task` and `advice` word the refusal if there is none."""
    queue: list[tuple[float, int, Plan[Answer]]] = []
    reasons: dict[str, str] = {}
    unplanned = list(enumerate(methods))
    while unplanned or queue:
        is_next_to_plan = bool(unplanned) and not (queue and queue[0][0] == 0)
        number = unplanned.pop(0)[0] if is_next_to_plan else queue[0][1]
        method = methods[number]
        try:
            if is_next_to_plan:
                if plan := method.plan(problem):
                    heapq.heappush(queue, (plan.seconds, number, plan))
                continue
            seconds, _, plan = heapq.heappop(queue)
            patience = min(patience, affordable())
            if seconds > patience:
                reasons.setdefault(method.name, f"it would take about {_duration(seconds)}")
                continue
            is_last = not unplanned and not (queue and queue[0][0] <= patience)
            granted = patience if is_last else seconds
            spend(max(seconds, _LEAST_COST))
            report(f"{task}: {method.name}")
            try:
                return plan.run(granted), method
            except OverBudgetError as error:
                reasons[method.name] = error.message
                spend(max(min(granted - seconds, affordable()), 0))
                if granted < patience:
                    larger = error.needs if error.needs > granted else min(granted * _GROWTH, patience)
                    heapq.heappush(queue, (larger, number, plan))
        except AnswerTooLargeError:
            raise
        except TooLargeError as error:
            reasons[method.name] = error.message
        except ToolError as error:
            if not unplanned and not queue:
                raise
            reasons[method.name] = error.message
    raise TooLargeError(_refusal(task, reasons, advice))


def _refusal(task: str, reasons: dict[str, str], advice: str) -> str:
    if not reasons:
        return f"no method applies to {task}"
    lines = [f"{task} is out of reach. What was tried:"]
    lines += [f"  {name}: {reason}".replace("\n", "\n  ") for name, reason in reasons.items()]
    return "\n".join([*lines, advice] if advice else lines)


def _duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds:,.0f} s"
    return f"{seconds / 3600:,.0f} hours" if seconds < 1e9 else "a lifetime"
