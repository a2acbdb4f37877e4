"""Exact two-way tests beside R's, and p-values and draws with no Markov basis."""

import math
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.harness import (
    Alone,
    Row,
    given_two_way_margins,
    once,
    peak_bytes,
    public_table,
    random_table,
    timed,
)

FISHER = """table <- matrix(c({counts}), {rows}, byrow = TRUE)
p <- fisher.test(table)$p.value
cat(median(replicate(5, system.time(fisher.test(table))[3])), format(p, digits = 15))"""


def by_r(table: lb.Table) -> list[float]:
    """The seconds inside R, and the p-value."""
    script = FISHER.format(counts=", ".join(map(str, table.counts.flat)), rows=table.shape[0])
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return list(map(float, done.stdout.split()))


def test_of(table: lb.Table) -> lb.TestResult:
    return lb.exact_test(table, *given_two_way_margins(table), statistic="g2", rng=1)


def rows(data: Path | None) -> Iterator[Row | Alone]:
    has_r = shutil.which("Rscript")
    if not has_r:
        print("(left out: rows that need R)", file=sys.stderr)
    for name in ("job_satisfaction", "mehta_patel_6", "sexual_fun") if has_r else ():
        if table := public_table(data, f"{name}.csv"):
            (ours, found), (theirs, expected) = timed(partial(lb.exact_test, table)), by_r(table)
            if not (found.exact and math.isclose(found.pvalue, expected, rel_tol=1e-7)):
                raise AssertionError(f"the p-values differ: {found.pvalue} and {expected}")
            yield Row(f"Exact test: {name}", ours, "R", theirs, 1)
    for name in ("dayton_survey", "czech_autoworkers"):
        if table := public_table(data, f"{name}.csv"):
            (ours, found), peak = timed(partial(test_of, table)), peak_bytes(partial(test_of, table))
            holds = found.mixed and found.standard_error <= 0.002
            remark = f"by G², p = {found.pvalue:.3f} ± {found.standard_error:.3f}"
            yield Alone(f"Test: {name}, two-way margins", ours, peak, remark, holds)
    ours, drawn = once(work := partial(lb.draw, lb.Fiber.from_table(random_table(200, 200), "A", "B"), 2, rng=1))
    yield Alone("Two uniform draws: 200×200", ours, peak_bytes(work), f"R-hat {drawn.rhat:.3f}", drawn.mixed)
