"""Markov bases: from structure where there is some, and from 4ti2 on the smallest pieces otherwise."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.feasibility import some_table
from latticebridge.analysis.structure import Grouped, as_decomposable, as_grouped, reduced_to_margins
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.integers import Array, dtype_for, int_array, magnitude
from latticebridge.model.moves import Moves, refuse_many_moves
from latticebridge.model.names import choose
from latticebridge.model.release import Release
from latticebridge.model.system import Row, System
from latticebridge.model.table import cell_index
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.moves.junction_tree import JunctionTree, swaps
from latticebridge.native.moves.one_row import row_moves
from latticebridge.native.reductions.presolve import components, equal_columns, presolve, without_redundant_rows
from latticebridge.runtime.deadline import in_parallel, time_limit
from latticebridge.tools import fourti2

METHODS = ("auto", "4ti2")
SCOPES = ("all", "fiber")
_LONG_ROW = 12
_SMALL_ENTRY = 1000


class MarkovBasis:
    """Moves that connect the fiber. `scope` is "all" if they serve every right-hand side, else "fiber".

    `minimal` says that no smaller set serves every right-hand side of the constraints that were used.
    """

    def __init__(self, fiber: Fiber, moves: Moves, method: str, scope: str, minimal: bool) -> None:
        self._fiber, self._moves = fiber, moves
        self.method, self.scope, self.minimal = method, scope, minimal

    def __len__(self) -> int:
        return len(self._moves)

    def __iter__(self) -> Iterator[dict[tuple[str, ...], int]]:
        """Each move's nonzero entries, by their cells' labels."""
        levels = list(self._fiber.variables.values())
        for move in self._moves:
            places = zip(*np.unravel_index(list(move), self._fiber.shape), strict=True)
            labels = (tuple(names[k] for names, k in zip(levels, place, strict=True)) for place in places)
            yield dict(zip(labels, move.values(), strict=True))

    def to_numpy(self) -> Array:
        """A move per row."""
        return self._moves.to_dense()

    def to_sparse(self) -> Any:
        """A SciPy CSR array with a move per row."""
        from scipy.sparse import csr_array

        moves = self._moves
        if moves.values.dtype == object:
            raise TooLargeError("a move has an entry past 64 bits, which SciPy cannot hold; use to_numpy")
        return csr_array((moves.values, moves.columns, moves.starts), shape=(len(moves), moves.width), copy=True)

    def to_pandas(self) -> Any:
        """A move per row and a cell per column."""
        import pandas as pd

        return pd.DataFrame(self.to_numpy(), columns=cell_index(self._fiber.variables))

    def changes_margin(self) -> Array:
        """For each move, whether it changes a margin that lies behind a released conditional."""
        moves, release = self._moves, release_of(self._fiber)
        changes = np.zeros(len(moves), dtype=bool)
        if release is None or not len(moves):
            return changes
        for part in release.conditionals:
            keys = moves.owners() * release.cells + release.positions(part.names)[moves.columns]
            order = np.argsort(keys, kind="stable")
            firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
            values = moves.values.astype(dtype_for(magnitude(moves.values) * moves.width))
            changes[keys[order[firsts]][np.add.reduceat(values[order], firsts) != 0] // moves.width] = True
        return changes

    def __repr__(self) -> str:
        return f"<MarkovBasis of {len(self):,} moves, by {self.method}, scope {self.scope!r}>"


def markov_basis(
    fiber: Fiber, method: str = "auto", *, scope: str | None = None, timeout: float | None = None
) -> MarkovBasis:
    """Moves that connect the fiber. "4ti2" gives that tool all of M; "auto" uses structure first."""
    release, method = release_of(fiber), choose(method, METHODS, "method")
    with time_limit(timeout):
        wanted = _default_scope(release) if scope is None else choose(scope, SCOPES, "scope")
        if method == "auto":
            several = release is not None and len(release.parts) > 1
            if (scope == "fiber" or (scope is None and several)) and (reduced := reduced_to_margins(release)):
                inner = markov_basis(Fiber(reduced))
                return MarkovBasis(fiber, inner._moves, inner.method, "fiber", inner.minimal)
            if wanted == "all" and release and (found := _from_structure(release)):
                return MarkovBasis(fiber, *found, "all", minimal=True)
        closed, point = markov_input(fiber, wanted)
        moves = (_by_pieces if method == "auto" else _by_4ti2)(closed, point).truncated(constraints_of(fiber).width)
        return MarkovBasis(fiber, moves, "4ti2", wanted, wanted == "all" and _has_finite_fibers(fiber))


def markov_input(fiber: Fiber, scope: str | None = None) -> tuple[System, list[int] | None]:
    """M with a slack column for each inequality, and the table to truncate by."""
    release, system = release_of(fiber), constraints_of(fiber)
    truncated = (scope or _default_scope(release)) == "fiber"
    return system.with_slacks(), system.padded(some_table(fiber)) if truncated else None


def moves_of(basis: MarkovBasis) -> Moves:
    return basis._moves


def _default_scope(release: Release | None) -> str:
    if release is None:
        return "all"
    exact = all(margin.is_exact for margin in release.margins) and not any(part.step for part in release.conditionals)
    shared = not release.margins and len({frozenset(part.given) for part in release.conditionals}) == 1
    return "all" if exact and (shared or not release.conditionals) else "fiber"


def _has_finite_fibers(fiber: Fiber) -> bool:
    release = release_of(fiber)
    if release and release.total is not None:
        return True
    system = constraints_of(fiber)
    cone = (Row(row.terms, row.lower and 0, row.upper and 0) for row in system.rows)
    try:
        presolve(System(system.width, tuple(cone), system.free))
    except (InfiniteFiberError, TooLargeError):
        return False
    return True


def _from_structure(release: Release) -> tuple[Moves, str] | None:
    if (
        not any(part.step for part in release.conditionals)
        and (grouped := as_grouped(release))
        and isinstance(grouped.groups, ExactGroups)
    ):
        return _of_conditional(grouped, grouped.groups), "diophantine"
    if tree := as_decomposable(release):
        return _of_decomposable(release, tree), "junction-tree"
    return None


def _of_conditional(grouped: Grouped, groups: ExactGroups) -> Moves:
    """A minimal basis of the row m, lifted to the first cell of each margin entry, and swaps inside the entries."""
    width, row = grouped.release.cells, _of_row(groups.equation.m)
    cells = grouped.release.cells_by(grouped.conditional.given, grouped.conditional.of)
    fixing = swaps(cells.reshape(-1, groups.spread), width)
    if not len(row):
        return fixing
    levels = cells.shape[1]
    refuse_many_moves(len(row) + len(fixing), len(row.values) * levels + 2 * len(fixing))
    units = int_array(groups.units)
    kind = dtype_for(magnitude(units) * magnitude(row.values))
    values = (units.astype(kind)[row.columns] * row.values.astype(kind)[:, None]).ravel()
    columns = cells[grouped.live, :, 0].astype(np.int32)[row.columns].ravel()
    return Moves.joined(width, [Moves(width, row.starts * levels, columns, values).keeping(values != 0), fixing])


def _of_row(row: tuple[int, ...]) -> Moves:
    system = System(len(row), (Row(dict(enumerate(row)), 0, 0),))
    classes = equal_columns(system)
    distinct = [row[members[0]] for members in classes]
    # 4ti2's time grows with the row's length, and the native method's with the size of its entries.
    natively = len(distinct) > _LONG_ROW or (len(distinct) > 2 and max(distinct) <= _SMALL_ENTRY)
    moves = row_moves(distinct) if natively else None
    if moves is None:
        moves = Moves.from_dense(fourti2.markov([distinct]) if len(distinct) > 1 else np.zeros((0, 1), dtype=np.int64))
    return _with_equal_columns(moves, classes, len(row))


def _of_decomposable(release: Release, tree: JunctionTree) -> Moves:
    size, released = tree.minimal_size(), release.size(release.mentioned)
    refuse_many_moves(size + release.cells - released, 4 * size + 2 * (release.cells - released))
    within = swaps(release.cells_by(release.mentioned), release.cells)
    return Moves.joined(release.cells, [tree.minimal_moves(), within])


def _by_4ti2(system: System, point: list[int] | None) -> Moves:
    return Moves.from_dense(fourti2.markov(system.equalities()[0], signs=system.signs, point=point))


def _by_pieces(system: System, point: list[int] | None) -> Moves:
    """Take out equal columns and independent blocks, and run 4ti2 once on each distinct piece."""
    if system.free:
        return _by_4ti2(system, point)
    classes = equal_columns(system)
    homogeneous = [Row(row.terms, 0, 0) for row in system.rows]
    small = without_redundant_rows(system.restricted([members[0] for members in classes], homogeneous))
    sums = point and [sum(point[column] for column in members) for members in classes]
    blocks = components(small.rows)
    constrained = {column for columns, _ in blocks for column in columns}
    blocks += [([column], []) for column in range(small.width) if column not in constrained]
    pieces: dict[object, tuple[System, list[int] | None, list[list[int]]]] = {}
    for columns, rows in blocks:
        piece, start = small.restricted(columns, rows), sums and [sums[column] for column in columns]
        if len(rows) < len(columns):
            key = (tuple(tuple(row.terms.items()) for row in piece.rows), tuple(start or ()))
            pieces.setdefault(key, (piece, start, []))[2].append(columns)
    bases = in_parallel([partial(_by_4ti2, piece, start) for piece, start, _ in pieces.values()])
    found = [
        (moves, columns) for moves, (_, _, copies) in zip(bases, pieces.values(), strict=True) for columns in copies
    ]
    refuse_many_moves(sum(len(moves) for moves, _ in found), sum(len(moves.values) for moves, _ in found))
    placed = [moves.placed(small.width, np.array(columns)) for moves, columns in found]
    return _with_equal_columns(Moves.joined(small.width, placed), classes, system.width)


def _with_equal_columns(moves: Moves, classes: list[list[int]], width: int) -> Moves:
    pairs = np.array([(members[0], other) for members in classes for other in members[1:]], dtype=np.int64)
    firsts = np.array([members[0] for members in classes], dtype=np.int64)
    return Moves.joined(width, [moves.placed(width, firsts), swaps(pairs.reshape(-1, 2), width)])
