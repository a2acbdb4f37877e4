"""The state of one exact count, and the two kinds of piece that its methods take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from latticebridge.analysis.methods import PATIENCE, Method, Plan, Step, first_answer
from latticebridge.analysis.structure import reduced_to_margins
from latticebridge.model.constraints import system_of
from latticebridge.model.release import Release
from latticebridge.model.system import System
from latticebridge.native.counting.two_way import two_way_sums
from latticebridge.native.reductions.presolve import Block, merged

CountMethod = Method["Piece", int]
REDUCTION = Step("the reduction of the rates to margins", arithmetic=False)


@dataclass
class Counter:
    """Counts a fiber, and the pieces that its methods split it into, by the same `methods`."""

    methods: Sequence[CountMethod]
    patience: float = PATIENCE
    used: list[CountMethod] = field(default_factory=list)
    has_reduced: bool = False

    def of_whole(self, source: Release | System, advice: str = "") -> int:
        return self._count(Whole(self, source), "an exact count", advice)

    def of_block(self, block: Block) -> int:
        return self._count(Part(block), f"a count over {len(block.columns):,} linked cells", "")

    def _count(self, piece: "Piece", task: str, advice: str) -> int:
        value, method = first_answer(self.methods, piece, task, advice, self.patience)
        if method not in self.used:
            self.used.append(method)
        return value


@dataclass
class Whole:
    counter: Counter
    source: Release | System

    @property
    def release(self) -> Release | None:
        return self.source if isinstance(self.source, Release) else None

    @cached_property
    def simplest(self) -> Release | None:
        reduced = reduced_to_margins(self.release)
        self.counter.has_reduced |= reduced is not None
        return reduced or self.release

    @property
    def system(self) -> System:
        if isinstance(self.source, System):
            return self.source
        return system_of(self.simplest or self.source)


@dataclass
class Part:
    """A block that presolve left. In `small`, a variable is the sum of `spreads` cells whose columns are equal."""

    block: Block

    def __post_init__(self) -> None:
        self.small, classes = merged(self.block)
        self.spreads = [len(members) for members in classes]

    @cached_property
    def two_way(self) -> tuple[list[int], list[int]] | None:
        """The row and column sums, if the block is a two-way table given those."""
        return two_way_sums(self.block.system)


Piece = Whole | Part


def for_wholes(plan: Callable[[Whole], Plan[int] | None]) -> Callable[[Piece], Plan[int] | None]:
    return lambda piece: plan(piece) if isinstance(piece, Whole) else None


def for_blocks(plan: Callable[[Part], Plan[int] | None]) -> Callable[[Piece], Plan[int] | None]:
    return lambda piece: plan(piece) if isinstance(piece, Part) else None
