"""Bases of releases whose rates are rounded or masked: one conditional, or two of one two-level variable."""

from collections.abc import Callable, Container
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.releases.figures import Rate, Selection, Window
from latticebridge.model.releases.release import Conditional, Release
from latticebridge.native.moves.junction_tree import swaps
from latticebridge.native.moves.rate_windows import RateGroup, between_sizes, of_two_conditionals, within_groups

Names = tuple[str, ...]
_ANY = Window(Fraction(0), Fraction(1))


@dataclass
class Windows:
    """What is released of P(of | given): a window for each group and level, and the limits of each group's size."""

    given: Names
    of: Names
    windows: dict[tuple[int, int], Window] = field(default_factory=dict)
    sizes: dict[int, tuple[int, int | None]] = field(default_factory=dict)

    def limit(self, group: int, lower: int, upper: int | None) -> None:
        least, most = self.sizes.get(group, (0, None))
        self.sizes[group] = max(least, lower), min((own for own in (most, upper) if own is not None), default=None)

    def live(self, release: Release) -> list[int]:
        return [j for j in range(release.size(self.given)) if self.sizes.get(j) != (0, 0)]

    def limits(self, release: Release) -> list[tuple[int, int | None]]:
        return [self.sizes.get(j, (0, None)) for j in self.live(release)]

    def groups(self, release: Release) -> list[RateGroup]:
        levels = range(release.size(self.of))
        return [
            RateGroup(tuple(self.windows.get((j, level), _ANY) for level in levels), least)
            for j, (least, _) in zip(self.live(release), self.limits(release), strict=True)
        ]


def moves_of_rates(release: Release | None) -> Callable[[], Moves | None] | None:
    """None if the release is of another kind. The function gives None if the fiber is empty."""
    parts = windows_of(release) if release else None
    if release is None or release.total is None or not parts or not all(part.live(release) for part in parts):
        return None
    total, limits = release.total, [own for part in parts for own in part.limits(release)]
    is_open = all(own in ((0, None), (1, None)) for own in limits)
    if len(parts) == 1 and (is_open or all(least == most for least, most in limits)):
        return lambda: _of_one(release, parts[0], total if is_open else None)
    if len(parts) == 2 and is_open:
        one, other = parts
        if one.of == other.of and release.size(one.of) == 2 and set(one.given).isdisjoint(other.given):
            return lambda: _of_two(release, one, other, total)
    return None


def windows_of(release: Release) -> list[Windows] | None:
    """None unless they say all that is released but the total."""
    parts: dict[tuple[Names, Names], Windows] = {}

    def part(given: Container[str], of: Container[str]) -> Windows:
        key = tuple(tuple(name for name in release.variables if name in names) for names in (given, of))
        return parts.setdefault((key[0], key[1]), Windows(key[0], key[1]))

    for conditional in release.conditionals:
        if not _add(release, conditional, part(conditional.given, conditional.of)):
            return None
    for figure in release.figures:
        if any(len(places) != 1 for places in figure.selection.places.values()):
            return None
        if isinstance(figure, Rate):
            own = part(figure.base.places, set(figure.selection.places) - set(figure.base.places))
            key = _place(release, own.given, figure.selection), _place(release, own.of, figure.selection)
            if key in own.windows or not figure.base.places.items() <= figure.selection.places.items():
                return None
            own.windows[key] = figure.window
    for figure in release.figures:
        if not isinstance(figure, Rate):
            owners = [own for own in parts.values() if set(own.given) == set(figure.selection.places)]
            if not owners:
                return None
            owners[0].limit(_place(release, owners[0].given, figure.selection), figure.lower, figure.upper)
    for margin in (margin for margin in release.margins if margin.of or not margin.is_exact):
        owners = [own for own in parts.values() if set(own.given) == set(margin.of)]
        if not owners:
            return None
        for group, place in enumerate(release.frame(owners[0].given).positions(margin.of).tolist()):
            owners[0].limit(group, margin.lower[place], margin.upper[place])
    return list(parts.values())


def _add(release: Release, conditional: Conditional, part: Windows) -> bool:
    if part.windows or part.sizes:
        return False
    rates, half = conditional.rates, (conditional.step or Fraction(0)) / 2
    levels = release.frame(part.of).positions(conditional.of).tolist()
    for group, place in enumerate(release.frame(part.given).positions(conditional.given).tolist()):
        row = rates[place]
        part.limit(group, int(row is not None and not release.allow_empty), 0 if row is None else None)
        for level, own in enumerate(levels if row else ()):
            rate = (row or [])[own]
            part.windows[group, level] = Window(max(rate - half, _ANY.low), min(rate + half, _ANY.high))
    return True


def _place(release: Release, names: Names, selection: Selection) -> int:
    place = 0
    for name in names:
        place = place * len(release.variables[name]) + selection.places[name][0]
    return place


def _of_one(release: Release, part: Windows, total: int | None) -> Moves | None:
    """With no `total`, every group's size is released."""
    groups, cells = part.groups(release), release.cells_by(part.given, part.of)[part.live(release)]
    if total is None:
        limits = (group.limits(np.array([group.least], dtype=object)) for group in groups)
        fits = all(
            (low <= high).all() and low.sum() <= g.least <= high.sum()
            for g, (low, high) in zip(groups, limits, strict=True)
        )
        changing = np.zeros((0, *cells.shape[:2]), dtype=np.int64) if fits else None
    else:
        changing = between_sizes(groups, total)
    if changing is None:
        return None
    return _on_cells(changing, cells, release.cells, within_groups(groups, cells[:, :, 0], release.cells))


def _of_two(release: Release, rows: Windows, columns: Windows, total: int) -> Moves | None:
    cells = release.cells_by(rows.of, rows.given, columns.given)[:, rows.live(release)][:, :, columns.live(release)]
    moves = of_two_conditionals(rows.groups(release), columns.groups(release), total)
    return None if moves is None else _on_cells(moves, cells, release.cells)


def _on_cells(moves: Array, cells: Array, width: int, *others: Moves) -> Moves:
    """On the first cell of each entry of the margin, with swaps inside the entries."""
    entries = cells.reshape(-1, cells.shape[-1])
    placed = Moves.from_dense(moves.reshape(len(moves), len(entries))).placed(width, entries[:, 0])
    return Moves.joined(width, [placed, *others, swaps(entries, width)])
