"""Counts and estimates of real tables given their margins, beside LattE, barvinok and Normaliz on all of M."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.counts import CUT_OFF, count_of
from benchmarks.harness import (
    Alone,
    Row,
    apart,
    given_two_way_margins,
    on_one_core,
    peak_bytes,
    public_table,
    same,
    timed,
)
from benchmarks.peers import barvinok, best_latte, normaliz

ESTIMATED = [
    ("Czech [BF][ABCE][ADE]", "czech_autoworkers.csv", ["B,F", "A,B,C,E", "A,D,E"]),
    (
        "adult, the two-way margins of Age, Education and Salary",
        "adult_8way.csv",
        ["Age,Salary", "Education,Salary", "Age,Education"],
    ),
]


def estimate_of(table: lb.Table, releases: list[str]) -> lb.Estimate:
    return lb.estimate_count(lb.Fiber.from_table(table, *releases), rng=1)


def rows(data: Path | None) -> Iterator[Row | Alone]:
    for name in ("dayton_survey", "hair_eye_color", "pathologists"):
        table = public_table(data, f"{name}.csv")
        for times in (1, 7) if table else ():
            yield from _beside_peers(name + " × 7" * (times > 1), lb.Table(table.counts * times, table.variables))
    if table := public_table(data, "birthdeath.csv"):
        work = partial(count_of, table, *table.variables)
        (ours, count), peak = timed(work), peak_bytes(work)
        remark = f"about {count:.3e} tables"
        yield Alone("Count: birthdeath, 12×12", ours, peak, remark)
    for name, file, releases in ESTIMATED:
        if table := public_table(data, file):
            work = partial(estimate_of, table, releases)
            (ours, found), peak = timed(work), peak_bytes(work)
            holds = found.reliable and found.relative_error <= 0.02
            remark = f"10^{found.log10:.2f} tables, to {found.relative_error:.1%}"
            yield Alone(f"Estimate: {name}", ours, peak, remark, holds)


def _beside_peers(name: str, table: lb.Table) -> Iterator[Row]:
    releases = given_two_way_margins(table)
    fiber, work = lb.Fiber.from_table(table, *releases), partial(count_of, table, *releases)
    (ours, count), alone = timed(work), on_one_core(work)
    theirs, answer = best_latte(fiber)
    same(count, answer)
    others = {
        peer: apart(partial(counter, fiber), CUT_OFF)
        for peer, counter in (("barvinok", barvinok), ("Normaliz", normaliz))
    }
    stopped = " and ".join(peer for peer, (_, answer) in others.items() if answer is None)
    remark = f"{stopped} stopped unfinished at {CUT_OFF} s" if stopped else ""
    yield Row(
        f"Count: {name}", ours, "LattE", theirs, 700 if name == "dayton_survey" else 100, remark, on_one_core=alone
    )
    for peer, (theirs, answer) in others.items():
        if answer is not None:
            same(count, answer)
            yield Row(f"Count: {name}", ours, peer, theirs, 1, on_one_core=alone)
