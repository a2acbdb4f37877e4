"""Moves for rounded, masked and jointly pinned rates, against listed fibers."""

import io
import itertools

import numpy as np
import pytest
from helpers import fixture_table
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import latticebridge as lb
from latticebridge.analysis.markov import methods
from latticebridge.native.moves import rate_windows
from latticebridge.native.moves.semigroup_sums import connected_sums


def is_connected(tables, moves):
    """A table is found by its product with large random numbers, and then compared."""
    marks = np.random.default_rng(0).integers(2**62, size=tables.shape[1])
    tables = tables[np.argsort(tables @ marks)]
    keys, edges = tables @ marks, [np.zeros((2, 0), int)]
    for move in moves:
        ends = np.searchsorted(keys, keys + (move[None] @ marks)) % len(keys)
        starts = np.flatnonzero((tables[ends] == tables + move).all(axis=1))
        edges.append(np.array([starts, ends[starts]]))
    edges = np.hstack(edges)
    return connected_components(coo_array((np.ones(edges.shape[1]), edges), shape=(len(keys),) * 2))[0] == 1


def assert_connects(fiber, method):
    tables = np.array([table.ravel() for table in lb.tables(fiber)])
    basis = lb.markov_basis(fiber)
    assert (basis.method, basis.scope, basis.minimal) == (method, "fiber", False)
    assert not (fiber.matrix() @ basis.to_numpy().T).any()
    assert is_connected(tables, basis.to_numpy()), fiber
    return len(tables)


def table_of(rng, shape, total):
    return rng.multinomial(total, rng.dirichlet(np.full(np.prod(shape), 2))).reshape(shape)


@pytest.mark.parametrize("seed", range(30))
def test_sums_of_semigroups(seed):
    rng, groups = np.random.default_rng(seed), []
    for _ in range(2 + seed % 3):
        members = np.arange(46) == 0
        for generator in np.repeat(rng.integers(3, 14, rng.integers(1, 4)), 15):
            members[generator:] |= members[:-generator].copy()
        members[0] = rng.random() < 0.3
        groups.append(members)
    sums = connected_sums(groups, np.arange(46))
    ways = np.array(list(itertools.product(*map(np.flatnonzero, groups))))
    for total in range(46):
        own = ways[ways.sum(axis=1) == total]
        assert (sums.least[-1, total] >= 0) == bool(len(own))
        assert not len(own) or is_connected(own, sums.these - sums.those)


@pytest.mark.parametrize("seed", range(60))
def test_one_conditional(seed):
    rng = np.random.default_rng(seed)
    shape, total = [
        ((2, 2), 90),
        ((3, 2), 55),
        ((2, 3), 50),
        ((4, 2), 28),
        ((2, 5), 25),
        ((3, 3), 28),
        ((2, 2, 2), 18),
    ][seed % 7]
    step = rng.choice(["2%", "5%", "10%", "25%"][seed % 7 > 3 :])
    table = table_of(rng, shape, total)
    table[0] *= seed % 5 > 0
    releases = ["B|A", "A"] if seed % 11 == 0 else ["B|A"]
    assert_connects(lb.Fiber.from_table(table, *releases, round_to=step, allow_empty=seed % 3 == 0), "rounded-rates")


@pytest.mark.parametrize("seed", range(40))
def test_two_conditionals_of_one_variable(seed):
    rng = np.random.default_rng(seed)
    shape, total = [((2, 2, 2), 24), ((2, 3, 2), 14), ((2, 2, 3), 14), ((2, 2, 2, 2), 9)][seed % 4]
    step = rng.choice(["2%", "5%", "10%", "20%"])
    fiber = lb.Fiber.from_table(table_of(rng, shape, total), "A|B", "A|C", round_to=step, allow_empty=seed % 3 == 0)
    assert_connects(fiber, "rounded-rates")


