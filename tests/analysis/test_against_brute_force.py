"""Every question, on seeded random releases of every kind."""

import itertools

import pytest
from helpers import KINDS, brute_force, is_connected, random_fiber, random_system, summed

import latticebridge as lb
from latticebridge.analysis import linear_programs as programs
from latticebridge.analysis.bounds import blocks as bounds_general
from latticebridge.analysis.check import by_parts
from latticebridge.model.fiber import release_of

every_kind = pytest.mark.parametrize("kind", KINDS)


def cases(kind, count):
    for seed in range(count):
        fiber = random_fiber(kind, seed)
        yield fiber, brute_force(fiber)


@every_kind
def test_native_count_and_list(kind):
    for fiber, expected in cases(kind, 40):
        assert lb.count(fiber, "native") == len(expected), fiber
        assert sorted(table.ravel().tolist() for table in lb.tables(fiber)) == sorted(expected.tolist()), fiber


@every_kind
def test_the_tools_count(kind):
    for fiber, expected in cases(kind, 6):
        assert lb.count(fiber, "latte") == len(expected), fiber
        if len(expected) < 300 and "rounded" not in kind:  # zsolve is slow on those
            assert lb.count(fiber, "4ti2") == len(expected), fiber
        if by_parts.splits(release_of(fiber)):
            assert by_parts.count_by_parts(release_of(fiber)).value == len(expected), fiber


def check_bounds(fiber, tables, names):
    if not len(tables):
        with pytest.raises(lb.EmptyFiberError):
            lb.bounds(fiber, names)
        return
    sums = summed(tables, fiber.variables, names)
    assert lb.bounds(fiber, names, values=True)["values"].tolist() == [sorted(set(c)) for c in sums.T.tolist()], fiber
    plain = lb.bounds(fiber, names)
    assert (plain["lower"].tolist(), plain["upper"].tolist()) == (sums.min(0).tolist(), sums.max(0).tolist()), fiber


@every_kind
def test_bounds_and_gaps_of_cells_and_margins(kind):
    for fiber, tables in cases(kind, 12):
        names = list(fiber.variables)
        for chosen in [names, *itertools.permutations(names, 2), *itertools.combinations(names, 1)]:
            check_bounds(fiber, tables, list(chosen))


@every_kind
@pytest.mark.parametrize("solver", ["highs", "exact"])
def test_bounds_by_integer_programs(kind, solver, monkeypatch, no_workers):
    monkeypatch.setattr(bounds_general, "_STEPS_PER_SOLVE", 0)
    if solver == "exact":
        monkeypatch.setattr(programs, "TRUSTED_SUM", 0)
    for fiber, tables in cases(kind, 4):
        check_bounds(fiber, tables, list(fiber.variables))
        check_bounds(fiber, tables, ["A"])


@every_kind
def test_the_relaxation_holds_the_sharp_bounds(kind):
    for fiber, tables in cases(kind, 3):
        if len(tables):
            relaxed = lb.bounds(fiber, method="relaxed")
            assert (relaxed["lower"] <= tables.min(0) + 1e-7).all()
            assert (relaxed["upper"] >= tables.max(0) - 1e-7).all()


@every_kind
def test_markov_bases_connect(kind):
    for seed, (fiber, tables) in enumerate(cases(kind, 14)):
        if len(tables):
            basis = lb.markov_basis(fiber, "4ti2" if seed % 3 == 2 else "auto", timeout=60)
            moves = basis.to_numpy()
            assert basis.scope == "fiber" or not (moves @ fiber.matrix().T).any()
            assert is_connected(tables, moves), fiber


@pytest.mark.parametrize("block", range(4))
def test_bare_systems(block):
    for seed in range(30 * block, 30 * block + 30):
        system, points = random_system(seed)
        fiber = lb.Fiber(system)
        assert lb.count(fiber, "native") == lb.count(fiber, "latte") == len(points), system
        assert sorted(tuple(table.tolist()) for table in lb.tables(fiber)) == points
        if points:
            assert lb.bounds(fiber, values=True)["values"].tolist() == [
                sorted(set(c)) for c in zip(*points, strict=True)
            ]
            assert is_connected(points, lb.markov_basis(fiber, scope="fiber", timeout=60).to_numpy()), system
