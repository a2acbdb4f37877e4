"""Trying a user's counting function on many small fibers."""

import inspect
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from traceback import format_exception
from typing import Any

from latticebridge.analysis.check.mistakes import usual_mistake
from latticebridge.analysis.count.exact import count_by
from latticebridge.analysis.seeds import generator_from
from latticebridge.files.write.atomic import replacing
from latticebridge.files.write.release_file import release_text
from latticebridge.model.algebra.integers import as_int, at_least
from latticebridge.model.errors import InputError, ToolCrashError
from latticebridge.model.fiber import Fiber, constraints_of, describe, release_of
from latticebridge.model.names import choose
from latticebridge.runs.trial_fibers import KINDS, Trial, trials_of
from latticebridge.runtime.deadline import checkpoint, time_limit
from latticebridge.tools.formats import write_latte

_MOST_LARGE_SHRINKS = 60  # tries, since each large fiber is slow to count


@dataclass(frozen=True)
class Validation:
    """Whether a function `passed` on the fibers that were `tried`.

    If not, `fiber` is the smallest failure that was found. The `reference` counted the `expected` number, and `got` is
    what the function returned or raised. `explanation` names the usual mistake, if any, that gives that number.
    """

    passed: bool
    tried: int
    fiber: Fiber | None = None
    expected: int | None = None
    got: Any = None
    explanation: str = ""
    reference: str = "LattE"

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
        """The failing fiber as the text of a release file or, for a bare matrix, of LattE's input."""
        if self.fiber is None:
            raise InputError("the function passed, so there is no failing release")
        return _text_of(self.fiber)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `release` to a file, ready to rerun: name it .toml, or .latte for a bare matrix."""
        text = self.release
        with replacing(Path(path)) as file:
            file.write(text)

    def __str__(self) -> str:
        if self.fiber is None:
            return f"passed: agreed with {self.reference} on {self.tried} fibers"
        answer = f"gave {self.got}"
        if self.failure == "error":
            answer = f"raised {self.got!r}" if self.traceback else f"returned no count ({self.got})"
        system = "" if release_of(self.fiber) else f": {self.fiber.matrix().tolist()} · n = {self.fiber.rhs().tolist()}"
        lines = [
            f"failed on {describe(self.fiber)}{system}",
            f"the function {answer}, and {self.reference} counts {self.expected}",
        ]
        return "\n".join(filter(None, [*lines, self.explanation, self.traceback]))

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(str(self))}</pre>'


def validate(
    function: Callable[[Fiber], Any],
    kind: str = "conditional",
    *,
    trials: int = 60,
    allow_empty: bool = False,
    large: bool = False,
    rng: Any = 0,
    timeout: float | None = None,
) -> Validation:
    """Compare your own counting function with LattE on seeded fibers, and shrink the first that fails.

    Args:
        function: Takes one argument, a Fiber, and returns its number of tables.
        kind: "conditional", "full-conditional", "rounded", "margin", "two-way", "no-three-way", "binary" (zeros and
            ones given their sums), "knapsack" (one equation) or "matrix" (several).
        trials: How many fibers.
        allow_empty: Groups may be empty.
        large: Take fibers whose counts pass 2^53 and 2^64, which show a float's rounding or an overflow.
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
    chosen = KINDS[choose(kind, KINDS, "kind")]
    generator, trials = generator_from(rng), at_least(trials, 1, "the number of trials")
    _require_one_argument(function)
    # No tool counts zeros and ones by the quintillion, and 4ti2 is the quicker one on a few.
    reference = "LattE" if not chosen.is_binary else "latticebridge" if large else "4ti2"

    def failure(trial: Trial) -> Validation | None:
        checkpoint()
        fiber = trial.fiber(allow_empty)
        return _compare(function, fiber, reference) if fiber else None

    def shrunk(found: Validation, trial: Trial) -> Validation:
        """A failure of the same kind, so that a wrong count does not turn into a crash on some degenerate table."""
        tries, candidates = itertools.count(), trial.smaller()
        while (candidate := next(candidates, None)) and not (large and next(tries) >= _MOST_LARGE_SHRINKS):
            smaller = failure(candidate)
            if smaller is not None and smaller.failure == found.failure:
                found, candidates = smaller, candidate.smaller()
        return found

    with time_limit(timeout):
        for number, trial in enumerate(trials_of(chosen, trials, large, generator), 1):
            if (found := failure(trial)) is not None:
                return _explained(shrunk(found, trial), number)
    return Validation(True, trials, reference=reference)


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


def _compare(function: Callable[[Fiber], Any], fiber: Fiber, reference: str) -> Validation | None:
    expected = count_by(fiber, "native").value
    if reference != "latticebridge" and expected != count_by(fiber, reference.lower()).value:
        raise ToolCrashError(f"{reference} and the native count disagree on:\n{_text_of(fiber)}")
    try:
        returned = function(fiber)
    except Exception as error:
        return Validation(False, 0, fiber, expected, error, reference=reference)
    try:
        got = as_int(returned, "the count")
    except InputError as error:
        return Validation(False, 0, fiber, expected, error.with_traceback(None), reference=reference)
    return None if got == expected else Validation(False, 0, fiber, expected, got, reference=reference)


def _text_of(fiber: Fiber) -> str:
    release = release_of(fiber)
    return release_text(release) if release else write_latte(constraints_of(fiber))


def _usual_slip(expected: int, got: int) -> str:
    if any((expected - got) % 2**bits == 0 and expected >> bits - 1 for bits in (32, 64)):
        return "the two differ by a multiple of 2^32 or 2^64, as after an overflow of fixed-width integers"
    if abs(expected - got) << 40 < expected:
        return "the two agree in their first 12 digits or more, as after a float's rounding"
    return ""


def _explained(found: Validation, tried: int) -> Validation:
    hint = ""
    if found.fiber and found.failure == "count":
        hint = _usual_slip(found.expected or 0, found.got) or usual_mistake(found.fiber, found.got)
    elif tried == 1:
        hint = "it gave no count even on the first fiber, so it may expect another argument than the Fiber that it gets"
    return replace(found, tried=tried, explanation=hint)
