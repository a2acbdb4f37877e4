import numpy as np
import pytest
from helpers import fixture_table

import latticebridge as lb
from latticebridge.analysis.count.exact import METHODS, count_with
from latticebridge.files.write.release_file import release_text
from latticebridge.model.fiber import release_of
from latticebridge.model.releases.release import Margin, Release

EYE_HAIR = fixture_table("hair_eye_color").margin("Eye,Hair")


def two_way(rows, columns):
    variables = {"R": tuple(map(str, range(len(rows)))), "C": tuple(map(str, range(len(columns))))}
    return lb.Fiber(Release(variables, (Margin.exactly(["R"], rows), Margin.exactly(["C"], columns))))


@pytest.mark.parametrize("method", ["native", "latte"])
def test_published_two_way_counts(method):
    """Diaconis and Gangolli (1995)."""
    assert lb.count(two_way([65, 25, 45], [10, 62, 13, 11, 39]), method) == 239382173
    assert lb.count(lb.Fiber.from_table(EYE_HAIR, "Eye", "Hair"), method) == 1225914276768514


def test_latte_counts_a_block_where_no_native_method_is_allowed_to():
    fiber = lb.Fiber.from_matrix([[101, 103, 107, 109]], [10**12])
    methods = METHODS.where(lambda method: method.name in ("presolve", "vertex cones", "latte"))
    assert (count_with(fiber, methods).by, count_with(fiber, methods).value) == ("latte", lb.count(fiber, "native"))
    with pytest.raises(lb.TooLargeError, match=r"(?s)vertex cones: the determinants.*estimate_count"):
        lb.count(fiber, "vertex-cones")


@pytest.mark.parametrize(("step", "expected"), [(0.1, 1215373191072590659), ("1%", 60392932), (0.001, 2)])
def test_rounded_rates(step, expected):
    assert lb.count(lb.Fiber.from_table(EYE_HAIR, "Hair|Eye", round_to=step)) == expected


@pytest.mark.parametrize("releases", [["B|A"], ["B|A", "C|A"]])
def test_a_huge_total(releases):
    fiber = lb.Fiber.from_table(fixture_table("three_by_two_by_two"), *releases, total=6 * 10**17)
    assert lb.count(fiber, "native") == lb.count(fiber, "latte") > 10**50


def test_three_conditionals_with_the_same_given():
    table = lb.Table(np.array([1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 1]).reshape(2, 2, 2, 2))
    fiber = lb.Fiber.from_table(table, "B|A", "C|A", "D|A", total=17)
    assert lb.count(fiber, "native") == lb.count(fiber, "latte") > 1


def test_huge_entries():
    fiber = lb.Fiber.from_matrix([[2**70, 2**70 + 1, 1], [1, 1, 1]], [3 * 2**70 + 4, 6])
    assert lb.count(fiber, "native") == lb.count(fiber, "latte") == 1
    assert [table.tolist() for table in lb.tables(fiber)] == [[2, 1, 3]]


@pytest.mark.parametrize("method", ["auto", "native", "latte", "4ti2"])
def test_unbounded_is_infinite_only_with_a_point(method):
    assert lb.count(lb.Fiber.from_matrix([[2, -2]], [1]), method) == 0
    assert lb.count(lb.Fiber.from_matrix([[2, 3, 0]], [1]), method) == 0
    with pytest.raises(lb.InfiniteFiberError):
        lb.count(lb.Fiber.from_matrix([[1, -1]], [1]), method)


def test_bounded_only_by_a_combination_of_rows():
    assert lb.count(lb.Fiber.from_matrix([[2, -1, 1, 0], [-1, 2, 0, 1]], [4, 4]), "native") == 13


def test_a_count_out_of_reach_is_refused():
    table = lb.Table(np.random.default_rng(0).integers(10**4, 10**5, (20, 20, 20)))
    with pytest.raises(lb.TooLargeError, match="digits"):
        lb.count(lb.Fiber.from_table(table, "A|B", total=10**18))


def test_native_work_obeys_the_timeout():
    table = lb.Table(np.random.default_rng(0).integers(0, 3, (9, 9)))
    with pytest.raises(lb.TimeLimitError):
        lb.count(lb.Fiber.from_table(table, "A", "B"), "native", timeout=0.01)


def test_bad_arguments_are_named():
    with pytest.raises(lb.InputError, match="did you mean 'latte'"):
        lb.count(two_way([1], [1]), "late")
    with pytest.raises(lb.InputError, match="expected a Fiber"):
        lb.count(EYE_HAIR)
    with pytest.raises(lb.InputError, match="timeout"):
        lb.count(two_way([1], [1]), timeout=-1)


def test_a_count_names_its_algorithm_and_method_takes_that_name(cli, write):
    write("coins.rhs", "1 1\n89643482\n")
    coins = write("coins.mat", "1 5\n12223 12224 36674 61119 85569\n")
    found = cli("count", coins, "--json").json
    assert (found["method"], found["algorithm"]) == ("native", "signed-cones")
    assert cli("count", coins, "--method", found["algorithm"], "--json").json["count"] == found["count"] == "1"
    assert "no method applies" in cli("count", coins, "--method", "iterated-residues", status=2).stderr


def test_binary_cells_however_the_fiber_is_given(write):
    table = np.eye(4, dtype=int) + np.eye(4, dtype=int)[::-1]
    plain = lb.Fiber.from_table(table, "A", "B")
    margins = [{"of": name, "values": [2] * 4} for name in "AB"]
    fibers = [
        lb.Fiber.from_table(table, "A", "B", binary=True),
        lb.Fiber.from_margins({"A": [2] * 4, "B": [2] * 4}, binary=True),
        lb.Fiber.from_matrix(plain.matrix(), plain.rhs(), binary=True),
        lb.Fiber.from_release({"binary": True, "variables": dict.fromkeys("AB", range(4)), "margin": margins}),
    ]
    for fiber in fibers:
        assert lb.count(fiber) == lb.count(fiber, "binary-recursion") == lb.count(fiber, "backtracking") == 90
        assert set(lb.bounds(fiber)["upper"]) == {1}
    assert lb.count(lb.read_fiber(write("again.toml", release_text(release_of(fibers[0]))))) == 90
    with pytest.raises(lb.InputError, match="zeros and ones"):
        lb.Fiber.from_table(2 * table, "A", "B", binary=True)


@pytest.mark.parametrize("releases", [["A|B"], ["A|B", "B"], ["A|B,C"]])
@pytest.mark.parametrize("allow_empty", [False, True])
def test_rounded_rates_of_two_levels_count_the_same_modulo_primes(releases, allow_empty, monkeypatch):
    table = np.random.default_rng(0).integers(0, 90, (2, 3, 2, 2))
    fiber = lb.Fiber.from_table(table, *releases, round_to="1%", allow_empty=allow_empty)
    counts = set()
    for least in (0, 10**9):
        monkeypatch.setattr("latticebridge.native.conditionals.groups._LEAST_MODULAR_SPARE", least)
        counts.add(lb.count(fiber, "power-series"))
    assert len(counts) == 1
    assert counts.pop() > 2**64
