"""Exact counts, beside LattE and barvinok on all of M."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import islpy

import latticebridge as lb
from benchmarks.harness import (
    Row,
    fourti2_on_16_by_16,
    latte_on_2_by_3_by_3,
    once,
    public_table,
    random_table,
    raw_latte,
    same,
    timed,
)
from latticebridge.analysis.check.by_parts import count_by_parts
from latticebridge.analysis.count.blocks import count_presolved
from latticebridge.analysis.count.exact import latte_on_lattice
from latticebridge.model.fiber import constraints_of, needs_release
from latticebridge.native.reductions.presolve import presolve

RAW_LATTE_ALLOWANCE = 20


def count_of(table: lb.Table, *releases: str, total: int | None = None) -> int:
    return lb.count(lb.Fiber.from_table(table, *releases, total=total), "native")


def barvinok(fiber: lb.Fiber) -> int:
    names = [f"n{k}" for k in range(fiber.matrix().shape[1])]
    constraints = [f"{name} >= 0" for name in names]
    for (matrix, limits), relation in (((fiber.matrix(), fiber.rhs()), "="), (fiber.inequalities(), ">=")):
        for row, limit in zip(matrix.tolist(), limits.tolist(), strict=True):
            constraints.append(
                f"{' + '.join(f'{v}*{n}' for v, n in zip(row, names, strict=True) if v)} {relation} {limit}"
            )
    counted = islpy.Set(f"{{ [{', '.join(names)}] : {' and '.join(constraints)} }}").card()
    return int(str(counted).strip("{} "))


def rows(data: Path | None) -> Iterator[Row]:
    table = random_table(2, 3, 3)
    for total in (1000, table.total):
        fiber = lb.Fiber.from_table(table, "A|B", total=total)
        ours, count = timed(partial(count_of, table, "A|B", total=total))
        possible = lb.margins(fiber).count()
        by_latte = raw_latte(fiber) if total == 1000 else latte_on_2_by_3_by_3()
        for peer, (theirs, answer) in (("LattE", by_latte), ("barvinok", once(partial(barvinok, fiber)))):
            same(count, answer)
            # One possible margin leaves a product of simplices, which barvinok sees at once.
            target = None if (peer, possible) == ("barvinok", 1) else 300
            remark = f"{possible} possible margin{'s' * (possible > 1)}"
            yield Row(f"Count: A|B on 2×3×3, N = {total:,}", ours, peer, theirs, target, remark)
    yardstick = ("LattE on 2×3×3", latte_on_2_by_3_by_3()[0], 1)
    ours, _ = timed(partial(count_of, random_table(5, 6, 5), "A|B", total=10**18))
    yield Row("Count: A|B on 5×6×5, N = 10^18", ours, *yardstick, "no peer can confirm this answer")
    if adult := public_table(data, "adult_8way.csv"):
        for release, peer in (
            ("Salary|Age,Education", yardstick),
            ("Salary|Age,Employer,Education", ("4ti2 on 16×16", fourti2_on_16_by_16()[0], 1)),
        ):
            ours, count = timed(partial(count_of, adult, release))
            same(count, count_by_parts(needs_release(lb.Fiber.from_table(adult, release), "")).value)
            yield Row(
                f"Count: adult, {release}", ours, *peer, f"{count % (10**9 + 7)} mod 10^9 + 7, confirmed by parts"
            )
    if czech := public_table(data, "czech_autoworkers.csv"):
        six = ["A,C,D,E,F", "A,B,D,E,F", "A,B,C,D,E", "B,C,D,F", "A,B,C,F", "B,C,E,F"]
        (ours, count), (theirs, answer) = (
            timed(partial(count_of, czech, *six)),
            raw_latte(lb.Fiber.from_table(czech, *six)),
        )
        same(count, answer)
        yield Row("Count: Czech, six margins", ours, "LattE", theirs, 20, f"{count:,} tables")
        four_way = list(map(",".join, itertools.combinations("ABCDEF", 4)))
        fiber = lb.Fiber.from_table(czech, *four_way)
        ours, count = timed(partial(count_of, czech, *four_way))
        same(count, count_presolved(presolve(constraints_of(fiber)), latte_on_lattice))
        theirs, finished = once(partial(_latte_finishes, fiber))
        peer = "LattE" if finished else "LattE, stopped unfinished"
        yield Row(
            "Count: Czech, all 4-way margins", ours, peer, theirs, 1, f"{count:,} tables, confirmed by LattE presolved"
        )


def _latte_finishes(fiber: lb.Fiber) -> bool:
    try:
        lb.count(fiber, "latte", timeout=RAW_LATTE_ALLOWANCE)
    except lb.TimeLimitError:
        return False
    return True
