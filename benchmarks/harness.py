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


@dataclass(frozen=True)
class Row:
    """`target` is the least ratio of the peer's time to ours. Against a yardstick, the peer did other work, or less."""

    work: str
    ours: float
    peer: str
    theirs: float
    target: float | None
    remark: str = ""
    also_holds: bool = True
    is_yardstick: bool = False
    on_one_core: float | None = None

    @property
    def met(self) -> bool:
        return self.theirs / self.ours >= (self.target or 0) and self.also_holds

    def __str__(self) -> str:
        cells = [self.work.replace("|", "\\|"), spelled(self.ours), self.peer, spelled(self.theirs)]
        if self.is_yardstick:
            cells.append("met" if self.met else "**missed**")
        else:
            cells.append(_ratio(self.theirs / self.ours))
            cells.append(_ratio(self.theirs / self.on_one_core) if self.on_one_core else "")
            cells.append((f"{self.target:.3g}×" if self.target else "none") + ("" if self.met else " **missed**"))
        return f"| {' | '.join([*cells, self.remark])} |"


def against_yardstick(
    work: str, ours: float, peer: str, theirs: float, remark: str = "", also_holds: bool = True
) -> Row:
    return Row(work, ours, peer, theirs, 1, remark, also_holds, is_yardstick=True)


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
    if data and (data / name).exists():
        return lb.read_table(data / name)
    print(f"(left out: rows that need {name}; see docs/performance.md)", file=sys.stderr)
    return None
