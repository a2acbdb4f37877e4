"""Each function of `lb.fourti2` and `lb.latte` beside the one run of the binary that does its work.

The raw side gets the same files and arguments as that run, so the ratio is what the guards and the checks cost.
"""

import itertools
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import latticebridge as lb
from benchmarks.harness import Row, timed
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.locate import locate
from latticebridge.tools.runner import Call

MOST_TIMES, MORE_SECONDS = 1.5, 0.05


def raw_seconds(call: Call) -> float:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in call.files.items():
                Path(folder, name).write_text(text)
            subprocess.run([locate(call.program).path, *call.arguments], cwd=folder, capture_output=True, check=True)

    return timed(run)[0]


def no_three_way(*shape: int) -> np.ndarray:
    return lb.Fiber.from_table(np.ones(shape, int), "A,B", "A,C", "B,C").matrix()


def works() -> dict[str, tuple[Callable[[], Any], tuple[str, ...]]]:
    """With words that pick its runs of a binary."""
    rng, tools = np.random.default_rng(0), lb.fourti2
    cube, wide = no_three_way(3, 3, 3), no_three_way(3, 3, 4)
    graph = np.array([np.isin(range(8), pair) for pair in itertools.combinations(range(8), 2)], dtype=int).T
    padded, square = (
        np.pad(no_three_way(3, 4, 4), ((0, 0), (0, 1))),
        lb.Fiber.from_margins({"A": [1] * 4, "B": [1] * 4}),
    )
    magic = np.vstack([square.matrix(), np.eye(4, dtype=int).ravel(), np.eye(4, dtype=int)[::-1].ravel()])
    magic, table = magic[1:] - magic[0], lb.Fiber.from_margins({"A": [220, 215, 93, 64], "B": [108, 286, 71, 127]})
    birkhoff, eye_hair = (square.matrix(), square.rhs()), (table.matrix(), table.rhs())
    halved = [[2, 1, 1, 2, 1, 0, 1, 2], [0, 1, 2, 1, 0, 1, 2, 1], [1, 0, 1, 0, 2, 1, 1, 1]], [7, 6, 5]
    cost, cross = rng.integers(1, 9, 49), np.vstack([np.eye(10, dtype=int), -np.eye(10, dtype=int)])
    return {
        "markov": (partial(tools.markov, wide), ("markov",)),
        "markov of a lattice": (partial(tools.markov, lattice=tools.zbasis(wide)), ("markov",)),
        "groebner": (partial(tools.groebner, wide, cost=cost[:36]), ("groebner",)),
        "normalform": (partial(tools.normalform, wide, rng.integers(9, size=(50, 36))), ("groebner", "normalform")),
        "minimize, with a zero column": (partial(tools.minimize, padded, cost, [3] * 49), ("minimize",)),
        "graver": (partial(tools.graver, cube), ("zsolve",)),
        "hilbert": (partial(tools.hilbert, magic), ("zsolve",)),
        "zsolve, with upper limits": (
            partial(tools.zsolve, graph, [5, 5, 3, 3, 2, 2, 1, 1], upper=[1] * 28),
            ("zsolve",),
        ),
        "zbasis": (partial(tools.zbasis, no_three_way(5, 5, 5)), ("zbasis",)),
        "circuits": (partial(tools.circuits, cube), ("circuits",)),
        "rays": (partial(tools.rays, magic), ("rays",)),
        "qsolve": (partial(tools.qsolve, magic), ("qsolve",)),
        "ppi": (partial(tools.ppi, 14), ("ppi",)),
        "count": (partial(lb.latte.count, *eye_hair), ("count",)),
        "ehrhart_polynomial": (partial(lb.latte.ehrhart_polynomial, *birkhoff), ("--ehrhart-polynomial",)),
        "ehrhart_series": (partial(lb.latte.ehrhart_series, *halved), ("--ehrhart-series",)),
        "volume": (partial(lb.latte.volume, *birkhoff), ("--triangulate",)),
        "integrate": (partial(lb.latte.integrate, {(2, 0, 0, 0, 0, 1, *[0] * 10): 1}, *birkhoff), ("--triangulate",)),
        "generating_function": (
            partial(lb.latte.generating_function, *eye_hair),
            ("--multivariate-generating-function",),
        ),
        "facets of a cross-polytope": (partial(facets, cross), ("lcdd_gmp",)),
    }


def facets(vertices: np.ndarray) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"1 {' '.join(map(str, vertex))}\n" for vertex in vertices)
        (path := Path(folder, "p.vrep")).write_text(f"{len(vertices)} {vertices.shape[1] + 1}\n{rows}")
        return lb.read_fiber(path).inequalities()


def rows(_: Path | None) -> Iterator[Row]:
    for name, (work, words) in works().items():
        with logging_calls() as made:
            work()
        own = [entry.call for entry in made if set(words) & {entry.call.program, *entry.call.arguments}]
        ours, theirs = timed(work)[0], sum(map(raw_seconds, own))
        yield Row(f"Tool: {name}", ours, "the binary", theirs, theirs / (MOST_TIMES * theirs + MORE_SECONDS))
