"""Exact counts of knapsacks and random systems beside LattE and barvinok, and of tables that neither reaches."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import latticebridge as lb
from benchmarks.harness import Alone, Row, apart, on_one_core, peak_bytes, public_table, same, timed
from benchmarks.peers import barvinok, best_latte

BARVINOK_SECONDS = 30


def knapsack(variables: int, digits: int) -> lb.Fiber:
    weights = np.random.default_rng(0).integers(10 ** (digits - 1), 10**digits, (1, variables))
    return lb.Fiber.from_matrix(weights, [1000 * weights.sum()])


def random_system(height: int, width: int) -> lb.Fiber:
    matrix = np.random.default_rng(0).integers(1, 100, (height, width))
    return lb.Fiber.from_matrix(matrix, matrix @ np.full(width, 1000))


def system_from(data: Path | None, name: str, otherwise: lb.Fiber) -> lb.Fiber:
    """A system in the folder of public data takes the place of the seeded one."""
    return lb.read_fiber(data / f"{name}.mat") if data and (data / f"{name}.mat").exists() else otherwise


def rows(data: Path | None) -> Iterator[Row | Alone]:
    beside_peers = {
        "knapsack, 6 variables": system_from(data, "knapsack_6_5digit", knapsack(6, 5)),
        "knapsack, 8 variables": system_from(data, "knapsack_8_5digit", knapsack(8, 5)),
        "random 3×8": system_from(data, "random_3x8_a", random_system(3, 8)),
        "random 2×9": system_from(data, "random_2x9_a", random_system(2, 9)),
    }
    for name, fiber in beside_peers.items():
        (ours, count), (theirs, answer) = timed(work := partial(lb.count, fiber)), best_latte(fiber)
        same(count, answer)
        yield Row(f"Count: {name}", ours, "LattE", theirs, 100, on_one_core=on_one_core(work))
        theirs, answer = apart(partial(barvinok, fiber), BARVINOK_SECONDS)
        same(count, count if answer is None else answer)
        yield Row(f"Count: {name}", ours, "barvinok", theirs, 1, "the peer was stopped unfinished" * (answer is None))
    alone = {"knapsack, 10 variables": system_from(data, "knapsack_10_4digit", knapsack(10, 4))}
    for shape in ((6, 6), (6, 7), (7, 7)):
        table = np.random.default_rng(0).integers(100, 200, shape)
        alone[f"{shape[0]}×{shape[1]}, sums near 1,000"] = lb.Fiber.from_table(table, "A", "B")
    rates = lb.Fiber.from_table(np.random.default_rng(0).integers(1, 10, (2, 3, 3)), "A|B", "A|C", total=10**6)
    alone["A|B and A|C on 2×3×3"] = system_from(data, "rates_2x3x3_A_given_B_and_A_given_C", rates)
    if finches := public_table(data, "finches_matrix.csv"):
        alone["the finches, zeros and ones"] = lb.Fiber.from_table(finches, *finches.variables, binary=True)
    if adult := public_table(data, "adult_8way.csv"):
        alone["adult, Salary|Age,Education to 0.1%"] = lb.Fiber.from_table(
            adult, "Salary|Age,Education", round_to="0.1%"
        )
    for name, fiber in alone.items():
        work = partial(lb.count, fiber)
        yield Alone(f"Count: {name}", timed(work)[0], peak_bytes(work))
