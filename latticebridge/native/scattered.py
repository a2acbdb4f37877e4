"""Fixed numbers with no pattern, for hashes and generic costs. NumPy's generators take longer to import than to run."""

import hashlib

import numpy as np

from latticebridge.model.algebra.integers import Array


def scattered(size: int, bits: int, draw: int = 0) -> Array:
    """Nonnegative numbers of so many bits, up to 63. Another `draw` gives others."""
    words = np.frombuffer(hashlib.shake_128(str(draw).encode()).digest(8 * size), dtype="<u8")
    return (words >> np.uint64(64 - bits)).astype(np.int64)
