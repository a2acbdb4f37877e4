"""Comparing a basis made from structure with the one that 4ti2 finds on all of M."""

import heapq
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from latticebridge.analysis.markov.basis import moves_of
from latticebridge.analysis.markov.methods import markov_basis
from latticebridge.model.errors import TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of
from latticebridge.model.moves import Moves
from latticebridge.model.system import System
from latticebridge.runtime.deadline import checkpoint

_Point = frozenset[tuple[int, int]]
_MAX_VISITED = 1_000_000


@dataclass(frozen=True)
class BasisCheck:
    """`tests` holds each comparison that finished, and whether it passed."""

    verdict: str
    method: str
    moves: int
    seconds: float
    fourti2_moves: int | None
    fourti2_seconds: float
    tests: dict[str, bool]
    detail: str = ""


def check_basis(fiber: Fiber) -> BasisCheck:
    start = time.perf_counter()
    ours = markov_basis(fiber, scope="all")
    seconds, start = time.perf_counter() - start, time.perf_counter()
    tests: dict[str, bool] = {}
    size, their_seconds, detail = None, 0.0, ""
    try:
        closed = constraints_of(fiber).with_slacks()
        own = _with_slacks(moves_of(ours), constraints_of(fiber))
        tests["every move is in the kernel of M"] = _in_kernel(own, closed)
        theirs = markov_basis(fiber, "4ti2", scope="all")
        size, their_seconds = len(theirs), time.perf_counter() - start
        if ours.minimal:
            tests["the sizes are equal"] = len(ours) == size
        if closed.free:
            raise TooLargeError("connections are compared for nonnegative variables only")
        other = _with_slacks(moves_of(theirs), constraints_of(fiber))
        if all(tests.values()):  # outside the kernel, a search need not end
            tests["it connects each of 4ti2's moves"] = connects(own, other)
            tests["4ti2's connects each of its moves"] = connects(other, own)
    except (TimeLimitError, TooLargeError, ToolError) as error:
        detail, their_seconds = error.message, their_seconds or time.perf_counter() - start
    verdict = "disagree" if not all(tests.values()) else "inconclusive" if detail else "agree"
    return BasisCheck(verdict, ours.method, len(ours), seconds, size, their_seconds, tests, detail)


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


def _in_kernel(moves: list[dict[int, int]], system: System) -> bool:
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
