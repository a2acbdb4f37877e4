"""Bases of hierarchical models that are not decomposable: sliced and glued down to prime pieces, which are searched."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from latticebridge.analysis.markov.pieces import suits_budget
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.errors import TooLargeError
from latticebridge.model.releases.release import Release
from latticebridge.native.moves.gluing import find_split, glued, sliced
from latticebridge.native.moves.hierarchical import DisconnectedFibers, HierarchicalModel, offsets, spanning_moves
from latticebridge.native.moves.junction_tree import swaps
from latticebridge.native.moves.orbits import copies, cycle_orbits
from latticebridge.runtime.budget import is_budgeted
from latticebridge.runtime.threads import race
from latticebridge.tools import fourti2

_SEARCH_WINS = 3  # variables of a prime piece, up to which the search has always beaten 4ti2
_HEAD_START_SECONDS = 0.03  # for the native side, which ends the smallest models before 4ti2 has started


@dataclass(frozen=True)
class EmbeddedModel:
    """A release's model, on those of its `axes` that are in a margin and have two levels or more."""

    shape: tuple[int, ...]
    axes: list[int]
    model: HierarchicalModel

    @classmethod
    def of(cls, release: Release | None) -> "EmbeddedModel | None":
        if release is None or release.conditionals or not all(margin.is_exact for margin in release.margins):
            return None
        names, shape = list(release.variables), release.shape(release.variables)
        axes = [axis for axis, name in enumerate(names) if name in release.mentioned and shape[axis] > 1]
        margins = [[names.index(name) for name in margin.of] for margin in release.margins]
        return cls(shape, axes, HierarchicalModel.on(shape, margins, axes)) if axes else None

    def moves(self, solved: DisconnectedFibers) -> MoveSource:
        """At the first level of the variables that are in no margin, and then single units to their other levels."""
        cells = offsets(self.shape, self.axes)
        spread = offsets(self.shape, [axis for axis in range(len(self.shape)) if axis not in self.axes])
        width = len(cells) * len(spread)

        def batches() -> Iterator[Moves]:
            return (spanning_moves(cells[batch], width) for batch in solved.batches())

        degrees = {degree: moves for degree, moves in sorted(solved.degrees.items()) if moves}
        within = MoveSource(width, degrees, sum(2 * degree * moves for degree, moves in degrees.items()), batches)
        return within.followed_by(MoveSource.of(swaps(np.add.outer(cells, spread), width)))


def is_prime(model: HierarchicalModel) -> bool:
    return len(model.margins) > 1 and not frozenset.intersection(*model.margins) and find_split(model) is None


def needs_a_race(model: HierarchicalModel) -> bool:
    return len(model.shape) > _SEARCH_WINS


def by_search(model: HierarchicalModel) -> DisconnectedFibers:
    from latticebridge.native.moves.pair_search import searched

    return searched(model)


def by_cycles(model: HierarchicalModel) -> DisconnectedFibers | None:
    orbits = cycle_orbits(model)
    return None if orbits is None else copies(orbits, model.shape)


def raced(model: HierarchicalModel) -> DisconnectedFibers:
    """Natively or by 4ti2, whichever ends first. The moves and their order do not depend on which."""
    if is_budgeted():
        return _by_4ti2(model) if suits_budget(_matrix_of(model)) else natively(model)
    return race(lambda: natively(model), lambda: _by_4ti2(model), _HEAD_START_SECONDS)


def natively(model: HierarchicalModel) -> DisconnectedFibers:
    from latticebridge.native.moves import canonical, chordal_cover, pair_search, symmetries

    if cover := chordal_cover.cover_of(model):
        return canonical.canonical(model, chordal_cover.tables_by_cover(model, cover))
    if batches := symmetries.tables_under_the_group(model):
        return canonical.canonical(model, batches)
    small, fibers = pair_search.with_few_levels(model)
    return canonical.canonical(model, (canonical.as_levels(fiber[:1], small.shape) for fiber in fibers))


@dataclass
class PieceSolver:
    """Solves equal pieces once. `primes` lists those that it met."""

    primes: list[HierarchicalModel] = field(default_factory=list)
    _solved: dict[HierarchicalModel, DisconnectedFibers] = field(default_factory=dict)

    def solve(self, model: HierarchicalModel) -> DisconnectedFibers:
        if model not in self._solved:
            self._solved[model] = self._of_new(model)
        return self._solved[model]

    def _of_new(self, model: HierarchicalModel) -> DisconnectedFibers:
        if len(model.margins) == 1:
            return DisconnectedFibers({}, lambda: iter(()))
        if slices := sliced(model, self.solve):
            return slices
        if split := find_split(model):
            return glued(model, split, self.solve)
        self.primes.append(model)
        if cycles := by_cycles(model):
            return cycles
        if needs_a_race(model):
            return _by_margins(model, raced(model))
        try:
            return by_search(model)
        except TooLargeError:
            return _by_margins(model, _by_4ti2(model))


def _matrix_of(model: HierarchicalModel) -> Array:
    entries = int(model.entries.max()) + 1
    refuse_dense(entries, model.cells, "the matrix of a prime piece")
    matrix = np.zeros((entries, model.cells), dtype=np.int64)
    matrix[model.entries, np.arange(model.cells)[:, None]] = 1
    return matrix


def _by_4ti2(model: HierarchicalModel) -> DisconnectedFibers:
    if not suits_budget(matrix := _matrix_of(model)):
        raise TooLargeError("4ti2's work cannot be foreseen at this size")
    from latticebridge.native.moves.canonical import as_levels, canonical

    sides = np.maximum(fourti2.markov(matrix), 0)
    degrees, batches = sides.sum(axis=1), []
    for degree in sorted(set(degrees.tolist())):
        own = sides[degrees == degree]
        tables = np.repeat(np.tile(np.arange(model.cells), len(own)), own.ravel()).reshape(-1, degree)
        batches.append(as_levels(tables, model.shape))
    return canonical(model, batches)


def _by_margins(model: HierarchicalModel, found: DisconnectedFibers) -> DisconnectedFibers:
    """A piece's fibers in the order of their margins, which is the order that stored records of gluing have."""
    from latticebridge.native.moves.pair_search import components

    refuse_dense(sum(found.degrees.values()), model.cells, "the moves of a prime piece")
    batches = [batch[:, 0] for batch in found.batches()]
    kinds: dict[tuple[int, ...], list[Array]] = {}
    degrees: dict[int, int] = {}
    for degree in sorted({batch.shape[1] for batch in batches}):
        tables = np.concatenate([batch for batch in batches if batch.shape[1] == degree])
        for fiber in components(model, list(tables[np.unique(model.keys(tables), return_index=True)[1]])):
            if len(fiber) > 1:
                kinds.setdefault(fiber.shape, []).append(fiber)
                degrees[degree] = degrees.get(degree, 0) + len(fiber) - 1
    stacked = [np.stack(fibers) for fibers in kinds.values()]
    return DisconnectedFibers(degrees, lambda: iter(stacked))
