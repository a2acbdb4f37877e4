"""Plans for counting a block that presolve left, each with its rough cost."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from latticebridge.analysis.count.counter import BlockToCount
from latticebridge.analysis.methods import PATIENCE, Plan, at_once
from latticebridge.model.algebra import flint
from latticebridge.model.errors import OverBudgetError, TimeLimitError, TooLargeError
from latticebridge.native.conditionals.groups import compositions
from latticebridge.native.counting.backtracking import SearchTree, search_tree
from latticebridge.native.counting.partial_sums import count_by_partial_sums, spread_weights
from latticebridge.native.counting.partitions import count_by_partitions, partitions_cost
from latticebridge.native.counting.power_series import Factor, coefficient
from latticebridge.native.counting.two_way import count_two_way, two_way_cost
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.native.reductions.line_sums import binary_sums
from latticebridge.native.reductions.presolve import Block
from latticebridge.native.reductions.rank import has_dimension_at_most
from latticebridge.runtime.budget import is_budgeted
from latticebridge.runtime.deadline import checkpoint, time_limit
from latticebridge.tools.latte.counting import latte_count

# How much one core does in a second, roughly.
_WALK_STEPS = 3e6
_ARRAY_ADDITIONS = 6e8
_DIGIT_ADDITIONS = 1e9
_PARTIAL_SUMS = 4e5
_COEFFICIENTS = 2e6
_STEPS_PER_WEIGHED_POINT = 10
_FIRST_CONES_SECONDS = 0.015  # about 10,000 vertices, after which their number is estimated
_SLOWER_BASES = 30  # times, in Python's integers
_FIRST_RESIDUES_SECONDS = 1.3e-5  # doubled for each line: what its tables of partitions take
_FIRST_BINARY_SECONDS = 0.01
_PROBING_SECONDS = 0.02  # to plan a walk
_FIRST_PARTIAL_SUMS_SECONDS = 0.2  # their number cannot be foreseen, so a short walk goes first
_WALK_ALLOWANCE = 2  # times its budget, since probes can miss a large subtree
LATTE_DIMENSIONS = 25  # past this, LattE finishes little but a simplex
_FIRST_LATTE_SECONDS = 5


def by_one_sum(part: BlockToCount) -> Plan[int] | None:
    return at_once(_count_one_sum, part.small, part.spreads[0]) if len(part.spreads) == 1 else None


def by_one_equation(part: BlockToCount) -> Plan[int] | None:
    """A knapsack, as the coefficient of t^N in 1 / Π(1 − t^a)."""
    row, *others = part.block.system.rows
    if others or not row.is_equality or min(row.terms.values()) < 0:
        return None
    total = row.lower or 0
    factors = [Factor(step, lambda _: flint.fmpz(1), 0, step) for step in row.terms.values()]
    return Plan(lambda _: coefficient(factors, total), min(total + 1, 10**18) * len(factors) / _COEFFICIENTS)


def by_two_way_recursion(part: BlockToCount) -> Plan[int] | None:
    sums = part.two_way
    if sums is None:
        return None
    additions = two_way_cost(*sums)
    if additions == math.inf:
        raise TooLargeError("the partial column sums are too many to hold")
    return Plan(lambda _: count_two_way(*sums), additions / _ARRAY_ADDITIONS)


def by_partitions(part: BlockToCount) -> Plan[int] | None:
    sums = part.two_way
    if sums is None:
        return None
    additions = partitions_cost(*sums)
    if additions == math.inf:
        raise TooLargeError("the partitions of the sums are too many to hold")
    return Plan(lambda _: count_by_partitions(*sums), additions / _DIGIT_ADDITIONS)


def by_vertex_cones(part: BlockToCount) -> Plan[int]:
    return Plan(lambda seconds: part.cones.count(seconds), _FIRST_CONES_SECONDS)


def by_signed_cones(part: BlockToCount) -> Plan[int]:
    """It comes after the plain vertex cones, and gains on them only where they found the determinants too large."""

    @cache
    def started() -> Any:
        from latticebridge.native.counting.vertex_cones.signed_cones import SignedCones

        return SignedCones(part.block)

    def run(seconds: float) -> int:
        if (needs := part.cones.needs * _SLOWER_BASES) > seconds:
            raise OverBudgetError("the vertices are too many").needing(needs)
        return int(started().count(seconds))

    return Plan(run, _FIRST_CONES_SECONDS)


def by_iterated_residues(part: BlockToCount) -> Plan[int] | None:
    sums = part.two_way
    if sums is None:
        return None

    def run(seconds: float) -> int:
        from latticebridge.native.counting.iterated_residues import count_by_residues, residues_seconds

        if (needs := residues_seconds(*sums)) == math.inf:
            raise TooLargeError("the rows and columns are too many")
        if needs > seconds:
            raise OverBudgetError(f"it would take about {needs:,.0f} s").needing(needs)
        return count_by_residues(*sums)

    return Plan(run, _FIRST_RESIDUES_SECONDS * 2 ** min(sum(map(len, sums)), 10))


def by_binary_recursion(part: BlockToCount) -> Plan[int] | None:
    sums = binary_sums(part.block)
    if sums is None:
        return None
    from latticebridge.native.counting.binary_tables import BinaryTables

    return Plan(BinaryTables(sums.rows, sums.columns).count, _FIRST_BINARY_SECONDS)


def by_backtracking(part: BlockToCount) -> Plan[int]:
    planned = cache(lambda: search_tree(part.small))

    def run(seconds: float) -> int:
        walk = planned()
        steps = walk.nodes
        if max(part.spreads) > 1:
            steps += _STEPS_PER_WEIGHED_POINT * walk.size
        if steps / _WALK_STEPS > seconds:
            raise OverBudgetError(f"it would visit about {steps:.0e} partial tables").needing(steps / _WALK_STEPS)
        return _count_by_walk(walk, part.spreads, _WALK_ALLOWANCE * seconds * _WALK_STEPS)

    return Plan(run, _PROBING_SECONDS)


def by_partial_sums(part: BlockToCount) -> Plan[int]:
    def run(seconds: float) -> int:
        return count_by_partial_sums(part.small, part.spreads, seconds * _PARTIAL_SUMS)

    return Plan(run, _FIRST_PARTIAL_SUMS_SECONDS)


def by_latte(part: BlockToCount) -> Plan[int] | None:
    """In the coordinates of a reduced lattice basis, where LattE has no equalities to solve."""
    system = part.block.system

    def run(seconds: float) -> int:
        if not has_dimension_at_most(system, LATTE_DIMENSIONS):
            raise TooLargeError(f"the dimension is over {LATTE_DIMENSIONS}")
        with suppress(TimeLimitError), time_limit(None if seconds >= PATIENCE else seconds):
            lattice = solution_lattice(system)
            return 0 if lattice is None else latte_count(lattice.constraints(system))
        checkpoint()
        raise OverBudgetError(f"it had not finished after {seconds:,.0f} s")

    return None if is_budgeted() else Plan(run, _FIRST_LATTE_SECONDS)


def _count_one_sum(block: Block, spread: int) -> int:
    low, high = 0, block.upper[0]
    for row in block.system.one_sided() + [row for row in block.system.rows if row.is_equality]:
        value, limit = row.terms[0], row.lower or 0
        if value > 0 or row.is_equality:
            low = max(low, -(-limit // value))
        if value < 0 or row.is_equality:
            high = min(high, limit // value)
    if low > high:
        return 0
    below = compositions(low - 1, spread + 1) if low else 0
    return int(compositions(high, spread + 1) - below)


def _count_by_walk(walk: SearchTree, spreads: Sequence[int], budget: float) -> int:
    if max(spreads) == 1:
        return walk.count(budget)
    weighed = [(k, spread) for k, spread in enumerate(spreads) if spread > 1]
    return sum(
        int(np.prod([spread_weights(batch[:, k], spread) for k, spread in weighed], axis=0).sum())
        for batch in walk.batches(budget)
    )
