"""Sharp bounds on sums of cells of any system: by listing small blocks, and by integer programs on the others.

A sum's bounds add up over independent blocks. In a large block each sum takes two integer programs at most, and fewer
in practice, since a table that was found for one sum often attains another's trivial bound.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from latticebridge.analysis.bounds.ranges import Ranges, refuse_many_values
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.linear_programs import IntegerProgram, with_highs
from latticebridge.model.algebra.integers import Array, dtype_for, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import EmptyFiberError, TooLargeError
from latticebridge.native.counting.backtracking import search_tree
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.budget import spend
from latticebridge.runtime.progress import report
from latticebridge.runtime.threads import cores, in_parallel

# A walk goes through about this many tables in the time of one small integer program.
_STEPS_PER_SOLVE = 10_000
_MOST_GAP_SOLVES = 10_000  # a guess at the programs that finding the gaps takes, however large the cells are
_SECONDS_PER_ENTRY = 1e-4  # for each sum and each cell of its block, in integer programs
_SUMS_PER_WORKER = 12  # with fewer, the tables that workers cannot share cost more than a core gains
_VALUES_PER_SOLVE = 100  # a value that needs a program counts as this many that are only listed


def of_system(system: System, sums: Sequence[Sequence[int]], with_values: bool) -> Ranges:
    """Each of `sums` lists the columns that it adds up."""
    reduced = presolved(system)
    if reduced is None:
        raise EmptyFiberError("")
    owners = defaultdict(list)
    for k, columns in enumerate(sums):
        for column in columns:
            owners[column].append(k)
    lower = [sum(reduced.base[column] for column in columns) for columns in sums]
    upper, values = list(lower), [{value} for value in lower]
    shares: list[dict[int, list[int]]] = [defaultdict(list) for _ in reduced.blocks]
    for block, share in zip(reduced.blocks, shares, strict=True):
        for place, column in enumerate(block.columns):
            for k in owners[column]:
                share[k].append(place)
    tasks = [(block, list(share.values()), with_values) for block, share in zip(reduced.blocks, shares, strict=True)]
    found = {number: attained for number, task in enumerate(tasks) if (attained := _by_listing(*task))}
    if large := [number for number in range(len(tasks)) if number not in found]:
        found |= dict(zip(large, _in_workers([tasks[number] for number in large]), strict=True))
    for number, share in enumerate(shares):
        for k, seen in zip(share, found[number], strict=True):
            lower[k], upper[k] = lower[k] + min(seen), upper[k] + max(seen)
            if with_values:
                refuse_many_values(len(values[k]) * len(seen) // 10)
                values[k] = {a + b for a in values[k] for b in seen}
    return Ranges(lower, upper, [sorted(found) for found in values] if with_values else None)


def _in_workers(tasks: list[tuple[Block, list[list[int]], bool]]) -> list[list[set[int]]]:
    """Each worker takes every so many of each block's sums."""
    spend(_SECONDS_PER_ENTRY * sum(len(sums) * len(block.columns) for block, sums, _ in tasks))
    workers = max(min(cores(), sum(len(sums) for _, sums, _ in tasks) // _SUMS_PER_WORKER), 1)

    def solve(first: int) -> list[list[set[int]]]:
        parts = ((block, sums[first::workers], with_values) for block, sums, with_values in tasks)
        return [_by_programs(block, sums, with_values) if sums else [] for block, sums, with_values in parts]

    shares = in_parallel([partial(with_highs, partial(solve, first)) for first in range(workers)])
    return [
        [shares[k % workers][number][k // workers] for k in range(len(sums))]
        for number, (_, sums, _) in enumerate(tasks)
    ]


class _Seen:
    """The values that each sum takes on the tables found so far."""

    def __init__(self, block: Block, sums: list[list[int]], all_of_them: bool) -> None:
        self.values: list[set[int]] = [set() for _ in sums]
        self._order = np.concatenate(sums)
        self._firsts = np.cumsum([0, *map(len, sums[:-1])])
        self._kind = dtype_for(sum(block.upper))
        self._all = all_of_them

    def add(self, tables: Array) -> None:
        totals = tables.astype(self._kind, copy=False)[:, self._order]
        if len(self._firsts) < len(self._order):
            totals = np.add.reduceat(totals, self._firsts, axis=1)
        kept = map(np.unique, totals.T) if self._all else np.stack([totals.min(axis=0), totals.max(axis=0)], axis=1)
        for seen, found in zip(self.values, kept, strict=True):
            seen.update(found.tolist())


def _by_listing(block: Block, sums: list[list[int]], with_values: bool) -> list[set[int]] | None:
    """For each sum, attained values that include the least and the greatest, or all. None if programs are quicker."""
    seen = _Seen(block, sums, with_values)
    solves = 2 * len(sums) + (min(sum(block.upper), _MOST_GAP_SOLVES) if with_values else 0)
    with suppress(TooLargeError):
        walk = search_tree(block)
        if walk.nodes + walk.size <= solves * _STEPS_PER_SOLVE:
            for batch in walk.batches(3 * solves * _STEPS_PER_SOLVE):
                seen.add(batch)
            if not seen.values[0]:
                raise EmptyFiberError("")
            return seen.values
    return None


def _by_programs(block: Block, sums: list[list[int]], with_values: bool) -> list[set[int]]:
    program, seen = IntegerProgram(block), _Seen(block, sums, with_values)
    while not _optimise(program, sums, seen, with_values):
        program.use_highs = False
    return seen.values


def _optimise(program: IntegerProgram, sums: list[list[int]], seen: _Seen, with_values: bool) -> bool:
    """False if some table that was found refutes one of HiGHS's claims."""
    claims: list[list[int]] = []
    for columns, values in zip(sums, seen.values, strict=True):
        report("solving integer programs", len(claims) / len(sums))
        claim = []
        for sign, outermost in ((-1, 0), (1, sum(program.block.upper[column] for column in columns))):
            if outermost not in values:  # else an earlier table attains it
                point = program.maximize(dict.fromkeys(columns, sign))
                if point is None and values and program.use_highs:
                    return False
                if point is None:
                    raise EmptyFiberError("")
                seen.add(int_array([point]))
                outermost = sum(point[column] for column in columns)
            claim.append(outermost)
        claims.append(claim)
    gaps: list[set[int]] = [set() for _ in sums]
    if with_values:
        refuse_many_values(sum(high - low + 1 for low, high in claims) * _VALUES_PER_SOLVE)
        for columns, values, (low, high), missing in zip(sums, seen.values, claims, gaps, strict=True):
            terms = dict.fromkeys(columns, 1)
            while low < high:
                if low + 1 not in values:
                    # The least value above `low` settles a whole gap at once.
                    point = program.maximize(dict.fromkeys(columns, -1), Row(terms, low + 1, None))
                    if point is None:
                        return False
                    seen.add(int_array([point]))
                    missing.update(range(low + 1, following := sum(point[column] for column in columns)))
                    low = following - 1
                low += 1
    return all(
        [min(values), max(values)] == claim and missing.isdisjoint(values)
        for values, claim, missing in zip(seen.values, claims, gaps, strict=True)
    )
