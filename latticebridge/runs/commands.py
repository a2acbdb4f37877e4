"""Each command's computation, and its result as JSON values."""

import hashlib
import itertools
import math
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from latticebridge.analysis.audit import audit
from latticebridge.analysis.bounds.methods import find_bounds
from latticebridge.analysis.check.bases import check_basis
from latticebridge.analysis.check.counts import DEFAULT_SECONDS, crosscheck
from latticebridge.analysis.count.exact import approximate_count, count_by
from latticebridge.analysis.enumeration import tables
from latticebridge.analysis.exact_test.methods import exact_test
from latticebridge.analysis.feasibility import why_empty
from latticebridge.analysis.margins import margins
from latticebridge.analysis.markov.methods import markov_basis, moves_of
from latticebridge.analysis.sample.draws import draw
from latticebridge.files.read.fibers import fiber_from, table_from
from latticebridge.model.errors import InputError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import brief, digits, parse_int, scientific
from latticebridge.model.names import Variables, choose, labels_of
from latticebridge.runs.job import Job, Options
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note

MAX_HELD_ENTRIES = 20_000_000
MAX_UNLIMITED_TABLES = 10**9
_SUMMARY_DRAWS = 4000
_ANNOUNCE_SECONDS = 5
_EXACT_BESIDE_APPROXIMATION_SECONDS = 20
_VERDICT_STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}

Lists = dict[str, Callable[[], Iterable[Any]]]


@dataclass
class Outcome:
    """`result` holds the small values and `long` the lists, made on demand. `answer` is the library's own object."""

    fiber: Fiber
    result: dict[str, Any]
    answer: Any = None
    long: Lists = field(default_factory=dict)

    @property
    def status(self) -> int:
        return _VERDICT_STATUS[self.result.get("verdict", "agree")]

    def whole(self) -> dict[str, Any]:
        """The result with its lists, for a record or a batch."""
        found = dict(self.result)
        for key, make in self.long.items():
            most = MAX_HELD_ENTRIES // (math.prod(self.fiber.shape) if key == "tables" else 10)
            found[key] = list(itertools.islice(make(), most + 1))
            if len(found[key]) > most:
                raise TooLargeError(f"a record or a batch line holds at most {most:,} {key}")
        return found


def execute(job: Job) -> Outcome:
    """The caller sets the time limit, so that it can cover writing the lists too."""
    return COMMANDS[choose(job.command, COMMANDS, "command")](job)


def seeded(job: Job) -> Job:
    """With a seed of its own, so that a random result can be made again."""
    if job.command in ("sample", "test") and job.options.seed is None:
        return replace(job, options=replace(job.options, seed=secrets.randbits(32)))
    return job


def _fiber(job: Job) -> Fiber:
    needs_rhs = not (job.command == "markov" or job.options.markov) or job.options.scope == "fiber"
    return fiber_from(job.source, job.options, needs_rhs)


def _text(count: int | None) -> str | None:
    return None if count is None else digits(count)


def _beside(approximation: str | None, exact: Callable[[], Any]) -> Any:
    """With an approximation in hand, an exact count that is out of reach is left out."""
    if approximation is None:
        return exact()
    with suppress(TooLargeError, TimeLimitError), time_limit(_EXACT_BESIDE_APPROXIMATION_SECONDS):
        return exact()
    note("the exact count is out of reach, so there is only the approximation")
    return None


def _count(job: Job) -> Outcome:
    fiber, options = _fiber(job), job.options
    approximation = scientific(approximate_count(fiber)) if options.approx else None
    value, method = _beside(approximation, lambda: count_by(fiber, options.method or "auto")) or (None, "approximation")
    if value == 0 and release_of(fiber):
        with suppress(TimeLimitError):
            note(why_empty(fiber))
    result = {"count": _text(value), "method": method}
    return Outcome(fiber, result | ({"approximation": approximation} if approximation else {}), value)


def _margins(job: Job) -> Outcome:
    fiber = _fiber(job)
    possible = margins(fiber)
    approximation = scientific(possible.approximate_count()) if job.options.approx else None
    result = {"count": _text(_beside(approximation, possible.count)), "given": list(possible.given)}
    extra = {"m": list(possible.m), "total": fiber.N, "unique": possible.is_unique()}
    return Outcome(fiber, result | extra | ({"approximation": approximation} if approximation else {}), possible)


def _check(job: Job) -> Outcome:
    fiber, options = _fiber(job), job.options
    try:
        expect = None if options.expect is None else parse_int(str(options.expect).replace(",", "").replace("_", ""))
    except ValueError as error:
        raise InputError(f"--expect takes a whole number: {error}") from None
    if options.markov:
        if expect is not None:
            raise InputError("--expect compares counts, and does not go with --markov")
        with time_limit(options.timeout or DEFAULT_SECONDS):
            compared = check_basis(fiber)
        return Outcome(fiber, asdict(compared), compared)
    found = crosscheck(fiber, expect, timeout=options.timeout or DEFAULT_SECONDS)
    checks = [asdict(c) | {"value": _text(c.value), "seconds": round(c.seconds, 4)} for c in found.checks]
    result = {"verdict": found.verdict, "count": _text(found.count), "checks": checks, "explanation": found.explanation}
    return Outcome(fiber, result, found)


