"""Plans for counting a whole release from its structure."""

import math
from functools import cache
from typing import Any

from latticebridge.analysis.count.counter import FiberToCount, TableCounter
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.methods import Plan, at_once
from latticebridge.analysis.structure import SharedConditionals, as_grouped, as_shared
from latticebridge.model.releases.constraints import system_of
from latticebridge.native.conditionals.groups import ExactGroups, compositions
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.counting.power_series import Factor, coefficient
from latticebridge.native.counting.residues import interpolated
from latticebridge.native.reductions.presolve import count_presolved
from latticebridge.native.reductions.rank import dimension
from latticebridge.runtime.deadline import checkpoint


def by_power_series(whole: FiberToCount) -> Plan[int] | None:
    grouped = as_grouped(whole.release)
    if grouped is None:
        return None
    groups = grouped.groups
    if isinstance(groups, ExactGroups):
        return at_once(groups.count)
    return at_once(lambda: groups.count(possible_totals(groups)))


def by_shared_groups(whole: FiberToCount) -> Plan[int] | None:
    release = whole.release
    if release is None or len(release.conditionals) < 2:
        return None
    shared = as_shared(whole.simplest)
    if shared is None:
        return None

    def count() -> int:
        factors = [_factor(whole.counter, shared, k) for k in range(len(shared.live))]
        return coefficient(factors, shared.equation.spare)

    return at_once(count)


def by_binomials(whole: FiberToCount) -> Plan[int] | None:
    release = whole.simplest
    if release is None or release.conditionals or len(release.margins) != 1 or not release.margins[0].is_exact:
        return None
    spread = release.cells // release.size(release.mentioned)
    return at_once(_product_of_binomials, release.margins[0].lower, spread)


def by_presolve(whole: FiberToCount) -> Plan[int]:
    return at_once(lambda: count_presolved(presolved(whole.system), whole.counter.of_block))


def _factor(counter: TableCounter, shared: SharedConditionals, k: int) -> Factor:
    """Group k's tables at each total: a fiber of margins, on the variables that are not given."""
    least, step = shared.equation.least, shared.equation.m[k]

    @cache
    def ways(multiple: int) -> int:
        return counter.of_fiber(system_of(shared.group(k, multiple)))

    if len(shared.conditionals) > 2 or not ways(1):
        return Factor(step, lambda extra: ways(extra + least), None, k)
    # Two margins make a polytope with integral vertices, so its count is a polynomial in the multiple.
    degree = dimension(system_of(shared.group(k, 1)))
    polynomial = cache(lambda: interpolated([ways(multiple) for multiple in range(degree + 1)]))

    def weight(extra: int) -> Any:
        if extra + least > degree:
            return polynomial()(extra + least).p
        return ways(extra + least)

    return Factor(step, weight, degree, k)


def _product_of_binomials(entries: tuple[int, ...], spread: int) -> int:
    values = []
    for entry in entries:
        checkpoint()
        values.append(compositions(entry, spread))
    while len(values) > 1:  # in a balanced tree, so that few of the products are large
        checkpoint()
        values = [math.prod(values[k : k + 2]) for k in range(0, len(values), 2)]
    return int(math.prod(values))
