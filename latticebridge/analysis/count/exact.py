"""How many tables a fiber has, exactly."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from latticebridge.analysis.count import blocks, releases
from latticebridge.analysis.count.counter import REDUCTION, Counter, CountMethod, for_blocks, for_wholes
from latticebridge.analysis.methods import PATIENCE, Method, Step, steps_of
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.structure import as_grouped
from latticebridge.model import wording
from latticebridge.model.errors import InputError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, as_fiber, constraints_of, release_of
from latticebridge.model.names import choose
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.runtime.budget import budget
from latticebridge.runtime.cuts import unless_cut_short
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note
from latticebridge.tools.fourti2.points import fourti2_points
from latticebridge.tools.latte.counting import latte_count

T = TypeVar("T")

_SECONDS_BESIDE_APPROXIMATION = 20
CHOICES = ("auto", "native", "latte", "4ti2")

SPLITTING = Step("that the fiber splits into these parts, which is the paper's theorem", arithmetic=False)
PRESOLVE = Step("presolve, which both sides use", arithmetic=False)
BINOMIALS = Step("the binomial formula for spreading a count over cells", arithmetic=True)
SERIES = Step("the coefficient of a product of series", arithmetic=True)
LATTICE = Step("the basis of the lattice of solutions", arithmetic=True)
PARTITIONS = Step("the recursion over partitions", arithmetic=True)
TWO_WAY = Step("reading the row and column sums off the constraints", arithmetic=False)
RECOGNITION = Step("recognising the table in the matrix", arithmetic=False)
CONES = Step("the sum over vertex cones", arithmetic=True)

METHODS: tuple[CountMethod, ...] = (
    Method("power series", for_wholes(releases.by_power_series), (SPLITTING, BINOMIALS, SERIES)),
    Method("shared groups", for_wholes(releases.by_shared_groups), (SPLITTING, SERIES)),
    Method("binomials", for_wholes(releases.by_binomials), (SPLITTING, BINOMIALS)),
    Method("blocks", for_wholes(releases.by_blocks), (PRESOLVE,)),
    Method("one sum", for_blocks(blocks.by_one_sum), (BINOMIALS,)),
    Method("two-way recursion", for_blocks(blocks.by_two_way_recursion), (TWO_WAY, BINOMIALS)),
    Method("partitions", for_blocks(blocks.by_partitions), (TWO_WAY, PARTITIONS)),
    Method("vertex cones", for_blocks(blocks.by_vertex_cones), (CONES,)),
    Method("backtracking", for_blocks(blocks.by_backtracking), (LATTICE, BINOMIALS)),
    Method("partial sums", for_blocks(blocks.by_partial_sums), (BINOMIALS,)),
    Method("latte", for_blocks(blocks.by_latte), (LATTICE,)),
)
NATIVE = tuple(method for method in METHODS if method.name != "latte")


@dataclass(frozen=True)
class Counted:
    value: int
    methods: tuple[CountMethod, ...]
    steps: tuple[Step, ...]


def count(fiber: Fiber, method: str = "auto", *, timeout: float | None = None) -> int:
    """The exact number of tables.

    Args:
        fiber: The tables.
        method: "native" uses no tool to count. "latte" and "4ti2" get the untouched system. "auto" is native, but
            hands LattE the independent blocks that suit it better.
        timeout: Seconds.

    Returns:
        The count, which is 0 for an empty fiber.

    Raises:
        InfiniteFiberError: There is no end to the tables.
        TooLargeError: No method reaches. The message says why each gave up.
        TimeLimitError: The time ran out.
        ToolError: A tool is missing or failed.

    >>> import latticebridge as lb
    >>> lb.count(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B"))
    5
    """
    fiber = as_fiber(fiber)
    with time_limit(timeout):
        return count_by(fiber, method)[0]


def approximate_count(fiber: Fiber, *, timeout: float | None = None) -> Fraction:
    """The paper's integral approximation to the count. It is poor unless N is far above Σ m_j.

    Args:
        fiber: One exact conditional and a total.
        timeout: Seconds.

    Returns:
        The integral, as an exact fraction.

    Raises:
        InputError: The release is of another kind.
        TooLargeError: The integrand's degree is past the limit.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.approximate_count(lb.Fiber.from_table([[15, 10], [5, 20]], "B|A"))
    Fraction(10, 1)
    """
    fiber = as_fiber(fiber)
    grouped = as_grouped(release_of(fiber))
    if grouped is None or not isinstance(grouped.groups, ExactGroups):
        raise InputError("the approximation needs a release of one exact conditional and a total")
    with time_limit(timeout):
        return grouped.groups.approximate_count()


def count_by(fiber: Fiber, choice: str) -> tuple[int, str]:
    """The count, and which of the choices made it."""
    release_of(fiber)
    if choose(choice, CHOICES, "method") == "latte":
        return latte_count(constraints_of(fiber)), choice
    if choice == "4ti2":
        return len(fourti2_points(constraints_of(fiber))), choice
    instead = wording.advice(command_line="--estimate", python="estimate_count") + " gives an estimate with its error"
    try:
        counted = count_with(fiber, METHODS if choice == "auto" else NATIVE, advice=f"{instead}.")
    except TimeLimitError as error:
        raise TimeLimitError(f"{error.message}; {instead}", error.command, error.stderr) from None
    return counted.value, "native" if set(counted.methods) <= set(NATIVE) else "latte"


def if_within_reach(exact: Callable[[], T]) -> T | None:
    """With an approximation in hand, an exact count that is out of reach is left out."""
    with suppress(TooLargeError), budget(_SECONDS_BESIDE_APPROXIMATION):
        return unless_cut_short("the exact count", 1, exact)
    note("the exact count is out of reach, so there is only the approximation")
    return None


def count_with(fiber: Fiber, methods: Sequence[CountMethod], patience: float = PATIENCE, advice: str = "") -> Counted:
    counter = Counter(methods, patience)
    model = as_table_model(fiber)
    value = counter.of_whole(release_of(model) or constraints_of(model), advice)
    steps = [*steps_of(counter.used), *[REDUCTION] * counter.has_reduced, *[RECOGNITION] * (model is not fiber)]
    return Counted(value, tuple(counter.used), tuple(steps))
