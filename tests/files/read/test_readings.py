"""Every figure on a page is used, doubted or named as unused."""

import io
import json
from collections import Counter

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from published_tables import faults, judged

import latticebridge as lb
from latticebridge.analysis.audit import doubts
from latticebridge.files.read.readings import sums

ZEROS = "School,A,B,C,Total / Ash,*,*,40,42 / Elm,0,12,31,43 / Oak,*,*,25,31 / Total,3,17,96,116"
STACKED = "Kind,Level,Cases,Controls / Sex,F,35,50 / Sex,M,25,40 / Age,young,*,20 / Age,mid,30,45 / Age,old,27,25"
FLAGS = "site,shift,freq,{} / Total,Total,30,{} / east,day,10,{} / east,night,{} / west,day,8,{} / west,night,11,{}"


def read(text, **options):
    return lb.read_fiber(io.StringIO(text.replace(" / ", "\n")), **options)


def audit(text, **options):
    return lb.audit(read(text, **options))


def values(found):
    return sorted(entry.lower for entry in found.masked if entry.recovered)


def doubted(found):
    return [sorted(entry.value for entry in doubt.recovered) for doubt in found.doubts]


def test_generated_tables_against_an_integer_program():
    assert faults(Counter(map(judged, range(80)))) == []


def test_the_oracle_notices_a_reader_that_drops_a_figure(monkeypatch):
    monkeypatch.setattr(sums.Lines, "fit", lambda *_: None)
    assert "a false all-clear" in faults(Counter(map(judged, range(25))))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Area,Code,a,b / Ash,D10,*,40 / Elm,D20,9,31 / Total,D00,12,71", [3]),
        ("Code,Area,a,b / 101,Ash,*,40 / 102,Elm,9,31 / ,Total,12,71", [3]),
        ("Area,Near,a,b / Ash,Leeds,*,40 / Elm,York,9,31 / Total,Anywhere,12,71", [3]),
        ("Outcome,Placebo (N=46),Drug (N=50) / Mild,43,48 / Severe,<5,<5", [2, 3]),
        ("Cases in 2020 (n = 1046) /  / Outcome,count / Mild,1043 / Severe,*", [3]),
        ("Team,n,a,b,c / Ash,40,15,13,12 / Elm,20,9,<5,8", [3]),
        ("Team,a,b,N / Ash,15,25,40 / Elm,17,<5,20", [3]),
        ("Outcome,Placebo,Drug / Mild,30 (65.2%),28 (56%) / Moderate,13 (28.3%),20 (40%) / Severe,<5,<5", [2, 3]),
        ("Area,Outcome,Count,Percent / N,Mild,197,98.5 / N,Severe,*,1.5 / S,Mild,96,96.0 / S,Severe,*,4.0", [3, 4]),
        ("Outcome,n,Percent / Mild,30,65.2 / Moderate,13,28.3 / Severe,*,6.5", [3]),
        ("Area,a,b / Leeds,*,* / York,25,12 / Subtotal,45,15 / Other,*,*", [3, 20]),
        ("Region,Sex,count / N,F,40 / N,M,50 / N,,90 / S,F,NA / S,M,30 / S,,34", [4]),
        ("Region,Area,a,b / N,Leeds,20,* / N,York,25,12 / N,All N,45,15", [3]),
        (
            "Area,a,b / England,115,36 / North,45,15 / Leeds,20,* / York,25,12 / South,70,21 / Kent,40,* / Ely,30,17",
            [3, 4],
        ),
        (STACKED + " / Total,Total,60,90", [3]),
        (STACKED.replace("Kind", "Characteristic"), [3]),
        ("Who,Cases,Controls / Overall,60,90 / Sex,, / F,35,50 / M,25,40 / Smokes,, / Yes,*,20 / No,57,70", [3]),
        ("Who,Cases (N=60),Controls (N=90) / F,35,50 / M,25,40 / young,*,20 / old,57,70", [3]),
        (FLAGS.format("suppressed", "FALSE", "FALSE", "1,TRUE", "FALSE", "FALSE"), [1]),
        (FLAGS.format("sdcStatus", "s", "s", "1,u", "z", "s"), [1]),
        ("| | Total | A | B | / |---|--:|--:|--:| / | **N** | 25 | 22 | **\\<5** | / | S | 35 | 19 | 16 |", [3]),
        ("┌───┬───┐ / │ Area │ count │ / ├───┼───┤ / │ Ash │ * │ / │ Elm │ 9 │ / │ Total │ 12 │ / └───┴───┘", [3]),
    ],
)
def test_what_the_page_states_is_used(text, expected):
    found = audit(text)
    assert (found.verdict, values(found)) == ("recovered", expected)


