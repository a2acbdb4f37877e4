"""Every run stops. The work here would never end by itself, so ending at all is the test, and nothing is timed."""

import itertools
import os
import pty
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import numpy as np
import psutil
import pytest
from helpers import COMMAND, FIXTURES, eventually, processes_in

import latticebridge as lb
from latticebridge.model.machine import control_groups, memory
from latticebridge.runtime import threads
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import collecting, note
from latticebridge.runtime.progress import report, watched_by
from latticebridge.runtime.workers import killable

# In every process, `count` starts a file and then stays in one call, deaf to signals.
DEAF = """
import itertools, pathlib, sys
from latticebridge.commands.count import CountCommand
from latticebridge.files.write.atomic import replacing

def compute(self, source):
    with replacing(pathlib.Path("half.txt")):
        {work}

CountCommand.compute = compute
"""


def deaf_command(folder, *arguments, work="sum(itertools.repeat(0))", before=""):
    (folder / "sitecustomize.py").write_text(before + DEAF.format(work=work))
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )


def assert_nothing_left(folder):
    eventually(lambda: not processes_in(folder))
    assert [path.name for path in folder.iterdir()] == ["sitecustomize.py"]


def test_a_command_ends_at_its_timeout(tmp_path):
    process = deaf_command(tmp_path, "count", FIXTURES / "downloads.toml", "--timeout", 0.5)
    assert process.communicate(timeout=60) == ("", "error: the time limit of 0.5 s ran out\n")
    assert process.returncode == 3
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_command_ends_at_a_signal(tmp_path, number):
    process = deaf_command(tmp_path, "count", FIXTURES / "downloads.toml")
    eventually(lambda: list(tmp_path.glob(".*.part")))
    process.send_signal(number)
    assert process.communicate(timeout=60) == ("", "")
    assert process.returncode == 128 + number
    assert_nothing_left(tmp_path)


