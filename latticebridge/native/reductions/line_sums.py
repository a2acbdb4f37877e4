"""Recognising a two-way table given its row and column sums, in whatever order its cells and sums come."""

from dataclasses import dataclass

from latticebridge.model.algebra.system import System
from latticebridge.native.reductions.presolve import Block


@dataclass(frozen=True)
class LineSums:
    """`places` has each variable's place in the table, in row-major order."""

    rows: list[int]
    columns: list[int]
    places: list[int]


def two_way_sums(system: System) -> tuple[list[int], list[int]] | None:
    found = _line_sums(system)
    return (found.rows, found.columns) if found else None


def _line_sums(system: System) -> LineSums | None:
    """The total may be stated too, and a sum that follows from the others may be left out."""
    if not all(row.is_equality and set(row.terms.values()) == {1} for row in system.rows):
        return None
    sums = {frozenset(row.terms): row.lower or 0 for row in system.rows}
    if any(sums[frozenset(row.terms)] != row.lower for row in system.rows):
        return None
    every = frozenset(range(system.width))
    total, first = sums.pop(every, None), next(iter(sums), every)
    across = {cells: size for cells, size in sums.items() if cells == first or first.isdisjoint(cells)}
    sides = [across, {cells: size for cells, size in sums.items() if cells not in across}]
    missing = [every.difference(*side) for side in sides]
    for side, cells in zip(sides, missing, strict=True):
        if not cells and total is None:
            total = sum(side.values())
    for side, cells in zip(sides, missing, strict=True):
        if cells and total is not None:
            side[cells] = total - sum(side.values())
        if sum(side.values()) != total or min(side.values()) < 0 or sum(map(len, side)) != system.width:
            return None
    rows, columns = ({cell: k for k, cells in enumerate(side) for cell in cells} for side in sides)
    places = [rows[cell] * len(sides[1]) + columns[cell] for cell in range(system.width)]
    if min(map(len, sides)) < 2 or not len(set(places)) == system.width == len(sides[0]) * len(sides[1]):
        return None
    return LineSums(list(sides[0].values()), list(sides[1].values()), places)


def binary_sums(block: Block) -> LineSums | None:
    """If the block is a table of zeros and ones given those sums."""
    limits = [row for row in block.system.rows if len(row.terms) == 1]
    if set(block.upper) != {1} or not all(row.allows(0) and row.allows(*row.terms.values()) for row in limits):
        return None
    return _line_sums(System(block.system.width, tuple(row for row in block.system.rows if len(row.terms) > 1)))
