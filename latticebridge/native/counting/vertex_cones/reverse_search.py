"""Every feasible basis of {x ≥ 0 : Ax = b}, by Avis and Fukuda's reverse search, compiled.

The simplex method leads from any basis to the one that is best for a generic cost. Its paths form a tree, which is
walked from the root, so no basis is met twice and none need be remembered. Ties in b are broken as if it were
b + Σ ε^v A_v, which makes every vertex simple. A basis costs one pivot and about d ratio tests.

A tableau T holds column j in T[j]. With D its determinant, row i says D·x_basis[i] + Σ_j T[j, i]·x_nonbasic[j] = β_i.
Its last row is the cost's. β follows the d nonbasic columns, cut into limbs of 30 bits from the highest, so that b may
have any size. `labels` holds the basic variables, then the nonbasic ones, then D.
"""

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled, inlined

LIMB_BITS = 30
# An entry times a limb or a cost stays under 2^60. A pivot that would pass these limits reports it instead.
ENTRY_LIMIT = 2**14
LIMB_LIMIT = 2**46
_DECIDED = 2**32  # once the leading limbs add up to this, the later ones cannot change the sign

FINE, EMPTY, OVERFLOW, TIED_COST, NO_ROOM = range(5)


@inlined
def _pivot(old: Array, old_labels: Array, row: int, column: int, new: Array, labels: Array) -> bool:
    """Bareiss's step, which keeps integers. `new` may not be `old`. False if an entry passes its limit."""
    m = old.shape[1] - 1
    d = len(labels) - 1 - m
    before = old_labels[m + d]
    sign = 1 if old[column, row] > 0 else -1
    pivot = sign * old[column, row]
    entries = limbs = 0
    for j in range(old.shape[0]):
        factor = sign * old[j, row]
        if j == column:
            for i in range(m + 1):
                new[j, i] = -sign * old[j, i]
            factor = sign * before
        elif before == 1:
            for i in range(m + 1):
                new[j, i] = old[j, i] * pivot - old[column, i] * factor
        else:
            for i in range(m + 1):
                new[j, i] = (old[j, i] * pivot - old[column, i] * factor) // before
        new[j, row] = factor
        largest = 0
        for i in range(m):
            largest |= abs(new[j, i])
        if j < d:
            entries |= largest
            limbs |= abs(new[j, m])
        else:
            limbs |= largest
            new[j, m] = 0  # the cost's own value is not needed, and would overflow
    for k in range(m + d):
        labels[k] = old_labels[k]
    labels[row], labels[m + column], labels[m + d] = old_labels[m + column], old_labels[row], pivot
    return entries < ENTRY_LIMIT and limbs < LIMB_LIMIT


@inlined
def _compared(tableau: Array, d: int, one: int, one_times: int, other: int, other_times: int) -> int:
    """A number with the sign of one_times·β_one − other_times·β_other."""
    difference = 0
    for j in range(d, tableau.shape[0]):
        difference = (difference << LIMB_BITS) + one_times * tableau[j, one] - other_times * tableau[j, other]
        if abs(difference) >= _DECIDED:
            break
    return difference


@inlined
def _leaving_row(tableau: Array, labels: Array, column: int) -> int:
    """The ratio test. The polytope is bounded, so there is always a row."""
    m = tableau.shape[1] - 1
    d = len(labels) - 1 - m
    best = -1
    for i in range(m):
        if tableau[column, i] <= 0:
            continue
        if best < 0:
            best = i
            continue
        ours, theirs = tableau[column, best], tableau[column, i]
        difference = _compared(tableau, d, i, ours, best, theirs)
        if difference == 0:  # the lowest power of ε in which the two ratios differ decides
            first = min(labels[i], labels[best])
            difference = labels[best] - labels[i]
            for j in range(d):
                change = ours * tableau[j, i] - theirs * tableau[j, best]
                if change != 0 and labels[m + j] < first:
                    first, difference = labels[m + j], change
        if difference < 0:
            best = i
    return best


