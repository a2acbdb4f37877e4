import subprocess
import sys

import numpy as np
import pytest
from helpers import COMMAND, FIXTURES

import latticebridge as lb

RELEASE, TABLE = FIXTURES / "downloads.toml", FIXTURES / "downloads.csv"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["show", TABLE], {"total": 50, "counts": [8, 4, 2, 9, 7, 6, 3, 11]}),
        (["count", RELEASE, "--approx"], {"count": "128676", "method": "native", "approximation": "1.296767e+5"}),
        (["count", RELEASE, "--total", 51], {"count": "0"}),
        (["margins", RELEASE], {"count": "9", "m": [5, 5], "unique": False}),
        (["check", RELEASE, "--expect", "128,676"], {"verdict": "agree", "count": "128676"}),
        (["check", RELEASE, "--markov"], {"verdict": "agree", "moves": 5, "fourti2_moves": 5}),
        (["markov", RELEASE], {"moves": 5, "changing": 1, "fixing": 4, "minimal": True, "scope": "all"}),
        (["audit", FIXTURES / "clinic.toml"], {"disclosed": 6, "tables": "1"}),
        (["enumerate", FIXTURES / "clinic.toml"], {"tables": [[41, 9, 4, 36, 6, 4]]}),
        (["sample", FIXTURES / "clinic.toml", "--size", 2], {"tables": [[41, 9, 4, 36, 6, 4]] * 2}),
        (["test", TABLE, "-r", "Building,Gender,Download"], {"pvalue": 1.0, "exact": True, "standard_error": 0.0}),
        (
            ["bounds", RELEASE, "--of", "Gender", "--values", "--total", 15],
            {
                "cells": [
                    {"cell": {"Gender": g}, "lower": 5, "upper": 10, "values": [5, 10]} for g in ("Male", "Female")
                ]
            },
        ),
        (["doctor"], {"ok": True}),
        (["clear-cache"], {"removed": 0}),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_json_and_plain_output(cli, arguments, expected):
    found = cli(*arguments, "--json").json
    assert {key: found[key] for key in expected} == expected
    assert cli(*arguments).stdout.strip()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["check", RELEASE, "--expect", 129778], 1, "empty groups"),
        (["count", TABLE, "-r", "Downlod|Gender"], 2, "did you mean 'Download'"),
        (["count", FIXTURES / "download.csv"], 2, "did you mean 'downloads.csv'"),
        (["count", TABLE], 2, "-r"),
        (["count", RELEASE, "-r", "Gender"], 2, "already says"),
        (["count", RELEASE, "-o", "count.png"], 2, ".json"),
        (["count", RELEASE, "--memory", "lots"], 2, "memory cap"),
        (["bounds", RELEASE, "--total", 51], 2, "the total 51"),
        (["enumerate", RELEASE, "--total", 5000], 2, "--limit"),
        (["audit", RELEASE, "--reveal"], 2, "no true counts"),
        (
            ["count", FIXTURES / "titanic.csv", "-r", "Survived|Class", "--method", "latte", "--timeout", 0.5],
            3,
            "time limit",
        ),
    ],
)
def test_exit_statuses(cli, arguments, status, words):
    done = cli(*arguments, status=status)
    assert words in (done.stdout if status == 1 else done.stderr)
    assert status == 1 or not done.stdout


def test_missing_tools(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEBRIDGE_LATTE", str(tmp_path))
    assert "FAILED LattE" in cli("doctor", status=3).stdout
    assert cli("check", RELEASE, "--json", status=3).json["verdict"] == "inconclusive"


def test_a_count_of_thousands_of_digits(cli, tmp_path):
    table = lb.Table(np.random.default_rng(0).integers(1, 99, (2, 1, 1500)))
    table.to_pandas().to_csv(tmp_path / "t.csv")
    text = cli("count", tmp_path / "t.csv", "-r", "A|B", "--json").json["count"]
    assert len(text) > 4300
    assert text in cli("check", tmp_path / "t.csv", "-r", "A|B").stdout


def test_moves_are_printed_by_kind_with_labels(cli):
    changing, fixing = cli("markov", RELEASE).stdout.split("Change the margin: 1")[1].split("Fix the margin: 4")
    assert "3 [I,Male,Yes]" in changing
    assert "+1 [I,Female,No]  -1 [II,Female,No]" in fixing


def test_a_closed_pipe_is_quiet():
    with subprocess.Popen([*COMMAND, "enumerate", RELEASE], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b"note: the fiber has 128,676 tables\n"


def test_help_loads_no_mathematics():
    code = (
        "import sys, latticebridge.cli.main; print([m for m in ('numpy', 'flint', 'pandas', 'sh') if m in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_an_audit_says_when_the_rates_give_away_their_margin(cli, tmp_path):
    page = tmp_path / "audit.html"
    found = cli("audit", "fixtures/ucb_admissions.csv", "-r", "Admit|Gender", "--json", "-o", page).json
    assert found["disclosed"] == 0
    assert found["margins"] == [{"of": ["Gender", "Admit"], "entries": 4, "disclosed": 4}]
    assert "behind the rates: 4 of 4" in page.read_text()
    assert "behind the rates: 0 of 4" in cli("audit", "fixtures/downloads.toml").stdout


def test_a_closed_pipe_is_not_a_disagreement():
    command = [*COMMAND, "enumerate", FIXTURES / "downloads.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.stdout.close()
        assert "Error" not in process.stderr.read()
    assert process.returncode == 141
