"""Release files, tables of rates, and bare systems."""

import logging
import random
from contextlib import suppress

import pytest
from helpers import FIXTURES, KINDS, fixture_table, random_fiber

import latticebridge as lb
from latticebridge.files.write.release_file import release_text
from latticebridge.model.fiber import release_of

DOWNLOADS = (FIXTURES / "downloads.toml").read_text()
FRACTIONS = 'values = [["3/5", "2/5"], ["1/5", "4/5"]]'
EYE_HAIR = fixture_table("hair_eye_color").margin("Eye,Hair").to_pandas().unstack()
BY_ROW = EYE_HAIR.div(EYE_HAIR.sum(axis=1), axis=0)


@pytest.fixture
def count(write):
    def counted(values, **options):
        return lb.count(lb.read_fiber(write("r.toml", DOWNLOADS.replace(FRACTIONS, values)), **options))

    return counted


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (FRACTIONS, {}, 128676),
        (FRACTIONS, {"allow_empty": True}, 129778),
        (FRACTIONS, {"total": 51}, 0),
        ("values = [[0.6, 0.4], [0.2, 0.8]]\nexact = true", {}, 128676),
        ("values = [[0.6, 0.4], [0.2, 0.8]]", {"exact": True}, 128676),
        ("values = [[0.6, 0.4], [0.2, 0.8]]\nround_to = 0.1", {}, 3683503),
        ('values = [["60%", "40%"], ["20%", "80%"]]', {"round_to": "10%"}, 3683503),
        ('values = [[60, 40], [20, 80]]\nround_to = "10%"', {}, 3683503),
        ('values = [["3/5", "2/5"], "NA"]', {}, 651),
        ('values = [[nan, nan], ["1/5", "4/5"]]', {}, 451),
        ('values = [[1, 0], "NA"]', {}, 51),
    ],
)
def test_rates_in_a_release(count, values, options, expected):
    assert count(values, **options) == expected


def test_short_decimals_with_no_instruction(count, caplog):
    with pytest.raises(lb.InputError, match=r"exact=True or round_to='0\.1'"):
        count("values = [[0.6, 0.4], [0.2, 0.8]]")
    values = "values = [[0.60, 0.40], [0.33, 0.67]]"
    assert count(values) == count(values, round_to=0.01) > 0
    assert "read as rounded to 0.01" in caplog.text


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ('values = [["3/5", "2/5"], ["1/5", "3/5"]]', "Gender=Female add up to 0.8"),
        ('values = [["3/5", "2/5"], ["1/5"]]', "list of 1"),
        ('values = [["3/5", "NA"], ["1/5", "4/5"]]', "Gender=Male"),
        ("values = [[1.2, -0.2], [0.2, 0.8]]", "from 0 to 1"),
        ("values = [[0.65, 0.35], [0.2, 0.8]]\nround_to = 0.1", "not a multiple"),
        ("values = [[0.67, 0.34], [0.2, 0.8]]\nexact = true", "add up to 1.01"),
        (FRACTIONS + "\nround_to = 0.1", "fractions"),
        (FRACTIONS + "\nround = 0.1", "did you mean 'round_to'"),
        (FRACTIONS + '\n[[margin]]\nof = ["Building"]\nvalues = [20, 31]', "contradict"),
        (FRACTIONS + '\n[[margin]]\nof = ["Building"]\nvalues = [20, "few"]', "Building=II"),
        ('file = "nowhere.csv"', "nowhere.csv"),
        ("", "either `values` or `file`"),
    ],
)
def test_faults_are_named(count, values, words):
    with pytest.raises(lb.InputError, match=words):
        count(values)


def test_a_later_version_is_refused(write):
    with pytest.raises(lb.InputError, match="version"):
        lb.read_fiber(write("r.toml", DOWNLOADS.replace("version = 1", "version = 2")))


def test_files_inside_a_release_are_matched_by_their_levels(count, write):
    write("rates.csv", ";Female;Male\nNo;80 %;40 %\nYes;20 %;60 %\n")
    write("building.csv", "Building,count\nII,27\nI,23\nTotal,50\n")
    assert count('file = "rates.csv"\nexact = true') == 128676
    expected = lb.count(lb.Fiber.from_table(fixture_table("downloads"), "Download|Gender", "Building"))
    assert count('file = "rates.csv"\nexact = true\n[[margin]]\nof = ["Building"]\nfile = "building.csv"') == expected