@compiled
def eliminate(tableau: Array, labels: Array, worth: Array) -> int:
    """From a basis of artificial variables, labelled -1, make as many variables basic as the rank allows.

    Small pivots keep the determinant small. Among them, the variable of greatest `worth` enters.
    """
    m = tableau.shape[1] - 1
    d = len(labels) - 1 - m
    spare, spare_labels = tableau.copy(), labels.copy()
    while True:
        row = column = -1
        size, value = ENTRY_LIMIT, 0.0
        for j in range(d):
            if labels[m + j] < 0:
                continue
            for i in range(m):
                entry = abs(tableau[j, i])
                if labels[i] < 0 and entry != 0 and (entry < size or (entry == size and worth[labels[m + j]] > value)):
                    row, column, size, value = i, j, entry, worth[labels[m + j]]
        if row < 0:
            break
        if not _pivot(tableau, labels, row, column, spare, spare_labels):
            return OVERFLOW
        for i in range(m + 1):
            spare[column, i] = 0  # an artificial variable stays at zero once it has left
        _copy(spare, spare_labels, tableau, labels)
    for i in range(m):
        if labels[i] < 0 and _compared(tableau, d, i, 1, i, 0) != 0:
            return EMPTY
    return FINE


@compiled
def go_to_root(tableau: Array, labels: Array, steps: int) -> int:
    """Pivot to a feasible basis, and on to the best one, each by Bland's rule. NO_ROOM if `steps` are not enough."""
    m = tableau.shape[1] - 1
    d = len(labels) - 1 - m
    spare, spare_labels = tableau.copy(), labels.copy()
    for _ in range(steps):
        row = -1
        for i in range(m):
            value = _compared(tableau, d, i, 1, i, 0)
            if value == 0:
                first = labels[i]
                for j in range(d):
                    if tableau[j, i] != 0 and labels[m + j] < first:
                        first, value = labels[m + j], tableau[j, i]
            if value < 0 and (row < 0 or labels[i] < labels[row]):
                row = i
        column = -1
        for j in range(d):
            helps = tableau[j, row] < 0 if row >= 0 else tableau[j, m] > 0
            if helps and (column < 0 or labels[m + j] < labels[m + column]):
                column = j
        if column < 0:
            return EMPTY if row >= 0 else FINE
        if row < 0:
            row = _leaving_row(tableau, labels, column)
        if not _pivot(tableau, labels, row, column, spare, spare_labels):
            return OVERFLOW
        _copy(spare, spare_labels, tableau, labels)
    return NO_ROOM


@compiled
def visit(stack: Array, stack_labels: Array, height: int, out: Array, out_labels: Array) -> tuple[int, int, int]:
    """Move bases from the stack to `out`, and stack their children, until `out` or the stack is full or none is left.

    Gives a status, the stack's height, and how many bases were moved.
    """
    m = stack.shape[2] - 1
    d = stack_labels.shape[1] - 1 - m
    moved = 0
    while height > 0 and moved < len(out) and height + d <= len(stack):
        height -= 1
        tableau, labels = out[moved], out_labels[moved]
        _copy(stack[height], stack_labels[height], tableau, labels)
        moved += 1
        for column in range(d):
            cost = tableau[column, m]
            if cost == 0:
                return TIED_COST, height, moved
            if cost > 0:
                continue
            row = _leaving_row(tableau, labels, column)
            # The neighbour is a child if, there, the way back is the first of the edges that lower the cost.
            is_child = True
            for j in range(d):
                if labels[m + j] < labels[row] and tableau[j, m] * tableau[column, row] > cost * tableau[j, row]:
                    is_child = False
                    break
            if is_child:
                if not _pivot(tableau, labels, row, column, stack[height], stack_labels[height]):
                    return OVERFLOW, height, moved
                height += 1
    return FINE, height, moved


@compiled
def wander(tableau: Array, labels: Array, columns: Array, marks: Array, keys: Array, determinants: Array) -> int:
    """Pivot on each of `columns` in turn, and note each basis by its variables' `marks`, with its determinant."""
    m = tableau.shape[1] - 1
    spare, spare_labels = tableau.copy(), labels.copy()
    for step in range(len(columns)):
        row = _leaving_row(tableau, labels, columns[step])
        if not _pivot(tableau, labels, row, columns[step], spare, spare_labels):
            return OVERFLOW
        tableau, labels, spare, spare_labels = spare, spare_labels, tableau, labels
        key = np.int64(0)
        for i in range(m):
            key ^= marks[labels[i]]
        keys[step], determinants[step] = key, labels[-1]
    return FINE


@inlined
def _copy(tableau: Array, labels: Array, target: Array, target_labels: Array) -> None:
    for j in range(tableau.shape[0]):
        for i in range(tableau.shape[1]):
            target[j, i] = tableau[j, i]
    for k in range(len(labels)):
        target_labels[k] = labels[k]
