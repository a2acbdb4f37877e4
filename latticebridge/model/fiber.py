"""The fiber: every table of nonnegative integers that agrees with a release."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array, at_least, brief, int_array, int_matrix, int_vector
from latticebridge.model.algebra.markov_limits import MarkovLimits
from latticebridge.model.algebra.system import Row, System, rows_of
from latticebridge.model.alignment import LabelError, aligned, has_labels, is_numbering
from latticebridge.model.errors import InputError, MissingAttributeError
from latticebridge.model.names import Variables, describe_cell, listed
from latticebridge.model.releases.consistency import refuse_contradiction
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.fixed_cells import Fixed, chosen_cells, fixing
from latticebridge.model.releases.margin_sums import release_of_margins
from latticebridge.model.releases.release import (
    Conditional,
    Margin,
    Part,
    Release,
    conditional_of,
    parse_part,
    parse_step,
)
from latticebridge.model.table import Table, describe_shape, unlisted_cells
from latticebridge.model.text.markup import html_table
from latticebridge.model.text.wording import option, plural, taken_elsewhere


class Fiber:
    """Every table that agrees with a release.

    Make one with `from_table`, `from_margins`, `from_release`, `from_matrix` or `read_fiber`.

    >>> fiber = Fiber.from_table(Table([[15, 10], [5, 20]]), "B|A")
    >>> fiber.matrix().tolist(), fiber.rhs().tolist(), fiber.m
    ([[1, 1, 1, 1], [2, -3, 0, 0], [0, 0, 4, -1]], [50, 0, 0], (5, 5))
    """

    def __init__(self, source: Release | System, table: Table | None = None) -> None:
        if isinstance(source, Release):
            refuse_contradiction(source)
        elif not isinstance(source, System):
            raise InputError(
                "make a Fiber with Fiber.from_table, from_margins, from_release or from_matrix, or read_fiber"
            )
        elif not source.width:
            raise InputError("the matrix has no columns")
        self._source = source
        self._table = self._original = table
        self._markov_limits: MarkovLimits | None = None

    @classmethod
    def from_table(
        cls,
        table: Table | Any,
        *releases: Part,
        total: int | None = None,
        round_to: float | str | Fraction | None = None,
        allow_empty: bool = False,
        fixed: Fixed = (),
        binary: bool = False,
        literal_labels: bool = False,
    ) -> "Fiber":
        """What publishing some margins and rates of a table leaves open.

        Args:
            table: The counts: a Table, a pandas object or an array.
            *releases: "A,B" or ["A", "B"] is a margin, and "A|B,C" the rates of A given B and C.
            total: The total, if it is not the table's own.
            round_to: The rates are rounded to this step, such as 0.01 or "1%".
            allow_empty: A group that is conditioned on may be empty.
            fixed: Cells whose counts are known: "diagonal", "missing" (left out of the table's file), "A=a1,B=b2",
                {"A": "a1", "B": "b2"}, or a list of these.
            binary: Each cell is 0 or 1.
            literal_labels: In a pandas object, keep labels such as "All" or "Total" as levels.

        Returns:
            The fiber.

        Raises:
            InputError: A name is unknown, or the total contradicts a margin.

        >>> Fiber.from_table([[15, 10], [5, 20]], "B|A", round_to="1%")
        <Fiber of A(2) × B(2) given the rates P(B|A) rounded to 0.01, N = 50>
        """
        table = as_table(table, literal_labels)
        step = None if round_to is None else parse_step(round_to)
        margins, conditionals = [], []
        for of, given in dict.fromkeys(parse_part(text, table.variables) for text in releases):
            if given is None:
                margins.append(Margin.exactly(of, table.margin(of).counts.ravel().tolist()))
            else:
                conditionals.append(conditional_of(table, of, given, step))
        margins += fixing(table.variables, chosen_cells(fixed, table.variables, unlisted_cells(table)), table.counts)
        if step and not conditionals:
            raise InputError("rounding applies to rates, and this release has no conditional")
        total = table.total if total is None else at_least(total, 0, "the total")
        release = Release(dict(table.variables), tuple(margins), tuple(conditionals), total, allow_empty)
        fiber = cls(release, table if total == table.total else None)
        fiber._original = table
        return with_binary_cells(fiber, binary)

    @classmethod
    def from_margins(
        cls, margins: Mapping[str | tuple[str, ...], Any], *, fixed: Fixed = (), binary: bool = False
    ) -> "Fiber":
        """The tables that have these margins, such as row and column sums.

        Args:
            margins: For each variable, or for several as "A,B", the sums: an array with an axis for each, whose levels
                are then 1, 2, ...; or a mapping from levels to sums, a Series, or a Table.
            fixed: Structural zeros, named as for `from_table`.
            binary: Each cell is 0 or 1.

        Returns:
            The fiber. Its variables stand in order of first appearance.

        Raises:
            InputError: The margins differ in a variable's levels, or contradict each other.

        >>> Fiber.from_margins({"Sex": {"f": 4, "m": 4}, "Vote": [5, 2, 1]})
        <Fiber of Sex(2) × Vote(3) given the margin [Sex], the margin [Vote], N = 8>
        """
        return with_binary_cells(with_zeros(cls(release_of_margins(margins)), fixed), binary)

    @classmethod
    def from_release(cls, release: Mapping[str, Any]) -> "Fiber":
        """The tables that agree with a release, given as a release file's keys and values.

        Args:
            release: `variables`, and any of `total`, `margin` (a list), `conditional` (a list) and the file's other
                keys. `version` may be left out, and a part's `file` is found from the working folder.

        Returns:
            The fiber.

        Raises:
            InputError: A key or a value is wrong, or the figures contradict each other.

        >>> masked = {"of": ["A"], "values": ["<5", "*"]}
        >>> Fiber.from_release({"total": 9, "variables": {"A": ["x", "y"]}, "margin": [masked]})
        <Fiber of A(2) given the margin [A], N = 9>
        """
        from latticebridge.files.read.release_mapping import release_from_mapping

        return cls(release_from_mapping(release))

    @classmethod
    def from_matrix(cls, matrix: Any, rhs: Any, *, binary: bool = False) -> "Fiber":
        """The vectors n of nonnegative integers with matrix · n = rhs.

        Args:
            matrix: Integers of any size, dense or sparse.
            rhs: An integer for each row. A Series with a DataFrame's row labels is matched to them.
            binary: Each entry of n is 0 or 1.

        Returns:
            The fiber, with one variable, `x`, whose levels number the columns.

        Raises:
            InputError: An entry is not a whole number, or the shapes do not fit.

        >>> Fiber.from_matrix([[3, 4, 5]], [100]).shape
        (3,)
        """
        entries = int_matrix(matrix)
        if (
            hasattr(matrix, "iloc")
            and hasattr(rhs, "iloc")
            and set(matrix.index) == set(rhs.index)
            and rhs.index.is_unique
        ):
            rhs = rhs.loc[matrix.index]
        values = int_vector(rhs, len(entries), "the right-hand side").tolist()
        return with_binary_cells(cls(System(entries.shape[1], rows_of(entries, values, values))), binary)

    @cached_property
    def _system(self) -> System:
        return self._source if isinstance(self._source, System) else system_of(self._source)

    @property
    def variables(self) -> Variables:
        """Names and levels. A bare matrix has one variable, `x`, whose levels number its columns from 1."""
        if isinstance(self._source, Release):
            return MappingProxyType(dict(self._source.variables))
        return MappingProxyType({"x": tuple(str(column + 1) for column in range(self._source.width))})

    @property
    def shape(self) -> tuple[int, ...]:
        source = self._source
        return source.shape(source.variables) if isinstance(source, Release) else (source.width,)

    def matrix(self) -> Array:
        """M of M n = t, with the cells in row-major order."""
        return self._system.equalities()[0]

    def rhs(self) -> Array:
        """t of M n = t."""
        return int_array([row.lower for row in self._system.rows if row.is_equality])

    def inequalities(self) -> tuple[Array, Array]:
        """G and h of G n ≥ h: nonempty groups, rounded rates and masked counts."""
        return self._system.inequalities()

    def __contains__(self, table: Table | Any) -> bool:
        """A Table or a pandas object is matched by its labels, in any order, and an array by position."""
        if isinstance(table, Table) or hasattr(table, "iloc"):
            try:
                table = aligned(table, self.variables, absent=0)
            except LabelError:
                if has_labels(table) and not all(map(is_numbering, self.variables.values())):
                    return False
        counts = int_array(table, "the table")
        fits = counts.shape in (self.shape, (self._system.width,))
        return fits and self._system.holds(counts.ravel().tolist())

    @property
    def N(self) -> int | None:
        """The total, if the release gives it."""
        return self._source.total if isinstance(self._source, Release) else None

    @property
    def margins(self) -> dict[tuple[str, ...], Array]:
        """The margins that are released with nothing masked, by their variables."""
        release = self._source
        if isinstance(release, System):
            return {}
        return {m.of: int_array(m.lower).reshape(release.shape(m.of)) for m in release.margins if m.is_exact}

    @property
    def rates(self) -> list[list[Fraction]]:
        """The one conditional's rates: a row per group, without the groups known to be empty."""
        return [row for row in self._conditional("rates").rates if row]

    @property
    def round_to(self) -> Fraction | None:
        """The step to which the one conditional is rounded; None when it is exact."""
        return self._conditional("round_to").step

    @property
    def m(self) -> tuple[int, ...]:
        """The coefficients of Σ m_j x_j = N: the least common denominator of each row of `rates`."""
        conditional = self._conditional("m")
        if conditional.step:
            raise MissingAttributeError("rounded rates have no Diophantine equation, so no m")
        return tuple(sum(row) for row in conditional.rows if row)

    @property
    def K(self) -> int:
        """The number of level combinations of the variables that the release does not mention."""
        release = needs_release(self, "K", MissingAttributeError)
        return release.cells // release.size(release.mentioned)

    def _conditional(self, what: str) -> Conditional:
        conditionals = needs_release(self, what, MissingAttributeError).conditionals
        if len(conditionals) != 1:
            raise MissingAttributeError(
                f"{what} needs a release with one conditional, and this has {len(conditionals)}"
            )
        return conditionals[0]

    def __repr__(self) -> str:
        return f"<Fiber of {describe(self)}>"

    def _repr_html_(self) -> str:
        rows = ([name, listed(levels, 12)] for name, levels in self.variables.items())
        return html_table(f"Fiber of {describe(self)}", ["variable", "levels"], rows, len(self.variables))


def as_table(data: Any, literal_labels: bool | None = None) -> Table:
    """`literal_labels` is None where the caller has no such argument."""
    if not hasattr(data, "iloc"):
        return data if isinstance(data, Table) else Table(data)
    keywords = ["count_column", "layout", *["literal_labels"] * (literal_labels is None)]
    with taken_elsewhere(keywords, python="Table.from_pandas(..., {})"):
        return Table.from_pandas(data, literal_labels=bool(literal_labels))


def with_zeros(fiber: Fiber, fixed: Fixed) -> Fiber:
    """With these cells known to be empty."""
    mask, source = chosen_cells(fixed, fiber.variables), fiber._source
    if not mask.any():
        return fiber
    if isinstance(source, System):
        zeros = (Row({column: 1}, 0, 0) for column in np.flatnonzero(mask).tolist())
        return with_markov_limits(Fiber(source.adding(*zeros)), fiber._markov_limits)
    return Fiber(replace(source, margins=source.margins + fixing(source.variables, mask, np.zeros(mask.shape, int))))


def with_binary_cells(fiber: Fiber, binary: bool) -> Fiber:
    if not isinstance(binary, bool | np.bool_):
        raise InputError(f"binary must be true or false, not {binary!r}")
    if not binary:
        return fiber
    source, table = fiber._source, fiber._original
    if table and table.counts.max() > 1:
        cell = describe_cell(table.variables, list(table.variables), int(table.counts.argmax()))
        raise InputError(f"{option('binary', True)} is for a table of zeros and ones, and {cell} holds more")
    if isinstance(source, System):
        caps = (Row({column: 1}, 0, 1) for column in range(source.width))
        return with_markov_limits(Fiber(source.adding(*caps)), fiber._markov_limits)
    capped = Fiber(source.with_binary_cells(), fiber._table)
    capped._original = table
    return capped


def with_markov_limits(fiber: Fiber, limits: MarkovLimits | None) -> Fiber:
    limited = copy(fiber)
    limited._markov_limits = limits
    return limited


def markov_limits_of(fiber: Fiber) -> MarkovLimits | None:
    return fiber._markov_limits


def release_of(fiber: Fiber) -> Release | None:
    """None unless margins, rates and the total say everything, so that no structural method can overlook a figure."""
    release = published_of(fiber)
    return None if release and release.figures else release


def published_of(fiber: Fiber) -> Release | None:
    if not isinstance(fiber, Fiber):
        raise InputError(f"expected a Fiber, not a {type(fiber).__name__}; see Fiber.from_table and Fiber.from_matrix")
    return fiber._source if isinstance(fiber._source, Release) else None


def needs_release(fiber: Fiber, what: str, error: type[InputError] = InputError) -> Release:
    release = release_of(fiber)
    if release is None:
        raise error(f"{what} needs a table or a release file, of whole margins and rates")
    return release


def constraints_of(fiber: Fiber) -> System:
    return fiber._system


def source_table(fiber: Fiber) -> Table | None:
    """The table that the release was made from, when it is in the fiber."""
    return fiber._table


def original_table(fiber: Fiber) -> Table | None:
    """The table that the release was made from, even if another total was given."""
    return fiber._original


def is_made_from_table(fiber: Fiber) -> bool:
    """Whether its levels are in the order of a table of counts, which may be confidential."""
    return fiber._original is not None


def is_confidential(fiber: Fiber) -> bool:
    """Whether its source holds counts that the release hides."""
    release = published_of(fiber)
    return is_made_from_table(fiber) or bool(release and release.readings and release.readings.is_confidential)


def describe(fiber: Fiber) -> str:
    release = published_of(fiber)
    if release is None:
        return str(fiber._system)
    facts = [margin.in_words for margin in release.margins if margin.of or not margin.is_exact]
    for part in release.conditionals:
        facts.append(f"{part} rounded to {float(part.step):g}" if part.step else str(part))
    if figures := sum(bool(figure.text) for figure in release.figures):
        facts.append(plural(figures, "other figure"))
    if release.total is not None:
        facts.append(f"N = {brief(release.total)}")
    return f"{describe_shape(release.variables)} given {', '.join(facts) or 'nothing'}"
