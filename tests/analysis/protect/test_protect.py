"""Safety against an integer program that reads only the published cells, and the loss against brute force."""

import itertools
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import fixture_table
from scipy.optimize import Bounds, LinearConstraint, milp

import latticebridge as lb
from latticebridge.analysis.protect import choosing, programs
from latticebridge.analysis.protect.patterns import Pattern
from latticebridge.files import protecting, protection

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture(autouse=True)
def _small_budgets(monkeypatch):
    monkeypatch.setattr(choosing, "_COVERING_SECONDS", 0.2)
    monkeypatch.setattr(choosing, "_LOCAL_SECONDS", 0.05)


def members(table, cell):
    every = itertools.product(*table.variables.values())
    return [
        all(dict(zip(table.variables, labels, strict=True))[name] == own for name, own in cell.items())
        for labels in every
    ]


def spans(table, cells, threshold=5):
    """Of each small count, for a reader who knows that zeros are shown and what each mark means."""
    rows, has_two = (
        np.array([members(table, own["cell"]) for own in cells], dtype=float),
        any("<" in own["published"] for own in cells),
    )
    meanings = {"*": (threshold if has_two else 1, 1e6), f"<{threshold}": (1, threshold - 1)}
    lower, upper = np.array([meanings.get(own["published"]) or [int(own["published"])] * 2 for own in cells]).T
    counts, limits = rows @ table.counts.ravel(), LinearConstraint(rows, lower, upper)
    assert ((lower <= counts) & (counts <= upper)).all()
    small = rows[(counts > 0) & (counts < threshold)]
    return [
        -round(sum(milp(sign * row, constraints=limits, integrality=1, bounds=Bounds(0, 1e6)).fun for sign in (1, -1)))
        for row in small
    ]


def seeded(seed, shape):
    rng = np.random.default_rng(seed)
    return lb.Table(np.where(rng.random(shape) < 0.2, rng.integers(0, 5, shape), rng.integers(5, 40, shape)))


CASES = [
    ((5, 4), ()),
    ((7,), ()),
    ((3, 2, 3), ()),
    ((2, 2, 2, 2), ()),
    ((4, 3, 2), ("A,B", "A,C")),
    ((3, 3, 2), ("A,B", "C")),
]


@pytest.mark.parametrize("seed", range(18))
def test_no_small_count_can_be_worked_out(seed):
    shape, margins = CASES[seed % 6]
    table, threshold = seeded(seed, shape), 30 if margins else 5
    options = [{}, {"marks": "one"}, {"marks": "one", "width": 6}, {"width": 2}][seed % 4]
    found = lb.protect(table, *margins, threshold=threshold, **options)
    assert not found.unprotected
    assert min(spans(table, found.cells, threshold), default=9) >= options.get("width", 1)
    assert found.lower_bound <= found.loss


def least_loss(counts, has_two_marks):
    """Over every pattern, with every table whose cells differ by at most one: a cycle needs no more."""

    def bordered(tables):
        tables = np.concatenate([tables, tables.sum(axis=1, keepdims=True)], axis=1)
        return np.concatenate([tables, tables.sum(axis=2, keepdims=True)], axis=2).reshape(len(tables), -1)

    true = bordered(counts[None])[0]
    others = bordered(counts + np.reshape(list(itertools.product((-1, 0, 1), repeat=counts.size)), (-1, *counts.shape)))
    alike = (np.sign(others) == np.sign(true)) & ((not has_two_marks) | ((others < 5) == (true < 5)))
    differs, small, large = others[alike.all(axis=1)] != true, (true > 0) & (true < 5), np.flatnonzero(true >= 5)
    patterns = np.array(list(itertools.product((False, True), repeat=len(large))))
    fits = ~patterns @ differs[:, large].T == 0
    losses = patterns[(fits @ differs[:, small]).all(axis=1)] @ true[large]
    return losses.min() if len(losses) else None


@pytest.mark.parametrize("marks", ["one", "two"])
@pytest.mark.parametrize("by_cycles", [True, False])
def test_tiny_tables_lose_the_least_or_cannot_be_protected(marks, by_cycles, monkeypatch):
    if not by_cycles:
        monkeypatch.setattr(choosing, "CycleSearch", programs.ProgramSearch)
        monkeypatch.setattr(choosing, "_COVERING_SECONDS", 10)
    for seed in range(25):
        counts = np.random.default_rng(seed).choice([0, 1, 1, 2, 4, 5, 5, 6, 9, 20], (2, 3))
        found = lb.protect(counts, marks=marks)
        assert (found.loss, found.optimal) == (least_loss(counts, marks == "two"), not found.unprotected), counts


def test_a_large_table_whose_least_loss_is_known():
    """Each small count needs a partner in its row, and its neighbours on a ring of sixes are the cheapest."""
    counts = np.full((60, 60), 100)
    counts[np.arange(60), np.arange(60)], counts[np.arange(60), np.arange(1, 61) % 60] = 2, 6
    found = lb.protect(counts)
    assert (found.primary, found.secondary, found.loss, found.optimal) == (60, 60, 360, True)


def test_real_tables():
    assert lb.protect(fixture_table("hair_eye_color")).loss == 71
    assert lb.protect(fixture_table("titanic"), marks="one").loss == 2935


