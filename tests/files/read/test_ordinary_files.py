"""Tables in the shapes and formats that people have. Each reads as its clean form does."""

import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import latticebridge as lb
from latticebridge.files.read.grids import opening, workbook

CLEAN = [[12, 7, 3], [5, 9, 10]]
SAMPLES = {
    "named totals": "Arm,Better,Same,Worse,Row Total\nDrug,12,7,3,22\nPlacebo,5,9,10,24\nColumn Total,17,16,13,46",
    "german": "Arm;Insgesamt;Better;Same;Worse\nZusammen gesamt;46;17;16;13\nDrug;22;12;7;3\nPlacebo;24;5;9;10",
    "chinese": "Arm,Better,Same,Worse,合计\nDrug,12,7,3,22\nPlacebo,5,9,10,24",
    "unknown language": "Arm,Better,Same,Worse,Kokku\nDrug,12,7,3,22\nPlacebo,5,9,10,24\nKokku,17,16,13,46",
    "persons": "Arm,Better,Persons,Same,Worse\nDrug,12,22,7,3\nPlacebo,5,24,9,10",
    "base": "Arm,N,Better,Same,Worse\nDrug,22,12,7,3\nPlacebo,24,5,9,10",
    "sizes in the header": "Arm,Better,Same,Worse\nDrug,12,7,3\nPlacebo,5,9,10\nOverall (N=46),17,16,13",
    "eurostat": "Arm,Better,Same,Worse\nT,17,16,13\nDrug,12,7,3\nPlacebo,5,9,10",
    "matrix": "12,7,3\n5,9,10",
    "spaced matrix": "12 7 3\n5 9 10",
    "labelled matrix": "Drug,12,7,3\nPlacebo,5,9,10",
    "percent columns first": (
        "Arm,Better %,Better n,Same %,Same n,Worse %,Worse n\nDrug,55,12,32,7,14,3\nPlacebo,21,5,38,9,42,10"
    ),
    "percent columns": (
        "Arm,Better n,Better %,Same n,Same %,Worse n,Worse %\nDrug,12,55,7,32,3,14\nPlacebo,5,21,9,38,10,42"
    ),
    "merged percent": "Arm,Better,,Same,,Worse,\n,n,%,n,%,n,%\nDrug,12,55,7,32,3,14\nPlacebo,5,21,9,38,10,42",
    "percent rows": "Arm,What,Better,Same,Worse\nDrug,n,12,7,3\n,%,55,32,14\nPlacebo,n,5,9,10\n,%,21,38,42",
    "percent cells": "Arm,Better,Same,Worse\nDrug,12 (54.5%),7 (31.8%),3 (13.6%)\nPlacebo,5 (20.8),9 (37.5),10 (41.7)",
    "markdown": (
        "| Arm | Better | Same | Worse |\n|---|--:|--:|--:|\n| **Drug** | 12 | 7 | 3 |\n| Placebo | 5 | 9 | 10 |"
    ),
    "r": "         Outcome\nArm       Better Same Worse\n  Drug        12    7     3\n  Placebo      5    9    10",
    "r slices": (
        ", , Arm = Drug\n\n     Outcome\nSite  Better Same Worse\n  x y     12    7     3\n\n"
        ", , Arm = Placebo\n\n     Outcome\nSite  Better Same Worse\n  x y      5    9    10\n"
    ),
    "stata": (
        "+----------------+\n| Key            |\n|----------------|\n|   frequency    |\n+----------------+\n\n"
        "           |             Outcome\n       Arm |    Better       Same      Worse |     Total\n"
        "-----------+---------------------------------+----------\n"
        "      Drug |        12          7          3 |        22\n"
        "           |     54.55      31.82      13.64 |    100.00\n"
        "   Placebo |         5          9         10 |        24\n"
        "-----------+---------------------------------+----------\n"
        "     Total |        17         16         13 |        46\n"
        "\n          Pearson chi2(2) =   6.8275   Pr = 0.033"
    ),
    "sas": (
        "The FREQ Procedure\n\nTable of Arm by Outcome\n\nArm       Outcome\n\nFrequency|\n"
        "Row Pct  |Better  |Same    |Worse   |  Total\n"
        "---------+--------+--------+--------+\nDrug     |     12 |      7 |      3 |     22\n"
        "         |  54.55 |  31.82 |  13.64 |\n"
        "---------+--------+--------+--------+\nPlacebo  |      5 |      9 |     10 |     24\n"
        "---------+--------+--------+--------+\nTotal          17       16       13       46\n"
    ),
    "spss": (
        "Arm * Outcome Crosstabulation,,,,,,\n,,,Outcome,,,Total\n,,,Better,Same,Worse,\nArm,Drug,Count,12,7,3,22\n"
        ",,% within Arm,54.5%,31.8%,13.6%,100.0%\n,Placebo,Count,5,9,10,24\nTotal,,Count,17,16,13,46"
    ),
    "export": (
        "Notes,Arm,Outcome,count\n,Drug,a,12\n,Drug,b,7\n,Drug,c,3\nTotal,Drug,,22\n"
        ",Placebo,a,5\n,Placebo,b,9\n,Placebo,c,10\nTotal,,,46\n---\nMade up"
    ),
}
PERSONS = pd.DataFrame({"Size": ["large", "small", "small", "medium"], "Vote": ["no", "yes", "yes", "no"]})
SIZES = ["small", "medium", "large"]