@pytest.mark.parametrize("allow_empty", [False, True])
@pytest.mark.parametrize(
    "rows", ["a,>80%,* / b,40%,60% / c,*,*", "a,<20%,* / b,10-29%,* / c,33%,67%", "a,*,* / b,>90%,<10% / c,75%,25%"]
)
def test_masked_rates(rows, allow_empty):
    text = io.StringIO(f"Area,Yes,No / {rows}".replace(" / ", "\n"))
    fiber = lb.read_fiber(text, total=37, rates="rows", allow_empty=allow_empty)
    assert assert_connects(fiber, "rounded-rates") > 10


def test_the_moves_between_sizes_are_needed(monkeypatch):
    monkeypatch.setattr(rate_windows, "_distinct", lambda moves: moves[:0])
    fiber = lb.Fiber.from_table([[12, 7], [5, 20]], "B|A", round_to="5%")
    assert lb.check_moves(fiber).verdict == "disagree"
    assert (
        lb.check_moves(lb.Fiber.from_table(fixture_table("hair_eye_color"), "Hair|Eye", round_to="1%")).verdict
        == "disagree"
    )


@pytest.mark.parametrize("releases", [["Survived|Class"], ["Survived|Class", "Survived|Sex"]])
def test_a_large_fiber_is_checked_on_a_small_one(releases):
    found = lb.check_moves(lb.Fiber.from_table(fixture_table("titanic"), *releases, round_to="1%"))
    assert (found.verdict, found.scope, found.method) == ("agree", "parts", "rounded-rates")


def test_no_table_and_too_many_totals(monkeypatch):
    with pytest.raises(lb.EmptyFiberError):
        lb.markov_basis(lb.Fiber.from_table([[12, 7], [5, 21]], "B|A", round_to="0.1%", total=20))
    monkeypatch.setattr(rate_windows, "MOST_TOTALS", 10)
    assert lb.markov_basis(lb.Fiber.from_table([[3, 1], [2, 2]], "B|A", round_to="25%")).method == "4ti2"


def test_margins_that_two_conditionals_pin_together(caplog):
    table = fixture_table("ucb_admissions")
    rates, margins = (lb.Fiber.from_table(table, f"Admit{bar}Gender", f"Admit{bar}Dept") for bar in "|,")
    caplog.set_level("INFO", "latticebridge")
    assert (len(lb.markov_basis(rates)), lb.count(rates)) == (30, lb.count(margins))
    assert "reduced to [Gender,Admit][Dept,Admit]" in caplog.text
    assert lb.bounds(rates).equals(lb.bounds(margins))


@pytest.mark.parametrize("releases", [["A|B", "A|C"], ["A|B", "B|C"], ["A|B", "A,C"]])
def test_a_few_possible_margins(releases):
    seen = set()
    for seed in range(25):
        table = np.random.default_rng(seed).integers(1, 3, (2, 2, 2)) * (1 + seed % 3)
        fiber = lb.Fiber.from_table(table, *releases, allow_empty=seed % 2 == 0)
        basis, tables = lb.markov_basis(fiber), np.array([table.ravel() for table in lb.tables(fiber)])
        seen.add(basis.method)
        assert is_connected(tables, basis.to_numpy()), fiber
        assert lb.count(fiber) == len(tables)
    assert "few-margins" in seen


def test_a_few_margins_that_form_a_cycle():
    fiber = lb.Fiber.from_table(np.ones((2, 2, 2), int) + np.eye(2, dtype=int), "B|A", "C|A", "B,C", allow_empty=True)
    assert_connects(fiber, "few-margins")


def test_many_possible_margins_take_another_method(monkeypatch):
    fiber = lb.Fiber.from_table(np.full((2, 2, 2), 2), "A|B", "A|C")
    assert_connects(fiber, "few-margins")
    monkeypatch.setattr(methods, "_FEW_MARGINS", 2)
    assert_connects(fiber, "rounded-rates")


def test_released_sizes_of_any_size_leave_single_units():
    fiber = lb.Fiber.from_table(np.array([[1, 3], [2, 5]], dtype=object) * 10**30, "B|A", "A", round_to="1%")
    assert lb.markov_basis(fiber).to_numpy().tolist() == [[1, -1, 0, 0], [0, 0, 1, -1]]
