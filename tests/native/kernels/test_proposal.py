"""The bound on a particle's weight, against the factor written out plainly."""

import itertools

import numpy as np
import pytest
from scipy.special import betaln, gammaln, logsumexp

from latticebridge.native.sampling.sequential import proposal
from latticebridge.native.sampling.sequential.schedule import LinearForms

LOG_FACTORIALS = gammaln(np.arange(1.0, 2**17 + 1))


def proposal_for(variables, deviation):
    _, strides, means, tilts, curvatures, spreads, offsets = np.ascontiguousarray(variables.T)
    forms = LinearForms(None, means, tilts, 0.5 / curvatures, spreads, offsets, None, None, None, None)
    return proposal.Proposal(forms, np.arange(len(variables)), strides, deviation, LOG_FACTORIALS)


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
    pieces = proposal_for(variables, deviation).fitted(0, high, mean, variables[:, 0].copy())
    assert sum(piece["length"] for piece in pieces) == high + 1
    factors, chances, widths = [], [], []
    for piece in (piece for piece in pieces if piece["length"]):
        length = piece["length"]
        near = np.geomspace(1, length, 150) - 1
        steps = np.unique(np.rint(np.concatenate([near, length - 1 - near, np.linspace(0, length - 1, 150)])))
        factors.append(plain_log_factor(piece["best"] + piece["direction"] * steps, mean, deviation, variables))
        chances.append(piece["top"] + piece["fall"] * steps - np.log(pieces[-1]["running"]))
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
        deviation = (2 * sum(curvature for *_, curvature, _, _ in variables) * (1 + pull)) ** -0.5
        if total / deviation > 10**6:  # log f would pass 10^12, where doubles keep too few digits to test it
            continue
        tried += 1
        weight = worst_weight(float(total), place * total, deviation, variables)
        assert weight < proposal.WEIGHT_BOUND, (one, other, share, expected, pull, place)
    assert tried > 100


@pytest.mark.parametrize("deviation", [0.01, 1, 1e3, 1e12])
def test_a_coordinate_that_settles_nothing(deviation):
    assert worst_weight(2.0**52, 2.0**51, deviation, np.empty((0, 7))) < 1.5


@pytest.mark.parametrize("is_poisson", [False, True])
def test_weighted_draws_follow_the_factor(is_poisson):
    """The chances lie on a grid, so the sums are close to their means."""
    variables = np.array([variable(0, 1, 9, 3, is_poisson), variable(40, -1, 25, 2, is_poisson)])
    chances = np.array(list(itertools.product(np.arange(0.5, 3000) / 3000, np.arange(0.5, 100) / 100)))
    low, high, means, chosen, weights = np.outer([0, 40, 12, 0, 0], np.ones(len(chances)))
    values = np.outer(variables[:, 0], np.ones(len(chances)))
    proposal_for(variables, 2).draw(low, high, means, values, chances, chosen, weights)
    found = np.bincount(chosen.astype(int), np.exp(weights - weights.max()), 41)
    expected = np.exp(plain_log_factor(np.arange(41), 12, 2, variables))
    assert found / found.sum() == pytest.approx(expected / expected.sum(), abs=0.002)