def nested_records():
    rng = np.random.default_rng(0)
    places = [(f"r{k // 3}", f"d{k}") for k in range(9)]
    rows = [(*place, kind, int(rng.choice([2, 3, 8, 9, 15, 20, 30]))) for place in places for kind in ("x", "y", "z")]
    return pd.DataFrame(rows, columns=["Region", "District", "Kind", "Count"])


@pytest.mark.parametrize("margins", [(), ("Region,District",), ("District", "Region,Kind")])
def test_labels_that_nest_get_subtotals(margins, tmp_path):
    table = lb.Table.from_pandas(nested_records())
    found = lb.protect(table, *margins, threshold=25)
    assert {"Region": "r1"} in [own["cell"] for own in found.cells]
    assert {"Region": "r1", "District": "d0"} not in [own["cell"] for own in found.cells]
    assert min(spans(table, found.cells, 25)) >= 1
    found.save(tmp_path / "public.csv")
    assert lb.audit(lb.read_fiber(tmp_path / "public.csv")).verdict == "safe"


def test_the_file_does_not_depend_on_the_order_of_the_records(tmp_path):
    for name, records in (("one", nested_records()), ("other", nested_records().sort_values("Count"))):
        for suffix in ("csv", "xlsx"):
            lb.protect(records).save(tmp_path / f"{name}.{suffix}")
    for suffix in ("csv", "xlsx"):
        assert (tmp_path / f"one.{suffix}").read_bytes() == (tmp_path / f"other.{suffix}").read_bytes()


def test_a_workbook_holds_the_published_figures_and_nothing_else(cli, write, tmp_path):
    path = write("t.csv", "Ward\\Age,0-4,5-9,10+\n=1+1,2,31337,9\nb,7,12,40\nc,11,80000,25\n")
    found = cli("protect", path, "-o", tmp_path / "public.xlsx", "--json")
    assert "confidential" in found.stderr
    rows = list(openpyxl.load_workbook(tmp_path / "public.xlsx").active.iter_rows())
    assert (rows[1][0].value, rows[1][0].data_type, rows[1][1].value, rows[1][2].value) == ("=1+1", "s", "<5", 31337)
    assert sorted(str(cell.value) for row in rows[1:] for cell in row[1:]) == sorted(
        own["published"] for own in found.json["cells"]
    )
    assert not any("comment" in name for name in zipfile.ZipFile(tmp_path / "public.xlsx").namelist())
    cli("audit", tmp_path / "public.xlsx", "--strict")
    assert "writes .csv and .xlsx" in cli("protect", path, "-o", tmp_path / "public.json", status=2).stderr


def test_a_cell_that_cannot_be_protected_is_named_and_nothing_is_written(cli, write, tmp_path):
    path = write("t.csv", "A\\B,w,x,y,z\na,1,1,1,1\nb,10,20,30,40\n")
    done = cli("protect", path, "-o", tmp_path / "public.csv", "--json", status=1)
    assert ("A=a, B=w" in done.stderr, "--marks one" in done.stderr, "wrote" in done.stderr) == (True, True, False)
    assert (done.json["cells"], len(done.json["unprotected"]), (tmp_path / "public.csv").exists()) == ([], 5, False)
    with pytest.raises(lb.InputError, match="not protected"):
        lb.protect(lb.read_table(path)).save(tmp_path / "public.csv")


def test_a_search_that_runs_out_of_work_is_undecided(monkeypatch, caplog):
    monkeypatch.setattr(choosing, "_BUILDING_SECONDS", -1)
    found = lb.protect(fixture_table("hair_eye_color"))
    assert (found.unprotected, len(found.undecided), found.cells) == ([], 4, [])
    assert "ran out of work" in caplog.text


def with_a_fault(monkeypatch, fault):
    right = choosing.choose_pattern

    def faulty(figures):
        choice = right(figures)
        hidden, proofs = choice.pattern.hidden.copy(), dict(choice.pattern.proofs)
        if fault == "a figure is shown":
            hidden[np.flatnonzero(hidden & figures.may_hide)[0]] = False
        elif fault == "a small count is shown":
            hidden[np.flatnonzero(figures.is_small)[0]] = False
        else:
            proofs = (
                {}
                if fault == "no witness"
                else {k: ({j: 9 * v for j, v in own[0].items()},) for k, own in proofs.items()}
            )
        return choosing.Choice(Pattern(hidden, proofs), 0, [], [])

    monkeypatch.setattr(choosing, "choose_pattern", faulty)


@pytest.mark.parametrize("fault", ["a figure is shown", "a small count is shown", "no witness", "past the marks"])
def test_the_check_of_the_witnesses_notices_a_fault(fault, monkeypatch):
    with_a_fault(monkeypatch, fault)
    with pytest.raises(lb.ToolCrashError, match="witness"):
        lb.protect(fixture_table("hair_eye_color"))


def test_the_audit_notices_a_fault_that_gets_past_that_check(monkeypatch):
    with_a_fault(monkeypatch, "a figure is shown")
    monkeypatch.setattr(protecting, "verify", lambda *_: None)
    with pytest.raises(lb.ToolCrashError, match="a reader can work out"):
        lb.protect(fixture_table("hair_eye_color"))


def test_the_audit_reads_the_very_bytes_that_are_written(monkeypatch):
    right = protection.WRITERS[".csv"]
    monkeypatch.setitem(protection.WRITERS, ".csv", lambda layout: right(layout).replace(b"<5", b"2", 1))
    with pytest.raises(lb.ToolCrashError, match="a reader can work out"):
        lb.protect([[2, 30, 9], [7, 12, 40], [11, 8, 25]])
