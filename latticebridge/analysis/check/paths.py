"""Whether moves lead from one table to another, by a plain search."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable

from latticebridge.model.errors import TooLargeError
from latticebridge.runtime.deadline import checkpoint

Move = dict[int, int]
_Point = frozenset[tuple[int, int]]
_MAX_VISITED = 1_000_000  # tables in one search for a path: about 1 GB


class ConnectingPaths:
    """Through tables that stay nonnegative."""

    def __init__(self, basis: list[Move]) -> None:
        self._same = _swap_classes(basis)
        self._held = {frozenset(move.items()) for move in basis}
        self._steps: dict[int, list[tuple[Move, Move]]] = defaultdict(list)
        for move in basis:
            one, other = _sides(move, self._same)
            for taken, given in ((one, other), (other, one)) if one != other else ():
                self._steps[min(taken, default=-1)].append((taken, given))

    def connect(self, move: Move, beside: Move | None = None) -> bool:
        """From the move's positive part to its negative part, each with the same counts `beside` it."""
        if frozenset(move.items()) in self._held or frozenset((k, -v) for k, v in move.items()) in self._held:
            return True
        (start, goal), (shared, _) = _sides(move, self._same), _sides(beside or {}, self._same)
        return _reaches(start + shared, goal + shared, self._steps)


def connects(basis: list[Move], targets: Iterable[Move]) -> bool:
    return all(map(ConnectingPaths(basis).connect, targets))


def _swap_classes(basis: list[Move]) -> dict[int, int]:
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


def _sides(move: dict[int, int], same: dict[int, int]) -> tuple[Counter[int], Counter[int]]:
    sides: tuple[Counter[int], Counter[int]] = Counter(), Counter()
    for column, value in move.items():
        sides[value < 0][same.get(column, column)] += abs(value)
    return sides


def _reaches(start: dict[int, int], goal: dict[int, int], steps: dict[int, list[tuple[Move, Move]]]) -> bool:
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
