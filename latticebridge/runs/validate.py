"""Trying a user's counting function on many small fibers."""

import inspect
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from traceback import format_exception
from typing import Any

import numpy as np

from latticebridge.analysis.check.mistakes import usual_mistake
from latticebridge.analysis.count.exact import count_by
from latticebridge.analysis.seeds import generator_from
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
    def failure(self) -> str | None:
        """ "count" if the function gave a wrong number, "error" if it gave none, and None if it passed."""
        if self.passed:
            return None
        return "error" if isinstance(self.got, Exception) else "count"

    @property
    def traceback(self) -> str:
        """Where the function raised, from its own first frame on; empty if it did not."""
        error = self.got
        if not isinstance(error, Exception) or error.__traceback__ is None:
            return ""
        return "".join(format_exception(type(error), error, error.__traceback__.tb_next)).rstrip()

    @property
    def release(self) -> str:
        """The failing fiber as the text of a release file."""
        if self.fiber is None:
            raise InputError("the function passed, so there is no failing release")
        return release_text(needs_release(self.fiber, "a release file"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `release` to a file, ready to rerun."""
        text = self.release
        with replacing(Path(path)) as file:
            file.write(text)

    def __str__(self) -> str:
        if self.fiber is None:
            return f"passed: agreed with LattE on {self.tried} fibers"
        answer = f"gave {self.got}"
        if self.failure == "error":
            answer = f"raised {self.got!r}" if self.traceback else f"returned no count ({self.got})"
        lines = [f"failed on {describe(self.fiber)}", f"the function {answer}, and LattE counts {self.expected}"]
        return "\n".join(filter(None, [*lines, self.explanation, self.traceback]))

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(str(self))}</pre>'


def validate(
    function: Callable[[Fiber], Any],
    kind: str = "conditional",
    *,
    trials: int = 60,
    allow_empty: bool = False,
    rng: Any = 0,
    timeout: float | None = None,
) -> Validation:
    """Compare your own counting function with LattE on seeded small fibers, and shrink the first that fails.

    Args:
        function: Takes one argument, a Fiber, and returns its number of tables.
        kind: "conditional", "full-conditional", "rounded", "margin", "two-way" or "no-three-way".
        trials: How many fibers.
        allow_empty: Groups may be empty.
        rng: A seed or a NumPy Generator.
        timeout: Seconds, which are not enforced inside your function.

    Returns:
        Whether it `passed`. If not: the smallest `fiber` found, what was `expected`, what it `got`, and the `traceback`
        if it raised. `failure` is "count" for a wrong number, and "error" for a function that gave none.

    Raises:
        InputError: The function cannot be called with one argument.
        ToolError: LattE is missing or failed.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.validate(lambda fiber: min(fiber.margins[("A",)]) + 1, "two-way").failure
    'count'
    """
    releases, shapes = KINDS[choose(kind, KINDS, "kind")]
    generator, trials = generator_from(rng), at_least(trials, 1, "the number of trials")
    _require_one_argument(function)
    conditional = "|" in releases[0]

    def failure(counts: Array, extra: int, step: str | None) -> Validation | None:
        checkpoint()
        table = Table(counts)
        if conditional and not table.margin("B").counts.all():
            return None
        fiber = Fiber.from_table(table, *releases, total=table.total + extra, round_to=step, allow_empty=allow_empty)
        return _compare(function, fiber)

    def shrunk(found: Validation, counts: Array, extra: int, step: str | None) -> Validation:
        """A failure of the same kind, so that a wrong count does not turn into a crash on some degenerate table."""
        for case in _smaller(counts, extra, shapes):
            smaller = failure(*case, step)
            if smaller is not None and smaller.failure == found.failure:
                return shrunk(smaller, *case, step)
        return found

    with time_limit(timeout):
        for number, (counts, extra, step) in enumerate(_cases(kind, shapes, conditional, trials, generator), 1):
            if (found := failure(counts, extra, step)) is not None:
                return _explained(shrunk(found, counts, extra, step), number)
    return Validation(True, trials)


def _require_one_argument(function: Any) -> None:
    if not callable(function):
        raise InputError("validate takes a function from a Fiber to its count")
    try:
        inspect.signature(function).bind(None)
    except ValueError:  # a built-in that shows no signature
        pass
    except TypeError as error:
        raise InputError(
            f"validate calls the function with one argument, a Fiber, which it does not take ({error}). "
            "Wrap it, as in `lambda fiber: my_count(fiber.rates, fiber.K, fiber.N)`"
        ) from None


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
    expected = count_by(fiber, "latte").value
    if expected != count_by(fiber, "native").value:
        raise ToolCrashError(f"LattE and the native count disagree on:\n{release_text(needs_release(fiber, ''))}")
    try:
        returned = function(fiber)
    except Exception as error:
        return Validation(False, 0, fiber, expected, error)
    try:
        got = as_int(returned, "the count")
    except InputError as error:
        return Validation(False, 0, fiber, expected, error.with_traceback(None))
    return None if got == expected else Validation(False, 0, fiber, expected, got)


def _explained(found: Validation, tried: int) -> Validation:
    hint = ""
    if found.fiber and found.failure == "count":
        hint = usual_mistake(found.fiber, found.got)
    elif tried == 1:
        hint = "it gave no count even on the first fiber, so it may expect another argument than the Fiber that it gets"
    return replace(found, tried=tried, explanation=hint)
