"""The plot of time against size."""

import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import latticebridge as lb
from benchmarks.harness import random_table, same, timed
from benchmarks.peers import raw_latte, raw_markov

PEER_SECONDS = 20
PEER_COLOUR = "#c4502f"

# A title, releases and shapes
PANELS = [
    ("Markov basis, A|B", ["A|B"], [(n, n, n) for n in (3, 5, 7, 10, 20, 40, 70, 100)]),
    ("Markov basis, [AB][AC]", ["A,B", "A,C"], [(n, n, n) for n in (3, 4, 6, 8, 12, 20, 30)]),
    (
        "Count, A|B, at ten times the table's total",
        ["A|B"],
        [(2, 2, 2), (2, 3, 2), (2, 2, 4), (2, 3, 3), (4, 5, 3), (5, 8, 8), (8, 10, 12), (10, 15, 20)],
    ),
]


def _count(make: Callable[[], lb.Fiber]) -> int:
    return lb.count(make(), "native")


def _basis(make: Callable[[], lb.Fiber]) -> int:
    return len(lb.markov_basis(make()))


def draw(path: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (title, releases, shapes) in zip(figure.subplots(1, 3, sharey=True), PANELS, strict=True):
        tables, counting = [random_table(*shape) for shape in shapes], title.startswith("Count")
        # At its own total a random table has one possible margin, which would flatter the native count.
        makers = [partial(lb.Fiber.from_table, t, *releases, total=10 * t.total if counting else None) for t in tables]
        ours = [timed(partial(_count if counting else _basis, make)) for make in makers]
        theirs = []
        with suppress(subprocess.TimeoutExpired):
            for make, (_, answer) in zip(makers, ours, strict=True):
                seconds, found = (raw_latte if counting else raw_markov)(make(), limit=PEER_SECONDS)
                same(answer, found if counting else len(found))
                theirs.append(seconds)
        cells, reach = [table.counts.size for table in tables], len(theirs)
        axes.loglog(cells[:reach], theirs, "s-", color=PEER_COLOUR, label="4ti2 or LattE, on all of M")
        axes.loglog(cells, [s for s, _ in ours], "o-", color="#1f5a8f", label="latticebridge")
        if reach < len(cells):
            end, why = (cells[reach], PEER_SECONDS), f"stopped unfinished\nat {PEER_SECONDS} s"
            axes.loglog(*end, "^", color=PEER_COLOUR, fillstyle="none")
            axes.annotate(why, end, (8, 4), textcoords="offset points", color=PEER_COLOUR, va="top", size=9)
        axes.set(title=title, xlabel="cells")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("seconds")
    figure.legend(handles=figure.axes[0].lines[:2], frameon=False, loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=110)
