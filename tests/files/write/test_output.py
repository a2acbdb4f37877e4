import csv
import json
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
import scipy.sparse
from helpers import FIXTURES

import latticebridge as lb
from latticebridge.files.write.atomic import replacing

HOSTILE = "A,<b>B</b>,count\n=1+1,<script>x</script>,1371\n=1+1,@y,914\n-z,<script>x</script>,457\n-z,@y,1828\n"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.words = set(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.words += data + " "


def test_a_failed_write_leaves_the_old_file_and_no_litter(write):
    path = write("result.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


def test_an_input_is_never_overwritten(cli, write, tmp_path):
    path = write("t.csv", HOSTILE)
    (tmp_path / "link.csv").symlink_to(path)
    for option in (["-o", path], ["-o", tmp_path / "link.csv"], ["--record", path]):
        assert "is an input" in cli("bounds", path, "-r", "A", *option, status=2).stderr
    assert path.read_text() == HOSTILE


def test_a_basis_in_each_format(cli, tmp_path):
    expected = lb.markov_basis(lb.read_fiber(FIXTURES / "downloads.toml")).to_numpy()
    for suffix in ("mar", "csv", "npz"):
        cli("markov", FIXTURES / "downloads.toml", "-o", tmp_path / f"moves.{suffix}")
    assert (tmp_path / "moves.mar").read_text().startswith("5 8\n")
    assert np.array_equal(np.loadtxt(tmp_path / "moves.mar", skiprows=1), expected)
    assert np.array_equal(scipy.sparse.load_npz(tmp_path / "moves.npz").toarray(), expected)
    assert json.loads(str(np.load(tmp_path / "moves.npz")["variables"]))["Gender"] == ["Male", "Female"]
    rows = list(csv.DictReader((tmp_path / "moves.csv").read_text().splitlines()))
    assert [int(row["change"]) for row in rows] == expected[expected != 0].tolist()
    assert rows[-1] == {"move": "5", "Building": "II", "Gender": "Female", "Download": "No", "change": "-1"}


@pytest.mark.parametrize("command", [["bounds"], ["audit"], ["markov"], ["sample"], ["margins"], ["show"]])
def test_labels_stay_text_in_spreadsheets(cli, write, tmp_path, command):
    cli(*command, write("t.csv", HOSTILE), "-r", "<b>B</b>|A", "-o", tmp_path / "out.csv")
    fields = [field for row in csv.reader((tmp_path / "out.csv").read_text().splitlines()) for field in row]
    assert any(field.startswith("'=1+1") for field in fields)
    assert not [field for field in fields if field.startswith(("=", "@", "-z"))]


def test_the_report_escapes_labels_and_hides_true_counts(cli, write, tmp_path):
    arguments = ["audit", write("t.csv", HOSTILE), "-r", "<b>B</b>|A", "-o", tmp_path / "audit.html"]
    printed = cli(*arguments, "--json").stdout
    text = (tmp_path / "audit.html").read_text()
    page = Page(text)
    assert "script" not in page.tags
    assert not page.attributes & {"src", "href"}
    assert "<script>x</script>" in page.words
    assert "Release their margin" not in page.words
    assert not any(secret in text + printed for secret in ("1371", "1,371", "1828", "1,828"))
    cli(*arguments, "--reveal")
    assert all(words in (tmp_path / "audit.html").read_text() for words in ("1,371", "Release their margin"))


def test_exported_commands_run_by_hand(cli, tmp_path):
    folder = tmp_path / "my files"
    cli("export", FIXTURES / "downloads.csv", "-r", "Download|Gender", "--total", 15, "-o", folder)
    for name in ("count", "markov", "zsolve"):
        subprocess.run(["sh", folder / name / "run.sh"], check=True, capture_output=True)
    expected = lb.count(lb.read_fiber(FIXTURES / "downloads.toml", total=15))
    assert int((folder / "count" / "numOfLatticePoints").read_text()) == expected
    assert (folder / "zsolve" / "p.zinhom").read_text().split()[0] == str(expected)
    assert (folder / "markov" / "p.mar").read_text().split()[0] == "5"
    assert cli("count", folder / "count" / "p", "--json").json["count"] == str(expected)
    assert cli("count", folder / "zsolve" / "p.mat", "--json").json["count"] == str(expected)
    assert "empty folder" in cli("export", FIXTURES / "downloads.toml", "-o", folder, status=2).stderr


@pytest.mark.parametrize("method", ["auto", "chain"])
def test_a_plot(cli, tmp_path, method):
    cli(
        "test",
        FIXTURES / "downloads.csv",
        "-r",
        "Gender",
        "-r",
        "Download,Building",
        "--method",
        method,
        "-o",
        tmp_path / "p.svg",
    )
    picture = (tmp_path / "p.svg").read_text()
    assert "observed" in picture
    assert ("R-hat" in picture) == (method == "chain")


def test_moves_as_binomials_with_names_that_run_nothing(tmp_path):
    table = lb.Table([[1, 2], [3, 4]], {"A": ['x"; run "rm', "é 2"], "B": ["<5", ">5"]})
    basis = lb.markov_basis(lb.Fiber.from_table(table, "A", "B"))
    for suffix in ("m2", "sing"):
        basis.save(tmp_path / f"basis.{suffix}")
    names, binomial = "nXRunRm5L1, nXRunRm5L2, nE2x5L1, nE2x5L2", "nXRunRm5L1*nE2x5L2 - nXRunRm5L2*nE2x5L1"
    assert (tmp_path / "basis.m2").read_text() == f"R = QQ[{names}];\nI = ideal(\n  {binomial}\n);\n"
    assert (tmp_path / "basis.sing").read_text() == f"ring R = 0, ({names}), dp;\nideal I =\n  {binomial}\n;\n"
