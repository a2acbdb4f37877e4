"""Every feasible basis of {x ≥ 0 : Ax = b}, by Avis and Fukuda's reverse search.

The simplex method leads from any basis to the one that is best for a generic cost. Its paths form a tree, which is
walked from the root, so no basis is met twice and none need be remembered. Ties in b are broken as if it were
b + Σ ε^v A_v, which makes every vertex simple. A basis costs one pivot and about d ratio tests.

A tableau T holds column j in T[j]. With D its determinant, row i says D·x_basis[i] + Σ_j T[j, i]·x_nonbasic[j] = β_i.
Its last row is the cost's. β follows the d nonbasic columns, cut into limbs of 30 bits from the highest, so that b may
have any size. `labels` holds the basic variables, then the nonbasic ones, then D.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    Ints,
    IntsAt,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    Real,
    Reals,
    absolute,
    inverse_of_odd,
    lowest_bit,
)
from cython.cimports.libc.string import memcpy

_LIMB_BITS = cython.declare(cython.const[Int], 30)
# An entry times a limb or a cost stays under 2^60. A pivot that would pass these limits raises OverflowError.
_ENTRY_LIMIT = cython.declare(cython.const[Int], 0x4000)  # 2^14
_LIMB_LIMIT = cython.declare(cython.const[Int], 0x4000_0000_0000)  # 2^46
# Once the leading limbs add up to 2^32, the later ones cannot change the sign.
_DECIDED = cython.declare(cython.const[Int], 0x1_0000_0000)
LIMB_BITS, ENTRY_LIMIT = _LIMB_BITS, _ENTRY_LIMIT

# m rows and the cost's; d nonbasic columns, and with the limbs `columns` in all.
Basis = cython.struct(tableau=IntsAt, labels=IntsAt, m=Int, d=Int, columns=Int)


class TiedCostError(Exception):
    """Some edge costs nothing, so the search must start again with another cost."""


@cython.cfunc
def _basis_of(tableau: OutIntMatrix, labels: OutInts) -> Basis:
    m: Int = tableau.shape[1] - 1
    return Basis(cython.address(tableau[0, 0]), cython.address(labels[0]), m, len(labels) - 1 - m, len(tableau))


@cython.cfunc
@cython.inline
@cython.nogil
def _column(basis: Basis, j: Int) -> IntsAt:
    return basis.tableau + j * (basis.m + 1)


@cython.cfunc
@cython.inline
@cython.nogil
def _nth(first: Basis, number: Int) -> Basis:
    """In an array of tableaux, and one of their labels."""
    first.tableau += number * first.columns * (first.m + 1)
    first.labels += number * (first.m + first.d + 1)
    return first


@cython.cfunc
@cython.inline
@cython.nogil
def _copy(basis: Basis, target: Basis) -> cython.void:
    memcpy(target.tableau, basis.tableau, basis.columns * (basis.m + 1) * cython.sizeof(Int))
    memcpy(target.labels, basis.labels, (basis.m + basis.d + 1) * cython.sizeof(Int))


@cython.cfunc
@cython.nogil
def _pivot(old: Basis, row: Int, column: Int, new: Basis) -> cython.bint:
    """Bareiss's step, which keeps integers. `new` may not be `old`. False if an entry passes its limit."""
    m, d = old.m, old.d
    entering: IntsAt = _column(old, column)
    before: Int = old.labels[m + d]
    sign: Int = 1 if entering[row] > 0 else -1
    pivot: Int = sign * entering[row]
    # The division by `before` is exact, so it is a shift and a product with the odd part's inverse modulo 2^64.
    twos: Int = lowest_bit(before)
    inverse: Int = inverse_of_odd(before >> twos)
    _copy(old, new)
    entries: Int = 0
    limbs: Int = 0
    for j in range(old.columns):
        target: IntsAt = _column(new, j)
        factor: Int = sign * target[row]
        if j == column:
            for i in range(m + 1):
                target[i] *= -sign
            target[row] = sign * before
            continue
        if factor == 0 and pivot == before:
            continue
        largest: Int = absolute(factor)
        if before == 1:
            for i in range(m):
                target[i] = target[i] * pivot - entering[i] * factor
                largest |= absolute(target[i])
        else:
            for i in range(m):
                target[i] = (target[i] * pivot - entering[i] * factor >> twos) * inverse
                largest |= absolute(target[i])
        target[row] = factor
        if j < d:  # the cost's own value is not needed, and would overflow
            target[m] = (target[m] * pivot - entering[m] * factor >> twos) * inverse
            entries |= largest
            limbs |= absolute(target[m])
        else:
            limbs |= largest
    new.labels[row], new.labels[m + column], new.labels[m + d] = old.labels[m + column], old.labels[row], pivot
    return entries < _ENTRY_LIMIT and limbs < _LIMB_LIMIT


