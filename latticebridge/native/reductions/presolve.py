"""Presolve: fix the variables that the rows fix, and split the rest into independent blocks.

Each row limits each of its variables, given the limits of the others; a few rounds of this are linear in the size of
the system. A variable that is still unlimited gets an exact linear program. `Presolved.restore` is the way back.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from latticebridge.model.algebra.system import Row, System
from latticebridge.native.reductions.simplex import maximize
from latticebridge.runtime.deadline import checkpoint

_ROUNDS = 20  # limits can creep by one unit a round; stopping early leaves them looser, never wrong

Limits = list[int | None]


@dataclass(frozen=True)
class Block:
    """Nonnegative variables that share no row with any others. Variable k is column `columns[k]` of the original.

    `upper` follows from the rows: it may be used to prune, and need not be enforced.
    """

    columns: tuple[int, ...]
    system: System
    upper: tuple[int, ...]


@dataclass(frozen=True)
class Presolved:
    """A point is `base` plus a point of each block. A column in no block is fixed."""

    base: tuple[int, ...]
    blocks: tuple[Block, ...]

    def restore(self, points: Sequence[Sequence[int]]) -> list[int]:
        table = list(self.base)
        for block, point in zip(self.blocks, points, strict=True):
            for column, value in zip(block.columns, point, strict=True):
                table[column] += value
        return table


def presolve(system: System) -> Presolved | None:
    """None when the system is plainly empty. Raises InfiniteFiberError when its polyhedron is unbounded."""
    box = _box(system)
    if box is None:
        return None
    base, upper = box
    rows = []
    for row in system.rows:
        shift = row.value(base)
        terms = {column: value for column, value in row.terms.items() if base[column] < upper[column]}
        moved = _in_lowest_terms(terms, _less(row.lower, shift), _less(row.upper, shift))
        if moved is None:
            return None
        if moved.terms and (moved.lower is not None or moved.upper is not None):
            rows.append(moved)
    blocks = []
    for columns, members in components(rows):
        limits = tuple(upper[column] - base[column] for column in columns)
        blocks.append(Block(tuple(columns), System(system.width, ()).restricted(columns, members), limits))
    return Presolved(tuple(base), tuple(blocks))


def slack_limits(block: Block) -> list[int]:
    """An upper limit for each slack that `with_slacks` adds to the block's system."""
    limits = []
    for row in block.system.rows:
        if row.is_equality:
            continue
        ends = [value * block.upper[column] for column, value in row.terms.items()]
        least, most = sum(min(end, 0) for end in ends), sum(max(end, 0) for end in ends)
        if row.lower is not None:
            limits.append(max((most if row.upper is None else min(most, row.upper)) - row.lower, 0))
        if row.upper is not None:
            limits.append(max(row.upper - (least if row.lower is None else max(least, row.lower)), 0))
    return limits


def distinct_blocks(reduced: Presolved) -> list[tuple[Block, int]]:
    """Each block with its number of copies, the smallest first."""
    found: dict[object, tuple[Block, int]] = {}
    for block in sorted(reduced.blocks, key=lambda block: len(block.columns)):
        key = tuple((tuple(row.terms.items()), row.lower, row.upper) for row in block.system.rows)
        found[key] = (block, found[key][1] + 1 if key in found else 1)
    return list(found.values())


def count_presolved(reduced: Presolved | None, count_one: Callable[[Block], int]) -> int:
    if reduced is None:
        return 0
    product = 1
    for block, copies in distinct_blocks(reduced):
        product *= count_one(block) ** copies
        if not product:
            break
    return product


