"""Bounds that can be stopped at any time.

Presolve's limits hold from the start, and each integer program that ends makes one of them sharp. Every table that is
found shows values that are attained. Each program has a worker of its own, so a time limit loses only one.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from latticebridge.analysis.bounds.ranges import Ranges
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.linear_programs import IntegerProgram, with_highs
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import EmptyFiberError, TimeLimitError
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.deadline import allowance, checkpoint
from latticebridge.runtime.notes import warn
from latticebridge.runtime.progress import report

_SHARE_OF_TIMEOUT = 0.85  # the rest is for writing the answer


def of_system(system: System, sums: Sequence[Sequence[int]]) -> Ranges:
    reduced = presolved(system)
    if reduced is None:
        raise EmptyFiberError("")
    blocks = [_Progress(block) for block in sorted(reduced.blocks, key=lambda block: len(block.columns))]
    homes = {column: (own, place) for own in blocks for place, column in enumerate(own.block.columns)}
    for number, columns in enumerate(sums):
        for own, place in (homes[column] for column in columns if column in homes):
            own.shares.setdefault(number, []).append(place)
            own.outer.setdefault(number, [0, 0])[1] += own.block.upper[place]
    with suppress(TimeLimitError), allowance(share=_SHARE_OF_TIMEOUT):
        for own in blocks:
            own.solve({})
        for own in blocks:
            own.sharpen()
    checkpoint()
    bases = [sum(reduced.base[column] for column in columns) for columns in sums]
    outer, inner = ([[base, base] for base in bases] for _ in range(2))
    for own in blocks:
        for totals, parts in ((outer, own.outer), (inner, own.inner)):
            for number, (low, high) in parts.items():
                totals[number] = [totals[number][0] + low, totals[number][1] + high]
    lower, upper = [low for low, _ in outer], [high for _, high in outer]
    has_table = all(own.has_point for own in blocks)
    if has_table and outer == inner:
        return Ranges(lower, upper)
    warn("the time ran out, so the bounds hold but are not all sharp")
    return Ranges(lower, upper, attained=[(low, high) if has_table else None for low, high in inner])


class _Progress:
    """For each sum that has a share in the block: the limits that are proven, and those that are attained."""

    def __init__(self, block: Block) -> None:
        self.block, self.has_point = block, False
        self.shares: dict[int, list[int]] = {}
        self.outer: dict[int, list[int]] = {}
        self.inner: dict[int, list[int]] = {}
        self._program = IntegerProgram(block)

    def sharpen(self) -> None:
        for done, number in enumerate(sorted(self.shares, key=lambda number: self.outer[number][1])):
            report("solving integer programs", done / len(self.shares))
            for side, sign in enumerate((-1, 1)):
                if self.outer[number][side] != self.inner[number][side]:
                    self.solve(dict.fromkeys(self.shares[number], sign))
                    self.outer[number][side] = self.inner[number][side]

    def solve(self, cost: dict[int, int]) -> None:
        point = with_highs(partial(self._program.maximize, cost))
        if point is None:
            raise EmptyFiberError("")
        self.has_point = True
        for number, places in self.shares.items():
            value = sum(point[place] for place in places)
            for known in (self.inner, self.outer):  # a table also corrects an optimum that HiGHS got wrong
                low, high = known.get(number, (value, value))
                known[number] = [min(low, value), max(high, value)]
