"""What a new user tries first."""

import shlex
import shutil

import pytest
from helpers import FIXTURES

from latticebridge.commands import command_names


@pytest.mark.parametrize("name", [*command_names(), "batch", "replay"])
def test_help_ends_in_an_example_that_runs(name, cli, tmp_path):
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    text = cli(name, "-h").stdout
    *_, heading, example = text.splitlines()
    assert heading == "Example:"
    assert "<bool>" not in text
    if name == "replay":
        cli("count", "fixtures/downloads.toml", "--record", "run.json", cwd=tmp_path)
    assert shlex.split(example)[:2] == ["latticebridge", name]
    cli(*shlex.split(example)[1:], cwd=tmp_path)


def test_show_prints_a_masked_table_as_it_was_published(cli):
    printed = [line.split() for line in cli("show", "fixtures/wards.csv").stdout.splitlines()]
    assert printed[-6:] == [line.split(",") for line in (FIXTURES / "wards.csv").read_text().splitlines()]


def test_show_prints_no_count_that_a_flag_hides(cli, write):
    path = write("flagged.csv", "Ward,freq,suppressed\nAsh,7351,TRUE\nElm,20,FALSE\nOak,9173,TRUE\n")
    shown = cli("show", path).stdout
    assert shown.split()[-6:] == ["Ash", "*", "Elm", "20", "Oak", "*"]
    assert "7351" not in shown


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Table 2. Patients by ward and severity, 2024", "Severity"),
        ("Ward × severity", "Severity"),
        ("Patients by <b>age</b> group and by ward", "&lt;b&gt;age&lt;/b&gt; group"),
        ("Patients by ward", "Column"),
        ("Patients by sex and severity", "Column"),
    ],
)
def test_the_page_names_the_columns_as_the_title_does(title, name, cli, write, tmp_path):
    path = write("wards.csv", f'"{title}"\n\n' + (FIXTURES / "wards.csv").read_text())
    done = cli("audit", path, "--json", "-o", tmp_path / "audit.html")
    assert list(done.json["masked"][0]["cell"]) == ["Ward", "Column"]
    page = (tmp_path / "audit.html").read_text()
    assert f"Ward=Cedar, {name}=Severe" in page
    assert ("Column" in page) == (name == "Column")
