"""The steps of the network algorithm against plain lists of columns."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from latticebridge.native.sampling.factorials import log_factorials
from latticebridge.native.sampling.network import steps

pytestmark = pytest.mark.parametrize("seed", range(8))


def stage_and_nodes(seed):
    rng = np.random.default_rng(seed)
    rows = 2 + seed % 3
    kinds, radices = np.sort(rng.integers(2, size=rows)), 20 ** np.arange(rows)
    stage = steps.Stage(
        4, rng.random(rows), rng.random(rows), rng.random(20), log_factorials(np.arange(20)), kinds, radices
    )
    return stage, rng.multinomial(11, np.ones(rows) / rows, 5)


def fillings(node, stage):
    """What each leaves, adds to the statistic, and its chance."""
    for counts in map(np.array, itertools.product(*(range(room + 1) for room in node))):
        if counts.sum() == stage.column:
            step = stage.scales @ stage.terms[counts] + stage.last_scales @ stage.terms[node - counts]
            yield node - counts, step, math.prod(map(math.comb, node, counts)) / math.comb(node.sum(), stage.column)


def some_past_values(seed, nodes):
    rng = np.random.default_rng(seed)
    values = [np.unique(rng.integers(30, size=rng.integers(12))) / 8 for _ in range(nodes)]
    starts = np.cumsum([0, *map(len, values)])
    return steps.PastValues(starts, np.concatenate(values), rng.random(starts[-1]))


def of_node(past_values, node):
    own = slice(*past_values.starts[node : node + 2])
    return past_values.values[own], past_values.masses[own]


def test_arcs(seed):
    stage, nodes = stage_and_nodes(seed)
    arcs = [list(fillings(node, stage)) for node in nodes]
    expected = [(left[np.lexsort((left, stage.kinds))] @ stage.radices, *rest) for own in arcs for left, *rest in own]
    ends, out = np.zeros(6, np.int64), (np.empty(len(expected), np.int64), *np.empty((2, len(expected))))
    assert not steps.list_arcs(nodes, stage, ends, *(array[:-1] for array in out))
    assert steps.list_arcs(nodes, stage, ends, *out)
    assert np.diff(ends).tolist() == list(map(len, arcs))
    assert np.column_stack(out) == pytest.approx(np.array(expected))


def test_bounds_of_the_last_columns(seed):
    stage, nodes = stage_and_nodes(seed)
    added, (least, most) = [[step for _, step, _ in fillings(node, stage)] for node in nodes], np.empty((2, 5))
    steps.bound_last(nodes, stage, least, most)
    assert [*least, *most] == pytest.approx([*map(min, added), *map(max, added)])


def test_finishing(seed):
    (stage, nodes), past_values, expected = stage_and_nodes(seed), some_past_values(seed, 5), 0
    for k, node in enumerate(nodes):
        values, masses = of_node(past_values, k)
        expected += sum(chance * masses[values + step >= 3].sum() for _, step, chance in fillings(node, stage))
    assert steps.finish(nodes, stage, past_values, steps.tails_of(past_values), 3) == pytest.approx(expected)


def test_splitting_and_merging_past_values(seed):
    rng, past_values = np.random.default_rng(seed), some_past_values(seed, 5)
    parents, chances, added = rng.integers(5, size=12), rng.random(12), rng.integers(9, size=12) / 8
    maybe, surely = rng.integers(8, size=12) / 8, rng.integers(8, 35, size=12) / 8
    decided, carried = 0, [Counter() for _ in range(3)]
    for arc, parent in enumerate(parents):
        for value, mass in zip(*of_node(past_values, parent), strict=True):
            decided += chances[arc] * mass * (value >= surely[arc])
            if maybe[arc] <= value < surely[arc]:
                carried[0 if arc < 7 else 2][value + added[arc]] += chances[arc] * mass
    ranges = np.empty((12, 2), np.int64)
    found = steps.split_past_values(past_values, steps.tails_of(past_values), parents, chances, maybe, surely, ranges)
    assert found == pytest.approx(decided)
    new = steps.PastValues(np.zeros(4, np.int64), *np.empty((2, np.diff(ranges).sum())))
    steps.merge_past_values(past_values, np.arange(12), ranges, added, chances, 1e-9, np.array([0, 7, 7, 12]), new)
    for node, expected in enumerate(carried):
        values, masses = of_node(new, node)
        assert (values.tolist(), masses.tolist()) == (sorted(expected), pytest.approx([expected[v] for v in values]))
