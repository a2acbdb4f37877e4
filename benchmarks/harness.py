"""Timing, and the rows of the report."""

import itertools
import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import latticebridge as lb

FIXTURES = Path(__file__).parent.parent / "fixtures"
MOST_BYTES = 2e9


@dataclass(frozen=True)
class Row:
    """The same work on both sides. `target` is the least ratio of the peer's time to ours."""

    work: str
    ours: float
    peer: str
    theirs: float
    target: float | None
    remark: str = ""
    also_holds: bool = True
    on_one_core: float | None = None

    @property
    def met(self) -> bool:
        return self.theirs / self.ours >= (self.target or 0) and self.also_holds

    def __str__(self) -> str:
        cells = [self.work, spelled(self.ours), self.peer, spelled(self.theirs), _ratio(self.theirs / self.ours)]
        missed = "" if self.met else f"**misses its target** of {self.target:.3g}×"
        alone = _ratio(self.theirs / self.on_one_core) if self.on_one_core else ""
        return line(*cells, alone, "; ".join(filter(None, [self.remark, missed])))


@dataclass(frozen=True)
class Alone:
    """Work that no peer finishes."""

    work: str
    ours: float
    peak: int
    remark: str = ""
    also_holds: bool = True

    @property
    def met(self) -> bool:
        return self.peak < MOST_BYTES and self.also_holds

    def __str__(self) -> str:
        remark = self.remark + ("" if self.met else "; **misses its target**")
        return line(self.work, spelled(self.ours), f"{self.peak / 1e9:.2f} GB", remark)


def line(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _ratio(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.2f}×"


def spelled(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def once(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median of five runs after one that loads the code; a run of over a second is its own measure."""
    work()
    first, answer = once(work)
    return (first if first > 1 else statistics.median([first, *(once(work)[0] for _ in range(4))])), answer


def on_one_core(work: Callable[[], Any]) -> float:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        return timed(work)[0]
    finally:
        os.sched_setaffinity(0, allowed)


def apart(work: Callable[[], Any], limit: float) -> tuple[float, Any]:
    """`once`, in a process that is killed at the limit. The answer is then None."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(id, (work,))  # loads the code
        try:
            return pool.apply_async(once, (work,)).get(limit)
        except multiprocessing.TimeoutError:
            return limit, None


def peak_bytes(work: Callable[[], Any]) -> int:
    """Of a fresh process that does the work."""
    return in_fresh_process(partial(_peak_after, work))


def in_fresh_process(work: Callable[[], Any]) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work)


def _peak_after(work: Callable[[], Any]) -> int:
    work()
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def same(ours: Any, theirs: Any) -> None:
    if not np.array_equal(ours, theirs):
        raise AssertionError(f"the answers differ: {ours} and {theirs}")


def random_table(*shape: int) -> lb.Table:
    return lb.Table(np.random.default_rng(0).integers(1, 10, shape))


def given_two_way_margins(table: lb.Table) -> list[str]:
    """Or, for two variables, the row and column sums."""
    names = list(table.variables)
    return names if len(names) == 2 else list(map(",".join, itertools.combinations(names, 2)))


def public_table(data: Path | None, name: str) -> lb.Table | None:
    for folder in filter(None, (FIXTURES, data)):
        if (folder / name).exists():
            return lb.read_table(folder / name)
    print(f"(left out: rows that need {name}; see docs/performance.md)", file=sys.stderr)
    return None