@pytest.mark.parametrize("name", SAMPLES)
def test_each_reads_as_the_clean_table(write, name):
    assert lb.read_table(write("t.txt", SAMPLES[name] + "\n")).counts.squeeze().tolist() == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "Row Labels,Yes,No\nNorth,17,16\nLeeds,12,7\nYork,5,9\nSouth,10,13\nBath,6,2\nHove,4,11\nGrand Total,27,29",
        "Area,Ja,Nee\nLeeds,12,7\nYork,5,9\nNoord,17,16\nBath,6,2\nHove,4,11\nZuid,10,13\nLand,27,29",
        "Area,Ja,Nee\nNoord,23,18\nLeeds,12,7\nYork,5,9\nBath,6,2\nZuid,4,11\nHove,4,11\nLand,27,29",
        "Count of ID,,Answer,\nSite,Arm,Yes,No\nN,a,12,7\n,b,5,9\nN Total,,17,16\nS,a,6,2\n,b,4,11\nS Total,,10,13",
        "Area,Drug,,Placebo,\n,Yes,No,Yes,No\nNorth,12,7,5,9\nSouth,6,2,4,11",
    ],
)
def test_subtotals_and_merged_headers(write, text):
    assert lb.read_table(write("t.csv", text)).counts.ravel().tolist() == [12, 7, 5, 9, 6, 2, 4, 11]


@pytest.mark.parametrize(
    ("text", "total", "said"),
    [
        ("Arm,Yes,No\nlow,1,2\nmid,2,1\nhigh,3,3", 12, None),
        ("Answer,count\nTotally agree,5\nAgree,3\nDisagree,2", 10, None),
        ("Parent,count\nMother,3\nFather,2\nBoth,5", 10, None),
        ("Year,2019,2020\nlow,1,2\nmid,2,1", 6, None),
        ("Dose,10%,20%,50%\nlow,1,2,2\nmid,2,1,9", 17, None),
        ("Arm,Yes,No\nlow,12,27\nmid,25,11\nZ,37,38", 150, "total_label"),
        ("Arm,Cured,Relapsed,N\nlow,12,7,40\nmid,5,11,41", 116, "a base"),
        ("Drug,3,7,12\nPlacebo,5,9,10\nNone,1,1,1", 27, "layout='matrix'"),
        ("sex,geo,Things\nM,a,1\nF,a,2\nM,b,3\nF,b,5", 11, "'Things' was taken"),
        ("sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nM,a,2021,1,\nF,a,2021,0,c\nM,b,2021,3,", 4, "suppressed"),
    ],
)
def test_doubts_are_voiced_and_coincidences_are_not(write, caplog, text, total, said):
    assert lb.read_table(write("t.csv", text)).total == total
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "sex,geo,Year\nM,a,2001\nF,a,2002\nM,b,2003\nF,b,2005",
        "Arm,Yes,No,N\nlow,60,40,25\nmid,30,70,310",
    ],
)
def test_what_is_no_count_is_refused(write, text):
    with pytest.raises(lb.InputError):
        lb.read_table(write("t.csv", text))


