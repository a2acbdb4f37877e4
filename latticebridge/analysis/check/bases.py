"""Comparing a basis made from structure with the one that 4ti2 finds on all of M."""

import heapq
import itertools
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from latticebridge.analysis.check.smaller_models import stand_ins
from latticebridge.analysis.markov.basis import Found
from latticebridge.analysis.markov.closed_forms import two_way_cells
from latticebridge.analysis.markov.methods import find_basis
from latticebridge.analysis.markov.models import Embedded
from latticebridge.model.errors import TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of, release_of, with_markov_limits
from latticebridge.model.moves import Moves
from latticebridge.model.system import System
from latticebridge.runtime.deadline import allowance, checkpoint

_Point = frozenset[tuple[int, int]]
_MAX_VISITED = 1_000_000  # tables in one search for a path: about 1 GB
# With something smaller to fall back on, 4ti2 gets the whole only if it may finish, and for a part of the time.
_WHOLE_MOVES = 20_000
_WHOLE_SHARE = 0.5
_KERNEL_MOVES = 100_000  # of a basis that is too large to compare, these first ones are tested against M
_IN_KERNEL = "every move is in the kernel of M"


@dataclass(frozen=True)
class BasisCheck:
    """`tests` holds each comparison that finished, and whether it passed.

    `scope` is "whole", or "parts" if smaller models stood in for this one, leaving the rest `unchecked`.
    """

    verdict: str
    method: str
    moves: int
    seconds: float
    fourti2_moves: int | None
    fourti2_seconds: float
    tests: dict[str, bool]
    detail: str = ""
    scope: str = "whole"
    unchecked: tuple[str, ...] = ()


def check_basis(fiber: Fiber) -> BasisCheck:
    start, fiber = time.perf_counter(), with_markov_limits(fiber, None)
    release = release_of(fiber)
    cells = two_way_cells(release)
    has_caps = cells is not None and cells[1]
    ours = find_basis(fiber, scope="fiber" if has_caps else "all")
    blank = BasisCheck("inconclusive", ours.method, ours.source.size, time.perf_counter() - start, None, 0.0, {})
    if ours.method == "4ti2" or not (cells or Embedded.of(release)):
        return _compared(fiber, ours, blank)
    detail = "not tried: 4ti2's basis of M is no basis for these caps" if has_caps else "not tried: too large for 4ti2"
    whole = replace(blank, detail=detail)
    if not has_caps and ours.source.size <= _WHOLE_MOVES:
        with allowance(share=_WHOLE_SHARE):
            whole = _compared(fiber, ours, blank)
    return _by_stand_ins(fiber, ours, whole) if whole.verdict == "inconclusive" else whole


def _compared(fiber: Fiber, ours: Found, blank: BasisCheck) -> BasisCheck:
    start, system = time.perf_counter(), constraints_of(fiber)
    tests: dict[str, bool] = {}
    size, their_seconds, detail = None, 0.0, ""
    try:
        own = _with_slacks(ours.source.listed(), system)
        tests[_IN_KERNEL] = _in_kernel(own, system.with_slacks())
        theirs = find_basis(fiber, "4ti2", "all").source
        size, their_seconds = theirs.size, time.perf_counter() - start
        if ours.minimal:
            tests["the sizes are equal"] = (
                len(own) == ours.source.size == size and ours.source.degrees == theirs.degrees
            )
        if system.free:
            raise TooLargeError("connections are compared for nonnegative variables only")
        other = _with_slacks(theirs.listed(), system)
        if all(tests.values()):  # outside the kernel, a search need not end
            tests["it connects each of 4ti2's moves"] = connects(own, other)
            tests["4ti2's connects each of its moves"] = connects(other, own)
    except (TimeLimitError, TooLargeError, ToolError) as error:
        detail, their_seconds = error.message, their_seconds or time.perf_counter() - start
    verdict = "disagree" if not all(tests.values()) else "inconclusive" if detail else "agree"
    return replace(
        blank, verdict=verdict, fourti2_moves=size, fourti2_seconds=their_seconds, tests=tests, detail=detail
    )