def components(rows: Sequence[Row]) -> list[tuple[list[int], list[Row]]]:
    """The sets of columns that rows link, each with its rows."""
    parent: dict[int, int] = {}

    def root(column: int) -> int:
        while (above := parent.setdefault(column, column)) != column:
            parent[column] = parent[above]
            column = parent[above]
        return column

    for row in rows:
        checkpoint()
        roots = {root(column) for column in row.terms}
        parent.update(dict.fromkeys(roots, min(roots, default=0)))
    found: dict[int, tuple[list[int], list[Row]]] = {}
    for column in sorted(parent):
        found.setdefault(root(column), ([], []))[0].append(column)
    for row in rows:
        if row.terms:
            found[root(next(iter(row.terms)))][1].append(row)
    return list(found.values())


def equal_columns(system: System) -> list[list[int]]:
    """The columns, gathered where they are the same in every row."""
    entries: list[list[int]] = [[] for _ in range(system.width)]
    for r, row in enumerate(system.rows):
        for column, value in row.terms.items():
            entries[column] += (r, value)
    classes: dict[tuple[int, ...], list[int]] = {}
    for column, signature in enumerate(entries):
        classes.setdefault(tuple(signature), []).append(column)
    return list(classes.values())


def merged(block: Block) -> tuple[Block, list[list[int]]]:
    """One variable for the sum of each class of equal columns, and the classes."""
    classes = equal_columns(block.system)
    first = [members[0] for members in classes]
    system = block.system.restricted(first, block.system.rows)
    return Block(tuple(block.columns[k] for k in first), system, tuple(block.upper[k] for k in first)), classes


def _less(limit: int | None, shift: int) -> int | None:
    return None if limit is None else limit - shift


def _in_lowest_terms(terms: dict[int, int], lower: int | None, upper: int | None) -> Row | None:
    if not terms:
        return Row({}, None, None) if Row({}, lower, upper).allows(0) else None
    divisor = math.gcd(*terms.values())
    lower = None if lower is None else -(-lower // divisor)
    upper = None if upper is None else upper // divisor
    if lower is not None and upper is not None and lower > upper:
        return None
    if lower is not None and lower <= 0 and lower != upper and min(terms.values()) > 0:
        lower = None
    return Row({column: value // divisor for column, value in terms.items()}, lower, upper)


def _box(system: System) -> tuple[list[int], list[int]] | None:
    """Limits for every variable: by propagation, and by exact linear programs where that finds none."""
    lower, upper = system.known_limits()
    if not _propagate(system, lower, upper):
        return None
    for limits, sign in ((upper, 1), (lower, -1)):
        for column in range(system.width):
            if limits[column] is None:
                best = maximize(system, {column: sign})
                if best is None:
                    return None
                limits[column] = sign * math.floor(best[0])
                if not _propagate(system, lower, upper):
                    return None
    return [value or 0 for value in lower], [value or 0 for value in upper]


def _propagate(system: System, lower: Limits, upper: Limits) -> bool:
    sides = [(row.terms, 1, row.upper) for row in system.rows if row.upper is not None]
    sides += [(row.terms, -1, -row.lower) for row in system.rows if row.lower is not None]
    for _ in range(_ROUNDS):
        changed = False
        for terms, sign, limit in sides:
            checkpoint()
            changed |= _tighten(terms, sign, limit, lower, upper)
        if any(low is not None and high is not None and low > high for low, high in zip(lower, upper, strict=True)):
            return False
        if not changed:
            break
    return True


def _tighten(terms: Mapping[int, int], sign: int, limit: int, lower: Limits, upper: Limits) -> bool:
    """What sign · Σ terms ≤ limit says of each variable."""
    room, unlimited = limit, []
    for column, value in terms.items():
        least = lower[column] if sign * value > 0 else upper[column]
        if least is None:
            unlimited.append(column)
        else:
            room -= sign * value * least
    if len(unlimited) > 1:
        return False
    changed = False
    for column in unlimited or terms:
        value = sign * terms[column]
        if value > 0:
            bound, old = (lower[column] or 0) + room // value, upper[column]
            if old is None or bound < old:
                upper[column], changed = bound, True
        else:
            bound, old = (upper[column] or 0) - room // -value, lower[column]
            if old is None or bound > old:
                lower[column], changed = bound, True
    return changed
