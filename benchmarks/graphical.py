"""Markov bases of graphical models, bare matrices and rounded rates: from the fiber to the sparse moves."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.harness import Alone, Row, peak_bytes, public_table, random_table, same, timed
from benchmarks.markov import TRIANGLE, same_moves
from benchmarks.peers import raw_markov


def model(shape: str, margins: str | int) -> lb.Fiber:
    """The margins are spelled out, or all of one size, or "cycle"."""
    names = "ABCDEFG"[: len(shape)]
    if isinstance(margins, int):
        parts = list(map("".join, itertools.combinations(names, margins)))
    else:
        parts = [names[k - 1] + names[k] for k in range(len(names))] if margins == "cycle" else margins.split()
    return lb.Fiber.from_table(random_table(*map(int, shape)), *map(",".join, parts))


def rows(data: Path | None) -> Iterator[Row | Alone]:
    for name, fiber, target in [
        ("binary K₂,₄", model("222222", "AE AF BE BF CE CF DE DF"), 150),
        ("the 2⁷ cycle", model("2222222", "cycle"), 150),
        ("2⁵, two-way margins", model("22222", 2), 25),
        ("3×3×2×2, two-way margins", model("3322", 2), 25),
        ("2×2×5×5, three-way margins", model("2255", 3), None),
        ("2⁵, [ABD][ABE][ACE][ADE][BCD]", model("22222", "ABD ABE ACE ADE BCD"), None),
        ("2⁵, [ABD][ACE][BCE][CD][DE]", model("22222", "ABD ACE BCE CD DE"), None),
    ]:
        (ours, basis), (theirs, moves) = timed(partial(lb.markov_basis, fiber)), raw_markov(fiber)
        same_moves(basis.to_numpy(), moves)
        target = target or theirs / (1.2 * theirs + 0.1)
        yield Row(f"Markov basis: {name}", ours, "4ti2", theirs, target, f"{len(basis):,} moves")

    table = lb.Fiber.from_table(random_table(3, 4, 4), *TRIANGLE)
    bare = lb.Fiber.from_matrix(table.matrix()[::-1], table.rhs()[::-1])
    (ours, basis), (theirs, expected) = (timed(partial(lb.markov_basis, fiber)) for fiber in (bare, table))
    same(basis.to_numpy(), expected.to_numpy())
    yield Row("Markov basis: 3×4×4 as a bare matrix", ours, "the same as a table", theirs, 0.5)

    alone = [(f"the {'×'.join(shape)} cycle", model(shape, "cycle")) for shape in ("3333", "2444", "33333")]
    for file, releases, step in [
        ("adult_8way", ["Salary|Age,Education"], "0.1%"),
        ("eye_hair", ["Hair|Eye"], "1%"),
        ("titanic", ["Survived|Class", "Survived|Sex"], "1%"),
    ]:
        if counts := public_table(data, f"{file}.csv"):
            alone.append(
                (f"{file}, {' and '.join(releases)} to {step}", lb.Fiber.from_table(counts, *releases, round_to=step))
            )
    for name, fiber in alone:
        ours, basis = timed(work := partial(lb.markov_basis, fiber))
        yield Alone(f"Markov basis: {name}", ours, peak_bytes(work), f"{len(basis):,} moves")
