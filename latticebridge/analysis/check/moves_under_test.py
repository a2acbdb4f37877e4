"""The tests that a set of moves must pass to be a Markov basis. Each is decided here, in exact integers."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latticebridge.analysis.check.elimination import Elimination, generate_the_lattice
from latticebridge.analysis.check.paths import ConnectingPaths, Move
from latticebridge.analysis.enumeration import listing
from latticebridge.analysis.feasibility import find_point
from latticebridge.model.algebra.integers import Array, dtype_for, exact_product, flint_matrix, from_flint, magnitude
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, markov_limits_of
from latticebridge.native.reductions.presolve import presolve
from latticebridge.runtime.deadline import checkpoint

MOST_READ = 2_000_000  # moves; of a larger basis, only these first ones are tested
_MOST_TABLES = 200_000
_MOST_TRIALS = 300_000_000  # of an entry of a move on a table


@dataclass
class MovesUnderTest:
    """`source` is read as a saved basis is written: a batch at a time.

    A test of connection that fails leaves two tables that are `apart`. One that passed only within some one table,
    which proves nothing of the others, `needed_room`.
    """

    fiber: Fiber
    source: MoveSource
    scope: str
    apart: list[list[int]] | None = None
    needed_room: bool = False

    @cached_property
    def system(self) -> System:
        return constraints_of(self.fiber)

    @cached_property
    def moves(self) -> Moves:
        batches, size = [], 0
        for batch in self.source.batches():
            checkpoint()
            batches.append(batch)
            if (size := size + len(batch)) > MOST_READ:
                break
        return self.widened(Moves.joined(self.source.width, batches))

    @property
    def is_whole(self) -> bool:
        return len(self.moves) <= MOST_READ

    def widened(self, moves: Moves) -> Moves:
        """With their coordinates in a project's lattice, which follow from them. A move outside it gets wrong ones."""
        if moves.width == self.system.width or not len(moves):
            return replace(moves, width=self.system.width)
        matrix, dense = self.system.equalities()[0], moves.to_dense()
        own, extra = flint_matrix(matrix[:, : moves.width]), flint_matrix(matrix[:, moves.width :])
        solved = (extra.transpose() * extra).solve(-extra.transpose() * own * flint_matrix(dense.T))
        numerators, denominator = solved.numer_denom()
        return Moves.from_dense(np.hstack([dense, from_flint(numerators).T // int(denominator)]))

    def are_those_in_python(self) -> bool:
        """`markov_basis` and `markov_size` may come by other code than the saved file does."""
        held = self.widened(self.source.listed())
        same = (
            np.array_equal(getattr(held, part), getattr(self.moves, part)) for part in ("starts", "columns", "values")
        )
        counted = {degree: number for degree, number in self.source.degrees.items() if number}
        return all(same) and MoveSource.of(self.moves.truncated(self.source.width)).degrees == counted

    def are_in_kernel(self) -> bool:
        return self.first_outside_kernel() is None

    def first_outside_kernel(self) -> tuple[int, Row, int] | None:
        """A move's number, a row that it changes, and by how much."""
        rows = [row for row in self.system.rows if row.is_equality]
        images = _images(self.moves, rows)
        if not len(images.values):
            return None
        number = int(images.owners()[0])
        row, change = min(next(iter(images.between(number, number + 1))).items())
        return number, rows[row], change

    def generate_lattice(self) -> bool:
        rank = Elimination.of(row.terms for row in self.system.rows if row.is_equality).rank
        return generate_the_lattice(self.moves, self.system.width - rank)

    def connect_listed_fiber(self) -> bool | None:
        """None if the fiber is too large to list, or has too few tables to say anything of the moves."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        tables = self._tables()
        if tables is None or len(tables) < (2 if self.scope == "all" else 1):
            return None
        numbers = {table: k for k, table in enumerate(map(tuple, tables.tolist()))}
        limits, lower = self._own_system.inequalities()
        free, edges = sorted(self.system.free), [(0, 0)]
        for move in self.moves:
            checkpoint()
            fits = np.ones(len(tables), dtype=bool)
            for column in (column for column, value in move.items() if value < 0 and column not in free):
                fits &= tables[:, column] >= -move[column]
            moved = tables[fits].astype(dtype_for(magnitude(tables) + max(map(abs, move.values()), default=0)))
            moved[:, list(move)] += np.array(list(move.values()), dtype=moved.dtype)
            inside = (exact_product(moved, limits.T) >= lower).all(axis=1)
            for start, end in zip(np.flatnonzero(fits)[inside].tolist(), moved[inside].tolist(), strict=True):
                if tuple(end) not in numbers:  # the list and the moves cannot both be right
                    return False
                edges.append((start, numbers[tuple(end)]))
        graph = coo_array((np.ones(len(edges)), np.transpose(edges)), shape=(len(tables),) * 2)
        components, labels = connected_components(graph, directed=False)
        if components > 1:
            self.apart = tables[[0, (labels != labels[0]).argmax()], : self.source.width].tolist()
        return bool(components == 1)

    def connect_each(self, others: Moves) -> bool:
        """Each move of a basis that is known to serve the scope, wherever the scope lets it be taken."""
        if self.system.free - set(range(self.source.width, self.system.width)):
            raise TooLargeError("connections are compared for nonnegative variables only")
        paths = ConnectingPaths(self.with_slacks(self.moves))
        for padded in self.with_slacks(self.widened(others)):
            beside = None if paths.connect(padded) else self._room_for(padded)
            if beside is not None and not (beside and paths.connect(padded, beside)):
                cells = range(self.source.width)
                self.apart = [[max(sign * padded.get(k, 0), 0) + beside.get(k, 0) for k in cells] for sign in (1, -1)]
                return False
            self.needed_room |= beside is not None
        return True

    def with_slacks(self, moves: Moves) -> list[Move]:
        """The changes to all that must stay nonnegative."""
        slacks = _images(moves, self.system.one_sided())
        return [
            move | {self.system.width + k: change for k, change in changes.items()}
            for move, changes in zip(moves.truncated(self.source.width), slacks, strict=True)
        ]

    @cached_property
    def _own_system(self) -> System:
        """A project's point says which fiber is meant."""
        limits = markov_limits_of(self.fiber)
        if limits is None or limits.point is None:
            return self.system
        point = limits.point + [0] * (self.system.width - limits.width)
        rows = (Row(row.terms, *[row.value(point)] * 2) if row.is_equality else row for row in self.system.rows)
        return replace(self.system, rows=tuple(rows))

    def _room_for(self, padded: Move) -> Move | None:
        """What else is in a table of the scope that holds the move's positive part; None if there is no such table."""
        limits, needed = markov_limits_of(self.fiber), {k: value for k, value in padded.items() if value > 0}
        if self.scope == "weights" and limits and limits.weights is not None:
            weighed = [sum(row[k] * needed.get(k, 0) for k in range(limits.width)) for row in limits.weights.tolist()]
            if any(weight > most for weight, most in zip(weighed, limits.max_weights or (), strict=True)):
                return None
            if limits.point is None:
                return {}
        if self.scope == "all":
            return {}
        closed = self._own_system.with_slacks()
        table = find_point(closed.adding(*(Row({k: 1}, value, None) for k, value in needed.items())))
        if table is None:
            return None
        rest = {k: value - needed.get(k, 0) for k, value in enumerate(table) if k not in closed.free}
        return {k: value for k, value in rest.items() if value}

    def _tables(self) -> Array | None:
        most = min(_MOST_TABLES, _MOST_TRIALS // max(len(self.moves.values) * 10, self.system.width * 100))
        try:
            reduced = presolve(self._own_system)
        except InfiniteFiberError:
            return None
        listed = reduced and self.scope != "weights" and listing(reduced, most)
        if not listed or not 0 < listed.size <= most:
            return None
        return np.vstack(list(listed.batches()))


def _images(moves: Moves, rows: list[Row]) -> Moves:
    """For each move, its change to each row."""
    from scipy.sparse import csr_array

    terms = Moves.from_entries(moves.width, [row.terms for row in rows])
    if dtype_for(magnitude(moves.values) * magnitude(terms.values) * moves.width).hasobject:
        return Moves.from_entries(len(rows), list(_large_images(moves, rows)))
    left, right = (
        csr_array((each.values.astype(np.int64), each.columns, each.starts), shape=(len(each), moves.width))
        for each in (moves, terms)
    )
    product = left @ right.T
    product.eliminate_zeros()
    return Moves(len(rows), product.indptr, product.indices, product.data)


def _large_images(moves: Iterable[Move], rows: list[Row]) -> Iterator[Move]:
    for move in moves:
        checkpoint()
        image: Counter[int] = Counter()
        for (column, value), (r, row) in itertools.product(move.items(), enumerate(rows)):
            image[r] += row.terms.get(column, 0) * value
        yield {r: value for r, value in image.items() if value}
