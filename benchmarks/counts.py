"""Exact counts given rates, and of tight margins, beside LattE and barvinok on all of M."""

import itertools
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.harness import Alone, Row, on_one_core, once, peak_bytes, public_table, random_table, same, timed
from benchmarks.peers import barvinok, best_latte, raw_latte
from latticebridge.analysis.check.by_parts import count_by_parts
from latticebridge.model.fiber import needs_release

CUT_OFF = 20


def count_of(table: lb.Table, *releases: str, total: int | None = None) -> int:
    return lb.count(lb.Fiber.from_table(table, *releases, total=total), "native")


def rows(data: Path | None) -> Iterator[Row | Alone]:
    table = random_table(2, 3, 3)
    for total in (1000, table.total):
        fiber = lb.Fiber.from_table(table, "A|B", total=total)
        ours, count = timed(partial(count_of, table, "A|B", total=total))
        possible = lb.margins(fiber).count()
        by_latte = best_latte(fiber)
        for peer, (theirs, answer) in (("LattE", by_latte), ("barvinok", once(partial(barvinok, fiber)))):
            same(count, answer)
            # One possible margin leaves a product of simplices, which barvinok sees at once.
            target = None if (peer, possible) == ("barvinok", 1) else 300
            remark = f"{possible} possible margin{'s' * (possible > 1)}"
            yield Row(f"Count: A|B on 2×3×3, N = {total:,}", ours, peer, theirs, target, remark)
    work = partial(count_of, random_table(5, 6, 5), "A|B", total=10**18)
    yield Alone("Count: A|B on 5×6×5, N = 10^18", timed(work)[0], peak_bytes(work), "no peer can confirm this answer")
    if adult := public_table(data, "adult_8way.csv"):
        for release in ("Salary|Age,Education", "Salary|Age,Employer,Education"):
            ours, count = timed(work := partial(count_of, adult, release))
            same(count, count_by_parts(needs_release(lb.Fiber.from_table(adult, release), "")).value)
            remark = f"{count % (10**9 + 7)} mod 10^9 + 7, confirmed by parts"
            yield Alone(f"Count: adult, {release}", ours, peak_bytes(work), remark)
    if czech := public_table(data, "czech_autoworkers.csv"):
        yield from _czech_rows(czech)


def _czech_rows(czech: lb.Table) -> Iterator[Row | Alone]:
    six = ["A,C,D,E,F", "A,B,D,E,F", "A,B,C,D,E", "B,C,D,F", "A,B,C,F", "B,C,E,F"]
    work = partial(count_of, czech, *six)
    (ours, count), (theirs, answer) = timed(work), best_latte(lb.Fiber.from_table(czech, *six))
    same(count, answer)
    yield Row(
        "Count: Czech, six margins", ours, "LattE", theirs, 20, f"{count:,} tables", on_one_core=on_one_core(work)
    )

    four_way = list(map(",".join, itertools.combinations("ABCDEF", 4)))
    fiber = lb.Fiber.from_table(czech, *four_way)
    ours, count = timed(partial(count_of, czech, *four_way))
    same(lb.crosscheck(fiber, count).verdict, "agree")
    name, remark = "Count: Czech, all 4-way margins", f"{count:,} tables, confirmed by `check`"
    try:
        yield Row(name, ours, "LattE", raw_latte(fiber, limit=CUT_OFF)[0], 1, remark)
    except subprocess.TimeoutExpired:
        peak = peak_bytes(partial(count_of, czech, *four_way))
        yield Alone(name, ours, peak, f"{remark}; LattE stopped unfinished at {CUT_OFF} s")
