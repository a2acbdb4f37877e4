"""The kernels for rounded rates, against FLINT's products and plain sums."""

import itertools
import math

import flint
import numpy as np
import pytest

from latticebridge.native.counting.modular_series import PRIME_BITS, ROOTS_ORDER, SeriesRing, SpreadWeights
from latticebridge.native.counting.primes import primes_for
from latticebridge.native.sampling.box_weights import plain_box_weights

PRIME = primes_for(1, PRIME_BITS, ROOTS_ORDER)[0]


def plain(series):
    inverse = pow(2**64, -1, PRIME)
    return [value * inverse % PRIME for value in series.tolist()]


@pytest.mark.parametrize("length", [1, 2, 3, 4, 6, 7, 12, 13, 24, 25, 100, 3072, 3073, 100_000])
def test_products(length):
    one, other = np.random.default_rng(length).choice([-PRIME + 1, PRIME - 1, 12345, PRIME // 3], (2, length))
    expected = flint.nmod_poly(plain(one), PRIME) * flint.nmod_poly(plain(other), PRIME)
    ring = SeriesRing(PRIME, length)
    assert ring.last_of_product(one, other) % PRIME == int(expected[length - 1])
    ring.multiply(one, other)
    assert plain(one) == [int(expected[k]) for k in range(length)]


@pytest.mark.parametrize("spread", [1, 2, 96])
@pytest.mark.parametrize("shares", [(0, 0.1), (0.25, 0.35), (0.9, 1), (0.33, 0.34)])
def test_weights_of_windows(spread, shares):
    windows = [(s, math.ceil(s * shares[0]), math.floor(s * shares[1])) for s in range(2, 200) if s % 50]
    windows = [window for window in windows if window[1] <= window[2]]
    out, expected = np.ones(200, np.int64), [0] * 200
    SpreadWeights(PRIME, spread, 200).of_windows(*np.array(windows).T.copy(), out)
    for s, low, high in windows:
        terms = (math.comb(n + spread - 1, n) * math.comb(s - n + spread - 1, s - n) for n in range(low, high + 1))
        expected[s - windows[0][0]] = sum(terms) % PRIME
    assert plain(out) == expected


@pytest.mark.parametrize("levels", [1, 2, 4])
def test_weights_of_boxes(levels):
    rng = np.random.default_rng(levels)
    table, low = rng.normal(size=20), rng.integers(0, 9, (30, levels))
    high = low + rng.integers(0, 5, low.shape)
    totals, out = rng.integers(low, high + 1).sum(axis=1), np.empty(30)
    plain_box_weights(table, totals, low, high, out)
    for total, first, last, found in zip(totals, low, high, out, strict=True):
        vectors = np.array(list(itertools.product(*map(range, first, last + 1))))
        assert found == pytest.approx(np.logaddexp.reduce(table[vectors[vectors.sum(axis=1) == total]].sum(axis=1)))
    plain_box_weights(table * 1e4, totals, low, high, out)
    assert levels == 1 or np.isnan(out).any()
