"""What every sampler offers: tables, and the chance that a table is at least as extreme as the observed one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.model.algebra.integers import Array
from latticebridge.model.fiber import Fiber, release_of

TARGET_ERROR = 0.002  # of a sampled p-value: it is then right to two decimals
FIRST_DRAWS = 10_000  # enough to say how many more are needed
MAX_DRAWS = 20_000_000  # their statistics are kept: a third of a GB
_WATCHED = 2000  # quantities; a wider table is watched through this many sums of its cells


@dataclass(frozen=True)
class SamplingTask:
    """`size` tables are wanted, or with None enough for TARGET_ERROR.

    A test has a `score`, which gives a row for each flat table: its statistic, and 1 if that is extreme.
    """

    target: TargetDistribution
    rng: np.random.Generator
    size: int | None
    score: Callable[[Array], Array] = np.asarray


@dataclass(frozen=True)
class Sample:
    """Flat tables. Those that are `resampled` share ancestors."""

    tables: Array
    effective_size: float
    rhat: float | None = None
    mixed: bool = True
    resampled: bool = False


@dataclass(frozen=True)
class Tail:
    """`scores` has a first axis for the chains or runs. `weights` are the draws' own, where those differ."""

    pvalue: float
    error: float
    scores: Array
    effective_size: float
    rhat: float | None = None
    mixed: bool = True
    weights: Array | None = None


class Sampler(ABC):
    """`name` is the result's `method`."""

    def __init__(self, task: SamplingTask, name: str) -> None:
        self.task, self.name = task, name

    @abstractmethod
    def draw(self, size: int) -> Sample: ...

    @abstractmethod
    def tail(self) -> Tail: ...


def sampled_tail(
    size: int | None, more: Callable[[int], Array], most: int, judged: Callable[[Array], tuple[float, float | None]]
) -> Tail:
    """From draws of equal weight. `more` gives further scores, and `judged` their effective size and any R-hat."""
    scores = more(size or FIRST_DRAWS)
    while True:
        extreme = scores[:, :, 1]
        # Counting the observed table among the draws keeps the p-value valid, and above zero.
        pvalue = float(extreme.sum() + 1) / (extreme.size + 1)
        effective, rhat = judged(scores)
        error = math.sqrt(max(pvalue * (1 - pvalue), 1 / extreme.size) / effective)
        if size or error <= TARGET_ERROR or extreme.size >= most:
            return Tail(pvalue, error, scores, effective, rhat)
        # A twentieth more than the error calls for, so that one more round is usually the last.
        needed = min(math.ceil(extreme.size * (error / TARGET_ERROR) ** 2 * 1.05), most)
        scores = np.concatenate([scores, more(needed - extreme.size)], axis=1)


def watcher(fiber: Fiber) -> Callable[[Array], Array]:
    """From flat tables to the quantities whose mixing is judged: the cells, and the margins that are not published."""
    from scipy.sparse import csr_array, hstack

    release, cells = release_of(fiber), math.prod(fiber.shape)
    entries = [np.arange(cells)]
    if release:
        hidden = [margin.of for margin in release.margins if margin.is_masked]
        hidden += [names for part in release.conditionals for names in (part.given, part.names)]
        entries += [release.positions(names) for names in hidden]
    rng, sums = np.random.default_rng(0), []
    for entry in entries:
        count = int(entry.max()) + 1
        # At random, so that no sum is a released margin, which never moves.
        place = entry if count <= _WATCHED else rng.integers(_WATCHED, size=count)[entry]
        sums.append(csr_array((np.ones(cells), (np.arange(cells), place))))
    matrix = hstack(sums, format="csr")
    return lambda tables: tables @ matrix
