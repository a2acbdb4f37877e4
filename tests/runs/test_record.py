import json
from pathlib import Path

import pytest
from helpers import FIXTURES

RELEASE = FIXTURES / "downloads.toml"
TABLE = [FIXTURES / "downloads.csv", "-r", "Gender,Building", "-r", "Download,Building"]


def edited(path, change):
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


@pytest.mark.parametrize(
    "arguments",
    [
        *([command, RELEASE] for command in ("count", "margins", "check", "markov", "bounds", "audit")),
        ["enumerate", RELEASE, "--limit", 5],
        ["sample", RELEASE, "--size", 5],
        ["test", *TABLE, "--method", "chain", "--draws", 2000],
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_command_replays(cli, tmp_path, arguments):
    first = cli(*arguments, "--record", tmp_path / "run.json", "--json")
    again = cli("replay", tmp_path / "run.json", "--json").json
    assert (again["same"], again["environment"]) == (True, {})
    assert again["result"].keys() == first.json.keys()
    assert ("confidential" in first.stderr) == (arguments[0] == "test")


def test_a_record_holds_its_inputs_and_the_tools_calls(cli, write, tmp_path):
    rates = write("rates.csv", "Gender,Yes,No\nMale,3/5,2/5\nFemale,1/5,4/5\n")
    release = write("r.toml", RELEASE.read_text().split("values")[0] + 'file = "rates.csv"')
    cli("count", release, "--method", "latte", "--record", tmp_path / "run.json")
    rates.unlink()
    release.unlink()
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["calls"][0]["files"]["p"].startswith("13 9\n50 -1")
    assert len(record["binaries"]["count"]["sha256"]) == 64
    assert "the same" in cli("replay", tmp_path / "run.json").stdout


def test_differences_are_reported(cli, tmp_path):
    path = tmp_path / "run.json"
    cli("check", RELEASE, "--record", path)
    edited(path, lambda record: record["binaries"]["count"].update(version="0.1"))
    assert list(cli("replay", path, "--json").json["environment"]) == ["count version"]
    edited(path, lambda record: record["result"].update(count="128677"))
    printed = cli("replay", path, status=1).stdout
    assert all(word in printed for word in ("DIFFERENT", "128677", "128676"))


def test_a_record_is_only_data(cli, tmp_path):
    path, target = tmp_path / "run.json", tmp_path / "touched"
    cli("count", RELEASE, "--method", "latte", "--record", path)

    def redirect(record):
        record["calls"][0].update(command=["touch", str(target)], files={str(target): "x"})
        record["binaries"]["count"]["path"] = f"touch {target}"
        record["inputs"][str(target)] = "eA=="

    edited(path, redirect)
    cli("replay", path)
    for option in ("output", "image", "record"):
        edited(path, lambda record, option=option: record.update(options={option: str(target)}))
        assert "unknown option" in cli("replay", path, status=2).stderr
    edited(path, lambda record: record.update(options={}, source=str(RELEASE)))
    assert "not among the inputs" in cli("replay", path, status=2).stderr
    assert not target.exists()


@pytest.mark.parametrize(
    "content",
    ["", "[]", '{"format": "latticebridge-run", "version": 2}', '{"format": "latticebridge-run", "version": 1}'],
)
def test_damaged_records(cli, write, content):
    assert "run.json" in cli("replay", write("run.json", content), status=2).stderr


def test_a_stored_record_of_version_1_still_replays(cli):
    assert cli("replay", Path(__file__).with_name("record_v1.json"), "--json").json["result"]["count"] == "128676"


def test_a_search_that_the_second_release_recorded_is_made_again_by_the_plain_search(cli):
    assert cli("replay", "tests/runs/record_of_a_search.json", "--json").json["same"]