@pytest.mark.parametrize(
    ("text", "expected", "taken", "ruled_out"),
    [
        ("Area,count / N,* / S,25 / E,12 / England,40", [3], {"total_label": ["England"]}, {"literal_labels": True}),
        (STACKED, [3], {"layout": "stacked"}, {"literal_labels": True}),
        (ZEROS, [1, 1, 2, 4], {"mask": "*=1+"}, {"mask": "*=0+"}),
        ("A,x,y,Total / p,<5,*,9 / q,*,*,10 / Total,9,10,19", [4, 5, 5, 5], {"mask": "*=5+"}, {"mask": "*=0+"}),
        ("Of 40 patients /  / Ward,count / Ash,* / Elm,37", [3], {"total": 40}, {"total": 41}),
        ("Area,Yes,No,N / N,*,*,7 / S,40%,60%,20 / Total,37%,63%,27", [2, 5], {"use_totals": True}, None),
    ],
)
def test_what_the_page_only_allows_is_doubted_until_an_option_settles_it(text, expected, taken, ruled_out):
    found = audit(text)
    assert (found.verdict, found.recovered, expected in doubted(found)) == ("unsure", 0, True)
    assert next(iter(taken)) in found.doubts[doubted(found).index(expected)].option
    assert values(audit(text, **taken)) == expected
    assert ruled_out is None or not audit(text, **ruled_out).doubts


def test_a_total_that_one_block_uses_up_is_read_both_ways():
    found = audit("Outcome,Never,Former,Female,Male,Total / Mild,*,*,18,19,37 / Severe,*,*,23,22,45")
    assert (found.verdict, doubted(found)) == ("unsure", [[0, 0, 0, 0]])


def test_doubts_are_tried_together():
    found = audit("Area,a,b,Total / Ash,*,*,2 / Elm,0,12,12 / Oak,*,*,6 / Wales,3,17,20")
    assert (found.verdict, [1, 1, 2, 4] in doubted(found)) == ("unsure", True)
    assert ", and " in found.doubts[-1].reading


def test_doubts_that_could_not_be_tried_leave_it_unsure(monkeypatch):
    text = "School,A,B,Total / Ash,*,*,20 / Elm,0,12,12 / Oak,*,*,20 / Total,20,32,52"
    assert audit(text).verdict == "safe"
    monkeypatch.setattr(doubts, "_MOST_TRIALS", 0)
    assert (audit(text).verdict, doubted(audit(text))) == ("unsure", [[]])


@pytest.mark.parametrize(
    ("text", "figure"),
    [
        ("Outcome,Drug (N=20),Placebo / Mild,30,28 / Severe,*,*", "N=20"),
        ("Area,a,b / Ash,30 (11.5%),28 (90.1%) / Elm,25 (70.2%),*", "11.5%"),
        ("Area,a,b,Mean / Ash,30,*,7 / Elm,*,25,80", "Mean"),
        ("Arm,Cured,Relapsed,N / low,12,7,40 / mid,*,11,41", "N"),
    ],
)
def test_a_figure_that_fits_no_reading_leaves_it_unsure(text, figure):
    found = audit(text)
    assert (found.verdict, found.unused[0].figure) == ("unsure", figure)


def test_a_column_that_is_set_aside_is_no_doubt():
    assert audit("Area,a,b,Mean / Ash,30,*,7 / Elm,*,25,80", ignore=["Mean"]).verdict == "safe"


def test_a_level_that_starts_with_total_is_no_total():
    assert read("Procedure,a,b / Total hip replacement,40,31 / Resurfacing,*,* / Revision,12,9").shape == (3, 2)


def test_nested_pairs_that_are_not_listed_do_not_exist():
    text = "Region,Area,a,b / N,Leeds,20, / N,York,25,12 / N,Total,45,15 / S,Kent,40, / S,Ely,30,17 / S,Total,70,21"
    found = audit(text, blank="hidden")
    assert (found.hidden, values(found)) == (2, [3, 4])
    assert found._repr_html_().count("Kent") == 1


def test_the_verdict_leads_the_text_the_page_and_the_status(cli, write, tmp_path):
    table = write("t.csv", ZEROS.replace(" / ", "\n").replace("Ash", "<i>"))
    first = cli("audit", table, "--strict", "-o", tmp_path / "page.html", status=3).stdout.splitlines()[0]
    assert first.startswith("unsure: if '*' is at least 1, since the table prints its zeros, a reader recovers 1 for")
    assert first.endswith("--mask '*=1+' takes that reading")
    page = (tmp_path / "page.html").read_text()
    assert ("<b>Unsure:</b>" in page, "<i>" in page) == (True, False)
    found = cli("audit", table, "--json").json
    assert (found["verdict"], found["unused"], list(found["doubts"][0])) == (
        "unsure",
        [],
        ["reading", "option", "recovered"],
    )
    assert found["doubts"][0]["recovered"][0] == {"cell": {"School": "<i>", "Column": "A"}, "value": 1}


