"""The margins that can lie behind exact conditionals: the solutions of the paper's Diophantine equation."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from latticebridge.analysis.structure import as_shared
from latticebridge.model.errors import EmptyFiberError, InputError
from latticebridge.model.fiber import Fiber, needs_release
from latticebridge.model.integers import Array, int_array
from latticebridge.model.system import Row, System
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.runtime.deadline import limited, time_limit


class PossibleMargins:
    """The margins of the given variables that suit the rates and the total. Iterating lists them lazily.

    Group j has the total m[j] · x_j, where Σ m[j] · x_j = N. Groups known to be empty are not in the equation.
    """

    def __init__(self, fiber: Fiber, timeout: float | None) -> None:
        shared = as_shared(needs_release(fiber, "listing margins"))
        if shared is None:
            raise InputError(
                "possible margins need a total and exact conditionals that share their given variables and their "
                "empty groups; for other releases, `bounds --of ... --values` lists what each entry can be"
            )
        self._shared, self._timeout = shared, timeout

    @property
    def given(self) -> tuple[str, ...]:
        return self._shared.given

    @property
    def m(self) -> tuple[int, ...]:
        return self._shared.equation.m

    def count(self) -> int:
        with time_limit(self._timeout):
            return self._shared.equation.count()

    def approximate_count(self) -> Fraction:
        return self._shared.equation.approximate_count()

    def is_unique(self) -> bool:
        """Whether the conditional's fiber equals its margin's."""
        return len(list(itertools.islice(self, 2))) == 1

    def lattice(self) -> tuple[Array, Array]:
        """One integer solution x, perhaps not positive, and a basis of the differences between solutions."""
        total = self._shared.equation.total
        found = solution_lattice(System(len(self.m), (Row(dict(enumerate(self.m)), total, total),)))
        if found is None:
            raise EmptyFiberError(f"the equation has no integer solution: the gcd of m does not divide {total}")
        return found.origin, found.basis

    def __iter__(self) -> Iterator[Array]:
        release, live = self._shared.release, self._shared.live
        for solution in limited(self._shared.equation.solutions(), self._timeout):
            totals = int_array([m * x for m, x in zip(self.m, solution, strict=True)])
            margin = np.zeros(release.size(self.given), dtype=totals.dtype)
            margin[live] = totals
            yield margin.reshape(release.shape(self.given))


def margins(fiber: Fiber, *, timeout: float | None = None) -> PossibleMargins:
    """The possible margins behind one exact conditional, or common to several with the same given variables."""
    return PossibleMargins(fiber, timeout)
