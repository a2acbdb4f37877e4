"""log n! and n log n. SciPy has both, but takes longer to import than a test takes to run."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import OutReals
from cython.cimports.libc.math import lgamma

from latticebridge.model.algebra.integers import Array


def log_factorials(counts: Array) -> Array:
    result = np.array(counts, dtype=float, order="C")
    values: OutReals = result.reshape(-1)
    with cython.nogil:
        for k in range(len(values)):
            values[k] = lgamma(values[k] + 1)
    return result


def self_logs(counts: Array) -> Array:
    """n log n, which is 0 at 0."""
    return counts * np.log(np.maximum(counts, 1.0))
