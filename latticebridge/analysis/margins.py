"""The margins that can lie behind exact conditionals: the solutions of the paper's Diophantine equation."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.feasibility import is_empty
from latticebridge.analysis.structure import SharedConditionals, as_decomposable, as_shared, margins_agree
from latticebridge.model.algebra.integers import Array, brief, int_array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import EmptyFiberError, InputError, TooLargeError
from latticebridge.model.fiber import Fiber, needs_release
from latticebridge.model.names import describe_cell
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.text.markup import html_table
from latticebridge.model.text.wording import advice
from latticebridge.native.conditionals.diophantine import Equation
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.native.reductions.simplex import maximize
from latticebridge.runtime.deadline import limited, time_limit


class PossibleMargins:
    """The margins of the given variables that suit the rates and the total. Iterating lists them lazily.

    Group j has the total m[j] · x_j, where Σ m[j] · x_j = N. Groups known to be empty are not in the equation.
    `given` names the variables whose levels make the groups.
    """

    def __init__(self, fiber: Fiber, timeout: float | None) -> None:
        shared = as_shared(needs_release(fiber, "listing margins"))
        if shared is None:
            instead = advice(command_line="`bounds --of ... --values`", python="bounds(fiber, of, values=True)")
            raise InputError(
                "possible margins need a total and exact conditionals that share their given variables and their "
                f"empty groups; for other releases, {instead} lists what each entry can be"
            )
        self._shared, self._timeout = shared, timeout
        with time_limit(timeout):
            self._filled = [k for k in range(len(shared.live)) if _can_hold_people(shared, k)]
        equation = shared.equation
        if len(self._filled) < len(shared.live) and equation.least:
            self._equation = Equation((), -1)  # a group must be filled and cannot be
        else:
            self._equation = replace(equation, m=tuple(equation.m[k] for k in self._filled))

    @property
    def given(self) -> tuple[str, ...]:
        return self._shared.given

    @property
    def m(self) -> tuple[int, ...]:
        return self._shared.equation.m

    def count(self) -> int:
        """How many there are, exactly."""
        with time_limit(self._timeout):
            return self._equation.count()

    def approximate_count(self) -> Fraction:
        """An approximation, by the volume of the simplex."""
        return self._equation.approximate_count()

    def is_unique(self) -> bool:
        """Whether the conditional's fiber equals its margin's."""
        return len(list(itertools.islice(self, 2))) == 1

    def lattice(self) -> tuple[Array, Array]:
        """One integer solution x, perhaps not positive, and a basis of the differences between solutions."""
        total = self._shared.equation.total
        empty = [Row({k: 1}, 0, 0) for k in range(len(self.m)) if k not in self._filled]
        if empty and self._shared.equation.least:
            raise EmptyFiberError("the rates of some group contradict each other")
        found = solution_lattice(System(len(self.m), (Row(dict(enumerate(self.m)), total, total), *empty)))
        if found is None:
            raise EmptyFiberError(f"the equation has no integer solution: the gcd of m does not divide {total}")
        return found.origin, found.basis

    def __iter__(self) -> Iterator[Array]:
        release, live = self._shared.release, [self._shared.live[k] for k in self._filled]
        for solution in limited(self._equation.solutions(), self._timeout):
            totals = int_array([m * x for m, x in zip(self._equation.m, solution, strict=True)])
            margin = np.zeros(release.size(self.given), dtype=totals.dtype)
            margin[live] = totals
            yield margin.reshape(release.shape(self.given))

    def __repr__(self) -> str:
        return f"<PossibleMargins of [{','.join(self.given)}], N = {brief(self._shared.equation.total)}>"

    def _repr_html_(self) -> str:
        variables = self._shared.release.variables
        rows = (
            [describe_cell(variables, self.given, j), brief(m)] for j, m in zip(self._shared.live, self.m, strict=True)
        )
        return html_table(repr(self)[1:-1], ["group", "its total is a multiple of"], rows, len(self.m))


def margins(fiber: Fiber, *, timeout: float | None = None) -> PossibleMargins:
    """The margins that can lie behind one exact conditional, or behind several with the same given variables.

    Args:
        fiber: Exact conditionals and a total.
        timeout: Seconds for each count or listing that is asked of the result.

    Returns:
        A lazy iterable of arrays over the given variables, which can also count itself.

    Raises:
        InputError: The release is of another kind.
        TooLargeError: Three or more overlapping conditionals allow only some multiples of a group's least total.

    >>> import latticebridge as lb
    >>> possible = lb.margins(lb.Fiber.from_table([[3, 2], [2, 8]], "B|A"))
    >>> possible.count(), [margin.tolist() for margin in possible]
    (2, [[5, 10], [10, 5]])
    """
    fiber = as_fiber(fiber)
    return PossibleMargins(fiber, timeout)


def _can_hold_people(shared: SharedConditionals, k: int) -> bool:
    """Whether group k has a table at every multiple of its least total, or else at none."""
    if len(shared.conditionals) == 1:
        return True
    group = shared.group(k, 1)
    if not all(margins_agree(group, *pair) for pair in itertools.combinations(group.margins, 2)):
        return False
    if as_decomposable(group) or not is_empty(group):
        return True  # tables add up, so one at the least total gives one at every multiple
    if maximize(system_of(group.over(group.mentioned)), {}) is None:
        return False
    place = describe_cell(shared.release.variables, shared.given, shared.live[k])
    raise TooLargeError(f"the rates for {place} allow only some multiples of {shared.equation.m[k]:,} as its total")
