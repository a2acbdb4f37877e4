"""Whole commands, as the user waits for them: each with an empty home folder, and so an empty cache."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import load_npz

import latticebridge as lb
from benchmarks.harness import FIXTURES, Row, given_two_way_margins, line, once, random_table, same, spelled
from benchmarks.markov import same_moves
from benchmarks.peers import raw_latte, raw_markov

RUNS = 15
MOST_TIMES_NUMPY = 4
LEAST_TIMES_THE_TOOL = 15
COMMAND = str(Path(sys.executable).with_name("latticebridge"))


@dataclass(frozen=True)
class StartUp:
    work: str
    ours: float
    numpy: float

    @property
    def met(self) -> bool:
        return self.ours <= MOST_TIMES_NUMPY * self.numpy

    def __str__(self) -> str:
        missed = "" if self.met else f", which **misses its target** of {MOST_TIMES_NUMPY}"
        return line(self.work, spelled(self.ours), f"{self.ours / self.numpy:.1f}{missed}")


def rows(_: Path | None) -> Iterator[StartUp | Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shape in ((3, 4, 4), (3, 3, 6)):
            random_table(*shape).to_pandas().to_csv(folder / ("×".join(map(str, shape)) + ".csv"))
        for work, arguments in {
            "`check` of the README's example": ["check", str(FIXTURES / "downloads.csv"), "-r", "Download|Gender"],
            "`count` of hair_eye_color, given its two-way margins": _of_margins(
                "count", FIXTURES / "hair_eye_color.csv"
            ),
            "`markov` of 3×4×4, no three-way interaction": _of_margins("markov", folder / "3×4×4.csv"),
            "`test` of job_satisfaction": ["test", str(FIXTURES / "job_satisfaction.csv")],
            "`audit` of wards": ["audit", str(FIXTURES / "wards.csv")],
        }.items():
            yield StartUp(work, *_medians([COMMAND, *arguments], [sys.executable, "-c", "import numpy"]))

        command = [COMMAND, *_of_margins("count", path := FIXTURES / "dayton_survey.csv"), "--json"]
        theirs, count = raw_latte(_fiber_of(path))
        same(int(json.loads(_run(command)[1])["count"]), count)
        yield Row("Whole command: `count` of dayton_survey", *_medians(command), "LattE", theirs, LEAST_TIMES_THE_TOOL)

        command = [COMMAND, *_of_margins("markov", path := folder / "3×3×6.csv"), "-o", str(folder / "moves.npz")]
        (theirs, moves), (ours,) = raw_markov(_fiber_of(path)), _medians(command)
        same_moves(load_npz(folder / "moves.npz").toarray().astype(np.int64), moves)
        yield Row("Whole command: `markov` of 3×3×6, to `.npz`", ours, "4ti2", theirs, LEAST_TIMES_THE_TOOL)


def _fiber_of(path: Path) -> lb.Fiber:
    table = lb.read_table(path)
    return lb.Fiber.from_table(table, *given_two_way_margins(table))


def _of_margins(command: str, path: Path) -> list[str]:
    return [command, str(path), *(f"--release={part}" for part in given_two_way_margins(lb.read_table(path)))]


def _medians(*commands: list[str]) -> list[float]:
    """The commands take turns, so that a drift of the machine's speed bears on all alike."""
    times = [[_run(command)[0] for command in commands] for _ in range(RUNS)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def _run(command: list[str]) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as home:
        environment = {"PATH": os.environ["PATH"], "HOME": home}
        return once(lambda: subprocess.run(command, env=environment, capture_output=True, check=True, text=True).stdout)
