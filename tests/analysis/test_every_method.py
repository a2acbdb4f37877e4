"""Every method of every question's table, forced, on the same fibers. A method that is added to a table runs here."""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from helpers import KINDS, assert_follows, brute_force, is_connected, random_fiber
from scipy import special

import latticebridge as lb
from latticebridge.analysis.bounds import methods as bounds
from latticebridge.analysis.check import voters
from latticebridge.analysis.count import exact
from latticebridge.analysis.exact_test import methods as tests
from latticebridge.analysis.exact_test.measures import measure_of
from latticebridge.analysis.exact_test.models import model_of
from latticebridge.analysis.markov import methods as markov
from latticebridge.analysis.methods import Method, Plan, first_answer
from latticebridge.analysis.sample import draws
from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.model.errors import OverBudgetError
from latticebridge.model.fiber import release_of, source_table

LEAST_FIBERS = 4  # that each method must answer, so that it cannot pass by refusing


def each(table):
    return pytest.mark.parametrize("method", list(table), ids=lambda method: method.name)


@cache
def fibers():
    """Two of each kind, each with a few tables."""
    halves = [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]
    unpinned = [lb.Fiber.from_table(halves, "B|A", "C|A", total=8)]
    unpinned += [
        lb.Fiber.from_table(halves, *rates, total=6) for rates in (("B|A", "C|A"), ("A|B", "C|B"), ("A|C", "B|C"))
    ]
    squares = [lb.Fiber.from_table([[3, k], [2, 6 - k]], "A", "B") for k in range(LEAST_FIBERS)]
    matrices = [np.eye(3, dtype=int), np.eye(3, 4, dtype=int), 1 - np.eye(3, dtype=int), [[1, 1, 0, 0], [0, 0, 1, 1]]]
    presences = [lb.Fiber.from_table(matrix, "A", "B", binary=True) for matrix in matrices]
    found = [(fiber, brute_force(fiber)) for fiber in (*unpinned, *squares, *presences)]
    for kind in KINDS:
        cases = ((fiber, brute_force(fiber)) for fiber in (random_fiber(kind, seed) for seed in range(200)))
        found += [case for _, case in zip(range(2), (case for case in cases if 2 < len(case[1]) < 400), strict=False)]
    return found


@cache
def models_with_cycles():
    cube = lb.Table(np.reshape([1, 0, 0, 1, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0], (2, 2, 2, 2)))
    cycle = lb.Table(np.eye(4, dtype=int)[[1, 0, 3, 2]].reshape(2, 2, 2, 2))
    cases = [
        lb.Fiber.from_table(cube, "A,B", "A,D", "B,D", "C"),
        lb.Fiber.from_table(cycle, "A,B", "B,C", "C,D", "D,A"),
        lb.Fiber.from_table(cycle, "A,C", "C,B", "B,D", "D,A"),
        lb.Fiber.from_table(cycle, "A,B", "B,D", "D,C", "C,A"),
        lb.Fiber.from_table(cycle, "A,B", "A,C", "A,D", "B,C", "B,D", "C,D"),
        lb.Fiber.from_table([[0, 2, 1], [1, 0, 2], [2, 1, 0]], "A", "B", fixed="diagonal"),
        lb.Fiber.from_table([[0, 1, 1], [1, 0, 2], [2, 1, 1]], "A", "B", fixed="A=1,B=1"),
        lb.Fiber.from_table([np.eye(3, dtype=int), np.eye(3, dtype=int)[[1, 2, 0]]], "A,B", "A,C", "B,C"),
        lb.Fiber.from_table([[[1, 0, 1], [0, 1, 0]], [[0, 1, 0], [1, 0, 1]]], "A,B", "A,C", "B,C"),
        lb.Fiber.from_table(np.ones((2, 2, 2), int), "A|B", "A|C"),
        lb.Fiber.from_table([[[1, 0], [0, 1]], [[0, 1], [1, 0]]], "A,B", "A,C", "B,C"),
    ]
    return [(fiber, brute_force(fiber)) for fiber in cases]


def answers(compute, more=()):
    """The fibers to which the method applies, with their tables and its answer."""
    found = []
    for fiber, tables in (*fibers(), *more):
        with suppress(lb.TooLargeError):
            if (answer := compute(fiber)) is not None:
                found.append((fiber, tables, answer))
    assert len(found) >= LEAST_FIBERS
    return found