def _by_stand_ins(fiber: Fiber, ours: Found, whole: BasisCheck) -> BasisCheck:
    tests, unchecked, verdicts = dict(whole.tests), [], set()
    try:
        if _IN_KERNEL not in tests:
            system = constraints_of(fiber)
            first = itertools.islice(itertools.chain.from_iterable(ours.source.batches()), _KERNEL_MOVES)
            name = (
                _IN_KERNEL if whole.moves <= _KERNEL_MOVES else f"the first {_KERNEL_MOVES:,} moves are in the kernel"
            )
            tests[name] = _in_kernel(first, replace(system, rows=tuple(row for row in system.rows if row.is_equality)))
        for stand_in in stand_ins(fiber):
            found = _compared(stand_in.fiber, find_basis(stand_in.fiber), whole)
            tests |= {f"on {stand_in.name}, {test}": passed for test, passed in found.tests.items()}
            unchecked.append(stand_in.unchecked)
            verdicts.add(found.verdict)
    except (TimeLimitError, TooLargeError, ToolError):
        verdicts.add("inconclusive")
    if not all(tests.values()):
        return replace(whole, verdict="disagree", tests=tests, scope="parts")
    if verdicts != {"agree"}:
        return replace(whole, tests=tests)
    return replace(whole, verdict="agree", tests=tests, scope="parts", unchecked=tuple(dict.fromkeys(unchecked)))


def connects(basis: list[dict[int, int]], targets: Iterable[dict[int, int]]) -> bool:
    """Whether `basis` leads from the positive part of each target to its negative part, staying nonnegative."""
    same = _swap_classes(basis)
    steps: dict[int, list[tuple[dict[int, int], dict[int, int]]]] = defaultdict(list)
    for move in basis:
        one, other = _sides(move, same)
        for taken, given in ((one, other), (other, one)) if one != other else ():
            steps[min(taken, default=-1)].append((taken, given))
    return all(_reaches(*_sides(target, same), steps) for target in targets)


def _with_slacks(moves: Moves, system: System) -> list[dict[int, int]]:
    rows = system.one_sided()
    padded = []
    for move in moves:
        checkpoint()
        changes = (sum(row.terms.get(column, 0) * value for column, value in move.items()) for row in rows)
        padded.append(move | {system.width + k: change for k, change in enumerate(changes) if change})
    return padded


def _in_kernel(moves: Iterable[dict[int, int]], system: System) -> bool:
    by_column = defaultdict(list)
    for r, row in enumerate(system.rows):
        for column, value in row.terms.items():
            by_column[column].append((r, value))
    for move in moves:
        checkpoint()
        image: Counter[int] = Counter()
        for column, value in move.items():
            for r, coefficient in by_column[column]:
                image[r] += coefficient * value
        if any(image.values()):
            return False
    return True


def _swap_classes(basis: list[dict[int, int]]) -> dict[int, int]:
    """A representative for cells between which single units move freely, which the search then treats as one."""
    links = defaultdict(list)
    for move in basis:
        if sorted(move.values()) == [-1, 1]:
            one, other = move
            links[one].append(other)
            links[other].append(one)
    same: dict[int, int] = {}
    for first in links:
        pending = [first]
        while pending:
            if (cell := pending.pop()) not in same:
                same[cell] = first
                pending += links[cell]
    return same


def _sides(move: dict[int, int], same: dict[int, int]) -> tuple[dict[int, int], dict[int, int]]:
    sides: tuple[Counter[int], Counter[int]] = Counter(), Counter()
    for column, value in move.items():
        sides[value < 0][same.get(column, column)] += abs(value)
    return sides


def _reaches(
    start: dict[int, int], goal: dict[int, int], steps: dict[int, list[tuple[dict[int, int], dict[int, int]]]]
) -> bool:
    """Best-first search of the fiber of `start`."""
    seen: set[_Point] = {frozenset(start.items())}
    queue = [(0 if start == goal else 1, 0, start)]
    while queue:
        checkpoint()
        distance, _, point = heapq.heappop(queue)
        if not distance:
            return True
        if len(seen) > _MAX_VISITED:
            raise TooLargeError(f"a search for a path passed {_MAX_VISITED:,} tables")
        for taken, given in (step for column in (-1, *point) for step in steps.get(column, ())):
            if taken.keys() <= point.keys() and all(point[column] >= value for column, value in taken.items()):
                following = Counter(point) - Counter(taken) + Counter(given)
                if (key := frozenset(following.items())) not in seen:
                    seen.add(key)
                    apart = sum(abs(following[c] - goal.get(c, 0)) for c in following.keys() | goal.keys())
                    heapq.heappush(queue, (apart, len(seen), following))
    return False
