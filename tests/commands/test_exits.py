"""What is said and returned as a command ends."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from helpers import COMMAND, FIXTURES, ROOT

import latticebridge as lb
from latticebridge.analysis import enumeration


def test_a_timeout_is_reported_once_however_slow_the_exit(tmp_path):
    program = "import atexit, time; from latticebridge.cli.main import main; atexit.register(time.sleep, 60); main()"
    job = ["enumerate", FIXTURES / "titanic.csv", "-r", "Class", "--limit", "1000000000", "--timeout", "1"]
    command = [sys.executable, "-c", program, *job]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("ran out")) == (3, 1)


def test_an_ignored_sigchld_changes_nothing():
    command = ["env", "--ignore-signal=CHLD", *COMMAND, "check", "fixtures/downloads.toml"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_missing_argument_is_a_usage_error(cli):
    assert "SOURCE" in cli("count", status=2).stderr


def test_too_many_tables_for_a_batch_line_are_refused_before_any_is_listed(monkeypatch):
    listed = []
    monkeypatch.setattr(enumeration, "tables", lambda *_, **__: listed.append(1) or iter(()))
    job = {"source": str(FIXTURES / "titanic.csv"), "command": "enumerate", "release": ["Class"], "limit": 700_000}
    with ThreadPoolExecutor(1) as pool:
        (line,) = lb.batch([job], executor=pool)
    assert ("at most 625,000 tables" in str(line), listed) == (True, [])


def test_the_audits_rows_say_which_cells_were_published(cli, tmp_path):
    cli("audit", "fixtures/wards.csv", "-o", tmp_path / "audit.csv")
    for rows in (pd.read_csv(tmp_path / "audit.csv"), lb.audit(lb.read_fiber(FIXTURES / "wards.csv")).to_pandas()):
        disclosed = rows[rows.risk == "disclosed"]
        assert (len(disclosed), len(disclosed[~disclosed.published])) == (8, 2)