def _markov(job: Job) -> Outcome:
    fiber = _fiber(job)
    basis = markov_basis(fiber, job.options.method or "auto", scope=job.options.scope)
    result = {"moves": len(basis), "minimal": basis.minimal, "method": basis.method, "scope": basis.scope}
    if (release := release_of(fiber)) and release.conditionals:
        changing = int(basis.changes_margin().sum())
        result |= {"changing": changing, "fixing": len(basis) - changing}
    moves, checksum = moves_of(basis), hashlib.sha256()
    for array in (moves.starts, moves.columns, moves.values):
        for part in np.array_split(array, len(array) // 10**6 + 1):
            checksum.update(
                " ".join(map(hex, part)).encode() if array.dtype == object else part.astype("<i8").tobytes()
            )
    return Outcome(fiber, result | {"sha256": checksum.hexdigest()}, basis)


def _cells(variables: Variables, **columns: Iterable[Any] | None) -> Iterator[dict[str, Any]]:
    given = {key: values for key, values in columns.items() if values is not None}
    for labels, *row in zip(labels_of(variables, variables), *given.values(), strict=True):
        yield {"cell": dict(zip(variables, labels, strict=True)), **dict(zip(given, row, strict=True))}


def _bounds(job: Job) -> Outcome:
    fiber, options = _fiber(job), job.options
    asked = {"relaxed"} if options.relaxed else set()
    asked |= ({"quick"} if options.quick else set()) | (
        {options.method} if options.method not in (None, "auto") else set()
    )
    if len(asked) > 1:
        raise InputError("choose one of --relaxed and --quick")
    method = asked.pop() if asked else "sharp"
    variables, ranges = find_bounds(fiber, options.of, options.values, method)
    values = ranges.listed() if options.values else None
    long: Lists = {"cells": lambda: _cells(variables, lower=ranges.lower, upper=ranges.upper, values=values)}
    return Outcome(fiber, {"method": method, "sharp": method == "sharp"}, ranges, long)


def _audit(job: Job) -> Outcome:
    fiber = _fiber(job)
    found = audit(fiber, job.options.threshold, job.options.reveal)
    result: dict[str, Any] = {"disclosed": found.risks.count("disclosed"), "small": found.risks.count("small")}
    result["margins"] = [asdict(margin) | {"of": list(margin.of)} for margin in found.margins]
    long: Lists = {
        "cells": lambda: _cells(
            fiber.variables, lower=found.lower, upper=found.upper, count=found.counts, risk=found.risks
        )
    }
    return Outcome(fiber, result | {"threshold": found.threshold, "tables": _text(found.tables)}, found, long)


def _variables(fiber: Fiber) -> dict[str, list[str]]:
    return {name: list(levels) for name, levels in fiber.variables.items()}


def _enumerate(job: Job) -> Outcome:
    fiber, limit, count = _fiber(job), job.options.limit, None
    tables(fiber, limit=limit)  # refuses a bad limit before any output
    with suppress(TooLargeError, TimeLimitError, ToolError), time_limit(_ANNOUNCE_SECONDS):
        count = count_by(fiber, "auto")[0]
    if limit is None and (count is None or count > MAX_UNLIMITED_TABLES):
        size = "too many tables to count quickly" if count is None else f"{brief(count)} tables"
        raise TooLargeError(f"the fiber has {size}; say how many to list with --limit, or use `sample`")
    note(
        "the fiber has too many tables to count quickly"
        if count is None
        else f"the fiber has {brief(count)} table{'s' * (count != 1)}"
    )

    def listed() -> Iterator[list[int]]:
        found = 0
        for table in tables(fiber, limit=limit):
            found += 1
            yield table.ravel().tolist()
        if count is not None and found != min(count, count if limit is None else limit):
            raise ArithmeticError(f"{found} tables were listed, but {brief(count)} were counted")

    return Outcome(fiber, {"count": _text(count), "variables": _variables(fiber)}, count, {"tables": listed})


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _sample(job: Job) -> Outcome:
    fiber, options = _fiber(job), job.options
    size = (_SUMMARY_DRAWS if options.summary else 1) if options.size is None else options.size
    drawn = draw(fiber, size, options.distribution, options.seed, method=options.method or "auto")
    result = {"distribution": options.distribution, "seed": options.seed, "size": size, "method": drawn.method}
    facts = {
        "independent": drawn.independent,
        "effective_size": drawn.effective_size,
        "rhat": _finite(drawn.rhat),
        "mixed": drawn.mixed,
    }
    outcome = Outcome(fiber, result | facts | {"variables": _variables(fiber)}, drawn)
    if options.summary:
        summary = drawn.summary()
        outcome.long["cells"] = lambda: _cells(fiber.variables, **{key: summary[key].tolist() for key in summary})
    else:
        outcome.long["tables"] = lambda: (table.ravel().tolist() for table in drawn.tables)
    return outcome


def _test(job: Job) -> Outcome:
    options: Options = job.options
    if options.total is not None or options.round_to or options.allow_empty:
        raise InputError("a test takes a table of counts and margins alone")
    table = table_from(job.source, options)
    found = exact_test(
        table,
        *options.release,
        statistic=options.statistic,
        method=options.method or "auto",
        draws=options.draws,
        rng=options.seed,
    )
    keys = ("statistic", "pvalue", "exact", "standard_error", "method", "draws", "effective_size", "mixed")
    result = {key: getattr(found, key) for key in keys} | {
        "rhat": _finite(found.rhat),
        "statistic_name": options.statistic,
    }
    return Outcome(
        Fiber.from_table(table, *options.release), result | {"seed": None if found.exact else options.seed}, found
    )


COMMANDS: dict[str, Callable[[Job], Outcome]] = {
    "count": _count,
    "margins": _margins,
    "check": _check,
    "markov": _markov,
    "bounds": _bounds,
    "audit": _audit,
    "enumerate": _enumerate,
    "sample": _sample,
    "test": _test,
}
