"""A model's statistic, with the fitted values that it needs."""

import math
from fractions import Fraction

import numpy as np

from latticebridge.analysis.linear_programs import positive_cells
from latticebridge.analysis.structure import as_decomposable, margin_on
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, needs_release
from latticebridge.model.release import Release
from latticebridge.model.table import Table
from latticebridge.native.sampling.statistics import Statistic, fit

_QUICK_ROUNDS = 300  # enough unless some fitted value tends to zero
_MOST_ROUNDS = 200_000


def statistic_of(fiber: Fiber, table: Table, name: str) -> Statistic:
    release, names = needs_release(fiber, "a test"), list(table.variables)
    axes = [[names.index(variable) for variable in margin.of] for margin in release.margins if not margin.is_fixed]
    if tree := as_decomposable(release):
        axes = [sorted(clique) for clique in tree.cliques]  # in this order one round is enough
    free = np.ones(table.shape, dtype=bool)
    for margin in release.margins:
        if margin.is_fixed:
            free &= np.reshape([most is None for most in margin.upper], table.shape)
    counts = np.where(free, table.counts, 0)
    fitted = fit(counts, axes, free, _QUICK_ROUNDS)
    if fitted is None:  # fitting crawls when cells tend to zero though no margin is zero
        fitted = fit(counts, axes, free & positive_cells(constraints_of(fiber)).reshape(table.shape), _MOST_ROUNDS)
    if fitted is None:
        raise TooLargeError("iterative proportional fitting did not converge")
    inverses = _exact_inverses(release) if name == "pearson" else None
    return Statistic(name, table.counts.ravel(), np.where(free, fitted, table.counts).ravel(), inverses)


def _exact_inverses(release: Release) -> list[Fraction] | None:
    """1 / fitted up to a constant, for a decomposable model, whose fitted values are rational."""
    tree = as_decomposable(release)
    if tree is None:
        return None
    ones = np.ones(tree.shape, dtype=object)
    above, below = (
        math.prod((margin_on(release, s).astype(object) for s in sets), start=ones)
        for sets in (tree.separators, tree.cliques)
    )
    return [Fraction(a, b) if b else Fraction(0) for a, b in zip(above.flat, below.flat, strict=True)]
