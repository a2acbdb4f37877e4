"""Tables as R, pandas and spreadsheets save them."""

import io
import random
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
from helpers import FIXTURES, fixture_table

import latticebridge as lb
from latticebridge.files.read import source

LONG = pd.read_csv(FIXTURES / "titanic.csv")
PEOPLE = LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count").reset_index(drop=True)
CLEAN = "Sex,Vote,count\nf,yes,1200\nf,no,3\nm,yes,0\nm,no,45\n"
WIDE = "Sex,yes,no\nf,1200,3\nm,0,45\n"


def cells(table):
    labelled = table.to_pandas().items()
    return sorted((sorted(labels), n) for labels, n in labelled if n)


def crosstab(rows, columns, **options):
    return pd.crosstab([PEOPLE[name] for name in rows], [PEOPLE[name] for name in columns], **options)


FORMS = [
    (LONG, "Class,Sex,Age,Survived"),
    (PEOPLE, "Class,Sex,Age,Survived"),
    (PEOPLE.value_counts(), "Class,Sex,Age,Survived"),
    (PEOPLE.groupby(["Class", "Sex"]).size(), "Class,Sex"),
    (PEOPLE.groupby(["Class", "Age", "Survived"]).size().unstack(), "Class,Age,Survived"),
    *(
        (crosstab(rows, columns, margins=margins), ",".join(rows + columns))
        for margins in (False, True)
        for rows, columns in [
            (["Class"], ["Sex"]),
            (["Class", "Sex", "Age"], ["Survived"]),
            (["Class", "Sex"], ["Age", "Survived"]),
            (["Class"], ["Sex", "Age", "Survived"]),
        ]
    ),
]


@pytest.mark.parametrize(("data", "names"), FORMS)
@pytest.mark.parametrize("form", ["csv", "tsv", "xlsx"])
def test_what_pandas_saves(data, names, form, tmp_path):
    path = tmp_path / f"saved.{form}"
    data.to_excel(path) if form == "xlsx" else data.to_csv(path, sep="," if form == "csv" else "\t")
    assert cells(lb.read_table(path)) == cells(fixture_table("titanic").margin(names))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1200.0"),
        CLEAN.replace(",", ";").replace("1200", "1 200,0"),
        CLEAN.replace("m,yes,0\n", "").replace("f,no,3", "f,no,1\nf,no,2"),
        CLEAN.replace("m,yes", "\n,,\nm,yes"),
        CLEAN + "Total,,1248\n",
        CLEAN + "f,All,1203\nAll,All,1248\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Votes, by sex\n\n" + CLEAN + "\nSource: a poll, 2020\n",
        "Table 1: votes,,\n" + CLEAN + "* Rounded down,,\n",
        "```csv\n" + CLEAN + "```\n",
        "Sex,Vote,n,percent\nf,yes,1200,96.2\nf,no,3,0.2\nm,no,45,3.6\n",
        '"","Sex","Vote","Freq"\n"1","f","yes",1200\n"2","f","no",3\n"4","m","no",45\n',
        '"Sex" "Vote" "Freq"\n"1" "f" "yes" 1200\n"2" "f" "no" 3\n"4" "m" "no" 45\n',
        "Freq,Vote,Sex,\n1200,yes,f,1\n3,no,f,2\n45,no,m,4\n",
        "no,yes,\n3,1200,f\n45,0,m\n",
        WIDE,
        WIDE.replace(",0,", ",,"),
        ",Vote,\n" + WIDE,
        "\n,,,\n" + "".join(f",{line}\n" for line in WIDE.splitlines()),
        "Sex,yes,no,Total\nf,1200,3,1203\nm,0,45,45\nTotal,1200,48,1248\n",
        '"yes" "no"\n"f" 1200 3\n"m" 0 45\n',
        "yes\tno\nf\t1200\t3\nm\t0\t45\n",
        '      "Vote" "yes" "no"\n"Sex"\n"f"           1200    3\n"m"              0   45\n',
    ],
)
def test_spellings_of_one_table(content, write):
    assert cells(lb.read_table(write("t.csv", content))) == [(["f", "no"], 3), (["f", "yes"], 1200), (["m", "no"], 45)]


def test_a_flat_table_with_spaces_and_two_column_variables(write):
    text = (
        "                Age    Child         Adult\n"
        "                Vote not now yes   not now yes\n"
        "Region    Sex\n"
        "Far north f                1   2         3   4\n"
        "          m                5   6         7   8\n"
        "South     f                9  10        11  12\n"
        "          m               13  14        15  16\n"
    )
    table = lb.read_table(write("flat.txt", text))
    levels = {"Region": ["Far north", "South"], "Sex": "fm", "Age": ["Child", "Adult"], "Vote": ["not now", "yes"]}
    assert list(table.variables.items()) == [(name, tuple(values)) for name, values in levels.items()]
    assert table.counts.ravel().tolist() == list(range(1, 17))


def test_labels_stay_text(write):
    labels = ("None", "NA", "1/8", "007", "7", "< 15k", "nan", "1.0", "AA", "Aa")
    rows = "".join(f"{label},{other},2\n" for label in labels for other in "xy")
    assert lb.read_table(write("t.csv", "A,B,count\n" + rows)).variables["A"] == labels


