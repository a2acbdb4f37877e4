"""One reading of a page: which figures are cells, and which cells each of the others adds up."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticebridge.files.read.readings.counts import Counts, Dimension
from latticebridge.files.read.readings.sums import Sum
from latticebridge.files.read.words import BLANK_LEVEL, SIZE
from latticebridge.model.algebra.integers import Array
from latticebridge.model.releases.figures import Selection

# For each axis, the places of some of its levels, or None for all.
Place = tuple[tuple[int, ...] | None, ...]
Base = tuple[tuple[int, ...], bool]  # the axes that a percentage's base sums over, and whether only up to a subtotal


@dataclass(frozen=True)
class Blocks:
    """Each of these `groups` of an axis's labels, summed over the axes `within` it, holds the same people."""

    axis: int
    groups: tuple[tuple[str, ...], ...]
    within: tuple[int, ...] = ()


@dataclass(frozen=True)
class Roles:
    """`bases` are those of the percentages whose figures allow several, and `totals` were found in the notes."""

    sums: tuple[tuple[Dimension, Sum], ...] = ()
    blocks: tuple[Blocks, ...] = ()
    bases: tuple[tuple[object, Base], ...] = ()
    totals: tuple[int, ...] = ()
    is_flat: bool = False  # whatever blocks were taken

    def __or__(self, other: "Roles") -> "Roles":
        is_flat = self.is_flat or other.is_flat
        blocks = () if is_flat else self.blocks + other.blocks
        return Roles(self.sums + other.sums, blocks, self.bases + other.bases, self.totals + other.totals, is_flat)

    @cached_property
    def leaves(self) -> dict[tuple[Dimension, int], set[int]] | None:
        """The lines of cells that each sum covers. None if the roles exclude each other."""
        pending = {(dimension, found.head): found.members for dimension, found in self.sums}
        is_doubled = len(pending) < len(self.sums) or len(dict(self.bases)) < len(self.bases) or len(self.blocks) > 1
        covered: dict[tuple[Dimension, int], set[int]] = {}
        while ready := [key for key, own in pending.items() if all((key[0], line) not in pending for line in own)]:
            for dimension, head in ready:
                members = pending.pop((dimension, head))
                covered[dimension, head] = set().union(*(covered.get((dimension, line), {line}) for line in members))
        return None if pending or is_doubled else covered


