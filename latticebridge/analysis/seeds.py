"""The caller's seed as a generator."""

from typing import Any

import numpy as np

from latticebridge.model.errors import InputError


def generator_from(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"the seed must be a nonnegative integer or a NumPy Generator, not {rng!r}") from None
