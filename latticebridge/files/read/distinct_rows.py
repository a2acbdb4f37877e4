"""The distinct rows of a DataFrame."""

from typing import Any

import numpy as np


def first_of_each(frame: Any) -> tuple[list[int], list[int]]:
    """Where each distinct row first stands, in that order, and how often it occurs. Missing values are alike."""
    import pandas as pd

    keys, size = np.zeros(len(frame), dtype=np.int64), 1
    for k in range(frame.shape[1]):
        codes, levels = pd.factorize(frame.iloc[:, k], use_na_sentinel=False)
        if size * len(levels) >= 2**62:
            keys, size = pd.factorize(keys)[0], len(frame)
        keys *= len(levels)
        keys += codes
        size *= len(levels)
    numbers = pd.factorize(keys)[0]
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return firsts.tolist(), np.bincount(numbers).tolist()
