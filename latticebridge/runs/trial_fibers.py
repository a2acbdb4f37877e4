"""The seeded fibers on which `validate` tries a function, and the smaller ones to which a failure shrinks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.analysis.count.exact import count_by
from latticebridge.model.algebra.integers import Array
from latticebridge.model.fiber import Fiber
from latticebridge.model.table import Table

Shape = tuple[int, ...]

_MOST_BITS = 80  # of a large count: past a float's 53, and past 64
_LARGEST_TOTAL = 50_000  # so that a loop over the total still ends


@dataclass(frozen=True)
class FiberKind:
    """The `shapes` are those that the tools count in a moment. Without `releases`, they are those of a matrix."""

    releases: tuple[str, ...]
    shapes: list[Shape]
    large_shapes: list[Shape]
    is_rounded: bool = False
    is_binary: bool = False
    least: int = 0  # of most tables' cells

    @property
    def is_conditional(self) -> bool:
        return any("|" in release for release in self.releases)


KINDS = {
    "conditional": FiberKind(
        ("A|B",),
        [(2, 1, 1), (2, 1, 2), (2, 2, 1), (2, 2, 2), (2, 3, 1), (3, 2, 1), (2, 3, 2), (2, 2, 3), (3, 2, 2)],
        [(2, 1, 5), (2, 2, 3), (3, 2, 2)],
    ),
    "full-conditional": FiberKind(("A|B",), [(2, 1), (2, 2), (2, 3), (3, 2), (3, 3), (2, 4)], [(2, 7), (2, 8)]),
    "rounded": FiberKind(
        ("A|B",), [(2, 1, 2), (2, 2, 1), (3, 2, 1), (2, 3, 1), (2, 2, 2)], [(2, 1, 4), (2, 2, 2)], True
    ),
    "margin": FiberKind(("A,B",), [(2, 1, 2), (2, 2, 2), (2, 1, 3), (3, 1, 3)], [(2, 2, 3), (3, 1, 4)]),
    "two-way": FiberKind(("A", "B"), [(2, 2), (2, 3), (3, 2), (3, 3), (2, 4), (3, 4)], [(3, 4), (2, 7)]),
    "no-three-way": FiberKind(
        ("A,B", "A,C", "B,C"), [(2, 2, 2), (2, 2, 3), (2, 3, 3)], [(2, 2, 7), (2, 3, 4)], least=1
    ),
    "binary": FiberKind(
        ("A", "B"), [(2, 2), (2, 3), (3, 3), (3, 4), (4, 4), (4, 5)], [(n, n + 1) for n in range(8, 13)], is_binary=True
    ),
    "knapsack": FiberKind((), [(1, 2), (1, 3), (1, 4), (1, 5)], [(1, 7), (1, 8)]),
    "matrix": FiberKind((), [(2, 3), (2, 4), (2, 5), (3, 5), (3, 6)], [(2, 8), (2, 9)]),
}


@dataclass(frozen=True)
class Trial:
    """A table, or with a `matrix` one of its solutions; an addition to the total; and a rounding step."""

    kind: FiberKind
    counts: Array
    extra: int = 0
    step: str | None = None
    matrix: Array | None = None

    def fiber(self, allow_empty: bool = False) -> Fiber | None:
        """None if a group would have no rate."""
        if self.matrix is not None:
            return Fiber.from_matrix(
                self.matrix, self.matrix @ self.counts + self.extra * (np.arange(len(self.matrix)) == 0)
            )
        table = Table(self.counts)
        if self.kind.is_conditional and not table.margin("B").counts.all():
            return None
        options = {"total": table.total + self.extra, "round_to": self.step, "binary": self.kind.is_binary}
        return Fiber.from_table(table, *self.kind.releases, allow_empty=allow_empty, **options)  # type: ignore[arg-type]

    def smaller(self) -> Iterator["Trial"]:
        counts = self.counts
        if self.matrix is None:
            for shape in (*self.kind.shapes, *self.kind.large_shapes):
                if math.prod(shape) < counts.size and all(a <= b for a, b in zip(shape, counts.shape, strict=True)):
                    yield replace(self, counts=counts[tuple(map(slice, shape))])
        elif len(counts) > 1:
            for column in range(len(counts)):
                yield replace(self, counts=np.delete(counts, column), matrix=np.delete(self.matrix, column, axis=1))
        for extra in dict.fromkeys([0, self.extra // 2, self.extra - 1] if self.extra else []):
            yield replace(self, extra=extra)
        if counts.max() > 9:
            yield replace(self, counts=counts // 2)
        for cell in np.flatnonzero(counts):
            fewer = counts.copy()
            fewer.flat[cell] -= 1
            yield replace(self, counts=fewer)


def trials_of(kind: FiberKind, number: int, large: bool, rng: np.random.Generator) -> list[Trial]:
    """The smallest first. Of `large` ones, each is grown until its count has some more bits than the last one's."""
    shapes = kind.large_shapes if large else kind.shapes
    trials = [_seeded(kind, shapes[k % len(shapes)], k, rng) for k in range(number)]
    if large and not kind.is_binary:
        return [_grown(trial, _MOST_BITS * (k + 1) // number, rng) for k, trial in enumerate(trials)]
    return sorted(trials, key=lambda trial: (trial.counts.size, trial.counts.sum() + trial.extra))


def _seeded(kind: FiberKind, shape: Shape, number: int, rng: np.random.Generator) -> Trial:
    if not kind.releases:
        matrix = np.vstack(
            [rng.integers(1, 10 if shape[0] == 1 else 4, shape[1]), rng.integers(-2, 4, (shape[0] - 1, shape[1]))]
        )
        return Trial(kind, rng.integers(5, size=shape[1]), int(rng.integers(3)), matrix=matrix)
    counts = rng.integers(2 if kind.is_binary else rng.integers(2, 6), size=shape) + kind.least * (number % 7 > 0)
    if kind.is_conditional:
        counts[0] += counts.sum(axis=0) == 0
    extra = int(rng.integers(13)) if kind.is_conditional and number % 3 else 0
    return Trial(kind, counts, extra, str(rng.choice(["0.1", "0.05", "0.25"])) if kind.is_rounded else None)


def _grown(trial: Trial, bits: int, rng: np.random.Generator) -> Trial:
    """Rates stay as they are, so that their denominators stay small, and the total grows."""
    while (total := int(trial.counts.sum()) + trial.extra) < _LARGEST_TOTAL / 2:
        fiber = trial.fiber()
        if fiber is None or count_by(fiber, "native").value >> bits:
            break
        if trial.kind.is_conditional:
            trial = replace(trial, extra=trial.extra + total)
        else:
            trial = replace(trial, counts=2 * trial.counts + rng.integers(2, size=trial.counts.shape))
    return trial
