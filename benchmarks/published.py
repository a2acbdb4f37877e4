"""Tables with 15% of their cells hidden, beside two of SciPy's integer programs for each hidden cell."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import latticebridge as lb
from benchmarks.bounds import by_milp
from benchmarks.harness import Alone, Row, in_fresh_process, on_one_core, once, same, timed
from latticebridge.model.algebra.integers import Array

SAMPLED_CELLS = 20


def masked(*shape: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    return rng.integers(0, 50, shape), rng.random(shape) < 0.15


def release_of(counts: Array, hidden: Array) -> lb.Fiber:
    names = "ABC"[: counts.ndim]
    margins = [{"of": list(names), "values": np.where(hidden, "*", counts.astype(str))}]
    margins += [{"of": list(names.replace(name, "")), "values": counts.sum(axis=k)} for k, name in enumerate(names)]
    variables = {name: list(map(str, range(size))) for name, size in zip(names, counts.shape, strict=True)}
    return lb.Fiber.from_release({"variables": variables, "margin": margins})


def rows(_: Path | None) -> Iterator[Row | Alone]:
    for shape, target in (((200, 20), 500), ((20, 10, 5), 10)):
        counts, hidden = masked(*shape)
        fiber = release_of(counts, hidden)
        ours, found = timed(partial(lb.bounds, fiber))
        cells = np.flatnonzero(hidden)[:: hidden.sum() // SAMPLED_CELLS]
        seconds, expected = by_milp(fiber, cells)
        same(found.to_numpy()[cells], expected)
        theirs = seconds * hidden.sum() / len(cells)
        remark = f"the peer's time is extrapolated from {len(cells)} of {hidden.sum()} hidden cells"
        name, alone = "×".join(map(str, shape)), on_one_core(partial(lb.bounds, fiber))
        yield Row(f"Bounds: {name} with masks", ours, "milp", theirs, target, remark, on_one_core=alone)
    # Linux starts a command's peak memory at that of the process that runs it.
    seconds, peak = in_fresh_process(partial(_audit_command, *masked(2000, 20)))
    yield Alone("`audit`: 2000×20 with masks", seconds, peak, "the whole command, with the page", peak < 1e9)


def _audit_command(counts: Array, hidden: Array) -> tuple[float, int]:
    lines = [["Area", *(f"c{k}" for k in range(counts.shape[1])), "Total"]]
    lines += ([f"r{k}", *np.where(hidden[k], "*", row.astype(str)), row.sum()] for k, row in enumerate(counts))
    lines.append(["Total", *counts.sum(axis=0), counts.sum()])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        command = [sys.executable, "-m", "latticebridge", "audit", "table.csv", "-o", "audit.html"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        seconds, (_, status, usage) = once(partial(os.wait4, process.pid, 0))
    same(status, 0)
    return seconds, usage.ru_maxrss * 1024