@cython.cfunc
@cython.inline
@cython.nogil
def _compared(basis: Basis, one: Int, one_times: Int, other: Int, other_times: Int) -> Int:
    """A number with the sign of one_times·β_one − other_times·β_other."""
    difference: Int = 0
    for j in range(basis.d, basis.columns):
        limb: IntsAt = _column(basis, j)
        difference = (difference << _LIMB_BITS) + one_times * limb[one] - other_times * limb[other]
        if absolute(difference) >= _DECIDED:
            break
    return difference


@cython.cfunc
@cython.inline
@cython.nogil
def _leaving_row(basis: Basis, column: Int) -> Int:
    """The ratio test. The polytope is bounded, so there is always a row. The rank is under `MAX_TERMS`."""
    entering, labels = _column(basis, column), basis.labels
    rows = cython.declare(Int[256])
    size: Int = 0
    for i in range(basis.m):  # with no branch, which would often be mispredicted
        rows[size] = i
        size += entering[i] > 0
    best: Int = rows[0]
    for k in range(1, size):
        i = rows[k]
        ours, theirs = entering[best], entering[i]
        difference: Int = _compared(basis, i, ours, best, theirs)
        if difference == 0:  # the lowest power of ε in which the two ratios differ decides
            first: Int = min(labels[i], labels[best])
            difference = labels[best] - labels[i]
            for j in range(basis.d):
                change: Int = ours * _column(basis, j)[i] - theirs * _column(basis, j)[best]
                if change != 0 and labels[basis.m + j] < first:
                    first, difference = labels[basis.m + j], change
        best = i if difference < 0 else best
    return best


def eliminate(tableau: OutIntMatrix, labels: OutInts, priorities: Reals) -> bool:
    """From a basis of artificial variables, labelled -1, make as many variables basic as the rank allows.

    Small pivots keep the determinant small. Among them, the variable of the greatest priority enters.
    False if the equalities have no solution.
    """
    spares = np.copy(tableau), np.copy(labels)
    basis: Basis = _basis_of(tableau, labels)
    spare: Basis = _basis_of(spares[0], spares[1])
    m, d = basis.m, basis.d
    fits: cython.bint = True
    with cython.nogil:
        while fits:
            row: Int = -1
            column: Int = -1
            size: Int = _ENTRY_LIMIT
            priority: Real = 0
            for j in range(d):
                if labels[m + j] < 0:
                    continue
                for i in range(m):
                    entry: Int = absolute(tableau[j, i])
                    is_better: cython.bint = entry < size or (entry == size and priorities[labels[m + j]] > priority)
                    if labels[i] < 0 and entry != 0 and is_better:
                        row, column, size, priority = i, j, entry, priorities[labels[m + j]]
            if row < 0:
                break
            fits = _pivot(basis, row, column, spare)
            _copy(spare, basis)
            for i in range(m + 1):
                tableau[column, i] = 0  # an artificial variable stays at zero once it has left
    if not fits:
        raise OverflowError
    unmet: Int = 0
    for i in range(m):
        unmet += labels[i] < 0 and _compared(basis, i, 1, i, 0) != 0
    return unmet == 0


