"""Warnings reach Python's own machinery and the log, and are shown once."""

import io
import subprocess
import sys
import warnings

import pandas as pd
import pytest

import latticebridge as lb

BLANK = "Ward,Mild,Severe\nAsh,3,\nElm,4,5\n"
PRESENCES = [[1, 0, 1], [0, 1, 1], [1, 1, 0]]
DOUBTFUL = {
    "reading": lambda: lb.read_table(io.StringIO(BLANK)),
    "labels": lambda: lb.Table.from_pandas(pd.DataFrame({"A": ["x", None, "y"], "B": [None, "u", "v"]})),
    "test": lambda: lb.exact_test(PRESENCES),
    "draws": lambda: lb.sample(lb.Fiber.from_table(PRESENCES, "A", "B"), 3, rng=1),
    "tool": lambda: lb.latte.count(A_ub=[[1], [-1]], b_ub=[3, 3]),
}


@pytest.mark.parametrize("call", DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_warning_comes_once_from_the_callers_line_and_can_be_an_error(call, caplog):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    assert {(own.category, own.filename) for own in caught} == {(lb.LatticeBridgeWarning, __file__)}
    messages = [str(own.message) for own in caught]
    assert messages == list(dict.fromkeys(messages)) == caplog.messages
    with warnings.catch_warnings(action="error"), pytest.raises(lb.LatticeBridgeWarning):
        call()


@pytest.mark.parametrize(
    "set_up", ["pass", "logging.basicConfig()", "logging.basicConfig(); logging.captureWarnings(1)"]
)
def test_a_warning_is_shown_once_however_logging_is_set_up(set_up):
    program = f"import io, logging, latticebridge as lb; {set_up}; lb.read_table(io.StringIO({BLANK!r}))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stderr.count("a blank count was read as 0") == 1


def test_the_command_shows_a_warning_once_and_goes_on(cli, write, monkeypatch):
    monkeypatch.setenv("PYTHONWARNINGS", "error::UserWarning")
    assert cli("show", write("wards.csv", BLANK)).stderr.count("a blank count was read as 0") == 1
