import numpy as np
import pytest
from helpers import FIXTURES, fixture_table

import latticebridge as lb
from latticebridge.analysis import linear_programs as programs
from latticebridge.analysis.bounds import blocks as bounds_general
from latticebridge.analysis.bounds.methods import METHODS, find_bounds
from latticebridge.analysis.methods import named
from latticebridge.model.releases.release import Conditional, Margin, Release

TWO = {"A": ("a", "b"), "B": ("x", "y"), "C": ("u", "v")}


def test_masked_counts_are_recovered_from_totals():
    found = lb.bounds(lb.read_fiber(FIXTURES / "clinic.toml"))
    assert found["lower"].tolist() == found["upper"].tolist() == [41, 9, 4, 36, 6, 4]


def test_a_huge_total_needs_no_floats():
    fiber = lb.Fiber.from_table(fixture_table("downloads"), "Download|Gender", total=10**30)
    assert lb.bounds(fiber, "Gender")["upper"].tolist() == [10**30 - 5] * 2
    assert lb.bounds(fiber, "Download").to_numpy().tolist()[0] == [10**30 // 5 + 2, 3 * 10**30 // 5 - 2]
    with pytest.raises(lb.TooLargeError, match="values"):
        lb.bounds(fiber, values=True)


def test_large_margins_are_bounded_exactly():
    counts = np.array([3, 1, 4, 1, 5, 9, 2, 6], dtype=object).reshape(2, 2, 2) * 10**17 + 1
    found = lb.bounds(lb.Fiber.from_table(lb.Table(counts), "A,B", "A,C", "B,C"))
    assert found.iloc[0].tolist() == [2 * 10**17, 4 * 10**17 + 2]


def test_a_wrong_answer_from_highs_is_not_believed(monkeypatch, no_workers):
    fiber = lb.Fiber.from_table(lb.Table(np.arange(1, 13).reshape(2, 2, 3)), "A,B", "A,C", "B,C")
    expected = lb.bounds(fiber)
    monkeypatch.setattr(bounds_general, "_STEPS_PER_SOLVE", 0)
    right = programs._highs
    monkeypatch.setattr(programs, "_highs", lambda *args, **options: right(*args, **options) + 1)
    assert lb.bounds(fiber).equals(expected)

    answers = []

    def first_is_not_optimal(constraints, cost, *args, **options):
        answers.append(right(constraints, cost if answers else {k: -v for k, v in cost.items()}, *args, **options))
        return answers[-1]

    monkeypatch.setattr(programs, "_highs", first_is_not_optimal)
    assert lb.bounds(fiber).equals(expected)


def test_contradicting_margins_are_named():
    with pytest.raises(lb.InputError, match=r"\[A,B\] and the margin \[A\] contradict.*A=a.* 3 .* 4"):
        lb.Fiber(Release(TWO, (Margin.exactly("AB", [1, 2, 3, 4]), Margin.exactly("A", [4, 6]))))
    with pytest.raises(lb.InputError, match=r"\[A\] and the total.*0 to 8"):
        lb.Fiber(Release(TWO, (Margin(("A",), (0, 0), (4, 4)),), (), 9))


def test_an_empty_fiber_names_only_the_parts_that_conflict():
    margins = (Margin.exactly("B", [4, 6]), Margin.exactly("C", [5, 5]))
    with pytest.raises(lb.EmptyFiberError, match="rates for B=x, of size 4"):
        lb.bounds(lb.Fiber(Release(TWO, margins, (Conditional(("A",), ("B",), ((1, 2), (1, 1))),))))
    margins = (Margin.exactly("A", [4, 6]), Margin.exactly("C", [5, 5]))
    fiber = lb.Fiber(Release(TWO, margins, (Conditional(("A",), ("B",), ((1, 1), (1, 1))),)))
    assert lb.count(fiber) == 0
    with pytest.raises(lb.EmptyFiberError, match=r"\[A\] and the rates P\(A\|B\) contradict") as caught:
        lb.bounds(fiber)
    assert "[C]" not in str(caught.value)


def test_no_total_is_infinite():
    with pytest.raises(lb.InfiniteFiberError):
        lb.bounds(lb.Fiber(Release(TWO, (), (Conditional(("A",), ("B",), ((1, 2), (1, 1))),))))


@pytest.mark.parametrize("seed", range(4))
def test_a_model_that_splits_is_bounded_by_its_pieces(seed):
    counts = np.random.default_rng(seed).integers(0, 3, (2, 2, 2, 2, 2))
    counts[0, 0, 0, 0, 0] = 150 * (seed % 2)
    fiber = lb.Fiber.from_table(counts, "A,B", "C,B", "A,C", "D,A", "E" if seed < 2 else "E,D")
    found = [find_bounds(fiber, "E,A,C,B,D", methods=named(METHODS, name))[1] for name in ("pieces", "blocks")]
    assert (found[0].lower, found[0].upper) == (found[1].lower, found[1].upper)
    assert max(found[0].lower) > 0 or not seed % 2
