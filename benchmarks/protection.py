"""`protect` beside tau-Argus: the time, the loss, and the small counts that the audit recovers from each output."""

import contextlib
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import latticebridge as lb
from benchmarks.harness import Alone, Row, apart, peak_bytes, public_table, timed

PEER_SECONDS = 60


def seeded(rows: int) -> lb.Table:
    return lb.Table(np.random.default_rng(0).lognormal(4, 1.4, (rows, 20)).astype(int))


def by_tau_argus(persons: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and total, with its `count` and whether it is `hidden`."""
    from pytauargus import protect

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # its solver leaves logs where it runs
        rules = {"safety_rules": "FREQ(5,30)", "suppress": "OPT(1)"}
        (table,) = protect(persons.assign(one=1.0), list(persons), response="one", workdir=folder, **rules).tables
        cells = table.dataframe()
        hidden = [value is None for value in table.safe(None)]
    return cells[list(persons)].assign(count=cells["freq"].astype(int), hidden=hidden)


def recovered(published: pd.DataFrame) -> int:
    """Small counts, for a reader who knows what both marks mean."""
    found = lb.audit(lb.read_fiber(published, mask=["<5=1-4", "*=5+"], count_column="Count"))
    return sum(entry.recovered and entry.published == "<5" for entry in found.masked)


def rows(data: Path | None) -> Iterator[Row | Alone]:
    tables = {name: public_table(data, f"{name}.csv") for name in ("hair_eye_color", "titanic")}
    large = {size: public_table(data, f"{size}x20.csv") or seeded(size) for size in (200, 2000)}
    for name, table in (tables | {"200×20": large[200]}).items():
        if table is None:
            continue
        names, cells = list(table.variables), table.to_pandas()
        ours, found = timed(partial(lb.protect, table))
        own = pd.DataFrame(
            [dict.fromkeys(names, "Total") | own["cell"] | {"Count": own["published"]} for own in found.cells]
        )
        theirs, answer = apart(partial(by_tau_argus, cells.index.repeat(cells).to_frame(index=False)), PEER_SECONDS)
        remark = f"loss {found.loss:,}, {recovered(own)} recovered; "
        if answer is None:
            remark += "the peer was stopped unfinished"
        else:
            marks = np.where(answer["hidden"], np.where(answer["count"] < 5, "<5", "*"), answer["count"].astype(str))
            loss = answer["count"][marks == "*"].sum()
            remark += f"the peer's loss {loss:,}, {recovered(answer[names].assign(Count=marks))} recovered"
        yield Row(f"Protect: {name}", ours, "tau-Argus", theirs, 1 if name == "200×20" else None, remark, found.optimal)
    seconds, found = timed(work := partial(lb.protect, large[2000]))
    remark, peak = f"loss {found.loss:,}; {seconds / ours:.0f} times the time of 200×20", peak_bytes(work)
    yield Alone("Protect: 2000×20", seconds, peak, remark, found.optimal and seconds <= 50 * ours and peak < 1e9)
