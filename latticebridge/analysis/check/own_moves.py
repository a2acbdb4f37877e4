"""Checking someone's own moves. A `disagree` has a witness that can be verified by hand.

They are a Markov basis just when they lie in the kernel and connect each move of a known basis.
"""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.check.bases import BasisCheck, check_basis
from latticebridge.analysis.check.counts import DEFAULT_SECONDS
from latticebridge.analysis.check.moves_under_test import MOST_READ, MovesUnderTest
from latticebridge.analysis.markov.methods import find_basis, scope_of
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of, markov_limits_of
from latticebridge.runtime.deadline import allowance, time_limit
from latticebridge.tools.calls import logging_calls

_LISTING_SHARE = 0.3
_CONNECTING_SHARE = 0.95  # the rest is for saying so


def check_moves(fiber: Fiber, moves: Any = None, *, timeout: float | None = DEFAULT_SECONDS) -> BasisCheck:
    """Whether moves are a Markov basis, with the scope that `markov_basis` has by default.

    Args:
        fiber: The tables.
        moves: A row for each move, as an array, a sparse matrix, a DataFrame or a MarkovBasis; or the path of a .mar,
            .csv or .npz file. By default, the basis that `markov_basis` gives.
        timeout: Seconds. Evidence that has not come by then is left out.

    Returns:
        The `verdict`; with "disagree" a `witness`; and how many moves are `spare`, where that is known.

    Raises:
        InputError: The moves cannot be read, or do not have an entry for each cell.

    >>> import latticebridge as lb
    >>> lb.check_moves(lb.Fiber.from_matrix([[1, 1, 1]], [2]), [[1, -1, 0]]).witness
    {'tables': [[0, 0, 2], [0, 1, 1]]}
    """
    from latticebridge.files.read.moves import moves_from

    fiber = as_fiber(fiber)
    with time_limit(timeout):
        if moves is None:
            return check_basis(fiber)
        return check_own(fiber, moves_from(moves, fiber.variables, width_of_moves(fiber)))


def width_of_moves(fiber: Fiber) -> int:
    limits = markov_limits_of(fiber)
    return limits.width if limits else constraints_of(fiber).width


def check_own(fiber: Fiber, moves: Moves) -> BasisCheck:
    if len(moves) > MOST_READ:
        raise TooLargeError(f"at most {MOST_READ:,} moves can be checked")
    start, numbers = time.perf_counter(), np.flatnonzero(np.diff(moves.starts))
    nonzero = replace(moves, starts=np.append(moves.starts[numbers], len(moves.values)))
    subject = MovesUnderTest(fiber, MoveSource.of(nonzero), scope_of(fiber))
    found = BasisCheck("inconclusive", "given", len(moves), 0.0, None, 0.0, {})
    if outside := subject.first_outside_kernel():
        number, row, change = outside
        cells = [cell + 1 for cell in sorted(row.terms) if cell < moves.width]
        witness = {"move": int(numbers[number]) + 1, "cells": cells, "change": change}
        found = replace(found, verdict="disagree", tests={"every move is in the kernel of M": False}, witness=witness)
    else:
        found = _connecting(subject, replace(found, tests={"every move is in the kernel of M": True}))
    return replace(found, seconds=time.perf_counter() - start)


def _connecting(subject: MovesUnderTest, found: BasisCheck) -> BasisCheck:
    def tested(name: str) -> BasisCheck:
        if subject.apart:
            return replace(
                found, verdict="disagree", tests=found.tests | {name: False}, witness={"tables": subject.apart}
            )
        return replace(found, tests=found.tests | {name: True})

    with suppress(TimeLimitError, TooLargeError), allowance(share=_LISTING_SHARE):
        if subject.connect_listed_fiber() or subject.apart:
            found = tested("they connect the listed fiber")
            if subject.apart or subject.scope == "fiber":
                return found if subject.apart else replace(found, verdict="agree", confirmed_by="native")
    try:
        with allowance(share=_CONNECTING_SHARE), logging_calls() as calls:
            known = find_basis(subject.fiber)
            subject.connect_each(known.source.listed())
    except (TimeLimitError, TooLargeError, ToolError) as error:
        why = "timed out" if isinstance(error, TimeLimitError) else error.message
        return replace(found, detail=f"the comparison with a known basis: {why}")
    found = tested("they connect each move of a known basis")
    if subject.apart:
        return found
    if subject.needed_room:
        return replace(found, detail="some known moves were connected in one table, which says nothing of the others")
    spare = found.moves - known.source.size if known.minimal and known.scope == "all" else None
    confirmed_by = "tools" if any(call.is_answered for call in calls) else "native"
    return replace(found, verdict="agree", confirmed_by=confirmed_by, spare=spare)
