"""The state of one exact count. A fiber is counted from its structure, or else block by block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from latticebridge.analysis.methods import PATIENCE, Method, SharedStep, first_answer, steps_of
from latticebridge.analysis.structure import reduced_to_margins
from latticebridge.model.algebra.system import System
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.native.counting.vertex_cones.summation import VertexCones
from latticebridge.native.reductions.line_sums import two_way_sums
from latticebridge.native.reductions.presolve import Block, merged

CountMethod = Method[Any, int]
REDUCTION = SharedStep("the reduction of the rates to margins", arithmetic=False)
BINOMIALS = SharedStep("the binomial formula for spreading a count over cells", arithmetic=True)
MERGING = SharedStep("adding up the cells whose columns are equal", arithmetic=False)


@dataclass(frozen=True)
class Algorithms:
    for_fibers: Sequence[Method["FiberToCount", int]]
    for_blocks: Sequence[Method["BlockToCount", int]]
    merges: bool = True

    def __iter__(self) -> Iterator[CountMethod]:
        return iter([*self.for_fibers, *self.for_blocks])

    def where(self, is_kept: Callable[[CountMethod], bool]) -> "Algorithms":
        return Algorithms(tuple(filter(is_kept, self.for_fibers)), tuple(filter(is_kept, self.for_blocks)))

    def apart_from(self, steps: Sequence[SharedStep]) -> "Algorithms":
        """Those that share no arithmetic with these steps."""
        used = {step for step in steps if step.arithmetic}
        return replace(self.where(lambda method: used.isdisjoint(method.rests_on)), merges=BINOMIALS not in used)


@dataclass
class TableCounter:
    algorithms: Algorithms
    patience: float = PATIENCE
    used: list[CountMethod] = field(default_factory=list)
    has_reduced: bool = False
    has_merged: bool = False

    def of_fiber(self, source: Release | System, advice: str = "") -> int:
        problem = FiberToCount(self, source)
        return self._noted(*first_answer(self.algorithms.for_fibers, problem, "an exact count", advice, self.patience))

    def of_block(self, block: Block) -> int:
        task = f"a count over {len(block.columns):,} linked cells"
        problem = BlockToCount(block, self.algorithms.merges)
        value, method = first_answer(self.algorithms.for_blocks, problem, task, "", self.patience)
        self.has_merged |= MERGING in method.rests_on and max(problem.spreads) > 1
        return self._noted(value, method)

    @property
    def steps(self) -> list[SharedStep]:
        steps = [step for step in steps_of(self.used) if step is not MERGING]
        return list(dict.fromkeys([*steps, *[BINOMIALS] * self.has_merged, *[REDUCTION] * self.has_reduced]))

    def _noted(self, value: int, method: CountMethod) -> int:
        if method not in self.used:
            self.used.append(method)
        return value


@dataclass
class FiberToCount:
    counter: TableCounter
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
class BlockToCount:
    """A block that presolve left. In `small`, a variable is the sum of `spreads` cells whose columns are equal."""

    block: Block
    merges: bool = True

    def __post_init__(self) -> None:
        self.small, classes = merged(self.block) if self.merges else (self.block, [[k] for k in self.block.columns])
        self.spreads = [len(members) for members in classes]

    @cached_property
    def two_way(self) -> tuple[list[int], list[int]] | None:
        """The row and column sums, if the block is a two-way table given those."""
        return two_way_sums(self.block.system)

    @cached_property
    def cones(self) -> VertexCones:
        return VertexCones(self.block)