def test_code_pages(write, caplog):
    assert (
        "Zürich" in lb.read_table(write("t.csv", "Town,count\nZürich,1\nBern,2\n".encode("cp1252"))).variables["Town"]
    )
    assert "Windows-1252" in caplog.text
    cyrillic = write("t.csv", "Town,count\nМосква,1\nBern,2\n".encode("cp1251"))
    with pytest.raises(lb.InputError, match=r"line 2.*encoding="):
        lb.read_table(cyrillic)
    assert "Москва" in lb.read_table(cyrillic, encoding="cp1251").variables["Town"]


def test_a_blank_is_zero_with_a_warning(write, caplog):
    assert lb.read_table(write("t.csv", WIDE.replace(",3", ","))).total == 1245
    assert "row 2, column 'no'" in caplog.text
    assert "suppressed" in caplog.text


@pytest.mark.parametrize("bad", ["-3", "2.5", "many", "NaN", "#DIV/0!", "<5", "3%", "inf"])
@pytest.mark.parametrize(("text", "place"), [(CLEAN, "row 3, column 'count'"), (WIDE, "row 2, column 'no'")])
def test_bad_counts_give_row_and_column(bad, text, place, write):
    with pytest.raises(lb.InputError, match=place):
        lb.read_table(write("t.csv", text.replace(",3\n", f",{bad}\n")))


@pytest.mark.parametrize(
    ("content", "words", "options", "total"),
    [
        ("Help,count\nNone,4\nSome,5\nAll,2\n", "literal_labels=", {"literal_labels": True}, 11),
        (CLEAN.replace("m,no", "M,no"), "literal_labels=", {"literal_labels": True}, 1248),
        ("Ward,Patients\nEast,4\nWest,5\n", "count_column=", {"count_column": "Patients"}, 9),
        ("dose,yes,no\n1,5,3\n2,4,8\n", "label_columns=", {"label_columns": 1}, 20),
        ("Sex,Year,yes,no\nf,2020,5,3\nm,2021,4,8\n", "label_columns=", {"label_columns": 2}, 20),
        ("a,b\n0,1\n1,1\n1,0\n", "layout='persons'", {"layout": "persons"}, 3),
        ('"","V1","V2"\n"1",3,4\n"2",5,6\n', "ftable", {"layout": "crosstab"}, 18),
        ("A;count\nx;1,200\ny;3\n", "decimal=", {"decimal": "."}, 1203),
        ("A,count\nx,1.000\ny,3\n", "decimal=", {"decimal": ","}, 1003),
        ("A,age,count\nx,31,1\ny,45,2\nz,52,3\n", "ignore=", {"ignore": ["age"]}, 6),
        ("id,sex,kids,rooms\np1,f,1,3\np2,m,0,2\np3,f,2,5\n", "ignore=", {"layout": "persons", "ignore": ["id"]}, 3),
        ("Who,,Votes\n" + CLEAN, "skip=", {"skip": 1}, 1248),
    ],
)
def test_an_unclear_file_names_the_option_that_settles_it(content, words, options, total, write):
    with pytest.raises(lb.InputError, match=words):
        lb.read_table(write("t.csv", content))
    assert lb.read_table(write("t.csv", content), **options).total == total


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Sex,Vote,count\n", "no data rows"),
        (WIDE + "Sum,1200,49\n", "row 4, column 'no'.*49.*48"),
        (CLEAN.replace("1200", "1,200"), "row 2"),
        (CLEAN.replace("f,no", "f,"), "row 3 has no level of 'Vote'"),
        (CLEAN.replace("f,no", '"f,no'), "row 3.*quote"),
        (b"PK\x03\x04 not a workbook", "xlsx"),
    ],
)
def test_broken_files(content, words, write):
    with pytest.raises(lb.InputError, match=words):
        lb.read_table(write("t.csv", content))


def test_y_and_n_are_levels(write):
    assert lb.read_table(write("t.csv", "Sex,Y,N\nf,1,2\nm,3,4\n")).shape == (2, 2)


def test_sheets_and_formulas(write):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for page, count in ((book.active, 2), (book.create_sheet("Sums"), "=1+1")):
        page.append(["A", "count"])
        page.append(["x", count])
    book.save(saved)
    path = write("book.xlsx", saved.getvalue())
    assert lb.read_table(path, sheet="Sheet").total == 2
    with pytest.raises(lb.InputError, match="sheet="):
        lb.read_table(path)
    with pytest.raises(lb.InputError, match="row 2, column 2: a formula"):
        lb.read_table(path, sheet="Sums")


def test_limits(write, tmp_path):
    rows = "".join(f"p{k},v{k % 400},w{k % 300}\n" for k in range(20000))
    with pytest.raises(lb.TooLargeError, match="'Person' has the most levels"):
        lb.read_table(write("t.csv", "Person,V,W\n" + rows))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(lb.TooLargeError, match="limit"):
        lb.read_table(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "text",
    [CLEAN, WIDE, crosstab(["Class", "Sex"], ["Age", "Survived"]).to_csv(), "    B x y\nA\np     1 2\nq     3 4\n"],
)
def test_garbled_files_never_crash_the_reader(text, write):
    rng, read = random.Random(0), 0
    for _ in range(1500):
        garbled = text[: rng.randrange(len(text) // 3, 2 * len(text))]
        for _ in range(rng.randrange(1, 4)):
            place = rng.randrange(len(garbled) + 1)
            garbled = (
                garbled[:place] + rng.choice([*',;\n"\t 0.%', "", "All", "\n\n"]) + garbled[place + rng.randrange(4) :]
            )
        with suppress(lb.InputError):
            read += lb.read_table(write("t.csv", garbled)).total >= 0
    assert read > 50
