"""How well chains have mixed: split R-hat, and the effective sample size by Geyer's initial monotone sequence."""

import math

import numpy as np

from latticebridge.model.integers import Array

MIXED_RHAT = 1.05


def mixing(traces: Array) -> tuple[float, float]:
    """The effective size and R-hat of one quantity, given a row of draws per chain. A constant has neither fault."""
    half = traces.shape[1] // 2
    if half < 2:
        return 1.0, math.inf
    split = np.vstack([traces[:, :half], traces[:, -half:]]).astype(float)
    if split.min() == split.max():
        return float(traces.size), 1.0
    centred = split - split.mean(axis=1, keepdims=True)
    within = float((centred**2).sum() / (len(split) * (half - 1)))
    pooled = within * (half - 1) / half + float(split.mean(axis=1).var(ddof=1))
    padded = 1 << (2 * half - 1).bit_length()
    covariances = np.fft.irfft((abs(np.fft.rfft(centred, padded)) ** 2).mean(axis=0), padded)[:half] / half
    correlations = 1 - (within - covariances) / pooled
    correlations[0] = 1
    pairs = correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * float(np.maximum(np.minimum.accumulate(pairs), 0).sum()) - 1
    return traces.size / max(time, 1.0), math.sqrt(pooled / within) if within else math.inf
