"""Reading files of persons and of cells, beside pandas' reader and `value_counts` or `pivot_table`."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import latticebridge as lb
from benchmarks.harness import Row, peak_bytes, same, timed


def persons(rows: int) -> Any:
    rng = np.random.default_rng(0)
    levels = {"Sex": 2, "Age": 8, "Region": 12, "Answer": 5}
    return pd.DataFrame(
        {name: np.array([f"{name}{k}" for k in range(n)])[rng.integers(n, size=rows)] for name, n in levels.items()}
    )


def by_pandas(read: Callable[[Path], Any], path: Path) -> Any:
    return read(path).value_counts()


def cells_by_pandas(path: Path) -> Any:
    return pd.read_csv(path).pivot_table("count", ["A", "B"], "C", aggfunc="sum")


def _million_cells(path: Path) -> Row:
    levels = {name: [f"{name}{k:02}" for k in range(100)] for name in "ABC"}
    lb.Table(np.random.default_rng(0).integers(0, 500, (100,) * 3), levels).to_pandas().to_csv(path)
    work = partial(lb.read_table, path), partial(cells_by_pandas, path)
    (ours, table), (theirs, pivot) = map(timed, work)
    same(table.counts.ravel(), pivot.to_numpy().ravel())
    memory = peak_bytes(work[0]) / peak_bytes(work[1])
    return Row(
        "Reading: a million cells in long form",
        ours,
        "pandas",
        theirs,
        1 / 5,
        f"{memory:.2f} times its memory",
        memory <= 3,
    )


def compared(ours: Callable[[], lb.Table], theirs: Callable[[], Any]) -> tuple[float, float]:
    (own, table), (other, counts) = timed(ours), timed(theirs)
    same(table.to_pandas().loc[counts.index], counts)
    return own, other


def rows(_: Path | None) -> Iterator[Row]:
    frame = persons(10**6)
    with tempfile.TemporaryDirectory() as folder:
        large, small, book = (Path(folder, name) for name in ("large.csv", "small.csv", "book.xlsx"))
        yield _million_cells(large)
        frame.to_csv(large, index=False)
        frame[: 10**5].to_csv(small, index=False)
        frame[: 10**5].to_excel(book, index=False)
        work = partial(lb.read_table, large), partial(by_pandas, pd.read_csv, large)
        ours, theirs = compared(*work)
        memory, growth = peak_bytes(work[0]) / peak_bytes(work[1]), ours / timed(partial(lb.read_table, small))[0]
        remark = f"{memory:.2f} times its memory; {growth:.1f} times the time of 100,000 rows"
        yield Row("Reading: a million persons", ours, "pandas", theirs, 1 / 3, remark, memory <= 3 and growth <= 12)
        ours, theirs = compared(
            partial(lb.read_table, book), partial(by_pandas, partial(pd.read_excel, engine="calamine"), book)
        )
        yield Row("Reading: 100,000 persons in .xlsx", ours, "pandas with calamine", theirs, 1 / 2)
    ours, theirs = compared(partial(lb.Table.from_pandas, frame), frame.value_counts)
    yield Row("`from_pandas`: a million persons", ours, "value_counts", theirs, None)