@cython.cfunc
@cython.nogil
def _infeasible_row(basis: Basis) -> Int:
    """The one with the first variable, or -1."""
    labels: IntsAt = basis.labels
    row: Int = -1
    for i in range(basis.m):
        value: Int = _compared(basis, i, 1, i, 0)
        if value == 0:
            first: Int = labels[i]
            for j in range(basis.d):
                if _column(basis, j)[i] != 0 and labels[basis.m + j] < first:
                    first, value = labels[basis.m + j], _column(basis, j)[i]
        if value < 0 and (row < 0 or labels[i] < labels[row]):
            row = i
    return row


def go_to_root(tableau: OutIntMatrix, labels: OutInts, steps: Int) -> bool | None:
    """Pivot to a feasible basis, and on to the best one, each by Bland's rule.

    False if there is none, and None if `steps` are not enough.
    """
    spares = np.copy(tableau), np.copy(labels)
    basis: Basis = _basis_of(tableau, labels)
    spare: Basis = _basis_of(spares[0], spares[1])
    m: Int = basis.m
    row: Int = 0
    column: Int = 0
    fits: cython.bint = True
    with cython.nogil:
        for _ in range(steps):
            row, column = _infeasible_row(basis), -1
            for j in range(basis.d):
                helps: cython.bint = tableau[j, row] < 0 if row >= 0 else tableau[j, m] > 0
                if helps and (column < 0 or labels[m + j] < labels[m + column]):
                    column = j
            if column < 0:
                break
            fits = _pivot(basis, row if row >= 0 else _leaving_row(basis, column), column, spare)
            if not fits:
                break
            _copy(spare, basis)
    if not fits:
        raise OverflowError
    return None if column >= 0 else row < 0


@cython.cfunc
@cython.inline
@cython.nogil
def _leads_to_child(basis: Basis, row: Int, column: Int) -> cython.bint:
    """The neighbour is a child if, there, the way back is the first of the edges that lower the cost."""
    m, leaving = basis.m, basis.labels[row]
    pivot, cost = _column(basis, column)[row], _column(basis, column)[m]
    for j in range(basis.d):
        if basis.labels[m + j] < leaving and _column(basis, j)[m] * pivot > cost * _column(basis, j)[row]:
            return False
    return True


def visit(
    stack: OutIntMatrices, stack_labels: OutIntMatrix, height: Int, out: OutIntMatrices, out_labels: OutIntMatrix
) -> tuple[int, int]:
    """Move bases from the stack to `out`, and stack their children, until `out` or the stack is full or none is left.

    Gives the stack's height, and how many bases were moved.
    """
    bottom: Basis = _basis_of(stack[0], stack_labels[0])
    first_out: Basis = _basis_of(out[0], out_labels[0])
    moved: Int = 0
    fits: cython.bint = True
    is_tied: cython.bint = False
    with cython.nogil:
        while fits and not is_tied and height > 0 and moved < len(out) and height + bottom.d <= len(stack):
            height -= 1
            basis: Basis = _nth(first_out, moved)
            _copy(_nth(bottom, height), basis)
            moved += 1
            for column in range(basis.d):
                cost: Int = _column(basis, column)[basis.m]
                is_tied |= cost == 0
                if cost < 0:
                    row: Int = _leaving_row(basis, column)
                    if _leads_to_child(basis, row, column):
                        fits &= _pivot(basis, row, column, _nth(bottom, height))
                        height += 1
    if not fits:
        raise OverflowError
    if is_tied:
        raise TiedCostError
    return height, moved


def wander(
    tableau: OutIntMatrix, labels: OutInts, columns: Ints, marks: Ints, keys: OutInts, determinants: OutInts
) -> None:
    """Pivot on each of `columns` in turn, and note each basis by its variables' `marks`, with its determinant."""
    spares = np.copy(tableau), np.copy(labels)
    basis: Basis = _basis_of(tableau, labels)
    spare: Basis = _basis_of(spares[0], spares[1])
    fits: cython.bint = True
    with cython.nogil:
        for step in range(len(columns)):
            fits = _pivot(basis, _leaving_row(basis, columns[step]), columns[step], spare)
            if not fits:
                break
            basis, spare = spare, basis
            keys[step], determinants[step] = 0, basis.labels[basis.m + basis.d]
            for i in range(basis.m):
                keys[step] ^= marks[basis.labels[i]]
    if not fits:
        raise OverflowError
