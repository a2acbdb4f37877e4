"""The uniform and the hypergeometric distribution on a fiber."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from latticebridge.analysis.conflicts import empty_fiber
from latticebridge.analysis.enumeration import MAX_LISTED_TABLES, Listing, listing
from latticebridge.analysis.feasibility import presolved
from latticebridge.analysis.structure import as_decomposable, margin_on, reduced_to_margins
from latticebridge.model.algebra.integers import Array
from latticebridge.model.alignment import aligned, has_labels
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.names import Variables, describe_cell
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.model.table import Table
from latticebridge.model.text.wording import option
from latticebridge.native.reductions.line_sums import binary_sums
from latticebridge.native.reductions.presolve import Presolved
from latticebridge.runtime.notes import warn

LARGEST_WEIGHED = 10**9  # NumPy's limit for a hypergeometric draw; log n! is then good to 10^-5
_LARGEST_SUM = 2**40  # of a two-way table that the compiled code takes


class BinaryBlock(NamedTuple):
    """`cells` has the flat cell of each row and column."""

    rows: list[int]
    columns: list[int]
    cells: Array


@dataclass
class TargetDistribution:
    """A distribution on a fiber, with the work that its samplers share.

    `means` weigh the hypergeometric one by Π μⁿ.
    """

    fiber: Fiber
    uniform: bool
    means: Array | None = None
    schedules: dict[tuple[int, ...], Any] = field(default_factory=dict)  # the sequential sampler's, by block

    @property
    def release(self) -> Release | None:
        """None unless the distribution has the symmetries of the release, which the structural samplers need."""
        return release_of(self.fiber) if self.means is None else None

    @cached_property
    def simplest(self) -> Release | None:
        return reduced_to_margins(self.release) or self.release

    @cached_property
    def two_way_sums(self) -> tuple[Array, Array] | None:
        """The row and column sums, if those are all that is known of a table of two variables."""
        release = self.release
        tree = as_decomposable(release)
        if release is None or tree is None or len(tree.shape) != 2 or (release.total or 0) > _LARGEST_SUM:
            return None
        if sorted(map(sorted, tree.cliques)) != [[0], [1]]:
            return None
        rows, columns = (margin_on(release, frozenset([axis])).ravel().astype(np.int64) for axis in (0, 1))
        return rows, columns

    @cached_property
    def reduced(self) -> Presolved:
        is_reduced = self.simplest is not self.release
        reduced = presolved(system_of(self.simplest) if self.simplest and is_reduced else constraints_of(self.fiber))
        if reduced is None:
            raise empty_fiber(self.fiber)
        return reduced

    @cached_property
    def binary_blocks(self) -> list[BinaryBlock] | None:
        """If each block is a table of zeros and ones given its row and column sums, and all are equally likely."""
        release = release_of(self.fiber)
        if self.means is not None or (release and not release.has_masks):
            return None
        blocks = []
        for block in self.reduced.blocks:
            sums = binary_sums(block)
            if sums is None or not (self.uniform or all(self.reduced.base[column] == 0 for column in block.columns)):
                return None
            cells = np.array(block.columns)[np.argsort(sums.places)]
            blocks.append(BinaryBlock(sums.rows, sums.columns, cells.reshape(len(sums.rows), -1)))
        return blocks or None

    @cached_property
    def _listing(self) -> Listing | None:
        return listing(self.reduced)

    def listed(self) -> Listing:
        if self._listing is None:
            raise TooLargeError(f"some independent block has too many tables (the limit is {MAX_LISTED_TABLES:,})")
        if not self._listing.size:
            raise empty_fiber(self.fiber)
        return self._listing


def checked_means(means: Any, variables: Variables) -> Array | None:
    """Flat, from labelled data or an array."""
    if means is None:
        return None
    shape = tuple(map(len, variables.values()))
    given = aligned(means, variables) if has_labels(means) else means
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("the means must be numbers, one for each cell") from None
    if values.squeeze().shape not in (np.empty(shape, bool).squeeze().shape, (np.prod(shape),)):
        raise InputError(f"the means have the shape {values.shape}, and the cells have {shape}")
    for cell in np.flatnonzero(~((values > 0) & np.isfinite(values)))[:1]:
        place = describe_cell(variables, list(variables), int(cell))
        raise InputError(f"a mean must be positive, and that of {place} is {values.flat[cell]:g}")
    return values.ravel()


def warn_if_binary(table: Table | None, of: str = "") -> None:
    """For a table whose fiber does not keep its cells to 0 or 1. In Python, `binary` is an argument `of` this."""
    if table and len(table.shape) == 2 and table.counts.max() == 1:
        warn(
            "the table holds only zeros and ones, but the tables that it is compared with may hold larger counts; "
            f"for presences and absences, use {option('binary', True, of)}"
        )
