import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
from distributed import Client
from helpers import COMMAND, FIXTURES, eventually, no_three_way

import latticebridge as lb
from latticebridge.tools import cache
from latticebridge.tools.formats import write_matrix

RELEASE = FIXTURES / "downloads.toml"


def lines_of(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


@pytest.fixture
def releases(tmp_path):
    """Thirty releases, and the count of each."""
    (tmp_path / "in").mkdir()
    paths = [tmp_path / "in" / f"r{total}.toml" for total in range(100, 250, 5)]
    for path in paths:
        path.write_text(RELEASE.read_text().replace("50", path.stem[1:]))
    return {f"in/{path.name}": str(lb.count(lb.read_fiber(path))) for path in paths}


def assert_each_once(path, releases):
    assert sorted((line["source"], line["result"]["count"]) for line in lines_of(path)) == sorted(releases.items())


def test_a_failing_job_stops_no_other(cli, write, tmp_path):
    write("endless.mat", write_matrix(no_three_way(4, 4, 5).matrix()))
    write("bad.toml", "version = 1")
    write("good.toml", RELEASE.read_text())
    jobs = [
        'source = "endless.mat"\ncommand = "markov"\nmethod = "4ti2"\ntimeout = 0.5',
        'source = "[bg]*.toml"',
        'source = "missing.csv"',
        'source = "good.toml"\ncommand = "bounds"\nof = "Gender"',
    ]
    manifest = write("jobs.toml", "version = 1\n" + "".join(f"[[job]]\n{job}\n" for job in jobs))
    lines = [json.loads(line) for line in cli("batch", "--manifest", manifest, status=3).stdout.splitlines()]
    assert sorted((line["status"], line.get("error_type", "")) for line in lines) == [
        (0, ""), (0, ""), (2, "InputError"), (2, "InputError"), (3, "TimeLimitError"),
    ]  # fmt: skip


def test_any_executor_resuming_and_retrying(tmp_path):
    output, late = tmp_path / "out.jsonl", tmp_path / "late.toml"
    jobs = [{"source": RELEASE, "total": 50}, {"source": RELEASE, "total": 55, "timeout": 1e-9}, {"source": late}]
    ran = []

    def run(**options):
        ran.clear()
        with ThreadPoolExecutor(2) as pool:
            lines = lb.batch(jobs, output, executor=pool, progress=lambda line, *_: ran.append(line), **options)
        return [line["status"] for line in lines], len(ran)

    assert run() == ([0, 3, 2], 3)
    output.write_bytes(output.read_bytes() + b'{"version": 1, "id": "cut sh')
    assert run() == ([0, 3, 2], 0)
    del jobs[1]["timeout"]
    assert run(retry=True) == ([0, 0, 2], 2)
    assert len(lines_of(output)) == 3
    late.write_text(RELEASE.read_text())
    assert run() == ([0, 0, 0], 1)


@pytest.mark.parametrize("content", ["my notes", "my notes\n"])
def test_another_file_is_not_taken_for_results(write, content):
    path = write("notes.txt", content)
    with pytest.raises(lb.InputError, match=r"notes\.txt"):
        lb.batch([{"source": RELEASE}], path)
    assert path.read_text() == content


def command_of(process):
    try:
        return " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return ""


@pytest.mark.parametrize("victim", ["batch", "worker"])
def test_a_kill_loses_and_repeats_nothing(cli, tmp_path, releases, victim):
    output, arguments = (
        tmp_path / "out.jsonl",
        ["batch", "in/*.toml", "--command", "check", "-o", "out.jsonl", "--workers", "2"],
    )
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path) as process:
        eventually(lambda: len(lines_of(output)) >= 2)
        # A worker's own children are tools, which can end while they are looked at.
        children = psutil.Process(process.pid).children(recursive=True)
        workers = [
            child
            for child in children
            if "runtime.serving" in command_of(child) and "tools.shell" not in command_of(child)
        ]
        (process if victim == "batch" else workers[0]).kill()
        before = lines_of(output)
        assert len(before) < len(releases)
        assert process.wait(timeout=120) == (0 if victim == "worker" else -9)
    eventually(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    if victim == "batch":
        assert "already finished" in cli(*arguments, cwd=tmp_path).stderr
    assert lines_of(output)[: len(before)] == before
    assert_each_once(output, releases)


def test_a_dask_cluster_that_loses_a_worker(tmp_path, releases):
    """The workers run in a folder from which the sources' paths lead nowhere."""
    elsewhere, output = tmp_path / "elsewhere", tmp_path / "out.jsonl"
    elsewhere.mkdir()
    announced = elsewhere / "scheduler.json"
    with ExitStack() as stack:

        def start(*command, cwd=elsewhere):
            process = stack.enter_context(subprocess.Popen(command, cwd=cwd))
            stack.callback(process.kill)
            return process

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start(sys.executable, "-m", "dask", "scheduler", *local, "--port", "0", "--scheduler-file", announced)
        eventually(lambda: announced.exists() and announced.read_text().strip().endswith("}"))
        address = json.loads(announced.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        workers = [
            start(sys.executable, "-m", "dask", "worker", address, *local, "--nthreads", "1", "--no-nanny")
            for _ in "ab"
        ]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        batch = start(
            *COMMAND, "batch", "in/*.toml", "--command", "check", "--scheduler", address, "-o", output, cwd=tmp_path
        )
        eventually(lambda: len(lines_of(output)) >= 3)
        workers[0].kill()
        assert len(lines_of(output)) < len(releases)
        assert batch.wait(timeout=180) == 0
    assert_each_once(output, releases)


def test_standard_output_holds_json_lines_alone(cli, write):
    """HiGHS prints from C on this row."""
    write("row.rhs", "1 1\n118105\n")
    (line,) = cli("batch", write("row.mat", "1 6\n60 477 381 431 430 314\n"), "--command", "bounds").stdout.splitlines()
    sums = 1  # bit n says that the other entries can make n
    for entry in (60, 381, 431, 430, 314):
        for doubling in range(12):
            sums |= sums << (entry << doubling)
    most = max(times for times in range(118105 // 477 + 1) if sums >> (118105 - 477 * times) & 1)
    assert json.loads(line)["result"]["cells"][1]["upper"] == most


def test_settings_from_the_environment_reach_a_worker_that_has_others(write, tmp_path, monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, work, *arguments):
            monkeypatch.delenv("LATTICEBRIDGE_CACHE", raising=False)
            return super().submit(work, *arguments)

    monkeypatch.setattr(cache, "SLOW_SECONDS", 0)
    for setting, entries in (("off", 0), ("on", 1)):
        monkeypatch.setenv("LATTICEBRIDGE_CACHE", setting)
        with Elsewhere(1) as pool:
            assert lb.batch([{"source": RELEASE, "method": "latte"}], executor=pool)[0]["status"] == 0
        assert cache.usage()[0] == entries
