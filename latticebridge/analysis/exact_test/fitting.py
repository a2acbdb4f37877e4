"""A model's fitted values and degrees of freedom."""

import math
from fractions import Fraction

import numpy as np

from latticebridge.analysis.exact_test.models import NullModel, summing_to
from latticebridge.analysis.linear_programs import positive_cells
from latticebridge.analysis.structure import as_decomposable, margin_on
from latticebridge.model.algebra.integers import Array
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import TooLargeError
from latticebridge.model.fiber import constraints_of, release_of
from latticebridge.model.releases.release import Release
from latticebridge.model.text.wording import plural
from latticebridge.native.reductions.rank import dimension
from latticebridge.native.sampling.regression import regression
from latticebridge.native.sampling.statistics import fit
from latticebridge.runtime.notes import note

_QUICK_ROUNDS = 300  # enough unless some fitted value tends to zero
_MOST_ROUNDS = 200_000


def fitted_values(model: NullModel) -> Array:
    """A fixed cell is fitted by its own count."""
    table, sums = model.table, model.sums
    if sums is None or not model.is_plain:
        return _by_newton(model)
    if tree := as_decomposable(release_of(model.fiber)):
        sums = [summing_to(clique, len(table.shape)) for clique in tree.cliques]  # in this order one round is enough
    counts = np.where(model.free, table.counts, 0)
    fitted = fit(counts, sums, model.free, _QUICK_ROUNDS)
    if fitted is None:  # fitting crawls when cells tend to zero though no margin is zero
        support = model.free & np.all([np.broadcast_to(summed(counts) > 0, counts.shape) for summed in sums], axis=0)
        positive = support & positive_cells(constraints_of(model.fiber)).reshape(table.shape)
        if zeros := int(support.sum() - positive.sum()):
            note(f"the fit is on the boundary: the margins force {plural(zeros, 'more cell')} to 0")
        fitted = fit(counts, sums, positive, _MOST_ROUNDS)
    if fitted is None:
        raise TooLargeError(f"the fitted values had not converged after {_MOST_ROUNDS:,} rounds")
    return np.where(model.free, fitted, table.counts)


def _by_newton(model: NullModel) -> Array:
    """A Poisson regression on the fiber's equalities, or for zeros and ones a logistic one."""
    system, counts = constraints_of(model.fiber), model.table.counts.ravel()
    equalities = System(system.width, tuple(row for row in system.rows if row.is_equality))
    cells = np.flatnonzero(model.free.ravel() & (model.is_binary or counts.all() or positive_cells(equalities)))
    offsets = np.zeros(len(cells)) if model.means is None else np.log(model.means[cells])
    found = regression(equalities.equalities()[0][:, cells].astype(float), counts[cells], offsets, model.is_binary)
    if found is None:
        raise TooLargeError("the fitted values did not converge")
    fitted = counts.astype(float)
    fitted[cells] = found
    return fitted.reshape(model.table.shape)


def degrees_of_freedom(model: NullModel, fitted: Array) -> int:
    """The dimension of the tables that have the sufficient statistics, on the cells that are not fitted as 0."""
    release, cells = release_of(model.fiber), np.flatnonzero(model.free & (fitted > 0))
    if model.is_binary:
        cells = np.flatnonzero(model.free & (fitted > 0) & (fitted < 1))
    if release and (tree := as_decomposable(release)):
        cliques, separators = (
            sum(np.count_nonzero(margin_on(release, axes)) for axes in sets) for sets in (tree.cliques, tree.separators)
        )
        return int(len(cells) - cliques + separators)
    system = constraints_of(model.fiber)
    equalities = [Row(row.terms, 0, 0) for row in system.rows if row.is_equality]
    return dimension(system.restricted(cells.tolist(), equalities)) if len(cells) else 0


def exact_inverses(release: Release | None) -> list[Fraction] | None:
    """1 / fitted up to a constant, for a decomposable model, whose fitted values are rational."""
    tree = as_decomposable(release)
    if release is None or tree is None:
        return None
    ones = np.ones(tree.shape, dtype=object)
    above, below = (
        math.prod((margin_on(release, s).astype(object) for s in sets), start=ones)
        for sets in (tree.separators, tree.cliques)
    )
    return [Fraction(a, b) if b else Fraction(0) for a, b in zip(above.flat, below.flat, strict=True)]
