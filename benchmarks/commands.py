"""Whole commands, with start-up: the first on a machine, which compiles, and each later one."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import given_two_way_margins, once, public_table, random_table, spelled


def table(data: Path | None) -> Iterator[str]:
    yield "| command | the first time | later |\n|---|--:|--:|"
    cases = [
        ("`count`: A\\|B on 2×3×3", "count", random_table(2, 3, 3), ["A|B"]),
        ("`markov`: A\\|B on 10×10×10", "markov", random_table(10, 10, 10), ["A|B"]),
        ("`markov`: 3×4×4 no three-way", "markov", random_table(3, 4, 4), ["A,B", "A,C", "B,C"]),
    ]
    if dayton := public_table(data, "dayton_survey.csv"):
        cases.append(("`count`: dayton_survey", "count", dayton, given_two_way_margins(dayton)))
    for name, command, counts, releases in cases:
        with tempfile.TemporaryDirectory() as folder:
            counts.to_pandas().to_csv(path := Path(folder, "table.csv"))
            arguments = [command, str(path), "--no-cache", *(f"--release={part}" for part in releases)]
            first, *later = (_seconds(arguments, folder) for _ in range(4))
        yield f"| {name} | {spelled(first)} | {spelled(statistics.median(later))} |"


def _seconds(arguments: list[str], compiled_in: str) -> float:
    command, environment = (
        [sys.executable, "-m", "latticebridge", *arguments],
        os.environ | {"NUMBA_CACHE_DIR": compiled_in},
    )
    return once(lambda: subprocess.run(command, env=environment, capture_output=True, check=True))[0]
