"""Sharp bounds, beside two of SciPy's integer programs for each cell."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

import latticebridge as lb
from benchmarks.harness import Alone, Row, on_one_core, once, peak_bytes, public_table, random_table, same, timed
from latticebridge.model.algebra.integers import Array

# The peer is too slow to finish these, so it does some cells, evenly spaced.
SAMPLED_CELLS = 25


def by_milp(fiber: lb.Fiber, cells: Array) -> tuple[float, list[list[int]]]:
    rows, limits = fiber.inequalities()
    constraints = [LinearConstraint(csc_array(fiber.matrix()), fiber.rhs(), fiber.rhs())]
    constraints += [LinearConstraint(csc_array(rows), limits)] * bool(len(rows))

    def solve(cell: int, sign: int) -> int:
        cost = sign * (np.arange(rows.shape[1]) == cell)
        return round(sign * milp(cost, constraints=constraints, integrality=1, options={"mip_rel_gap": 0}).fun)

    return once(lambda: [[solve(cell, 1), solve(cell, -1)] for cell in cells])


def compared(
    name: str, table: lb.Table, releases: list[str], target: float, step: str | None = None, cells: int = 0
) -> Row:
    make = partial(lb.Fiber.from_table, table, *releases, round_to=step)
    ours, found = timed(lambda: lb.bounds(make()))
    chosen = np.linspace(0, len(found) - 1, cells or len(found)).astype(int)
    theirs, expected = by_milp(make(), chosen)
    same(found.to_numpy()[chosen], expected)
    if cells:
        remark = f"the peer's time is extrapolated from {cells} of {len(found):,} cells"
        return Row(f"Bounds: {name}", ours, "milp", theirs * len(found) / cells, target, remark)
    return Row(f"Bounds: {name}", ours, "milp", theirs, target, on_one_core=on_one_core(lambda: lb.bounds(make())))


def rows(data: Path | None) -> Iterator[Row | Alone]:
    yield compared("A|B on 4×5×25", random_table(4, 5, 25), ["A|B"], 100)
    yield compared("A|B rounded to 1% on 4×5×25", random_table(4, 5, 25), ["A|B"], 100, "1%", SAMPLED_CELLS)
    yield compared("[AB][AC] on 8×8×8", random_table(8, 8, 8), ["A,B", "A,C"], 100)
    if czech := public_table(data, "czech_autoworkers.csv"):
        yield compared("Czech, all 4-way margins", czech, list(map(",".join, itertools.combinations("ABCDEF", 4))), 2)
    if nltcs := public_table(data, "nltcs.csv"):
        make = partial(lb.Fiber.from_table, nltcs, "v1|v2,v3")
        ours, found = timed(lambda: lb.bounds(make()))
        theirs, expected = by_milp(make(), np.array([0]))
        same(found.to_numpy()[:1], expected)
        remark = f"milp takes {theirs:.0f} s for the first cell alone"
        yield Alone(
            f"Bounds: NLTCS, v1|v2,v3, all {len(found):,} cells", ours, peak_bytes(partial(lb.bounds, make())), remark
        )
