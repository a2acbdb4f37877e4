import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import COMMAND, eventually, no_three_way, processes_in

import latticebridge as lb
from latticebridge.runtime.threads import cores
from latticebridge.tools.formats import write_matrix
from latticebridge.tools.locate import locate

ENDLESS = no_three_way(4, 4, 5).matrix()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "temporary files"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def assert_clean(scratch):
    eventually(lambda: not processes_in(scratch) and not list(scratch.iterdir()))


def faulty_4ti2(tmp_path, afterwards):
    """A folder whose 4ti2 is the real one, followed by a line of shell."""
    folder = tmp_path / "it's a bin"
    folder.mkdir()
    script = f'#!/bin/sh\n"{locate("4ti2gmp").path}" "$@"\n[ "$1" = --version ] && exit\n{afterwards}\n'
    (folder / "4ti2gmp").write_text(script)
    (folder / "4ti2gmp").chmod(0o755)
    return folder


@pytest.mark.parametrize("tool", ["4ti2", "latte"])
def test_a_timeout_leaves_nothing(scratch, tool):
    lb.crosscheck(lb.Fiber.from_matrix([[1, 1]], [1]))
    with pytest.raises(lb.TimeLimitError) as caught:
        if tool == "4ti2":
            lb.fourti2.markov(ENDLESS, timeout=1)
        else:
            lb.count(lb.Fiber.from_table(np.full((8, 8), 3), "A", "B"), "latte", timeout=1)
    assert caught.value.command
    assert_clean(scratch)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("caller", ["command", "library", "threads"])
def test_a_signal_to_python_alone_leaves_nothing(scratch, write, number, caller):
    path = write("endless.mat", write_matrix(ENDLESS))
    read = (
        f"import latticebridge as lb, numpy as np, scipy.linalg as s; m = np.loadtxt({str(path)!r}, int, skiprows=1); "
    )
    command = {
        "command": [*COMMAND, "markov", path, "--method", "4ti2"],
        "library": [sys.executable, "-c", read + "lb.fourti2.markov(m)"],
        "threads": [
            sys.executable,
            "-c",
            read + "b = s.block_diag(m, 2 * m); lb.markov_basis(lb.Fiber.from_matrix(b, b[:, 0]))",
        ],
    }[caller]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (a background shell ignores it)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        try:
            tools = min(2, cores()) if caller == "threads" else 1
            eventually(
                lambda: (
                    len(list(scratch.glob("*/p.mat"))) == tools == sum("4ti2" in name for name in processes_in(scratch))
                )
            )
            process.send_signal(number)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode != 0
    assert caller != "command" or "Traceback" not in errors
    assert_clean(scratch)


@pytest.mark.parametrize("cap", ["2M", "60M"])
def test_the_memory_cap(scratch, cap):
    with lb.settings(memory=cap), pytest.raises(lb.OutOfMemoryError, match="memory=") as caught:
        lb.fourti2.zbasis(np.ones((1, 3000), dtype=int))
    assert "zbasis" in caught.value.command
    assert_clean(scratch)


@pytest.mark.parametrize(
    ("afterwards", "words"),
    [
        ("echo broken >&2; kill -SEGV $$", "signal 11"),
        ("exit 1", "exit status 1"),
        ("rm p.mar", "missing"),
        ("head -n 2 p.mar > cut; mv cut p.mar", "announces"),
        ("printf '1 3\\n1 1 1\\n' > p.mar", "does not satisfy"),
        ("printf '0 3\\n' > p.mar", "do not span"),
    ],
)
def test_a_crash_or_a_bad_file_is_never_an_answer(tmp_path, afterwards, words):
    with (
        lb.settings(fourti2=faulty_4ti2(tmp_path, afterwards)),
        pytest.raises(lb.ToolCrashError, match=words) as caught,
    ):
        lb.fourti2.markov([[3, 4, 5]])
    assert "markov" in caught.value.command
    assert "broken" not in afterwards or "broken" in caught.value.stderr


def test_a_vector_that_is_right_only_modulo_2_to_the_64(tmp_path):
    folder = faulty_4ti2(tmp_path, "printf '1 3\\n1 4294967296 0\\n' > p.mar")
    with lb.settings(fourti2=folder), pytest.raises(lb.ToolCrashError):
        lb.fourti2.markov([[2**32, -1, 0], [0, 2**32, -1]])


def test_a_setting_is_never_passed_over(tmp_path, write):
    with lb.settings(latte=tmp_path), pytest.raises(lb.ToolMissingError, match="LATTICEBRIDGE_LATTE"):
        lb.latte.count([[1]], [1])
    write("count", "#!/bin/sh\necho 7\n").chmod(0o755)
    with lb.settings(latte=tmp_path), pytest.raises(lb.ToolMissingError, match="does not run as LattE"):
        lb.latte.count([[1]], [1])


def test_a_prefixed_name_is_found(tmp_path):
    (tmp_path / "latte-count").symlink_to(locate("count").path)
    with lb.settings(latte=tmp_path):
        assert lb.latte.count([[1, 1]], [2]) == 3


def test_threads(scratch):
    lb.latte.count([[1]], [1])
    descriptors = len(os.listdir("/dev/fd"))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda n: lb.latte.count([[1, 1]], [n]), range(64))) == list(range(1, 65))
    assert_clean(scratch)
    eventually(lambda: len(os.listdir("/dev/fd")) <= descriptors + 7 * 3)  # the pipes of the workers that now wait
