"""The bound on a particle's weight, against the factor written out plainly."""

import itertools

import numpy as np
import pytest
from scipy.special import betaln, gammaln, logsumexp

from latticebridge.native.sampling.sequential import proposal
from latticebridge.native.sampling.sequential.proposal import BEST, DIRECTION, FALL, LENGTH, RUNNING, TOP
from latticebridge.runtime.compiled import compiled

LOG_FACTORIALS = gammaln(np.arange(1.0, 2**17 + 1))


@compiled
def fit(low, high, mean, deviation, variables, log_factorials, pieces):
    return proposal.fit_pieces(low, high, mean, deviation, variables, log_factorials, pieces)


def plain_log_factor(t, mean, deviation, variables):
    total = -0.5 * ((t - mean) / deviation) ** 2
    for first, stride, centre, tilt, curvature, spread, offset in variables:
        n = first + stride * t
        total += -betaln(n + 1, spread) - np.log(n + spread) if offset < 0 else n * np.log(spread) - gammaln(n + 1)
        total += curvature * (n - centre) ** 2 - tilt * (n - centre)
    return total


def variable(first, stride, mean, spread, is_poisson):
    tilt = np.log(spread / mean) if is_poisson else np.log1p(spread / mean)
    variance = 0.05 + mean * (1 if is_poisson else 1 + mean / spread)
    return [first, stride, mean, tilt, 0.5 / variance, spread, 0 if is_poisson else -1]


def worst_weight(high, mean, deviation, variables):
    """The greatest ratio of a value's true chance to its chance under the proposal. Wide pieces are sampled."""
    pieces = np.empty((proposal.MOST_KNOTS + 1, proposal.PIECE_COLUMNS))
    knots = fit(0.0, high, mean, deviation, variables, LOG_FACTORIALS, pieces)
    pieces = pieces[: knots + 1]
    assert pieces[:, LENGTH].sum() == high + 1
    factors, chances, widths = [], [], []
    for piece in pieces[pieces[:, LENGTH] > 0]:
        length = piece[LENGTH]
        near = np.geomspace(1, length, 150) - 1
        steps = np.unique(np.rint(np.concatenate([near, length - 1 - near, np.linspace(0, length - 1, 150)])))
        factors.append(plain_log_factor(piece[BEST] + piece[DIRECTION] * steps, mean, deviation, variables))
        chances.append(piece[TOP] + piece[FALL] * steps - np.log(pieces[-1, RUNNING]))
        widths.append(np.diff(np.concatenate([[-0.5], (steps[1:] + steps[:-1]) / 2, [length - 0.5]])))
    factors, chances, widths = map(np.concatenate, (factors, chances, widths))
    assert logsumexp(chances, b=widths) == pytest.approx(0, abs=0.03)
    return np.exp((factors - logsumexp(factors, b=widths) - chances).max())


@pytest.mark.parametrize(
    ("total", "is_poisson"), [*itertools.product([1, 6, 7, 40, 10**4, 10**9], [False, True]), (10**14, False)]
)
def test_no_value_is_proposed_much_less_often_than_it_is_due(total, is_poisson):
    """Two variables share a total that their means expect or do not, under a weak or a strong look-ahead."""
    cases = itertools.product([1, 5, 30, 10**4], [1, 30], [0.001, 0.15, 0.9], [0.01, 1, 100], [0, 1, 1000], [-1, 0.5])
    tried = 0
    for one, other, share, expected, pull, place in cases:
        means = [max(total * expected * part, 0.01) for part in (share, 1 - share)]
        variables = np.array(
            [variable(0, 1, means[0], one, is_poisson), variable(total, -1, means[1], other, is_poisson)]
        )
        deviation = (2 * variables[:, proposal.CURVATURE].sum() * (1 + pull)) ** -0.5
        if total / deviation > 10**6:  # log f would pass 10^12, where doubles keep too few digits to test it
            continue
        tried += 1
        weight = worst_weight(float(total), place * total, deviation, variables)
        assert weight < proposal.WEIGHT_BOUND, (one, other, share, expected, pull, place)
    assert tried > 100


@pytest.mark.parametrize("deviation", [0.01, 1, 1e3, 1e12])
def test_a_coordinate_that_settles_nothing(deviation):
    assert worst_weight(2.0**52, 2.0**51, deviation, np.empty((0, proposal.VARIABLE_COLUMNS))) < 1.5