def test_flagged_counts_never_reach_the_output(cli, write, tmp_path):
    text = "site,shift,freq,hide\ne,day,{},u\ne,night,{},x\ne,Total,900,\nw,day,20,\nw,night,30,\n"
    outputs = []
    for hidden in ((317, 583), (2, 898)):
        options = ["--status-column", "hide", "--json", "-o", tmp_path / "page.html", "--record", tmp_path / "run.json"]
        done = cli("audit", write("t.csv", text.format(*hidden)), *options)
        outputs.append((done.stdout, done.stderr, (tmp_path / "page.html").read_text()))
    assert outputs[0] == outputs[1]
    assert (json.loads(outputs[0][0])["hidden"], "as confidential as" in outputs[0][1]) == (2, True)
    assert lb.read_table(tmp_path / "t.csv", status_column="hide").total == 950


def test_a_release_file_says_what_its_marks_mean(write):
    write("t.csv", "site,n\neast,NA\nwest,\nnorth,9\nTotal,11\n")
    release = 'version = 1\n[variables]\nsite = ["east", "west", "north"]\n[[margin]]\nof = ["site"]\nfile = "t.csv"\n'
    fiber = lb.read_fiber(write("t.toml", release + 'mask = "NA=1-4"\nblank = "hidden"\n'))
    assert sorted(table.tolist() for table in lb.tables(fiber)) == [[1, 1, 9], [2, 0, 9]]


def test_blocks_of_plain_counts_are_no_table(caplog):
    text = STACKED.replace("*", "3").replace(" / ", "\n")
    lb.read_table(io.StringIO(text))
    assert "each break down the same people" in caplog.text
    with pytest.raises(lb.InputError, match="make no one table"):
        lb.read_table(io.StringIO(text + "\nTotal,Total,60,90"))


def test_two_header_rows_over_two_label_columns(tmp_path):
    rows = [[None, None, "2023", None, "2024", None], ["Site", "Shift", "Seen", "Left", "Seen", "Left"]]
    rows += [["East", "Day", 1, 2, 3, 4], [None, "Night", 5, 6, 7, 8]]
    pd.DataFrame(rows).to_excel(tmp_path / "t.xlsx", header=False, index=False)
    assert lb.read_table(tmp_path / "t.xlsx").counts.ravel().tolist() == list(range(1, 9))


def test_shares_that_nearly_add_up_are_not_reread():
    text = "Answer,percent / Agree,21% / Neutral,32% / Disagree,45%"
    for options in ({}, {"rates": "joint"}):
        with pytest.raises(lb.InputError, match="add up"):
            read(text, total=90, round_to="1%", **options)
    assert read(text, total=90, round_to="1%", rates="rows").shape == (3, 2)


def test_impossible_percentages_are_named():
    with pytest.raises(lb.EmptyFiberError, match=r"for Item=q2, of size 40; Item=q4, of size 40$"):
        lb.bounds(read("Item,Yes,N / q1,42.5%,40 / q2,43.0%,40 / q3,77.5%,40 / q4,11.0%,40"))


def test_na_among_persons_is_pointed_out_and_can_be_dropped(caplog):
    text = "arm,outcome\na,good\na,NA\nb,bad\nc,NA\n"
    assert lb.read_table(io.StringIO(text)).total == 4
    assert "drop=['NA']" in caplog.text
    assert dict(lb.read_table(io.StringIO(text), drop=["NA"]).variables) == {
        "arm": ("a", "b"),
        "outcome": ("good", "bad"),
    }
    assert lb.read_table(io.StringIO("A,x,NA,Total\np,1,2,3\nq,4,5,9\n"), drop=["NA"]).total == 5


@pytest.mark.parametrize("suffix", [".sav", ".dta", ".xpt", ".sas7bdat", ".parquet"])
def test_persons_with_no_answers_are_kept(tmp_path, suffix):
    frame, path = (
        pd.DataFrame({"a": ["x", None, "y", "x", "I would much rather not say"], "b": ["u", None, "v", "v", None]}),
        tmp_path / f"t{suffix}",
    )
    writers = {".sav": "write_sav", ".dta": "write_dta", ".xpt": "write_xport", ".sas7bdat": "write_sas7bdat"}
    if suffix in writers and not hasattr(pyreadstat, writers[suffix]):
        suffix = ".xpt"  # the lowest pyreadstat cannot write .sas7bdat
    frame.to_parquet(path) if suffix == ".parquet" else getattr(pyreadstat, writers[suffix])(frame, path)
    assert lb.read_table(path).total == 5


