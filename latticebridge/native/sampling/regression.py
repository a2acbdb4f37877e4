"""Fitted values of a Poisson or a logistic regression, by Newton's method with halved steps."""

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

_MOST_STEPS, _MOST_HALVINGS = 300, 60
_CONVERGED = 1e-12  # relative error of a sufficient statistic
_CERTAIN = 1e-8  # a fitted chance this near 0 or 1 was on its way there


def regression(design: Array, counts: Array, offsets: Array, is_logistic: bool) -> Array | None:
    """`design` has a column for each cell, and its rows may be redundant. None if it does not converge."""
    from scipy.sparse import csr_array

    design = design[design.any(axis=1)]
    rows = csr_array(design / abs(design).max(axis=1, keepdims=True, initial=0))

    def moved(weights: Array, wanted: Array) -> Array:
        """The change of the linear predictor that changes the sufficient statistics by `wanted`, to first order."""
        normal = (rows.multiply(weights) @ rows.T).toarray()
        scale = np.sqrt(normal.diagonal()) + 1e-150
        return rows.T @ (np.linalg.lstsq(normal / np.outer(scale, scale), wanted / scale, rcond=1e-14)[0] / scale)

    def loss(linear: Array) -> float:
        with np.errstate(over="ignore"):
            return float((np.logaddexp(0, linear) if is_logistic else np.exp(linear)).sum() - counts @ linear)

    near = counts + 0.5
    linear = offsets if is_logistic else offsets + moved(near, rows @ (near * (np.log(near) - offsets)))
    for _ in range(_MOST_STEPS):
        checkpoint()
        fitted = np.exp(linear - np.logaddexp(0, linear) if is_logistic else linear)
        short = rows @ (counts - fitted)
        if (abs(short) <= _CONVERGED * (abs(rows) @ (counts + fitted) + is_logistic * 100)).all():
            return np.where(abs(fitted - counts) < _CERTAIN, counts, fitted) if is_logistic else fitted
        step, allowed = moved(fitted * (1 - fitted * is_logistic), short), loss(linear) + _CONVERGED * abs(loss(linear))
        for _ in range(_MOST_HALVINGS):
            if loss(linear + step) <= allowed + _CONVERGED:
                break
            step /= 2
        linear = linear + step
    return None
