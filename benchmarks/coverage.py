"""How often an estimate lies within three stated errors, on fibers whose count is known. The exact shortcut is off."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import latticebridge as lb
from benchmarks.harness import given_two_way_margins, public_table
from latticebridge.analysis.count.estimate import estimate_of

SEEDS = 30
CASES = [
    ("birthdeath", "its sums", None, None),
    ("dayton_survey", "two-way margins", None, None),
    ("pathologists", "its sums", None, None),
    ("czech_autoworkers", "4-way margins", list(map(",".join, itertools.combinations("ABCDEF", 4))), None),
    ("titanic", "Survived\\|Class,Sex", ["Survived|Class,Sex"], None),
    ("titanic", "Survived\\|Class to 1%", ["Survived|Class"], "1%"),
    ("eye_hair", "Hair\\|Eye to 1%", ["Hair|Eye"], "1%"),
]


def table(data: Path | None) -> Iterator[str]:
    yield f"| fiber | reliable, of {SEEDS} seeds | of those, within three errors | actual spread over stated |"
    yield "|---|--:|--:|--:|"
    for name, label, releases, step in CASES:
        if counts := public_table(data, f"{name}.csv"):
            fiber = lb.Fiber.from_table(counts, *(releases or given_two_way_margins(counts)), round_to=step)
            truth = math.log10(lb.count(fiber, "native"))
            found = [estimate_of(fiber, 0.02, np.random.default_rng(seed), False) for seed in range(SEEDS)]
            errors = np.array(
                [(10 ** (each.log10 - truth) - 1) / each.relative_error for each in found if each.reliable]
            )
            spread = math.sqrt(np.mean(errors**2))
            yield f"| {name}, {label} | {len(errors)} | {np.sum(np.abs(errors) <= 3)} | {spread:.2f} |"
