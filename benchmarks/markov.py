"""Markov bases, beside 4ti2's 64-bit build on all of M."""

import multiprocessing
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import latticebridge as lb
from benchmarks.harness import Row, fourti2_on_16_by_16, random_table, raw_markov, same, timed


def basis_of(table: lb.Table, releases: list[str]) -> int:
    return len(lb.markov_basis(lb.Fiber.from_table(table, *releases)))


def rows(_: Path | None) -> Iterator[Row]:
    for name, shape, releases, target in [
        ("A|B on 10×10×10", (10, 10, 10), ["A|B"], 100),
        ("16×16 independence", (16, 16), ["A", "B"], 100),
        ("[AB][AC] on 8×8×8", (8, 8, 8), ["A,B", "A,C"], 100),
        ("3×4×4 no three-way", (3, 4, 4), ["A,B", "A,C", "B,C"], 1 / 1.2),
    ]:
        table = random_table(*shape)
        ours, moves = timed(partial(basis_of, table, releases))
        theirs, size = fourti2_on_16_by_16() if shape == (16, 16) else raw_markov(lb.Fiber.from_table(table, *releases))
        same(moves, size)
        yield Row(f"Markov basis: {name}", ours, "4ti2", theirs, target, f"{moves:,} moves")
    for name, large, small, releases in [
        ("A|B on 100×100×100", (100, 100, 100), (46, 46, 47), ["A|B"]),
        ("[AB][AC] on 30×30×30", (30, 30, 30), (19, 19, 19), ["A,B", "A,C"]),
    ]:
        (ours, moves, held), (brief, few, little) = (_measured(random_table(*s), releases) for s in (large, small))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(_peak_of_process, large, releases).result()
        growth = f"{moves / few:.1f}× the moves of {'×'.join(map(str, small))}"
        growth += f" take {ours / brief:.1f}× the time and {held / little:.1f}× the memory"
        holds = peak < 2e9 and max(ours / brief, held / little) <= 1.5 * moves / few
        remark = f"{moves:,} moves, {peak / 1e9:.2f} GB at peak; {growth}"
        yield Row(f"Markov basis: {name}", ours, "4ti2 on 16×16", fourti2_on_16_by_16()[0], 1, remark, holds)


def _measured(table: lb.Table, releases: list[str]) -> tuple[float, int, int]:
    seconds, moves = timed(partial(basis_of, table, releases))
    tracemalloc.start()
    basis_of(table, releases)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, moves, held


def _peak_of_process(shape: tuple[int, ...], releases: list[str]) -> int:
    basis_of(random_table(*shape), releases)
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024
