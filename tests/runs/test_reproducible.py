"""The same question gets the same bytes whatever the clock, the cores and the cache, and a cut run replays."""

import itertools
import json
import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from helpers import FIXTURES

import latticebridge as lb
from latticebridge.analysis.markov import models
from latticebridge.model.errors import TooLargeError
from latticebridge.runtime.budget import affordable, budget, spend

# It prints a checksum of each answer. Its argument is how many times too fast the clock runs.
QUESTIONS = """
import hashlib, itertools, logging, sys, time
start, real = time.monotonic(), time.monotonic
time.monotonic = lambda: start + (real() - start) * int(sys.argv[1])
import numpy as np, latticebridge as lb
logging.disable()

def table(*shape, most=9):
    return lb.Table(np.random.default_rng(0).integers(1, most, shape))

def given(counts, size, **options):
    return lb.Fiber.from_table(counts, *map(",".join, itertools.combinations(counts.variables, size)), **options)

def audited(fiber):
    found = lb.audit(fiber)
    return found.lower, found.upper, found.tables, found.estimate

def drawn(*arguments):
    found = lb.draw(*arguments, 1)
    return found.method, found.tables.tolist()

def based(fiber):
    found = lb.markov_basis(fiber)
    return found.method, found.to_numpy().tolist()

for ask in (
    lambda: lb.estimate_count(given(table(3, 10, most=1000), 1), rng=1),
    lambda: lb.estimate_count(given(table(3, 10, most=1000), 1), rng=1),
    lambda: lb.estimate_count(given(table(14, 14, most=99), 1), rng=1, rtol=0.1),
    lambda: audited(given(lb.read_table("dayton_survey.csv"), 2)),
    lambda: audited(given(table(7, 7, most=500), 1)),
    lambda: drawn(given(table(34, 34, most=3), 1, fixed="A=1,B=1"), 2, "hypergeometric"),
    lambda: drawn(given(table(3, 3, 4), 2), 20, "uniform"),
    lambda: based(given(table(2, 2, 3, 3), 3)),
    lambda: lb.exact_test(table(3, 3, 3), "A,B", "A,C", "B,C", rng=1, draws=2000).pvalue,
):
    print(hashlib.sha256(repr(ask()).encode()).hexdigest())
"""