class Cells:
    """The table that these roles make of the counts. `lower` and `upper` have an axis for each variable."""

    def __init__(self, counts: Counts, roles: Roles) -> None:
        self.counts, self.roles, self._leaves = counts, roles, roles.leaves or {}
        self.is_cell = ~counts.is_total
        for dimension in {dimension for dimension, _ in roles.sums}:
            self.is_cell &= ~np.isin(dimension.line_of, [head for own, head in self._leaves if own is dimension])
        self.page = counts.page.taken(self.is_cell)
        # A list of totals alone is some linked margins, whose cells are not published.
        self.has_no_cells = counts.page.layout == "long" and counts.is_total.all()
        levels = self.page.variables() if not self.has_no_cells else _levels_among_totals(counts)
        self._places = [{level: k for k, level in enumerate(own)} for own in levels.values()]
        self.variables = {name: tuple(level or BLANK_LEVEL for level in own) for name, own in levels.items()}
        shape = tuple(map(len, levels.values()))
        flat = np.zeros(len(self.page), dtype=np.int64)
        for axis, places in zip(self.page.axes, self._places, strict=True):
            flat *= len(places)
            flat += np.array([places[label] for label in axis.texts], dtype=np.int32)[axis.codes]
        self.flat = flat
        self.lower, self.upper = (side.reshape(shape) for side in counts.summed(flat, math.prod(shape), self.is_cell))
        self.is_unlisted_mask = np.zeros(shape, dtype=bool)
        if counts.hides_blanks or self.has_no_cells:
            self.upper, self.is_unlisted_mask = self.upper.copy(), self._existing()
            self.is_unlisted_mask.flat[flat] = False
            self.upper[self.is_unlisted_mask] = counts.unlimited

    @cached_property
    def sums(self) -> dict[int, Place]:
        """The printed figures that are no cells."""
        is_printed = self.counts.page.values.where(bool) | self.counts.hides_blanks
        return {k: self.place(k) for k in np.flatnonzero(~self.is_cell & is_printed).tolist()}

    @cached_property
    def sizes(self) -> list[tuple[str, Place, int]]:
        """Each "N=46" in a label, a heading or a note, with its text."""
        page, found = self.counts.page, []
        for k, axis in enumerate(page.axes):
            for label in (label for label in axis.texts if "=" in label):
                own = self.place(axis.first_row(label))[k]
                found.append((label, tuple(own if other == k else None for other in range(len(page.axes)))))
        found += [(text, (None,) * len(page.axes)) for text in (*page.notes, *page.names, page.values.name)]
        return [(text, self.in_one_block(place), size) for text, place in found for size in sizes_in(text)]

    def place(self, k: int) -> Place:
        counts = self.counts
        labels = [axis[k] for axis in counts.page.axes]
        own: list[tuple[int, ...] | None] = [
            (places[label],) if label in places else () for places, label in zip(self._places, labels, strict=True)
        ]
        for dimension in () if self.is_cell[k] else counts.dimensions:
            line = int(dimension.line_of[k])
            for position, axis in enumerate(dimension.axes):
                if (dimension, line) in self._leaves:
                    own[axis] = self._spanned(
                        axis, {dimension.labels[leaf][position] for leaf in self._leaves[dimension, line]}
                    )
                elif counts.totals[axis][k] or (line < 0 and not own[axis]):
                    own[axis] = None
        return self.in_one_block(tuple(own))

    def in_one_block(self, place: Place, holding: Place | None = None) -> Place:
        """A total of all blocks is that of any one of them."""
        for blocks in self.roles.blocks:
            if all(place[axis] is None for axis in (blocks.axis, *blocks.within)):
                inside = (holding[blocks.axis] if holding else None) or ()
                group = next((group for group in self.groups_of(blocks) if set(inside) <= set(group)), inside)
                return (*place[: blocks.axis], group, *place[blocks.axis + 1 :])
        return place

    def groups_of(self, blocks: Blocks) -> list[tuple[int, ...]]:
        places = self._places[blocks.axis]
        return list(filter(None, (tuple(places[own] for own in group if own in places) for group in blocks.groups)))

    def limits(self, place: Place) -> tuple[int, int]:
        """Of the sum of these cells."""
        sides = []
        for cells in (self.lower, self.upper):
            for axis, own in enumerate(place):
                cells = cells if own is None else cells.take(own, axis=axis) if own else cells[..., :0]
            sides.append(int(cells.sum()))
        return sides[0], sides[1]

    def allows(self, place: Place, low: int, high: int) -> bool:
        least, most = self.limits(place)
        return least <= high and (low <= most or most >= self.counts.unlimited)

    def wrong_sums(self) -> Iterator[int]:
        counts = self.counts
        return (k for k, place in self.sums.items() if not self.allows(place, counts.lower[k], counts.upper[k]))

    def sums_agree(self) -> bool:
        """Whether the printed sums and sizes can hold with each other, wherever masks hide their cells."""
        known: dict[Place, tuple[int, int]] = {}
        printed = [(place, int(self.counts.lower[k]), int(self.counts.upper[k])) for k, place in self.sums.items()]
        for place, low, high in [
            *printed,
            *((place, size, size) for _, place, size in self.sizes if self.allows(place, size, size)),
        ]:
            least, most = known.get(place, (low, high))
            known[place] = max(low, least), min(high, most)
        whole, margins = self.in_one_block((None,) * self.lower.ndim), defaultdict(list)
        for place, limits in known.items():
            if all(own is None or len(own) == 1 for own in place) and not self.roles.blocks:
                margins[tuple(own is None for own in place)].append(limits)
        grand = [known[whole]] if whole in known else []
        for summed, entries in margins.items():
            is_all = len(entries) == math.prod(
                size for size, own in zip(self.lower.shape, summed, strict=True) if not own
            )
            grand.append(
                (sum(low for low, _ in entries), sum(high for _, high in entries) if is_all else self.counts.unlimited)
            )
        return all(low <= high for low, high in known.values()) and all(a[0] <= b[1] for a in grand for b in grand)

    def selection(self, place: Place, figure: int | None = None) -> Selection:
        """Labelled as this figure is, or else where it is one level."""
        places = {name: own for name, own in zip(self.variables, place, strict=True) if own is not None}
        labels = {name: self.variables[name][own[0]] for name, own in places.items() if len(own) == 1}
        if figure is not None:
            printed = zip(self.counts.page.axes, self.counts.totals, strict=True)
            labels = {axis.name: axis[figure] or BLANK_LEVEL for axis, is_total in printed if not is_total[figure]}
            labels = {name: label for name, label in labels.items() if name in places}
        return Selection(labels, places)

    def _spanned(self, axis: int, labels: set[str]) -> tuple[int, ...] | None:
        places = sorted(self._places[axis][label] for label in labels if label in self._places[axis])
        return None if len(places) == len(self._places[axis]) else tuple(places)

    def _existing(self) -> Array:
        """Of labels that nest, a pair that is not listed does not exist."""
        exists = np.ones(self.lower.shape, dtype=bool)
        for dimension in (dimension for dimension in self.counts.dimensions if len(dimension.axes) > 1):
            axes = dimension.axes
            listed = np.zeros([size if axis in axes else 1 for axis, size in enumerate(exists.shape)], dtype=bool)
            for line, labels in enumerate(dimension.labels):
                places = {axis: self._places[axis].get(label) for axis, label in zip(axes, labels, strict=True)}
                if None not in places.values() and (dimension, line) not in self._leaves:
                    listed[tuple(places.get(axis) or 0 for axis in range(exists.ndim))] = True
            exists &= listed
        return exists


def _levels_among_totals(counts: Counts) -> dict[str, tuple[str, ...]]:
    axes = zip(counts.page.axes, counts.totals, strict=True)
    return {axis.name: tuple(axis.taken(~is_total).texts) for axis, is_total in axes}


def sizes_in(text: str) -> list[int]:
    return [int("".join(filter(str.isdigit, size))) for size in SIZE.findall(text) if len(size) < 100]


def with_sums(dimension: Dimension, sums: list[Sum]) -> Roles:
    return Roles(sums=tuple((dimension, found) for found in sums))