def test_a_total_can_be_named(write):
    path = write("t.csv", "Arm,Yes,No\nlow,12,27\nmid,25,11\nZ,37,38")
    assert lb.read_table(path, total_label=["Z"]).total == 75
    with pytest.raises(lb.InputError, match="not the sum"):
        lb.read_table(path, total_label=["mid"])


@pytest.mark.parametrize(
    "text",
    [
        "A,B,count\nx,u,1\nx,v,2\nx,Total,3\ny,u,4\nTotal,u,5",
        "A,B,C,Weight\nx,u,p,1\nx,v,p,2\ny,u,q,4",
        "ID,A,Income\n1,x,5.5\n2,x,7\n3,x,8\n4,y,1\n5,y,2\n6,y,3\n7,y,9",
        "A,B,Yes,No\nx,u,1,0\nx,v,1,1\ny,u,2,2",
    ],
)
def test_keep_sums_over_the_rest(write, text):
    assert lb.read_table(write("t.csv", text), keep="A").margin("A").counts.tolist() == [3, 4]


def test_a_formula_that_was_never_computed(tmp_path):
    for value in (0, 7):
        with xlsxwriter.Workbook(path := tmp_path / f"{value}.xlsx") as book:
            sheet = book.add_worksheet()
            for row, cells in enumerate([["Arm", "Yes", "No"], ["Drug", None, 5], ["Placebo", 9, 11]]):
                sheet.write_row(row, 0, cells)
            sheet.write_formula(1, 1, "=3+4", None, value)
    assert lb.read_table(path).total == 32
    with pytest.raises(lb.InputError, match="row 2, column 2: a formula"):
        lb.read_table(tmp_path / "0.xlsx")


