"""Timing, the raw tools, and the rows of the report."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import latticebridge as lb
from latticebridge.model.fiber import constraints_of
from latticebridge.tools.formats import write_matrix
from latticebridge.tools.latte.counting import latte_call
from latticebridge.tools.locate import locate


@dataclass(frozen=True)
class Row:
    """`target` is the least ratio of the peer's time to ours."""

    work: str
    ours: float
    peer: str
    theirs: float
    target: float | None
    remark: str = ""
    also_holds: bool = True

    @property
    def met(self) -> bool:
        return self.theirs / self.ours >= (self.target or 0) and self.also_holds

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        cells = [
            self.work.replace("|", "\\|"),
            _spelled(self.ours),
            self.peer,
            _spelled(self.theirs),
            f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.2f}×",
            (f"{self.target:.3g}×" if self.target else "none") + ("" if self.met else " **missed**"),
            self.remark,
        ]
        return f"| {' | '.join(cells)} |"


def _spelled(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def once(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median of five runs after one that loads the code; a run of over a second is its own measure."""
    first, answer = once(work)
    return (first if first > 1 else statistics.median(once(work)[0] for _ in range(5))), answer


def same(ours: Any, theirs: Any) -> None:
    if not np.array_equal(ours, theirs):
        raise AssertionError(f"the answers differ: {ours} and {theirs}")


def random_table(*shape: int) -> lb.Table:
    return lb.Table(np.random.default_rng(0).integers(1, 10, shape))


def _raw(program: str, arguments: tuple[str, ...], files: dict[str, str], output: str) -> tuple[float, int]:
    """The process alone is timed. The answer is the first number of its output file."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = [locate(program).path, *arguments]
        seconds, _ = once(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))
        return seconds, int(Path(folder, output).read_text().split(maxsplit=1)[0])


def raw_markov(fiber: lb.Fiber) -> tuple[float, int]:
    return _raw("4ti2int64", ("markov", "-q", "p"), {"p.mat": write_matrix(fiber.matrix())}, "p.mar")


def raw_latte(fiber: lb.Fiber) -> tuple[float, int]:
    call = latte_call(constraints_of(fiber))
    return _raw("count", call.arguments, dict(call.files), "numOfLatticePoints")


@cache
def fourti2_on_16_by_16() -> tuple[float, int]:
    return raw_markov(lb.Fiber.from_table(random_table(16, 16), "A", "B"))


@cache
def latte_on_2_by_3_by_3() -> tuple[float, int]:
    return raw_latte(lb.Fiber.from_table(random_table(2, 3, 3), "A|B"))


def public_table(data: Path | None, name: str) -> lb.Table | None:
    if data and (data / name).exists():
        return lb.read_table(data / name)
    print(f"(left out: rows that need {name}; see docs/performance.md)")
    return None