def test_totals_beside_masked_counts_are_kept(write):
    write("m.csv", "Site,Negative,Unclear,Positive,Total\nEast,41,*,<5,54\nWest,36,*,<5,46\nTotal,77,15,8,100\n")
    head = (FIXTURES / "clinic.toml").read_text().split("[[margin]]")[0]
    fiber = lb.read_fiber(write("r.toml", head + '[[margin]]\nof = ["Result", "Site"]\nfile = "m.csv"'))
    assert [table.tolist() for table in lb.tables(fiber)] == [[[41, 9, 4], [36, 6, 4]]]


@pytest.mark.parametrize("kind", KINDS)
def test_written_releases_read_back(kind, write):
    for seed in range(12):
        release = release_of(random_fiber(kind, seed))
        assert release_of(lb.read_fiber(write("r.toml", release_text(release)))) == release


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        (BY_ROW.to_csv(), "row rates", 1),
        (BY_ROW.to_csv(float_format="%.15g"), "row rates", 1),
        ((BY_ROW * 100).to_csv(), "row rates", 1),
        (BY_ROW.T.to_csv(), "column rates", 1),
        ((EYE_HAIR / 592).to_csv(), "joint rates", 1),
        (BY_ROW.round(2).to_csv(), "row rates", 60392932),
        ((BY_ROW * 100).round().astype(int).assign(Total=100).to_csv(), "row rates", 60392932),
        ((BY_ROW * 100).round(1).to_csv(sep=";", decimal=","), "row rates", 2),
        (BY_ROW.stack().rename("proportion").round(3).to_csv(), "P(Hair|Eye)", 2),
        ((FIXTURES / "hair_given_eye_percent.csv").read_text(), "P(Hair|Eye)", 2),
    ],
)
def test_tables_of_rates(text, words, expected, write, caplog):
    caplog.set_level(logging.INFO, "latticebridge")
    assert lb.count(lb.read_fiber(write("rates.csv", text), total=592)) == expected
    assert words in caplog.text


def test_rates_that_are_unclear_or_wrong(write):
    both = write("both.csv", "A,x,y\np,1/3,2/3\nq,2/3,1/3\n")
    with pytest.raises(lb.InputError, match="rates='rows' or rates='columns'"):
        lb.read_fiber(both, total=9)
    assert lb.count(lb.read_fiber(both, total=9, rates="rows")) == 2
    with pytest.raises(lb.InputError, match="total=N"):
        lb.read_fiber(write("rates.csv", BY_ROW.to_csv()))
    with pytest.raises(lb.InputError, match="at most 100"):
        lb.read_fiber(write("rates.csv", BY_ROW.to_csv()), total=100)
    with pytest.raises(lb.InputError, match="column 'All'"):
        lb.read_fiber(write("rates.csv", BY_ROW.assign(All=0.5).to_csv()), total=592)


def test_long_decimals_at_a_huge_total(write):
    fiber = lb.read_fiber(write("rates.csv", BY_ROW.to_csv()), total=10**18)
    assert sorted(fiber.m) == [64, 93, 215, 220]


def test_a_matrix_with_its_companions(write):
    path = write("m.mat", "2 2\n1 1\n1 0\n")
    with pytest.raises(lb.InputError, match=r"m\.rhs"):
        lb.read_fiber(path)
    write("m.rhs", "1 2\n5 -2\n")
    assert lb.count(lb.read_fiber(path)) == 0
    write("m.rel", "1 2\n= >\n")
    assert lb.count(lb.read_fiber(path)) == 6
    write("m.sign", "1 2\n0 1\n")
    assert lb.count(lb.read_fiber(path)) == 8
    write("m.ub", "1 2\n1 5\n")
    assert lb.count(lb.read_fiber(path)) == 2


@pytest.mark.parametrize("name", ["downloads.toml", "clinic.toml", "hair_given_eye_percent.csv"])
def test_garbled_releases_never_crash_the_reader(name, write):
    rng, read, text = random.Random(0), 0, (FIXTURES / name).read_text()
    for _ in range(1200):
        place = rng.randrange(len(text))
        piece = rng.choice([*'[],"=\n0.-%', "", "true", "[]", "{}", "nan", "inf", "1e999", '"NA"'])
        with suppress(lb.InputError):
            path = write(name, text[:place] + piece + text[place + rng.randrange(8) :])
            read += bool(lb.read_fiber(path, total=100).shape)
    assert read > 5