@each(exact.METHODS)
def test_count(method):
    knapsacks = [(lb.Fiber.from_matrix([[2, 3, 5]], [total]), range(count)) for total, count in ((10, 4), (15, 7))]
    forced = exact.algorithms_named(
        "presolve+partial-sums" if method.name == "presolve" else method.name.replace(" ", "-")
    )
    found = answers(lambda fiber: exact.count_with(fiber, forced), knapsacks)
    assert sum(method in counted.methods for _, _, counted in found) >= LEAST_FIBERS
    for fiber, tables, counted in found:
        assert counted.value == len(tables), fiber


@each([*voters.TOOL_VOTERS[:-1], voters.LISTING])
def test_check(method):
    def vote(fiber):
        is_slow = method is voters.LISTING and any(part.step for part in release_of(fiber).conditionals)
        found = None if is_slow else voters.cast(method, fiber)
        return found and found.check.value

    for fiber, tables, value in answers(vote):
        assert value == len(tables), fiber


@each(bounds.METHODS)
def test_bounds(method):
    values = method.name != "pieces"  # which finds no gaps
    for fiber, tables, (_, ranges) in answers(lambda fiber: bounds.find_bounds(fiber, None, values, "sharp", [method])):
        assert (list(ranges.lower), list(ranges.upper)) == (tables.min(axis=0).tolist(), tables.max(axis=0).tolist())
        assert not values or ranges.listed() == [sorted(set(cell)) for cell in tables.T.tolist()], fiber


@each(markov.METHODS)
def test_markov(method):
    def moves(fiber):
        found, _ = first_answer([method], markov.BasisRequest(fiber, None, markov.METHODS), "a Markov basis")
        return found.source.listed().to_dense()

    for fiber, tables, found in answers(moves, models_with_cycles()):
        assert is_connected(tables, found), fiber


@each([method for method in draws.METHODS if method.name != "pairing"])  # which needs means
@pytest.mark.parametrize("distribution", ["uniform", "hypergeometric"])
def test_sample(method, distribution):
    def drawn(fiber):
        request = draws.for_tables(TargetDistribution(fiber, distribution == "uniform"), 4000, np.random.default_rng(1))
        return first_answer([method], request, "drawing")[0]

    for _, tables, found in answers(drawn):
        assert found.mixed
        # Sequential draws share ancestors, so only as many as they are worth are held to a test of independent ones.
        assert_follows(
            found.tables[: 4000 if found.method != "sequential" else int(found.effective_size) // 2],
            tables,
            distribution,
        )


@each(
    [
        method
        for method in tests.METHODS
        if method.name not in ("strata", "convolution", "conditional", "binary", "pairing")
    ]
)
def test_test(method, monkeypatch):
    monkeypatch.setattr(tests.exactly, "_LARGEST_WEIGHED_BY_FACTORIALS", 0)

    def result(fiber):
        table = source_table(fiber)
        if table is None or release_of(fiber).conditionals or release_of(fiber).is_binary:
            return None
        model = model_of(table, [",".join(margin.of) for margin in release_of(fiber).margins], None, ())
        request = tests.ExactTestRequest(model, measure_of(model, "probability"), 8000, np.random.default_rng(1))
        return first_answer([method], request, "")[0]

    for fiber, tables, found in answers(result):
        logs = special.gammaln(tables + 1).sum(axis=1)
        expected = np.exp(-logs)[logs >= found.statistic - 1e-9].sum() / np.exp(-logs).sum()
        assert found.pvalue == pytest.approx(expected, abs=5 * found.standard_error + 1e-12), fiber


def test_the_chooser_shares_out_growing_budgets():
    attempts = []

    def needing(name, needed, first):
        def run(seconds):
            attempts.append((name, seconds))
            if seconds < needed:
                raise OverBudgetError("not yet")
            return name

        return Method(name, lambda _: Plan(run, first))

    methods = [Method("absent", lambda _: None), needing("endless", 1e9, 1), needing("known", 10, 10)]
    assert first_answer(methods, None, "the task")[0] == "known"
    assert attempts == [("endless", 1), ("endless", 6), ("known", 10)]


def test_a_refusal_says_what_was_tried_and_what_to_do():
    def give_up(_):
        raise lb.TooLargeError("too wide")

    methods = [Method("one", give_up), Method("two", lambda _: Plan(lambda _: 1, 36_000))]
    with pytest.raises(lb.TooLargeError) as caught:
        first_answer(methods, None, "the task", "Try less.")
    assert str(caught.value).splitlines() == [
        "the task is out of reach. What was tried:",
        "  one: too wide",
        "  two: it would take about 10 hours",
        "Try less.",
    ]
