"""Trying a user's counting function on many small fibers."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.analysis.check.counts import usual_mistake
from latticebridge.analysis.count.exact import count_by
from latticebridge.analysis.sample.draws import generator_from
from latticebridge.files.write.atomic import replacing
from latticebridge.files.write.release_file import release_text
from latticebridge.model.errors import InputError, ToolCrashError
from latticebridge.model.fiber import Fiber, describe, needs_release
from latticebridge.model.integers import Array, as_int, at_least
from latticebridge.model.names import choose
from latticebridge.model.table import Table
from latticebridge.runtime.deadline import checkpoint, time_limit

# For each kind: its releases, and the shapes that LattE counts in a moment.
KINDS: dict[str, tuple[tuple[str, ...], list[tuple[int, ...]]]] = {
    "conditional": (
        ("A|B",),
        [(2, 1, 1), (2, 1, 2), (2, 2, 1), (2, 2, 2), (2, 3, 1), (3, 2, 1), (2, 3, 2), (2, 2, 3), (3, 2, 2)],
    ),
    "full-conditional": (("A|B",), [(2, 1), (2, 2), (2, 3), (3, 2), (3, 3), (2, 4)]),
    "rounded": (("A|B",), [(2, 1, 2), (2, 2, 1), (3, 2, 1), (2, 3, 1), (2, 2, 2)]),
    "margin": (("A,B",), [(2, 1, 2), (2, 2, 2), (2, 1, 3), (3, 1, 3)]),
    "two-way": (("A", "B"), [(2, 2), (2, 3), (3, 2), (3, 3), (2, 4), (3, 4)]),
    "no-three-way": (("A,B", "A,C", "B,C"), [(2, 2, 2), (2, 2, 3), (2, 3, 3)]),
}


@dataclass(frozen=True)
class Validation:
    """When it has not `passed`, the other fields describe the smallest failure that was found."""

    passed: bool
    tried: int
    fiber: Fiber | None = None
    expected: int | None = None
    got: Any = None
    explanation: str = ""

    def __bool__(self) -> bool:
        return self.passed

    @property
    def release(self) -> str:
        """The failing fiber as the text of a release file."""
        if self.fiber is None:
            raise InputError("the function passed, so there is no failing release")
        return release_text(needs_release(self.fiber, "a release file"))

    def save(self, path: str | os.PathLike[str]) -> None:
        text = self.release
        with replacing(Path(path)) as file:
            file.write(text)

    def __str__(self) -> str:
        if self.fiber is None:
            return f"passed: agreed with LattE on {self.tried} fibers"
        answer = f"raised {self.got!r}" if isinstance(self.got, Exception) else f"gave {self.got}"
        hint = f"\n{self.explanation}" if self.explanation else ""
        return f"failed on {describe(self.fiber)}\nthe function {answer}, and LattE counts {self.expected}{hint}"


def validate(
    function: Callable[[Fiber], Any],
    kind: str = "conditional",
    *,
    trials: int = 60,
    allow_empty: bool = False,
    rng: Any = 0,
    timeout: float | None = None,
) -> Validation:
    """Compare `function(fiber)` with LattE on seeded small fibers, and shrink the first that fails.

    `kind` is "conditional", "full-conditional", "rounded", "margin", "two-way" or "no-three-way".
    """
    releases, shapes = KINDS[choose(kind, KINDS, "kind")]
    generator, trials = generator_from(rng), at_least(trials, 1, "the number of trials")
    if not callable(function):
        raise InputError("validate takes a function from a Fiber to its count")
    conditional = "|" in releases[0]

    def failure(counts: Array, extra: int, step: str | None) -> Validation | None:
        checkpoint()
        table = Table(counts)
        if conditional and not table.margin("B").counts.all():
            return None
        fiber = Fiber.from_table(table, *releases, total=table.total + extra, round_to=step, allow_empty=allow_empty)
        return _compare(function, fiber)

    with time_limit(timeout):
        for number, (counts, extra, step) in enumerate(_cases(kind, shapes, conditional, trials, generator), 1):
            if (found := failure(counts, extra, step)) is not None:
                while step_down := next(
                    ((c, f) for c in _smaller(counts, extra, shapes) if (f := failure(*c, step)) is not None), None
                ):
                    (counts, extra), found = step_down
                return _explained(found, number)
    return Validation(True, trials)


def _cases(
    kind: str, shapes: list[tuple[int, ...]], conditional: bool, trials: int, rng: np.random.Generator
) -> list[tuple[Array, int, str | None]]:
    """Counts, an addition to their total, and a rounding step; the smallest first."""
    cases = []
    for trial in range(trials):
        counts = rng.integers(rng.integers(2, 6), size=shapes[trial % len(shapes)])
        if conditional:
            counts[0] += counts.sum(axis=0) == 0
        extra = int(rng.integers(13)) if conditional and trial % 3 else 0
        cases.append((counts, extra, str(rng.choice(["0.1", "0.05", "0.25"])) if kind == "rounded" else None))
    return sorted(cases, key=lambda case: (case[0].size, case[0].sum() + case[1]))


def _smaller(counts: Array, extra: int, shapes: list[tuple[int, ...]]) -> Iterator[tuple[Array, int]]:
    for shape in shapes:
        if math.prod(shape) < counts.size and all(a <= b for a, b in zip(shape, counts.shape, strict=True)):
            yield counts[tuple(map(slice, shape))], extra
    for less in dict.fromkeys([0, extra - 1] if extra else []):
        yield counts, less
    for cell in np.flatnonzero(counts):
        fewer = counts.copy()
        fewer.flat[cell] -= 1
        yield fewer, extra


def _compare(function: Callable[[Fiber], Any], fiber: Fiber) -> Validation | None:
    expected = count_by(fiber, "latte")[0]
    if expected != count_by(fiber, "native")[0]:
        raise ToolCrashError(f"LattE and the native count disagree on:\n{release_text(needs_release(fiber, ''))}")
    try:
        got = as_int(function(fiber), "the count")
    except Exception as error:  # a crash is one more way to be wrong
        return Validation(False, 0, fiber, expected, error)
    return None if got == expected else Validation(False, 0, fiber, expected, got)


def _explained(found: Validation, tried: int) -> Validation:
    hint = usual_mistake(found.fiber, found.got) if found.fiber and isinstance(found.got, int) else ""
    return replace(found, tried=tried, explanation=hint)
