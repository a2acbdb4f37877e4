"""What a released main offered and stored still works. `pin.py` made the files, which are never edited."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from pin import RECORDS, UNRECORDED, command_options, python_surface
from scipy.sparse import load_npz

import latticebridge as lb
from latticebridge.tools import calls
from latticebridge.tools.identity import Identity

HERE = Path(__file__).parent
RELEASES = ("3f934a4", "53d0b6d")
WRONG_RECORD = "3f934a4/wrong_count.json"
RECORDED = [f"{main}/{name}.json" for main in RELEASES for name in RECORDS if (HERE / main / f"{name}.json").exists()]


def surface_of(main):
    return json.loads((HERE / main / "surface.json").read_text())


@pytest.fixture(params=RELEASES)
def pinned(request):
    return HERE / request.param


@pytest.fixture
def surface(pinned):
    return surface_of(pinned.name)


@pytest.fixture
def copy(pinned, tmp_path):
    return shutil.copytree(pinned, tmp_path / "pinned")


def test_python_names_attributes_and_errors(surface):
    now = python_surface()
    assert set(surface["names"]) <= set(now["names"])
    for kind in ("attributes", "errors"):
        for name, members in surface[kind].items():
            assert set(members) <= set(now[kind][name]), name


def test_every_released_call_still_binds(surface):
    now = python_surface()["signatures"]
    for name, released in surface["signatures"].items():
        current = {parameter[0]: parameter for parameter in now[name]}
        for position, (key, kind, default) in enumerate(released):
            assert current[key][1] == kind, (name, key)
            assert default is None or current[key][2] == default, (name, key)
            assert kind != "POSITIONAL_OR_KEYWORD" or now[name][position][0] == key, (name, key)
            del current[key]
        assert all(default or kind.startswith("VAR") for _, kind, default in current.values()), name


def test_command_options(surface):
    now = command_options()
    for command, flags in surface["options"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("name", [name for name in RECORDED if name != WRONG_RECORD])
def test_a_record_replays_with_all_its_keys(cli, name):
    recorded = json.loads((HERE / name).read_text())["result"]
    again = cli("replay", HERE / name, "--json").json
    assert again["same"]
    assert recorded.keys() <= again["result"].keys()
    for check in recorded.get("checks", []):
        assert check.keys() <= again["result"]["checks"][0].keys()


@pytest.mark.parametrize("arguments", UNRECORDED.values())
def test_keys_of_the_other_commands(cli, tmp_path, arguments):
    released = {key for main in RELEASES for key in surface_of(main)["keys"][arguments]}
    copy = shutil.copytree(HERE / RELEASES[-1], tmp_path / "pinned")
    assert released <= cli(*shlex.split(arguments), "--json", cwd=copy).json.keys()


def test_a_batch_resumes_and_its_manifest_means_the_same(cli, pinned, copy):
    assert (
        "2 of 2 jobs were already" in cli("batch", "--manifest", "manifest.toml", "-o", "batch.jsonl", cwd=copy).stderr
    )
    assert (copy / "batch.jsonl").read_bytes() == (pinned / "batch.jsonl").read_bytes()
    fresh = [json.loads(line) for line in cli("batch", "--manifest", "manifest.toml", cwd=copy).stdout.splitlines()]
    for line in map(json.loads, (pinned / "batch.jsonl").read_text().splitlines()):
        (again,) = [other for other in fresh if other["id"] == line["id"]]
        assert again["options"] == line["options"]
        assert line["result"].items() <= again["result"].items()


def test_a_saved_basis(pinned):
    fiber = lb.Fiber.from_table(lb.read_table(pinned / "table.csv"), "B|A")
    assert load_npz(pinned / "basis.npz").toarray().tolist() == lb.markov_basis(fiber).to_numpy().tolist()


def test_a_cache_entry_answers(copy, monkeypatch):
    made_by = Identity(**json.loads((copy / "cache" / "binary.json").read_text()))
    monkeypatch.setattr(calls, "identify", lambda _: made_by)
    with lb.settings(cache_dir=copy / "cache"), calls.logging_calls() as log:
        assert len(lb.fourti2.markov([[3, 4, 5]])) == 3
    assert [entry.cached for entry in log] == [True]


def test_a_record_of_a_wrong_answer_replays_as_different(cli):
    again = cli("replay", HERE / WRONG_RECORD, "--json", status=1).json
    assert again["differences"] == {"count": {"recorded": "5", "now": "70"}}
