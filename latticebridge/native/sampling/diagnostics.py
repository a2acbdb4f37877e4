"""How well chains have mixed: split R-hat, and the effective sample size by Geyer's initial monotone sequence.

R-hat compares the spread within each half of each chain with the spread over all of them, and is near 1 when they
agree. The effective size divides the number of draws by the sum of their autocorrelations, which one Fourier transform
of each trace gives.
"""

import math

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

MIXED_RHAT = 1.05  # the customary limit
MIXED_SIZE = 100  # effective draws, below which R-hat itself is too noisy to go by
_BATCH_ENTRIES = 2**20  # transformed at once, to bound the memory


def mixing(traces: Array) -> tuple[float, float]:
    """The least effective size and the greatest R-hat, given traces by chain, draw and (if several) quantity.

    A quantity that never moved is no evidence either way, so chains in which nothing moved have not mixed.
    """
    half = traces.shape[1] // 2
    stacked = np.atleast_3d(traces)
    split = np.vstack([stacked[:, :half], stacked[:, -half:]])
    moving = np.flatnonzero(split.min(axis=(0, 1)) < split.max(axis=(0, 1)))
    if half < 2 or not len(moving):
        return 1.0, math.inf
    step = max(1, _BATCH_ENTRIES // (len(split) * half))
    times, rhats = zip(*(_worst(split[:, :, moving[k : k + step]]) for k in range(0, len(moving), step)), strict=True)
    return traces.shape[0] * traces.shape[1] / max(*times, 1.0), max(rhats)


def _worst(split: Array) -> tuple[float, float]:
    """The longest autocorrelation time and the greatest R-hat."""
    checkpoint()
    half = split.shape[1]
    centred = split - split.mean(axis=1, keepdims=True)
    within = (centred**2).sum(axis=(0, 1)) / (len(split) * (half - 1))
    pooled = within * (half - 1) / half + split.mean(axis=1).var(axis=0, ddof=1)
    padded = 1 << (2 * half - 1).bit_length()
    power = (abs(np.fft.rfft(centred, padded, axis=1)) ** 2).mean(axis=0)
    correlations = 1 - (within - np.fft.irfft(power, padded, axis=0)[:half] / half) / pooled
    correlations[0] = 1
    pairs = correlations[: half // 2 * 2].reshape(half // 2, 2, -1).sum(axis=1)
    time = 2 * float(np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0).max()) - 1
    return time, math.sqrt((pooled / within).max()) if within.all() else math.inf
