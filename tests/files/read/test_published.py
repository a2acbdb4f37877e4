"""Tables as they are published, against brute force from what their entries mean."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import latticebridge as lb
from latticebridge.analysis.bounds import blocks, flows, unfinished
from latticebridge.model.errors import TimeLimitError


@pytest.fixture
def read(write):
    return lambda text, **options: lb.read_fiber(write("table.csv", text.replace(" / ", "\n")), **options)


def tables_of(fiber):
    return sorted(tuple(table.ravel().tolist()) for table in lb.tables(fiber))


def sieved(cells, most, keep):
    return [table for table in itertools.product(range(most + 1), repeat=cells) if keep(*table)]


def near(part, whole, percent):
    return whole > 0 and abs(Fraction(100 * part, whole) - percent) <= Fraction(1, 2)


@pytest.mark.parametrize(
    ("mark", "options", "low", "high"),
    [
        *((mark, {}, 0, 9) for mark in ["*", "x", "X", "..", "[c]", "[REDACTED]", "**", "c"]),
        ("<5", {}, 0, 4),
        ("≤5", {}, 0, 5),
        ("1–7", {}, 1, 7),
        ("x", {"mask": "x=1-4"}, 1, 4),
        ("-", {"mask": ["-=<=2"]}, 0, 2),
        ("<=5", {"mask": ["<=5=1-5"]}, 1, 5),
        ("", {"blank": "hidden"}, 0, 9),
    ],
)
def test_marks(read, mark, options, low, high, caplog):
    with caplog.at_level("INFO", "latticebridge"):
        fiber = read(f"Age,F,M,Total / young,{mark},*,9 / old,7,8,15", **options)
    assert tables_of(fiber) == [(n, 9 - n, 7, 8) for n in range(low, high + 1)]
    assert f"{repr(mark) if mark else 'a blank'} was read as" in caplog.text


def test_levels_that_look_like_marks_or_bases_stay_levels(cli, write, read):
    assert cli("show", write("t.csv", "A,B,Yes,No\nu,c,1,2\nu,d,3,5\n"), "--json").json["total"] == 11
    assert cli("show", write("t.csv", "A,B\nu,x\nv,x\n"), "--json").json["total"] == 2
    assert read("Region,Yes,No / N,60,40 / E,25,75", total=9, exact=True).shape == (2, 2)


def test_an_unknown_mark_is_never_guessed(read):
    with pytest.raises(lb.InputError, match=r"row 2, column 'F'.*mask"):
        read("Age,F,M,Total / young,-,*,9 / old,7,8,15")


@pytest.mark.parametrize("step", [2, 3])
def test_rounded_counts_tie_both_ways(read, step):
    fiber = read("Age,Yes,No,Total / young,0,6,6 / old,6,6,12 / Total,6,12,18", round_to=step)

    def keep(a, b, c, d):
        true, shown = (a, b, c, d, a + b, c + d, a + c, b + d, a + b + c + d), (0, 6, 6, 6, 6, 12, 6, 12, 18)
        return all(2 * abs(one - other) <= step for one, other in zip(true, shown, strict=True))

    assert tables_of(fiber) == sieved(4, 8, keep)


@pytest.mark.parametrize(
    "text",
    [
        "Area,count / N1,* / N2,18 / North total,21 / S1,* / S2,25 / South total,29 / Total,50",
        "Area,count / Total North,21 / N1,* / N2,18 / Total South,29 / S1,* / S2,25",
        "Area,count / N1,* / N2,18 / Subtotal,21 / S1,* / S2,25 / Subtotal,29",
        "Region,Area,count / N,a,* / N,b,18 / N Total,,21 / S,a,* / S,b,25 / S Total,,29",
        "Region,Area,count / N,a,* / N,b,18 / N,Total,21 / S,a,* / S,b,25 / S,Total,29",
    ],
)
def test_subtotals(read, text):
    assert tables_of(read(text)) == [(3, 18, 4, 25)]


def test_groups_nest_and_overlap_and_serve_every_question():
    fiber = lb.Fiber.from_release(
        {
            "variables": {"Area": list("abcd")},
            "groups": {
                "Area": {"All": ["North", "South"], "North": ["a", "b"], "South": ["c", "d"], "Coast": ["b", "c"]}
            },
            "margin": [
                {"of": ["Area"], "levels": {"Area": ["North", "South", "All"]}, "values": [6, "*", 11]},
                {"of": ["Area"], "levels": {"Area": ["Coast"]}, "values": [5], "round_to": 5},
            ],
        }
    )
    expected = sieved(4, 6, lambda a, b, c, d: a + b == 6 and c + d == 5 and 3 <= b + c <= 7)
    assert tables_of(fiber) == expected
    assert lb.crosscheck(fiber).count == len(expected)
    assert lb.bounds(fiber).to_numpy().T.tolist() == [np.min(expected, 0).tolist(), np.max(expected, 0).tolist()]
    assert {tuple(table) for table in lb.sample(fiber, 2000, rng=1).tolist()} == set(expected)
    assert [(entry.place, entry.lower, entry.upper) for entry in lb.audit(fiber).masked] == [
        ("Area=South", 5, 5),
        ("Area=Coast", 3, 7),
    ]


@pytest.mark.parametrize("groups", [{"X": ["Y"], "Y": ["X"]}, {"a": ["b"]}, {"X": ["a", "a"]}, {"X": ["z"]}])
def test_bad_groups(groups):
    with pytest.raises(lb.InputError):
        lb.Fiber.from_release({"variables": {"A": ["a", "b"]}, "groups": {"A": groups}, "total": 3})


@pytest.mark.parametrize(
    ("text", "options", "keep"),
    [
        (
            "G,Pass,Fail,N / A,>75%,<25%,8 / B,67%,33%,6",
            {},
            lambda a, b, c, d: a + b == 8 and a > 6 and (c, d) == (4, 2),
        ),
        ("G,Pass,Fail,N / A,≥75%,*,8 / B,67%,33%,6", {}, lambda a, b, c, d: a + b == 8 and a >= 6 and (c, d) == (4, 2)),
        (
            "G,Pass,Fail,Base / A,50,50,<9 / B,67,33,6",
            {"round_to": "1%"},
            lambda a, b, c, d: 0 < a == b < 5 and (c, d) == (4, 2),
        ),
        ("G,Pass,Fail,N / A,<100%,<100%,2 / B,67%,33%,6", {}, lambda *n: n == (1, 1, 4, 2)),
        ("G,Pass,Fail,N / A,>0%,*,2 / B,67%,33%,6", {}, lambda a, b, c, d: a + b == 2 and a and (c, d) == (4, 2)),
        ("G,Pass,Fail,N / A,10-33%,*,3 / B,67%,33%,6", {}, lambda *n: n == (1, 2, 4, 2)),
        ("G,Pass rate,N / A,38%,8 / B,67%,6", {}, lambda *n: n == (3, 5, 4, 2)),
        ("G,N,% passed / A,8,10-40 / B,6,66.7", {}, lambda a, b, c, d: a + b == 8 and 0 < a < 4 and (c, d) == (4, 2)),
        (
            "G,Pass % / A,50 / B,67",
            {"total": 9},
            lambda a, b, c, d: a + b + c + d == 9 and 0 < a == b and near(c, c + d, 67),
        ),
        (
            "G,Pass,Fail / A,, / B,67%,33%",
            {"total": 8, "blank": "hidden"},
            lambda a, b, c, d: a + b + c + d == 8 and near(c, c + d, 67),
        ),
        (
            "G,Pass,Fail / A,50%,50% / B,75%,25% / All,67%,33%",
            {"total": 12, "round_to": "1%", "use_totals": True},
            lambda *n: n == (2, 2, 6, 2),
        ),
        (
            "G,Pass,Fail / A,<5 (25%),* (75%) / B,2 (40%),3 (60%) / Total,* (*),<12 (*)",
            {},
            lambda a, b, c, d: near(a, a + b, 25) and b + d < 12 and (c, d) == (2, 3),
        ),
    ],
)
def test_rates_as_published(read, text, options, keep):
    assert tables_of(read(text, **options)) == sieved(4, 9, keep) != []


def test_what_is_left_out_is_said(cli, write):
    blank = write("blank.csv", "G,Pass,Fail\nA,,\nB,70%,30%\nC,60%,40%\nAll,65%,35%\n")
    said = cli("audit", blank, "--total", 40, "--round-to", "1%").stderr
    assert "--blank hidden" in said
    assert "--use-totals" in said


def random_published(seed, shape, share):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 9, shape)

    def shown(values, share):
        masks = np.vectorize(
            lambda n: str(rng.choice(["*", f"<{n + 3}", f">={n // 2}", f"{max(n - 1, 0)}-{n + 2}"])), [object]
        )
        return np.where(rng.random(np.shape(values)) < share, masks(values), values)

    names = list("ABC"[: len(shape)])
    margins = [{"of": names, "values": shown(counts, share)}]
    margins += [
        {"of": names[:k] + names[k + 1 :], "values": shown(counts.sum(axis=k), share / 2)} for k in range(len(shape))
    ]
    variables = {name: list(map(str, range(size))) for name, size in zip(names, shape, strict=True)}
    return lb.Fiber.from_release(
        {"variables": variables, "margin": margins} | ({"total": int(counts.sum())} if seed % 2 else {})
    )


@pytest.mark.parametrize("seed", range(16))
def test_flows_against_integer_programs(seed, monkeypatch):
    fiber, found = random_published(seed, (5, 4), 0.4 + seed % 4 * 0.2), []
    for is_flow in (flows.is_flow, lambda _: False):
        monkeypatch.setattr(flows, "is_flow", is_flow)
        monkeypatch.setattr("latticebridge.analysis.audit.findings._MOST_COUNTED_MASKS", 0)
        audit = lb.audit(fiber)
        found.append((audit.lower, audit.upper, audit.masked))
    assert found[0] == found[1]


def test_a_large_table_with_one_cycle_of_hidden_cells():
    size = 300
    counts = np.full((size, size), 9)
    np.fill_diagonal(counts, np.arange(size) + 4)
    hidden = np.eye(size, dtype=bool) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    hidden[0, 5] = False
    margins = [{"of": ["A", "B"], "values": np.where(hidden, "*", counts.astype(str))}]
    margins += [{"of": ["A"], "values": counts.sum(axis=1)}, {"of": ["B"], "values": counts.sum(axis=0)}]
    found = lb.audit(lb.Fiber.from_release({"variables": {"A": range(size), "B": range(size)}, "margin": margins}))
    assert (found.hidden, found.recovered) == (2 * size, 0)
    assert np.diag(np.reshape(found.lower, counts.shape)).tolist() == list(range(size))
    assert {entry.width for entry in found.masked} == {13}


def test_workers_share_the_integer_programs(monkeypatch):
    fiber = random_published(1, (4, 3, 3), 0.9)
    monkeypatch.setattr(blocks, "_STEPS_PER_SOLVE", 0)
    alone = lb.bounds(fiber)
    monkeypatch.setattr(blocks, "_SUMS_PER_WORKER", 1)
    monkeypatch.setattr(blocks, "cores", lambda: 3)
    assert lb.bounds(fiber).equals(alone)
    assert lb.bounds(fiber, partial=True, timeout=600).equals(alone)


def test_partial_bounds_hold_and_say_so(monkeypatch):
    fiber, solve, calls = random_published(1, (4, 3, 3), 0.9), unfinished.with_highs, itertools.count()

    def running_out(work):
        if next(calls) > 3:
            raise TimeLimitError("the time ran out")
        return solve(work)

    monkeypatch.setattr(unfinished, "with_highs", running_out)
    sharp, found = lb.bounds(fiber), lb.bounds(fiber, partial=True, timeout=600)
    assert not found.attrs["sharp"]
    order = [found.lower, sharp.lower, found.attained_lower, found.attained_upper, sharp.upper, found.upper]
    assert (np.diff(np.array(order, dtype=int), axis=0) >= 0).all()
    assert not lb.audit(fiber, partial=True, timeout=600).sharp


def test_the_audit_is_about_the_hidden_cells(cli, write, tmp_path):
    table = write("t.csv", "Age,<b>,=M,Total\nyoung,[c],[c],6\nmid,10,12,22\nnew,x,3,x\nTotal,x,19,x\n")
    found = cli("audit", table, "--json", "--strict", status=1).json
    assert (found["hidden"], found["recovered"]) == (6, 2)
    assert found["masked"][0]["reason"] == ["the total 6 of Age=young", "the total 19 of Column==M"]
    assert [entry["upper"] for entry in found["masked"]] == [2, 4, None, None, None, None]
    printed = cli("audit", table, "-o", tmp_path / "page.html").stdout
    assert "Disclosed" not in printed
    assert "no limit" in printed
    assert "<b></th>" not in (tmp_path / "page.html").read_text()
    assert [cell["upper"] for cell in cli("audit", table, "--of", "Column", "--json").json["cells"]] == [None, 19]
    cli("audit", write("safe.csv", "Age,F,M,Total\nyoung,*,*,6\n"), "--strict")


def test_a_contradiction_names_few_figures(read):
    fiber = read("Age,F,M,Total / young,*,5,7 / mid,9,*,20 / old,4,4,8 / Total,16,<30,*")
    with pytest.raises(lb.EmptyFiberError, match="the total 7 of Age=young, the total 16 of Column=F cannot"):
        lb.bounds(fiber)


@pytest.mark.parametrize(
    ("text", "is_suspected"),
    [
        ("Area,a,b,c / England,52,14,68 / r1,31,<10,25 / r2,*,*,20 / r3,18,*,23", True),
        ("Area,a,b,Total / r1,31,*,34 / r2,*,9,19 / r3,*,*,13 / England,52,14,66", True),
        ("Area,a,b,c / r1,31,<10,25 / r2,*,*,20 / r3,18,*,23 / England,520,140,680", False),
        ("Area,a,b / r1,*,2 / r2,1,* / England,3,4", False),
    ],
)
def test_a_level_that_may_be_the_total_is_pointed_out(read, text, is_suspected, caplog):
    read(text)
    assert ("Area=England was read as a level" in caplog.text) == is_suspected
    if is_suspected:
        assert "England" not in read(text, total_label=["England"]).variables["Area"]


def test_a_strict_audit_gives_no_all_clear_while_a_level_may_be_the_total(cli, write):
    table = write("t.csv", "Area,a,b,c\nN,120,*,300\nS,200,140,*\nE,150,160,170\nEngland,470,303,474\n")
    assert cli("audit", table, "--json").json["recovered"] == 0
    assert "--total-label England" in cli("audit", table, "--strict", status=3).stdout.splitlines()[0]
    assert cli("audit", table, "--strict", "--total-label", "England", "--json", status=1).json["recovered"] == 2
    levels = 'Area = ["N", "S", "E", "England"]\nColumn = ["a", "b", "c"]'
    release = f'version = 1\n[variables]\n{levels}\n[[margin]]\nof = ["Area", "Column"]\nfile = "t.csv"\n'
    cli("audit", write("t.toml", release), "--strict")
    ruled_out = write("u.csv", "Area,a,b\nr1,120,*\nr2,130,140\nGesamt,15,16\n")
    assert "was read as a level" in cli("audit", ruled_out, "--strict").stderr


@pytest.mark.parametrize("label", ["Total", "Subtotal"])
def test_sections_whose_totals_share_a_name(read, write, label):
    text = "Area,a,b / N,120,{2} / S,200,140 / {0},320,143 / E,150,31 / W,50,60 / {1},200,91"
    for names in ((label, label), ("Urban total", "Rural total")):
        assert tables_of(read(text.format(*names, "*"))) == [(120, 3, 200, 140, 150, 31, 50, 60)]
        assert lb.read_table(write("plain.csv", text.format(*names, 3).replace(" / ", "\n"))).total == 754
    with pytest.raises(lb.InputError, match="no sum of the levels beside it"):
        read(text.format(label, label, 4))


def test_subtotals_that_break_the_total_are_found_or_point_to_groups(read):
    assert tables_of(read("Area,count / Total,50 / North,21 / N1,* / N2,18 / South,29 / S1,* / S2,25")) == [
        (3, 18, 4, 25)
    ]
    with pytest.raises(lb.InputError, match=r"add up to at least 93.*\[groups\]"):
        read("Area,count / Total,50 / North,21 / South,29 / N1,* / N2,18 / S1,* / S2,25")


def test_masked_counts_with_a_total_are_not_taken_for_percentages(read, caplog):
    assert tables_of(read("A,x,y / p,*,30 / q,14,*", total=46)) == [(0, 30, 14, 2), (1, 30, 14, 1), (2, 30, 14, 0)]
    assert "rates" not in caplog.text
    assert lb.bounds(read("A,x,y / p,*,50 / q,25,75", total=6, exact=True))["upper"].tolist() == [1, 1, 1, 3]
    assert (1, 1, 1, 3) in tables_of(read("A,x,y / p,*,50 / q,25,75", total=6))


def test_totals_whose_names_and_sums_agree_are_part_of_the_release(read, caplog):
    text = "Area,Male,Female,{} / N,1204,[c],1207 / S,[c],820,1640 / E,55,61,116 / {},2079,884,2963"
    assert tables_of(read(text.format("All persons", "Insgesamt"))) == [(1204, 3, 820, 820, 55, 61)]
    assert "warning" not in caplog.text.lower()
    assert read(text.format("All persons", "Insgesamt"), literal_labels=True).shape == (4, 3)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("A,x,y,Total / p,5,10,20 / q,0,15,15", "round_to=5"),
        ("A,x,y,Total / p,,10,13 / q,1,15,16", "blank='hidden'"),
        ("A,x,y,Total / p,.,10,13 / q,.,15,16", "the count '.' is not a number"),
    ],
)
def test_a_published_table_that_needs_an_option_is_told_why(read, text, advice):
    with pytest.raises(lb.InputError, match=advice):
        read(text)


def test_a_list_of_totals_alone_is_some_linked_margins(write):
    rows = "a,x,Total,<5\na,y,Total,9\nb,x,Total,7\nb,y,Total,6\na,Total,u,5\na,Total,v,6\nb,Total,u,6\nb,Total,v,7\n"
    path = write("linked.csv", "A,B,C,Count\n" + rows)
    assert [(entry.lower, entry.upper) for entry in lb.audit(lb.read_fiber(path)).masked] == [(2, 2)]
    path = write("plain.csv", "A,B,C,Count\n" + rows.replace("<5", "2"))
    assert lb.count(lb.read_fiber(path)) == 3 * 7
    with pytest.raises(lb.InputError, match="totals alone"):
        lb.read_table(path)


def test_a_corner_that_names_both_sides_settles_the_layout(write):
    table = lb.read_table(write("years.csv", "Year \\ Sex,f,m\n2020,3,4\n2021,5,6\n"))
    assert dict(table.variables) == {"Year": ("2020", "2021"), "Sex": ("f", "m")}
