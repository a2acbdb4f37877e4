"""Markov bases, beside 4ti2's 64-bit build on all of M."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.harness import (
    Alone,
    Row,
    given_two_way_margins,
    peak_bytes,
    public_table,
    random_table,
    same,
    timed,
)
from benchmarks.peers import raw_markov
from latticebridge.analysis.check.paths import connects
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.moves import Moves

TRIANGLE = ["A,B", "A,C", "B,C"]


def basis_of(table: lb.Table, releases: list[str]) -> lb.MarkovBasis:
    return lb.markov_basis(lb.Fiber.from_table(table, *releases))


def rows(data: Path | None) -> Iterator[Row | Alone]:
    for name, shape, releases, target in [
        ("A|B on 10×10×10", (10, 10, 10), ["A|B"], 100),
        ("16×16 independence", (16, 16), ["A", "B"], 100),
        ("[AB][AC] on 8×8×8", (8, 8, 8), ["A,B", "A,C"], 100),
        ("3×4×4 no three-way", (3, 4, 4), TRIANGLE, 500),
        ("3×3×6 no three-way", (3, 3, 6), TRIANGLE, 50),
    ]:
        ours, theirs, moves = _beside_4ti2(random_table(*shape), releases)
        yield Row(f"Markov basis: {name}", ours, "4ti2", theirs, target, f"{moves:,} moves")
    titanic = lb.read_table(Path(__file__).parent.parent / "fixtures" / "titanic.csv")
    ours, theirs, moves = _beside_4ti2(titanic, given_two_way_margins(titanic))
    remark = f"{moves:,} moves"
    yield Row("Markov basis: Titanic, two-way margins", ours, "4ti2", theirs, theirs / (1.2 * theirs + 0.1), remark)

    beyond = [("4×4×4 no three-way", random_table(4, 4, 4), TRIANGLE)]
    beyond.append(("3×3×12 no three-way", random_table(3, 3, 12), TRIANGLE))
    if alligator := public_table(data, "alligator.csv"):
        beyond.append(("alligator, a reducible model", alligator, ["food,size", "food,lake", "size,gender,lake"]))
    for name, table, releases in beyond:
        ours, basis = timed(partial(basis_of, table, releases))
        peak = peak_bytes(partial(basis_of, table, releases))
        yield Alone(f"Markov basis: {name}", ours, peak, f"{len(basis):,} moves")

    for name, large, small, releases in [
        ("A|B on 100×100×100", (100, 100, 100), (46, 46, 47), ["A|B"]),
        ("[AB][AC] on 30×30×30", (30, 30, 30), (19, 19, 19), ["A,B", "A,C"]),
    ]:
        (ours, moves, held), (brief, few, little) = (_measured(random_table(*s), releases) for s in (large, small))
        peak = peak_bytes(partial(basis_of, random_table(*large), releases))
        growth = f"{moves / few:.1f}× the moves of {'×'.join(map(str, small))}"
        growth += f" take {ours / brief:.1f}× the time and {held / little:.1f}× the memory"
        holds = max(ours / brief, held / little) <= 1.5 * moves / few
        remark = f"{moves:,} moves; {growth}"
        yield Alone(f"Markov basis: {name}", ours, peak, remark, holds)


def _beside_4ti2(table: lb.Table, releases: list[str]) -> tuple[float, float, int]:
    ours, basis = timed(partial(basis_of, table, releases))
    theirs, moves = raw_markov(lb.Fiber.from_table(table, *releases))
    same_moves(basis.to_numpy(), moves)
    return ours, theirs, len(basis)


def same_moves(ours: Array, theirs: Array) -> None:
    """Minimal bases may differ, but have the same size, and each connects the other's moves."""
    same(ours.shape, theirs.shape)
    one, other = (list(Moves.from_dense(moves)) for moves in (ours, theirs))
    for basis, targets in ((one, other), (other, one)):
        held = {frozenset((cell, sign * value) for cell, value in move.items()) for move in basis for sign in (1, -1)}
        if not connects(basis, [move for move in targets if frozenset(move.items()) not in held]):
            raise AssertionError("one basis does not connect the other's moves")


def _measured(table: lb.Table, releases: list[str]) -> tuple[float, int, int]:
    seconds, moves = timed(lambda: len(basis_of(table, releases)))
    tracemalloc.start()
    basis_of(table, releases)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, moves, held
