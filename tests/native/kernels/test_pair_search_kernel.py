"""The pair search against plain lists of fibers."""

import itertools
from collections import Counter, defaultdict
from math import comb

import numpy as np
import pytest

from latticebridge.model.errors import TooLargeError
from latticebridge.native.moves import pair_search
from latticebridge.native.moves.hierarchical import HierarchicalModel


def triangle(*shape):
    return HierarchicalModel(shape, tuple(map(frozenset, [(0, 1), (0, 2), (1, 2)])))


def fibers_of(model, cells, degree):
    fibers = defaultdict(list)
    for table in itertools.combinations_with_replacement(cells, degree):
        fibers[tuple(sorted(model.entries[list(table)].flat))].append(table)
    return fibers.values()


def components_of(fiber):
    """The cells of each: tables are linked if they share one."""
    found = []
    for cells in map(set, fiber):
        found = [own for own in found if not own & cells] + [cells.union(*(own for own in found if own & cells))]
    return found


@pytest.mark.parametrize("shape", [(2, 2, 3), (4, 4, 5), (6, 6, 6)], ids=["one word", "two words", "four words"])
def test_listing_a_fiber(shape):
    model = triangle(*shape)
    corners = np.arange(model.cells).reshape(shape)[np.ix_([0, -1], [0, -1], [0, 1, -1])].ravel().tolist()
    fibers = [fiber for degree in (4, 5) for fiber in fibers_of(model, corners, degree)]
    fibers = [fiber for k, fiber in enumerate(fibers) if len(fiber) > 1 or k % 50 == 0]
    for fiber, found in zip(fibers, pair_search.components(model, [np.array(own[0]) for own in fibers]), strict=True):
        expected = components_of(fiber)
        assert all(tuple(sorted(table)) in fiber for table in found.tolist())
        assert [sum(table[0] in cells for table in found.tolist()) for cells in expected] == [1] * len(expected)


@pytest.mark.parametrize("cache_bits", [0, 12])
def test_the_search_meets_every_disconnected_fiber(cache_bits, monkeypatch):
    monkeypatch.setattr(pair_search, "_SMALL_CACHE_BITS", cache_bits)
    monkeypatch.setattr(pair_search, "_STEPS_AT_ONCE", 20)
    model = triangle(2, 3, 3)
    moves = {d: sum(len(components_of(own)) - 1 for own in fibers_of(model, range(18), d)) for d in range(2, 7)}
    assert pair_search.searched(model).degrees == +Counter(moves)


@pytest.mark.parametrize("shape", [(3, 3, 5), (3, 3, 9)], ids=["small cache", "large cache"])
def test_aoki_and_takemuras_count(shape):
    k = shape[2]
    assert pair_search.searched(triangle(*shape)).degrees[4] == 9 * comb(k, 2)
    assert pair_search.searched(triangle(*shape)).degrees[10] == 1080 * comb(k, 5)


def test_a_table_past_the_greatest_degree():
    with pytest.raises(TooLargeError, match="degree 101"):
        pair_search.components(triangle(2, 2, 2), [np.zeros(101, int)])
