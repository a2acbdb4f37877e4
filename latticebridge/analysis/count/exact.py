"""How many tables a fiber has."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

from latticebridge.analysis.count.blocks import QUICK, count_block, count_presolved
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.structure import Shared, as_grouped, as_shared, reduced_to_margins
from latticebridge.model.constraints import system_of
from latticebridge.model.errors import InputError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.names import choose
from latticebridge.model.release import Release
from latticebridge.model.system import System
from latticebridge.native.conditionals.groups import ExactGroups, compositions
from latticebridge.native.conditionals.reachable_totals import possible_totals
from latticebridge.native.counting.power_series import Factor, coefficient
from latticebridge.native.counting.residues import interpolated
from latticebridge.native.reductions.lattice import dimension, solution_lattice
from latticebridge.native.reductions.presolve import Block
from latticebridge.runtime.deadline import checkpoint, time_limit
from latticebridge.tools.latte.counting import fourti2_points, latte_count

METHODS = ("auto", "native", "latte", "4ti2")
LATTE_DIMENSIONS = 25
_LATTE_TRIAL_SECONDS = 20


def count(fiber: Fiber, method: str = "auto", *, timeout: float | None = None) -> int:
    """The exact number of tables.

    "native" uses no tool to count. "latte" and "4ti2" get the untouched system. "auto" is native,
    but hands LattE the independent blocks that suit it better.
    """
    with time_limit(timeout):
        return count_by(fiber, method)[0]


def approximate_count(fiber: Fiber, *, timeout: float | None = None) -> Fraction:
    """The paper's integral approximation for one exact conditional. It is poor unless N is far above Σ m_j."""
    grouped = as_grouped(release_of(fiber))
    if grouped is None or not isinstance(grouped.groups, ExactGroups):
        raise InputError("the approximation needs a release of one exact conditional and a total")
    with time_limit(timeout):
        return grouped.groups.approximate_count()


def count_by(fiber: Fiber, method: str) -> tuple[int, str]:
    """The count, and the method that gave it."""
    release = release_of(fiber)
    if choose(method, METHODS, "method") == "latte":
        return latte_count(constraints_of(fiber)), method
    if method == "4ti2":
        return len(fourti2_points(constraints_of(fiber))), method
    counter = _Counter(may_use_latte=method == "auto")
    value = counter.of_release(release) if release else counter.of_system(constraints_of(fiber))
    return value, "latte" if counter.used_latte else "native"


def latte_on_lattice(block: Block) -> int:
    """LattE's count in the coordinates of a reduced lattice basis, where it has no equalities to solve."""
    lattice = solution_lattice(block.system)
    return 0 if lattice is None else latte_count(lattice.constraints(block.system))


class _Counter:
    def __init__(self, may_use_latte: bool) -> None:
        self.may_use_latte = may_use_latte
        self.used_latte = False

    def of_release(self, release: Release) -> int:
        if grouped := as_grouped(release):
            groups = grouped.groups
            return groups.count() if isinstance(groups, ExactGroups) else groups.count(possible_totals(groups))
        if reduced := reduced_to_margins(release):
            release = reduced
        if shared := as_shared(release):
            factors = [self._factor(shared, k) for k in range(len(shared.live))]
            return coefficient(factors, shared.equation.spare)
        if not release.conditionals and len(release.margins) == 1 and release.margins[0].is_exact:
            spread = release.cells // release.size(release.mentioned)
            return int(balanced_product([compositions(entry, spread) for entry in release.margins[0].lower]))
        return self.of_system(system_of(release))

    def of_system(self, system: System) -> int:
        return count_presolved(presolved(system), self._of_block)

    def _of_block(self, block: Block) -> int:
        if self.may_use_latte:
            with suppress(TooLargeError):
                return count_block(block, QUICK)
            if dimension(block.system) <= LATTE_DIMENSIONS:
                with suppress(TimeLimitError, ToolError), time_limit(_LATTE_TRIAL_SECONDS):
                    return self._by_latte(block)
                checkpoint()
                with suppress(TooLargeError):
                    return count_block(block)
                return self._by_latte(block)
        return count_block(block)

    def _by_latte(self, block: Block) -> int:
        value = latte_on_lattice(block)
        self.used_latte = True
        return value

    def _factor(self, shared: Shared, k: int) -> Factor:
        """Group k's tables at each total: a fiber of margins, on the variables that are not given."""
        release, least, step = shared.release, shared.equation.least, shared.equation.m[k]
        variables = {name: levels for name, levels in release.variables.items() if name not in shared.given}

        @cache
        def ways(multiple: int) -> int:
            return self.of_system(system_of(Release(variables, shared.margins_of_group(k, multiple))))

        if len(shared.conditionals) > 2 or not ways(1):
            return Factor(step, lambda extra: ways(extra + least), None, k)
        # Two margins make a polytope with integral vertices, so its count is a polynomial in the multiple.
        degree = dimension(system_of(Release(variables, shared.margins_of_group(k, 1))))
        polynomial = cache(lambda: interpolated([ways(multiple) for multiple in range(degree + 1)]))

        def weight(extra: int) -> Any:
            if extra + least > degree:
                return polynomial()(extra + least).p
            return ways(extra + least)

        return Factor(step, weight, degree, k)


def balanced_product(values: list[Any]) -> Any:
    while len(values) > 1:
        checkpoint()
        values = [math.prod(values[k : k + 2]) for k in range(0, len(values), 2)]
    return math.prod(values)
