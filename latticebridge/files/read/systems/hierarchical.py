"""A hierarchical model in the format of 4ti2's genmodel, as the matrix that genmodel would write."""

import math

import numpy as np

from latticebridge.files.read.systems.words import Words
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import refuse_dense
from latticebridge.model.names import refuse_oversize


def model_matrix(words: Words) -> Array:
    """The variables' levels, and then the margins. Among cells and in a margin, the first variable changes fastest."""
    (levels,) = words.rows(1, max(words.take(what="the number of variables"), 0))
    if min(levels, default=0) < 1:
        words.fail("there must be some variables, each with at least one level")
    refuse_oversize({str(k): size for k, size in enumerate(levels, 1)})
    margins = []
    for _ in range(words.take(what="the number of margins")):
        (margin,) = words.rows(1, max(words.take(what="a margin's number of variables"), 0))
        if len(set(margin)) < len(margin) or not all(1 <= axis <= len(levels) for axis in margin):
            words.fail(f"a margin takes different variables from 1 to {len(levels)}")
        margins.append([axis - 1 for axis in margin])
    words.end()
    cells, sizes = math.prod(levels), [math.prod(levels[axis] for axis in margin) for margin in margins]
    refuse_dense(sum(sizes), cells, "the model's matrix")
    places, matrix = np.unravel_index(np.arange(cells), levels, order="F"), np.zeros((sum(sizes), cells), np.int64)
    for k, margin in enumerate(margins):
        entries = sum(places[axis] * math.prod(levels[own] for own in margin[:j]) for j, axis in enumerate(margin))
        matrix[sum(sizes[:k]) + entries, np.arange(cells)] = 1
    return matrix
