"""A batch on two Dask workers, beside the same on one."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

from distributed import Client, LocalCluster

import latticebridge as lb
from benchmarks.harness import Row, once, random_table, same

JOBS = 24


def rows(_: Path | None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        random_table(2, 2, 4).to_pandas().to_csv(path)
        jobs = [{"source": path, "release": "A|B", "method": "latte", "total": 5000 + k} for k in range(JOBS)]
        (one, first), (two, second) = (_on_cluster(jobs, workers) for workers in (1, 2))
    same(first, second)
    yield Row(f"Batch: {JOBS} LattE counts on two Dask workers", two, "one worker", one, 1)


def _on_cluster(jobs: list[dict[str, object]], workers: int) -> tuple[float, list[str]]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        executor = client.get_executor(pure=False)
        lb.batch(jobs[:4], executor=executor)
        seconds, lines = once(lambda: lb.batch(jobs, executor=executor))
    return seconds, [line["result"]["count"] for line in lines]
