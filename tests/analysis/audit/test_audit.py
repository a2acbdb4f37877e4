import csv

import numpy as np
import pytest
from helpers import brute_force, random_fiber, summed

import latticebridge as lb
from latticebridge.analysis.audit import findings
from latticebridge.analysis.audit.result import by_concern
from latticebridge.model.fiber import release_of

LINKED = """version = 1
[variables]
Ward = ["East", "West"]
Sex = ["F", "M"]
Test = ["pos", "neg"]
[[margin]]
of = ["Ward", "Test"]
values = [["*", "*"], [18, "*"]]
[[margin]]
of = ["Sex", "Test"]
values = [[9, 40], [12, 39]]
[[margin]]
of = ["Ward", "Sex"]
values = [[20, 25], [29, 26]]
"""


def test_an_audit_ranks_cells_and_survives_a_count_out_of_reach(monkeypatch):
    table = np.random.default_rng(0).integers(1, 9, (12, 12))
    table[0], table[1] = 0, np.eye(12)[0]
    monkeypatch.setattr(findings, "COUNT_SECONDS", 0.2)
    monkeypatch.setattr(findings, "ESTIMATE_SECONDS", 600)
    found = lb.audit(lb.Fiber.from_table(lb.Table(table), "A", "B"))
    assert (found.tables, found.counts, found.estimate.reliable) == (None, None, True)
    assert [found.risks[k] for k in by_concern(found)[:25]] == ["disclosed"] * 12 + ["small"] * 12 + [""]


def test_masked_entries_of_a_margin_are_audited_and_come_first(cli, write, tmp_path):
    release = write("linked.toml", LINKED)
    found = cli("audit", release, "--json", "-o", tmp_path / "audit.html").json
    assert (found["hidden"], found["recovered"], found["disclosed"]) == (3, 3, 0)
    assert [entry["lower"] for entry in found["masked"]] == [3, 42, 37]
    page = (tmp_path / "audit.html").read_text()
    assert page.index("3 of 3") < page.index("Ward=East, Test=pos") < page.index("Cells most at risk")
    printed = cli("audit", release, "-o", tmp_path / "audit.csv").stdout
    assert printed.splitlines()[2] == "Recovered: 3 of 3 masked entries"
    rows = list(csv.reader((tmp_path / "audit.csv").read_text().splitlines()))
    assert rows[1] == ["East", "(all)", "pos", "3", "3", "recovered", "False"]


def test_masked_entries_against_brute_force():
    for seed in range(30):
        fiber = random_fiber("masked", seed)
        tables, expected = brute_force(fiber), []
        for margin in release_of(fiber).margins:
            sums = summed(tables, fiber.variables, margin.of).T.tolist()
            expected += [(min(s), max(s)) for s, a, b in zip(sums, margin.lower, margin.upper, strict=True) if a != b]
        found = lb.audit(fiber)
        assert sorted((entry.lower, entry.upper) for entry in found.masked) == sorted(expected)
        assert (found.hidden, found.recovered) == (len(expected), sum(low == high for low, high in expected))


def test_a_masked_grand_total(write):
    write("t.csv", "Ward,count\nEast,<5\nWest,7\nTotal,>9\n")
    release = 'version = 1\n[variables]\nWard = ["East", "West"]\n[[margin]]\nof = ["Ward"]\nfile = "t.csv"'
    found = lb.audit(lb.read_fiber(write("r.toml", release)))
    assert [(entry.place, entry.lower, entry.upper) for entry in found.masked] == [
        ("Ward=East", 3, 4),
        ("the total", 10, 11),
    ]


def test_without_masks_the_unpublished_cells_are_the_hidden_ones():
    assert repr(lb.audit(lb.Fiber.from_table([[3, 0], [0, 0]], "A", "B"))).startswith("<Audit: 4 of 4")
    assert lb.audit(lb.Fiber.from_table([[3, 0], [0, 0]], "A,B")).hidden == 0


def all_that_is_written(cli, source, *options):
    printed = [cli("audit", source, *options, "--json").stdout]
    for suffix in ("html", "csv"):
        target = source.with_name(f"audit.{suffix}")
        printed += [cli("audit", source, *options, "-o", target).stdout, target.read_bytes()]
    return printed


def test_tables_with_one_release_give_the_same_bytes(cli, write):
    def table(positive):
        rows = [("A", "pos", "m", positive), ("A", "neg", "m", 300 - positive), ("A", "neg", "f", 100)]
        rows += [("B", "pos", "f", 40), ("B", "neg", "m", 160)]
        return write("t.csv", "Town,Result,Sex,count\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))

    options = ("-r", "Result|Town", "--round-to", "1%")
    assert all_that_is_written(cli, table(0), *options) == all_that_is_written(cli, table(1), *options)


def test_a_shuffled_file_of_persons_gives_the_same_bytes(cli, write):
    rng = np.random.default_rng(0)
    people = [f"ward {rng.integers(8, 12)},{rng.choice(['yes', 'no'])},{rng.choice(['f', 'm'])}\n" for _ in range(20)]
    options = ("-r", "Ill|Ward", "-r", "Sex")
    written = []
    for order in (sorted(people), sorted(people, reverse=True)):
        written.append(all_that_is_written(cli, write("t.csv", "Ward,Ill,Sex\n" + "".join(order)), *options))
    assert written[0] == written[1]
    assert written[0][0].index("ward 9") < written[0][0].index("ward 10")


@pytest.mark.parametrize("releases", [["B,A|C"], ["C,A", "B"], ["A|B", "C"]])
def test_sorting_the_levels_keeps_each_cells_bounds(releases):
    table = lb.Table(np.arange(12).reshape(2, 3, 2) % 5, {"A": ["y", "x"], "B": ["c", "a", "b"], "C": ["2", "1"]})
    fiber = lb.Fiber.from_table(table, *releases)
    found = lb.audit(fiber)
    assert found.to_pandas()[["lower", "upper"]].equals(lb.bounds(fiber).sort_index())
    assert found.fiber._table is None
    assert lb.audit(fiber, reveal=True).to_pandas()["count"].tolist() == table.counts.ravel().tolist()
