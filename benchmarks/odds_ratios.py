"""Odds ratios beside SciPy's and R's, a large trend, and draws of zeros and ones."""

import math
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats.contingency import odds_ratio

import latticebridge as lb
from benchmarks.harness import Alone, Row, peak_bytes, public_table, timed

MANTEL_HAENSZEL = """table <- array(c({counts}), c(2, 2, {strata}))
found <- mantelhaen.test(table, exact = TRUE)
cat(system.time(replicate(10, mantelhaen.test(table, exact = TRUE)))[3] / 10, found$estimate, found$conf.int)"""


def ours(counts: np.ndarray) -> list[float | None]:
    found = lb.exact_test(counts, "A,B", "A,C", statistic="cmh") if counts.ndim == 3 else lb.exact_test(counts)
    return [found.odds_ratio, found.odds_ratio_lower, found.odds_ratio_upper]


def by_scipy(counts: np.ndarray) -> list[float]:
    found = odds_ratio(counts)
    return [found.statistic, *found.confidence_interval()]


def agree(found: list[float | None], expected: list[float], digits: int) -> None:
    if not all(math.isclose(a or 0, b, rel_tol=10**-digits) for a, b in zip(found, expected, strict=True)):
        raise AssertionError(f"the odds ratios differ: {found} and {expected}")


def rows(data: Path | None) -> Iterator[Row | Alone]:
    for counts in (np.array([[28, 98], [23, 94]]), np.array([[2800, 9800], [2300, 9400]])):
        (seconds, found), (theirs, expected) = timed(partial(ours, counts)), timed(partial(by_scipy, counts))
        agree(found, expected, 8)
        yield Row(f"Odds ratio and test: 2×2, N = {counts.sum():,}", seconds, "SciPy, with no test", theirs, 1)
    for strata, most in ((6, 400), (40, 20)) if shutil.which("Rscript") else ():
        counts = np.random.default_rng(0).integers(1, most, (strata, 2, 2))
        script = MANTEL_HAENSZEL.format(counts=", ".join(map(str, counts.flat)), strata=strata)
        theirs, *expected = map(float, subprocess.check_output(["Rscript", "-e", script]).split())
        seconds, found = timed(partial(ours, counts))
        agree(found, expected, 3)
        yield Row(f"Odds ratio and test: 2×2×{strata}, N = {counts.sum():,}", seconds, "R", theirs, 1)
    counts = np.random.default_rng(0).integers(460, 540, (2, 5))
    seconds, trend = timed(work := partial(lb.exact_test, counts, statistic="trend"))
    yield Alone(f"Exact trend: 2×5, N = {counts.sum():,}", seconds, peak_bytes(work), "", trend.exact)
    if finches := public_table(data, "finches_matrix.csv"):
        work = partial(lb.draw, lb.Fiber.from_table(finches, *finches.variables, binary=True), 10_000, rng=1)
        seconds, drawn = timed(work)
        yield Alone("10,000 draws: the finches", seconds, peak_bytes(work), "independent", drawn.independent)