def test_declared_missing_counts_are_masks(tmp_path):
    frame = pd.DataFrame({"Ward": ["Ash", "Elm", "Total"], "count": [20.0, 999.0, 23.0]})
    pyreadstat.write_sav(frame, tmp_path / "t.sav", missing_ranges={"count": [999]})
    pyreadstat.write_dta(frame.assign(count=[20, "a", 23]), tmp_path / "t.dta", missing_user_values={"count": ["a"]})
    for name in ("t.sav", "t.dta"):
        assert values(lb.audit(lb.read_fiber(tmp_path / name))) == [3]


def test_statas_repeated_labels_and_tagged_answers(tmp_path, caplog):
    frame = pd.DataFrame({"region": [1, 2, 3, 1], "vote": [1, "a", "b", 2]})
    labels = {"region": {1: "North", 2: "Other", 3: "Other"}, "vote": {1: "Yes", 2: "No", "a": "Refused"}}
    pyreadstat.write_dta(
        frame, tmp_path / "t.dta", variable_value_labels=labels, missing_user_values={"vote": ["a", "b"]}
    )
    assert dict(lb.read_table(tmp_path / "t.dta").variables) == {
        "region": ("North", "Other"),
        "vote": ("Yes", "No", "Refused", ".b"),
    }
    assert "same label" in caplog.text


def test_an_spss_weight_is_pointed_out(tmp_path, caplog):
    pyreadstat.write_sav(pd.DataFrame({"w": [1.0, 1.0], "a": ["x", "x"]}), path := tmp_path / "t.sav")
    data = path.read_bytes()
    lb.read_table(io.BytesIO(data))
    assert "weight" not in caplog.text
    lb.read_table(io.BytesIO(data[:76] + b"\x01" + data[77:]))
    assert "weights its cases" in caplog.text


def test_parquet_keeps_its_index_headers_and_categories(tmp_path):
    def saved(frame):
        frame.to_parquet(tmp_path / "t.parquet")
        return lb.read_table(tmp_path / "t.parquet")

    heads = pd.MultiIndex.from_product([["2023", "2024"], ["Seen", "Left"]], names=["Year", "What"])
    crosstab = pd.DataFrame(np.arange(8).reshape(2, 4), pd.Index(["East", "West"]), heads)
    assert saved(crosstab) == lb.Table.from_pandas(crosstab)
    assert saved(crosstab["2023"].rename_axis(columns=None)).variables["Row"] == ("East", "West")
    table = saved(pd.DataFrame({"Size": pd.Categorical(["s", "s"], ["s", "l"]), "Vote": [b"yes", b"no"]}))
    assert dict(table.variables) == {"Size": ("s", "l"), "Vote": ("yes", "no")}


@pytest.mark.parametrize(("rates", "options"), [([0.6, 0.2], {"exact": True}), ([1 / 3, 2 / 7], {})])
def test_float32_rates(rates, options):
    frame = pd.DataFrame({"Yes": rates, "No": [1 - rate for rate in rates]}, index=["m", "f"])
    single, double = (lb.read_fiber(frame.astype(kind), total=50, **options) for kind in ("float32", "float64"))
    assert single.rates == double.rates


def test_an_error_value_in_xls_is_an_error(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for (row, column), value in np.ndenumerate([["Arm", "Yes", "No"], ["a", "1", "2"], ["b", "3", ""]]):
        sheet.write(row, column, str(value)) if value else sheet.row(row).set_cell_error(column, "#N/A!")
    book.save(tmp_path / "t.xls")
    for reader in (lb.read_table, lb.read_fiber):
        with pytest.raises(lb.InputError, match=r"row 3, column 'No'.*#N/A"):
            reader(tmp_path / "t.xls")


@pytest.mark.parametrize("mask", ["*", "<5", None])
def test_a_masked_dataframe_goes_into_every_question(mask):
    frame = pd.DataFrame({"a": [mask, 9, 12], "b": [40, 31, 71]}, index=["Ash", "Elm", "Total"])
    assert values(lb.audit(frame)) == values(lb.audit(frame.reset_index())) == [3]
    assert (lb.count(frame), lb.crosscheck(frame).count, lb.bounds(frame).upper.iloc[0]) == (1, 1, 3)
    assert next(lb.tables(frame)).tolist() == lb.sample(frame, 1)[0].tolist() == [[3, 40], [9, 31]]


def test_a_dataframe_of_rates_with_its_bases():
    frame = pd.DataFrame({"Yes": [37.5, 66.7], "No": [62.5, 33.3], "N": [8, 6]}, index=["a", "b"])
    assert next(lb.tables(lb.read_fiber(frame, round_to="0.1%"))).tolist() == [[3, 5], [4, 2]]
    assert lb.count(pd.DataFrame({"Yes": [3 / 7, 1 / 3], "No": [4 / 7, 2 / 3], "N": [7, 6]}, index=["a", "b"])) == 1
