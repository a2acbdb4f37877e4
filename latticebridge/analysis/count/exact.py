"""How many tables a fiber has, exactly."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.count import blocks, releases
from latticebridge.analysis.count.counter import BINOMIALS, MERGING, Algorithms, CountMethod, TableCounter
from latticebridge.analysis.methods import PATIENCE, Method, SharedStep
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.structure import as_grouped
from latticebridge.model.errors import InputError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.names import choose
from latticebridge.model.text import wording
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

SPLITTING = SharedStep("that the fiber splits into these parts, which is the paper's theorem", arithmetic=False)
PRESOLVE = SharedStep("presolve, which both sides use", arithmetic=False)
SERIES = SharedStep("the coefficient of a product of series", arithmetic=True)
LATTICE = SharedStep("the basis of the lattice of solutions", arithmetic=True)
PARTITIONS = SharedStep("the recursion over partitions", arithmetic=True)
TWO_WAY = SharedStep("reading the row and column sums off the constraints", arithmetic=False)
RECOGNITION = SharedStep("recognising the table in the matrix", arithmetic=False)
CONES = SharedStep("the sum over vertex cones", arithmetic=True)
RESIDUES = SharedStep("the iterated residues", arithmetic=True)
PARTIAL_SUMS = SharedStep("the recursion over partial sums", arithmetic=True)
BINARY = SharedStep("the recursion over the columns' remaining ones", arithmetic=True)

METHODS = Algorithms(
    for_fibers=(
        Method("power series", releases.by_power_series, (SPLITTING, BINOMIALS, SERIES)),
        Method("shared groups", releases.by_shared_groups, (SPLITTING, SERIES)),
        Method("binomials", releases.by_binomials, (SPLITTING, BINOMIALS)),
        Method("presolve", releases.by_presolve, (PRESOLVE,)),
    ),
    for_blocks=(
        Method("one sum", blocks.by_one_sum, (BINOMIALS,)),
        Method("one equation", blocks.by_one_equation, (SERIES,)),
        Method("two-way recursion", blocks.by_two_way_recursion, (TWO_WAY, BINOMIALS)),
        Method("partitions", blocks.by_partitions, (TWO_WAY, PARTITIONS)),
        Method("iterated residues", blocks.by_iterated_residues, (TWO_WAY, RESIDUES)),
        Method("binary recursion", blocks.by_binary_recursion, (TWO_WAY, BINARY)),
        Method("vertex cones", blocks.by_vertex_cones, (CONES,)),
        Method("signed cones", blocks.by_signed_cones, (CONES,)),
        Method("backtracking", blocks.by_backtracking, (LATTICE, MERGING)),
        Method("partial sums", blocks.by_partial_sums, (PARTIAL_SUMS, MERGING)),
        Method("latte", blocks.by_latte, (LATTICE,)),
    ),
)
NATIVE = METHODS.where(lambda method: method.name != "latte")
_BY_NAME = {method.name.replace(" ", "-"): method for method in METHODS}


@dataclass(frozen=True)
class Counted:
    """`by` is "native", "latte" or "4ti2"."""

    value: int
    by: str
    methods: tuple[CountMethod, ...] = ()
    steps: tuple[SharedStep, ...] = ()

    @property
    def algorithm(self) -> str:
        """As `method` takes it. Presolve is named only where it did everything."""
        names = [name for name, method in _BY_NAME.items() if method in self.methods]
        return "+".join([name for name in names if name != "presolve"] or names) or self.by


def count(fiber: Fiber, method: str = "auto", *, timeout: float | None = None) -> int:
    """The exact number of tables.

    Args:
        fiber: The tables.
        method: "native" uses no tool to count. "latte" and "4ti2" get the untouched system. "auto" is native, but
            hands LattE the independent blocks that suit it better. An algorithm's name, such as "signed-cones", allows
            that one alone, and names joined by "+" allow each.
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
        return count_by(fiber, method).value


def approximate_count(fiber: Fiber, *, timeout: float | None = None) -> Fraction:
    """The approximate count of Slavković, Zhu and Petrović (2014), which needs N far above Σ m_j.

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


def count_by(fiber: Fiber, choice: str) -> Counted:
    release_of(fiber)
    if choice == "latte":
        return Counted(latte_count(constraints_of(fiber)), choice)
    if choice == "4ti2":
        return Counted(len(fourti2_points(constraints_of(fiber))), choice)
    instead = wording.advice(command_line="--estimate", python="estimate_count") + " gives an estimate with its error"
    try:
        return count_with(fiber, algorithms_named(choice), advice=f"{instead}.")
    except TimeLimitError as error:
        raise TimeLimitError(f"{error.message}; {instead}", error.command, error.stderr) from None


def algorithms_named(choice: str) -> Algorithms:
    """One for blocks needs presolve to find them. One for fibers may count its pieces in any native way."""
    if choice in ("auto", "native"):
        return METHODS if choice == "auto" else NATIVE
    names = choice.split("+") if isinstance(choice, str) else [choice]
    chosen = [_BY_NAME.get(choose(name, dict.fromkeys([*CHOICES, *_BY_NAME]), "method")) for name in names]
    if None in chosen:
        raise InputError(f"only algorithms can be joined by '+', and {choice!r} names something else")
    named = METHODS.where(chosen.__contains__)
    if named.for_blocks or _BY_NAME["shared-groups"] in chosen:
        whole = METHODS.where(lambda method: method in chosen or PRESOLVE in method.rests_on)
        return Algorithms(whole.for_fibers, named.for_blocks or NATIVE.for_blocks)
    return named


def if_within_reach(exact: Callable[[], T]) -> T | None:
    """With an approximation in hand, an exact count that is out of reach is left out."""
    with suppress(TooLargeError), budget(_SECONDS_BESIDE_APPROXIMATION):
        return unless_cut_short("the exact count", 1, exact)
    note("the exact count is out of reach, so there is only the approximation")
    return None


def count_with(fiber: Fiber, algorithms: Algorithms, patience: float = PATIENCE, advice: str = "") -> Counted:
    counter = TableCounter(algorithms, patience)
    model = as_table_model(fiber)
    value = counter.of_fiber(release_of(model) or constraints_of(model), advice)
    steps = [*counter.steps, *[RECOGNITION] * (model is not fiber)]
    by = "latte" if _BY_NAME["latte"] in counter.used else "native"
    return Counted(value, by, tuple(counter.used), tuple(steps))
