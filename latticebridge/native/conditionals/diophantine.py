"""The equation Σ m_j x_j = N, whose solutions are the margins that can lie behind a conditional.

The solutions are counted as a coefficient of Π 1 / (1 − t^m_j). They are listed depth first, where a table of the sums
that the later groups can reach rules out dead ends. The equation is Slavković, Zhu and Petrović's.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from latticebridge.model.errors import TooLargeError
from latticebridge.native.conditionals.semigroup import leaving_one_out, suffixes
from latticebridge.native.counting.power_series import Factor, coefficient
from latticebridge.runtime.deadline import checkpoint


@dataclass(frozen=True)
class Equation:
    """`least` is the smallest x_j allowed: 1, or 0 when groups may be empty."""

    m: tuple[int, ...]
    total: int
    least: int = 1

    @property
    def spare(self) -> int:
        """What is left of the total once every x_j is `least`."""
        return self.total - self.least * sum(self.m)

    def count(self) -> int:
        return coefficient([Factor(step, lambda _: 1, 0, step) for step in self.m], self.spare)

    def solutions(self) -> Iterator[tuple[int, ...]]:
        """Lazily, in lexicographic order, and without dead ends."""
        if self.spare < 0 or not self.m:
            yield from [()] * (self.spare == 0)
            return
        later = suffixes(self.m, self.spare)
        for path in paths(self.m, self.spare, lambda j, left: later[j + 1].each_multiple(left, self.m[j])):
            yield tuple(extra + self.least for extra in path)

    def possible_values(self) -> list[list[Sequence[int]]]:
        """For each j, the values that x_j takes, as nonempty increasing runs."""
        found: dict[int, list[Sequence[int]]] = {}
        for step, others in leaving_one_out(self.m, self.spare):
            if not others.complete and others.divisor:
                raise TooLargeError("the group sizes and the total are too large to tabulate the reachable totals")
            far, near = others.multiples(self.spare, step)
            runs = (range(far.start + self.least, far.stop + self.least, far.step), [y + self.least for y in near])
            found[step] = [run for run in runs if run]
        return [found[step] for step in self.m]

    def approximate_count(self) -> Fraction:
        """The volume of the simplex over the volume of a cell of the lattice."""
        if not self.m:
            return Fraction(self.total == 0)
        dimension = len(self.m) - 1
        return Fraction(self.total**dimension * math.gcd(*self.m), math.factorial(dimension) * math.prod(self.m))


def paths(steps: Sequence[int], total: int, fitting: Callable[[int, int], Iterator[int]]) -> Iterator[list[int]]:
    """Depth first, the ways to spend `total` in multiples of `steps`; `fitting(j, left)` offers the j-th multiple."""
    chosen, stack = [0] * len(steps), [(total, fitting(0, total))]
    while stack:
        checkpoint()
        j, (left, candidates) = len(stack) - 1, stack[-1]
        if (multiple := next(candidates, None)) is None:
            stack.pop()
            continue
        chosen[j], left = multiple, left - multiple * steps[j]
        if j + 1 == len(steps):
            yield chosen
        else:
            stack.append((left, fitting(j + 1, left)))