def test_neither_the_clock_nor_the_load_nor_the_cores_change_an_answer():
    def started(*command, cores=None):
        pinned = cores and (lambda: os.sched_setaffinity(0, cores))
        process = subprocess.Popen(
            [sys.executable, "-c", *command], cwd=FIXTURES, stdout=subprocess.PIPE, text=True, preexec_fn=pinned
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        one_core = {min(os.sched_getaffinity(0))}
        started("while True: pass", cores=one_core)
        runs = [started(QUESTIONS, "100", cores=one_core), started(QUESTIONS, "1")]
        hurried, plain = (run.communicate()[0].split() for run in runs)
    assert (hurried, len(plain), plain[0]) == (plain, 9, plain[1])


def test_a_race_gives_one_basis_whoever_wins(monkeypatch):
    fiber, found = (
        lb.Fiber.from_table(np.ones((2, 2, 3, 3), int), *map(",".join, itertools.combinations("ABCD", 3))),
        [],
    )
    for winner in (0, 1):
        monkeypatch.setattr(models, "race", lambda *sides, winner=winner: sides[winner]())
        basis = lb.markov_basis(fiber)
        found.append((basis.method, dict(basis.degrees), basis.to_numpy().tolist()))
    assert found[0] == found[1]
    assert (found[0][0], len(found[0][2])) == ("race", len(lb.markov_basis(fiber, "4ti2")))


def test_budgets_nest_and_refuse_before_the_work():
    with budget(3):
        with budget(5):
            spend(2)
            with pytest.raises(TooLargeError):
                spend(2)
        assert affordable() == 1


def test_under_a_budget_4ti2_gets_only_small_work():
    with budget(100):
        assert len(lb.markov_basis(lb.Fiber.from_matrix([[3, 4, 5]], [20]))) == 3
        with pytest.raises(TooLargeError, match="cannot be foreseen"):
            lb.markov_basis(lb.Fiber.from_matrix([list(range(3, 12))], [20]))


PAIRS = [
    f"--release={a},{b}" for a, b in itertools.combinations(["cigarette", "alcohol", "marijuana", "sex", "race"], 2)
]


@pytest.mark.parametrize(
    "arguments",
    [
        ["test", FIXTURES / "dayton_survey.csv", *PAIRS, "--method", "sequential", "--draws", 20_000_000],
        ["count", "wide.csv", "-r", "A", "-r", "B", "--estimate", "--rtol", 1e-5],
    ],
    ids=["test", "estimate"],
)
def test_a_run_that_was_cut_short_says_so_and_replays(cli, tmp_path, arguments):
    lb.Table(np.full((12, 12), 5000)).to_pandas().to_csv(tmp_path / "wide.csv")
    for timeout in (4, 40):  # on a busy machine, the first may end with no answer
        command = [*arguments, "--seed", 1, "--timeout", timeout, "--record", "run.json"]
        done = subprocess.run(
            [sys.executable, "-m", "latticebridge", *map(str, command)], cwd=tmp_path, capture_output=True, text=True
        )
        if done.returncode != 3:
            break
    assert "the time limit cut short" in done.stderr
    assert cli("replay", "run.json", "--json", cwd=tmp_path).json["same"]
    record = json.loads((tmp_path / "run.json").read_text())
    record["cut_short"] = {name: units // 2 for name, units in record["cut_short"].items()}
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert not cli("replay", "run.json", "--json", cwd=tmp_path, status=1).json["same"]


def edited(cli, tmp_path, arguments, change, status=0):
    cli(*arguments, "--record", path := tmp_path / "run.json")
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))
    return cli("replay", path, "--json", status=status).json


def test_an_audit_whose_count_was_cut_short_replays_without_it(cli, tmp_path):
    def cut(record):
        record["cut_short"], record["result"]["tables"] = {"the count of the tables": 0}, None

    found = edited(cli, tmp_path, ["audit", FIXTURES / "downloads.toml"], cut)
    assert (found["same"], found["result"]["tables"]) == (True, None)


@pytest.mark.parametrize(("upper", "attained", "status"), [(99, 5, 0), (26, 5, 1), (99, 28, 1)])
def test_partial_bounds_are_the_same_unless_they_conflict(cli, tmp_path, upper, attained, status):
    def stopped(record):
        record["result"]["sharp"] = False
        record["result"]["cells"][0] |= {"lower": 0, "upper": upper, "attained_lower": 5, "attained_upper": attained}

    edited(cli, tmp_path, ["bounds", FIXTURES / "downloads.toml", "--partial", "--timeout", 100], stopped, status)


@pytest.mark.parametrize(
    ("verdict", "count", "status"),
    [("inconclusive", "128676", 0), ("inconclusive", None, 0), ("inconclusive", "5", 1), ("disagree", None, 1)],
)
def test_a_replayed_check_compares_answers(cli, tmp_path, verdict, count, status):
    arguments = ["check", FIXTURES / "downloads.toml"]
    edited(cli, tmp_path, arguments, lambda record: record["result"].update(verdict=verdict, count=count), status)


@pytest.mark.parametrize(("command", "matters"), [("count", False), ("sample", True)])
def test_a_replay_says_which_versions_matter(cli, tmp_path, command, matters):
    def older(record):
        record["environment"] |= {"numpy": "2.0.0", "python": "3.11.0", "image": "0.3.0"}

    found = edited(cli, tmp_path, [command, FIXTURES / "downloads.toml"], older)["environment"]
    assert {key: own["matters"] for key, own in found.items()} == {"numpy": matters, "python": False, "image": False}