def test_a_wrong_size_does_not_hide_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["C3"], book.create_sheet("Other")["A1"] = "first", "second"
    book.save(tmp_path / "right.xlsx")
    with zipfile.ZipFile(tmp_path / "right.xlsx") as right, zipfile.ZipFile(tmp_path / "wrong.xlsx", "w") as wrong:
        for name in right.namelist():
            wrong.writestr(name, re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1"', right.read(name)))
    with pytest.raises(lb.InputError, match="several sheets"):
        lb.read_table(tmp_path / "wrong.xlsx")


def saved(frame, path):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("one")
        for (row, column), value in np.ndenumerate([list(frame), *frame.to_numpy()]):
            sheet.write(row, column, str(value))
        book.save(path)
    elif path.suffix == ".sav":
        coded = frame.assign(Size=frame.Size.cat.codes.astype(float))
        pyreadstat.write_sav(coded, path, variable_value_labels={"Size": dict(enumerate(SIZES))})
    elif path.suffix == ".xpt":
        pyreadstat.write_xport(frame.astype(str), path)
    elif path.suffix == ".dta":
        frame.to_stata(path, write_index=False)
    else:
        {".parquet": frame.to_parquet, ".csv": frame.to_csv}.get(path.suffix, frame.to_excel)(path, index=False)
    return path


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls", ".ods", ".parquet", ".dta", ".sav", ".xpt"])
def test_formats(tmp_path, monkeypatch, suffix, many):
    if many:
        monkeypatch.setattr(opening, "_MANY_ROWS", 0)
        monkeypatch.setattr(workbook, "_LARGE_BYTES", 0)
    frame = PERSONS.assign(Size=pd.Categorical(PERSONS.Size, SIZES, ordered=True))
    table = lb.read_table(saved(frame, tmp_path / f"t{suffix}"))
    assert table == lb.Table.from_pandas(frame if suffix in (".parquet", ".dta", ".sav") else PERSONS)
    assert lb.Table.from_pandas(frame).variables["Size"] == tuple(SIZES)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = saved(PERSONS, tmp_path / "t.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(lb.ToolMissingError, match=r"latticebridge\[parquet\]"):
        lb.read_table(path)


@pytest.mark.parametrize("place", [70, 150])
@pytest.mark.parametrize("options", [{}, {"ignore": ["C"]}, {"keep": "B,A"}])
@pytest.mark.parametrize(
    "late",
    [
        "",
        "NA,007,1",
        " x , u ,2",
        "x,,1",
        "x",
        "\n",
        "x,u,1,stray",
        'x,"u',
        "Source: made up",
        "é,u,1",
        "x,u,1.0",
        '"x\ny",u,1',
    ],
)
def test_the_size_of_a_file_never_changes_its_meaning(write, monkeypatch, caplog, late, options, place):
    rows = [f"{'xy'[k % 2]},{'uvw'[k % 3]},{k % 5}" for k in range(150)]
    path, outcomes = write("t.csv", "\n".join(["A,B,C", *rows[:place], late, *rows[place:]]) + "\n"), []
    monkeypatch.setattr(opening, "END_ROWS", 20)
    for many in (0, 10**9):
        monkeypatch.setattr(opening, "_MANY_ROWS", many)
        caplog.clear()
        try:
            outcomes.append((lb.read_table(path, **options), set(caplog.messages)))
        except lb.InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    "text",
    [
        "Arm,Better,Same,Worse,% better\nDrug,12,7,3,55\nPlacebo,5,9,10,21",
        "Arm,Better,Same,Worse,Better %,Same %,Worse %\nDrug,12,7,3,55,32,14\nPlacebo,5,9,10,21,38,42",
    ],
)
def test_percentages_apart_from_their_counts_are_never_added_to_them(write, text, caplog):
    assert lb.read_table(write("t.csv", text)).counts.tolist() == CLEAN
    assert "left out as percentages" in caplog.text


def test_counts_with_percentages_are_no_row_labels(write):
    with pytest.raises(lb.InputError, match="add a column of row labels"):
        lb.read_fiber(write("t.csv", "Drug,Placebo\n12 (54.5%),5 (20.8%)\n7 (31.8%),9 (37.5%)\n3 (13.6%),10 (41.7%)"))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Area,Male,Female,Rank\nAsh,12,14,1\nElm,9,11,2", "the column 'Rank'"),
        ("Area,Yes,No,of which new\nAsh,12,14,3\nElm,9,11,2", "the column 'of which new'"),
        ("Arm,Better,Same,Worse\nDrug,12,7,3\nPlacebo,5,9,10\nPercent,37,35,28", "the row 'Percent'"),
        ("Result,Drug,Placebo\nBetter,55 (12),21 (5)\nSame,32 (7),38 (9)\nWorse,14 (3),42 (10)", "brackets"),
        ("Result,Drug,Placebo\nBetter,12 (55),5 (21)\nSame,7 (32),9 (38)\nWorse,3 (14),10 (42)", None),
        ("Rating,Valid,Void\nGood,12,3\nAverage,5,9", None),
    ],
)
def test_numbers_that_may_be_no_counts_are_pointed_out(write, text, doubt, caplog):
    lb.read_table(write("t.csv", text))
    assert doubt in caplog.text if doubt else not caplog.text


def test_labels_that_look_like_numbers_stay_apart_far_into_a_large_file(write):
    rows = ["a,7\nb,8\n" * 200_000, "a,007\nb,7.0\n", "a,7\nb,8\n" * 1000]
    table = lb.read_table(write("t.csv", "A,B\n" + "".join(rows)), layout="persons")
    assert set(table.variables["B"]) == {"7", "8", "007", "7.0"}
