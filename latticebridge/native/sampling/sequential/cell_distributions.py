"""Independent cells whose distribution is the wanted one once the constraints hold, and their means.

A variable stands for the sum of K cells, and has the weight C(x + K − 1, x). Multiplying every weight by θ^x, with θ
taken from the constraints, changes nothing on the fiber and makes the variables negative binomial. The θ that puts the
means on the fiber is the one of maximum entropy (Barvinok and Hartigan 2010). Newton's method finds it.
Under the hypergeometric distribution the weight is K^x / x!, or μ^x / x! for a known mean, and
the same step makes the variables Poisson.
"""

from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

# Each variable may go this far below zero, which keeps the mean of one that is always zero from vanishing.
_LEEWAY = 0.002
_ROUNDS = 300
_LONGEST_STEP = 2.0  # in the logarithm of a mean
_CONVERGED = 1e-6  # the means only guide the draws, so they need not be exact
_RIDGE = 1e-12  # lets redundant rows stay


@dataclass(frozen=True)
class CellDistributions:
    """A Poisson variable's cell holds its `offset` more than the variable does. Any other has the offset −1."""

    spreads: Array
    offsets: Array

    def slopes(self, means: Array) -> Array:
        """−log θ, at which a variable has this mean."""
        counts = means + np.maximum(self.offsets, 0)
        return np.where(self.offsets < 0, np.log1p(self.spreads / means), np.log(self.spreads / counts))

    def variances(self, means: Array) -> Array:
        return np.where(self.offsets < 0, means * (1 + means / self.spreads), means + self.offsets)


def central_means(matrix: Array, rhs: Array, distributions: CellDistributions, upper: Array) -> Array:
    target = rhs + _LEEWAY * matrix.sum(axis=1)
    means = (upper + 1) / 4
    for _ in range(_ROUNDS):
        checkpoint()
        slopes, variances = distributions.slopes(means), distributions.variances(means)
        weighted = matrix * variances
        covariance = weighted @ matrix.T
        scale = np.sqrt(covariance.diagonal()) + _RIDGE
        scaled = covariance / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
        prices = np.linalg.solve(scaled, (weighted @ slopes + matrix @ means - target) / scale) / scale
        step = variances * (slopes - prices @ matrix) / means
        longest = abs(step).max()
        means = means * np.exp(step * min(1, _LONGEST_STEP / max(longest, _CONVERGED)))
        means = np.clip(means, _LEEWAY / 100, 2 * upper + 2)
        if longest < _CONVERGED:
            break
    return means