def test_a_job_of_a_batch_ends_at_its_timeout_and_stops_no_other(tmp_path):
    sources = (FIXTURES / "downloads.toml", FIXTURES / "clinic.toml")
    process = deaf_command(tmp_path, "batch", *sources, "--timeout", 0.5, "--workers", 1)
    assert process.communicate(timeout=60)[0].count('"error_type": "TimeLimitError"') == 2
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("holder", ["{}()", "from latticebridge.runtime.workers import killable; killable({})"])
def test_a_command_is_stopped_before_the_memory_runs_out(tmp_path, holder):
    process = deaf_command(
        tmp_path,
        *("count", FIXTURES / "downloads.toml"),
        work=holder.format("(lambda size=4 * 10**8: (b'x' * size, sum(itertools.repeat(0))))"),
        before="from latticebridge.model.machine import memory; memory.memory_limit = lambda: 300_000_000",
    )
    assert "before the memory ran out" in process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_work_past_a_containers_limit_is_refused_first(name, tmp_path, monkeypatch):
    (tmp_path / "memory").mkdir()
    (tmp_path / name).write_text("100000000\n")
    (tmp_path / "membership").write_text("4:memory:/a/b\n3:cpu:/\n0::/a/b\n")
    monkeypatch.setattr(control_groups, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.memory_limit() == 10**8
    fiber = lb.Fiber.from_table(np.ones((60, 60), int), "A", "B")
    for work in (lambda: lb.sample(fiber, 10_000), lambda: lb.markov_basis(fiber).to_sparse()):
        with pytest.raises(lb.TooLargeError, match="GB of memory"):
            work()


def test_a_worker_gives_back_answers_errors_notes_and_progress():
    def work():
        note("from the worker")
        report("working", 0.5)
        return os.getpid()

    seen = []
    with collecting() as notes, watched_by(lambda *progress: seen.append(progress)):
        assert killable(work) != os.getpid() == killable(os.getpid, when=False)
    assert (notes, seen) == (["from the worker"], [("working", 0.5)])
    with pytest.raises(ZeroDivisionError):
        killable(lambda: 1 // 0)
    with pytest.raises(lb.OutOfMemoryError):
        killable(lambda: os.kill(os.getpid(), signal.SIGKILL))


def test_a_worker_is_killed_at_the_deadline(tmp_path):
    def work():
        os.chdir(tmp_path)
        sum(itertools.repeat(0))

    killable(int)
    with pytest.raises(lb.TimeLimitError), time_limit(0.5):
        killable(work)
    assert not processes_in(tmp_path)


def test_highs_is_stopped_in_python_too(monkeypatch):
    def solve(*_):
        sum(itertools.repeat(0))

    monkeypatch.setattr("latticebridge.analysis.bounds.blocks._by_programs", solve)
    with pytest.raises(lb.TimeLimitError):
        lb.bounds(lb.Fiber.from_table(np.full((3, 3, 3), 900), "A,B", "A,C", "B,C"), timeout=2)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000"}, 6),
        ({"cpu,cpuacct/a/cpu.cfs_quota_us": "250000", "cpu,cpuacct/a/cpu.cfs_period_us": "100000"}, 3),
    ],
)
def test_a_containers_quota_limits_the_cores(files, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu,cpuacct/a").mkdir(parents=True)
    for name, text in (files | {"membership": "3:cpu,cpuacct:/a/b\n0::/a/b"}).items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(control_groups, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_quotas", threads._quotas.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)))
    assert threads.cores() == expected


def test_nothing_forks_beside_a_thread_in_blas():
    program = """if True:
        import os, threading, numpy as np, latticebridge as lb
        def multiply(a=np.ones((400, 400))):
            while True:
                a @ a
        os.register_at_fork(before=lambda: os._exit(7))
        threading.Thread(target=multiply, daemon=True).start()
        for _ in range(3):
            assert lb.bounds(lb.Fiber.from_table(np.full((3, 3, 3), 900), "A,B", "A,C", "B,C")).upper.max() == 2700
            assert len(lb.fourti2.markov([[3, 4, 5]])) == 3
        assert lb.batch([{"source": "downloads.toml"}])[0]["result"]["count"] == "128676"
        os._exit(0)"""
    subprocess.run([sys.executable, "-c", program], cwd=FIXTURES, timeout=200, check=True)


def test_a_worker_serves_again_and_outlives_the_thread_that_started_it():
    found = []
    thread = threading.Thread(target=lambda: found.append(killable(os.getpid)))
    thread.start()
    thread.join()
    assert killable(os.getpid) == found[0]
    os.kill(found[0], signal.SIGKILL)
    eventually(lambda: psutil.Process(found[0]).status() == psutil.STATUS_ZOMBIE)
    assert killable(os.getpid) != found[0]


def test_the_callers_own_fork_gets_workers_of_its_own():
    ours = killable(os.getpid)
    if not (fork := os.fork()):
        try:
            os._exit(killable(os.getppid) != os.getpid())
        finally:
            os._exit(2)
    assert (os.waitpid(fork, 0)[1], killable(os.getpid)) == (0, ours)


@pytest.mark.parametrize("statistic", ["probability", "g2", "pearson"])
def test_ties_among_huge_counts_need_no_huge_numbers(statistic):
    counts = np.full((2, 2), 30_000_000) + np.array([[9, -9], [-9, 9]])
    found = lb.exact_test(counts, "A", "B", statistic=statistic, rng=1)
    # A cell's standard deviation is 2,738.6, and the 17 values nearest to the mean are less extreme.
    assert found.pvalue == pytest.approx(1 - 17 / (2738.6 * (2 * np.pi) ** 0.5), abs=4 * found.standard_error + 1e-6)


def test_a_terminal_shows_what_a_long_run_is_doing(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "enumerate", FIXTURES / "downloads.toml", "--total", "150", "-o", tmp_path / "all.csv"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while b"% done" not in shown:
                shown += os.read(ours, 4096)
        process.terminate()
    os.close(ours)
    assert b"listing tables, " in shown
    assert not list(tmp_path.iterdir())
