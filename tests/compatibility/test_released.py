"""What a released main offered and stored still works. `pin.py` made the files, which are never edited."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from pin import RECORDS, command_options, python_surface
from scipy.sparse import load_npz

import latticebridge as lb
from latticebridge.tools import calls
from latticebridge.tools.identity import Identity

PINNED = Path(__file__).with_name("3f934a4")
SURFACE = json.loads((PINNED / "surface.json").read_text())


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(PINNED, tmp_path / "pinned")


def test_python_names_attributes_and_errors():
    now = python_surface()
    assert set(SURFACE["names"]) <= set(now["names"])
    for kind in ("attributes", "errors"):
        for name, members in SURFACE[kind].items():
            assert set(members) <= set(now[kind][name]), name


def test_every_released_call_still_binds():
    now = python_surface()["signatures"]
    for name, released in SURFACE["signatures"].items():
        current = {parameter[0]: parameter for parameter in now[name]}
        for position, (key, kind, default) in enumerate(released):
            assert current[key][1] == kind, (name, key)
            assert default is None or current[key][2] == default, (name, key)
            assert kind != "POSITIONAL_OR_KEYWORD" or now[name][position][0] == key, (name, key)
            del current[key]
        assert all(default or kind.startswith("VAR") for _, kind, default in current.values()), name


def test_command_options():
    now = command_options()
    for command, flags in SURFACE["options"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("name", [name for name in RECORDS if name != "wrong_count"])
def test_a_record_replays_with_all_its_keys(cli, name):
    recorded = json.loads((PINNED / f"{name}.json").read_text())["result"]
    again = cli("replay", PINNED / f"{name}.json", "--json").json
    assert again["same"]
    assert recorded.keys() <= again["result"].keys()
    for check in recorded.get("checks", []):
        assert check.keys() <= again["result"]["checks"][0].keys()


@pytest.mark.parametrize("arguments", SURFACE["keys"])
def test_keys_of_the_other_commands(cli, copy, arguments):
    assert set(SURFACE["keys"][arguments]) <= cli(*shlex.split(arguments), "--json", cwd=copy).json.keys()


def test_a_batch_resumes_and_its_manifest_means_the_same(cli, copy):
    assert (
        "2 of 2 jobs were already" in cli("batch", "--manifest", "manifest.toml", "-o", "batch.jsonl", cwd=copy).stderr
    )
    assert (copy / "batch.jsonl").read_bytes() == (PINNED / "batch.jsonl").read_bytes()
    fresh = [json.loads(line) for line in cli("batch", "--manifest", "manifest.toml", cwd=copy).stdout.splitlines()]
    for line in map(json.loads, (PINNED / "batch.jsonl").read_text().splitlines()):
        (again,) = [other for other in fresh if other["id"] == line["id"]]
        assert again["options"] == line["options"]
        assert line["result"].items() <= again["result"].items()


def test_a_saved_basis():
    fiber = lb.Fiber.from_table(lb.read_table(PINNED / "table.csv"), "B|A")
    assert load_npz(PINNED / "basis.npz").toarray().tolist() == lb.markov_basis(fiber).to_numpy().tolist()


def test_a_cache_entry_answers(copy, monkeypatch):
    made_by = Identity(**json.loads((copy / "cache" / "binary.json").read_text()))
    monkeypatch.setattr(calls, "identify", lambda _: made_by)
    with lb.settings(cache_dir=copy / "cache"), calls.logging_calls() as log:
        assert len(lb.fourti2.markov([[3, 4, 5]])) == 3
    assert [entry.cached for entry in log] == [True]


def test_a_record_of_a_wrong_answer_replays_as_different(cli):
    again = cli("replay", PINNED / "wrong_count.json", "--json", status=1).json
    assert again["differences"] == {"count": {"recorded": "5", "now": "70"}}
