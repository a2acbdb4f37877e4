"""Finding the lines of a table that are sums of others. An exact count is an interval of one value.

A line is a row, a column or a level, with an interval for each of its figures. A sum covers a run of lines just before
or after it. Running totals give the runs that each line can cover, and dynamic programming picks those with the most
evidence. Their members then drop out, and the search is repeated for sums of sums.
"""

import math
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

UNLIKELY, VERY_UNLIKELY = math.log(100), math.log(10_000)  # odds against a coincidence
_SCREENED, _WEIGHED = 64, 50  # figures of a line that narrow the search, and that count as evidence
_MOST_RUNS = 30  # that are tried for one line
_COVERING = 0.5  # the gain for each member, which prefers runs that leave no line out
_MOST_BLOCKS = 40


@dataclass(frozen=True)
class Sum:
    """`odds` is the log of the odds against a coincidence. It `is_complete` if some figures add up with no mask."""

    head: int
    members: tuple[int, ...]
    odds: float = 0.0
    is_complete: bool = False


# From an order of lines, a place in it, and the sums known so far: where that line's name says that its run starts.
Starts = Callable[[Sequence[int], int, Set[int]], Sequence[int]]


@dataclass(frozen=True)
class Lines:
    """A row of limits for each line. A figure with no upper limit has `unlimited`."""

    lower: Array
    upper: Array
    unlimited: int

    def fit(self, head: int, members: Sequence[int]) -> Sum | None:
        """None if a figure contradicts it."""
        (least, most), low, high = self._sums(members), self.lower[head], self.upper[head]
        if (least > high).any() or (most < low).any():
            return None
        shown = np.flatnonzero((high < self.unlimited) & (low > 0))
        pairs = zip(low[shown[:_WEIGHED]].tolist(), (high - least)[shown[:_WEIGHED]].tolist(), strict=True)
        odds = sum(max(math.log(value) - math.log(slack + 1), 0) for value, slack in pairs)
        return Sum(head, tuple(sorted(members)), odds, bool(((least == most) & (low == high))[shown].any()))

    def has_room(self, head: int, members: Sequence[int]) -> bool:
        """Whether it can be their sum without every mask among them being at its least."""
        (least, most), high = self._sums(members), self.upper[head]
        return bool(self.fit(head, members)) and (
            not (least < most).any() or bool(((least < most) & (least < high)).any())
        )

    def has_masks(self, lines: Sequence[int]) -> bool:
        return bool((self.lower[list(lines)] < self.upper[list(lines)]).any())

    def runs(
        self, order: Sequence[int], starts: Starts | None = None, known: Set[int] = frozenset()
    ) -> Iterator[tuple[int, int, Sum]]:
        """Each new sum of the lines from one place up to the place of its head. With `starts`, of named heads alone."""
        first, last = self._possible_starts(order)
        for place in np.flatnonzero(first <= last).tolist():
            checkpoint()
            head, named = order[place], starts(order, place, known) if starts else ()
            if head in known or (starts and not named):
                continue
            is_shown = ((self.upper[head] < self.unlimited) & (self.lower[head] > 0)).any()
            possible = range(first[place], last[place] + 1) if is_shown else range(0)
            for start in dict.fromkeys([*named, *possible[:_MOST_RUNS]]):
                found = self.fit(head, order[start:place]) if start < place else None
                if found and (found.is_complete or (start in named if starts else place - start > 1)):
                    yield start, place, found

    def hierarchy(self, lines: Sequence[int], starts: Starts | None = None) -> tuple[list[Sum], list[int]]:
        """The best sums, which all follow their members or all lead them; and the lines that are in no sum."""
        ways = [self._nested(list(order), starts) for order in (lines, lines[::-1])]
        sums, tops = max(ways, key=lambda way: (is_whole(*way), sum(1 + found.odds for found in way[0])))
        return sums, sorted(tops)

    def agreement(self, blocks: Sequence[Sequence[int]]) -> float | None:
        """The odds against a coincidence, if these blocks of lines can all have the same totals."""
        least, most = (np.array(side) for side in zip(*map(self._sums, blocks), strict=True))
        if (least.max(axis=0) > most.min(axis=0)).any():
            return None
        others, values = (least == most).sum(axis=0) - 1, least.max(axis=0)
        return sum(times * math.log(value) for times, value in zip(others, values, strict=True) if times > 0 < value)

    def equal_blocks(self, lines: Sequence[int]) -> Iterator[list[list[int]]]:
        """Runs of two or more lines that have equal totals where no figure is masked."""
        lower, upper = self.lower[list(lines)], self.upper[list(lines)]
        for column in np.flatnonzero((lower == upper).all(axis=0) & lower.any(axis=0))[:1]:
            running = np.cumsum(lower[:, column])
            for number in range(2, min(len(lines) // 2, _MOST_BLOCKS) + 1):
                size, rest = divmod(int(running[-1]), number)
                ends = [] if rest else [size * k for k in range(1, number)]
                for side in (
                    ("left", "right") if ends and np.isin(ends, running).all() else ()
                ):  # zeros may go either way
                    cuts = np.searchsorted(running, ends, side) + (side == "left")
                    blocks = [block.tolist() for block in np.split(np.array(lines), cuts)]
                    if min(map(len, blocks)) > 1:
                        yield blocks

    def blocks_under(self, total: int, lines: Sequence[int]) -> list[list[int]] | None:
        """The way to cut the lines into runs of two or more that can each have this total, if there is just one."""
        ways: dict[int, list[list[list[int]]]] = {0: [[]]}
        for start in range(len(lines)) if len(lines) < _MOST_BLOCKS * _MOST_RUNS else ():
            for end in range(start + 2, min(start + _MOST_RUNS, len(lines)) + 1) if start in ways else ():
                if end - start < len(lines) and self.fit(total, lines[start:end]):
                    ways[end] = [*ways.get(end, ()), *([*way, list(lines[start:end])] for way in ways[start])][:2]
        found = ways.get(len(lines), [])
        return found[0] if len(found) == 1 else None

    def _sums(self, lines: Sequence[int]) -> tuple[Array, Array]:
        least = self.lower[list(lines)].sum(axis=0)
        return least, least if self.upper is self.lower else self.upper[list(lines)].sum(axis=0)

    def _possible_starts(self, order: Sequence[int]) -> tuple[Array, Array]:
        first, last = np.zeros(len(order), dtype=np.int64), np.arange(len(order)) - 1
        for low, high in zip(*(side[:, :_SCREENED][list(order)].T for side in (self.lower, self.upper)), strict=True):
            least, most = np.cumsum(low) - low, np.cumsum(high) - high
            first = np.maximum(first, np.searchsorted(least, least - high))
            last = np.minimum(last, np.searchsorted(most, most - low, "right") - 1)
        return first, last

    def _nested(self, tops: list[int], starts: Starts | None) -> tuple[list[Sum], list[int]]:
        sums: list[Sum] = []
        heads: set[int] = set()
        while found := self._best_runs(tops, starts, heads):
            covered = {line for each in found for line in each.members}
            sums, tops = sums + found, [line for line in tops if line not in covered]
            heads |= {each.head for each in found}
        # A grand total may stand at the other end.
        is_named = starts is None or starts(tops[::-1], len(tops) - 1, heads)
        if sums and len(tops) > 2 and tops[0] not in heads and is_named and (grand := self.fit(tops[0], tops[1:])):
            return [*sums, grand], tops[:1]
        return sums, tops

    def _best_runs(self, order: Sequence[int], starts: Starts | None, known: Set[int]) -> list[Sum]:
        """`best[k]` is the greatest gain within the first k lines, with the last of its runs and where that starts."""
        ending: dict[int, list[tuple[int, Sum]]] = {}
        for start, place, found in self.runs(order, starts, known):
            ending.setdefault(place, []).append((start, found))
        best: list[tuple[float, int, Sum | None]] = [(0.0, 0, None)]
        for place in range(len(order)) if ending else ():
            gains = [(best[k][0] + run.odds + _COVERING * (place - k), k, run) for k, run in ending.get(place, ())]
            best.append(max([best[-1], *gains], key=lambda gain: gain[0]))
        chosen, (_, start, run) = [], best[-1]
        while run:
            chosen.append(run)
            _, start, run = best[start]
        return chosen[::-1]


def is_whole(sums: Sequence[Sum], tops: Sequence[int]) -> bool:
    """Whether every line is a sum or is in one."""
    return set(tops) <= {found.head for found in sums} and any(len(found.members) > 1 for found in sums)
