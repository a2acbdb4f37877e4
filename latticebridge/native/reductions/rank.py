"""Which equalities follow from the others, exactly and at any size.

Rows are taken from the sparsest up, and a row is kept unless it is a combination of those kept before it. Dense rows,
such as the total, are thus the ones to go, which lets independent blocks show. FLINT eliminates a small matrix. On a
larger one the same elimination runs on the nonzero entries alone, and gives way to FLINT if they fill in and it can
hold them all.
"""

import heapq
import math
from contextlib import suppress

from latticebridge.model.algebra.integers import flint_matrix
from latticebridge.model.algebra.system import Row, System, dense
from latticebridge.model.errors import TooLargeError
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.workers import killable

_LARGEST_DENSE = 4_000_000  # entries, of about 100 bytes each on their way to FLINT
_SLOW_DENSE = 100_000  # entries from which one call of FLINT can take a second
_MAX_SPARSE_WORK = 200_000_000  # updates of an entry: about a minute
_TRIAL_SHARE = 0.25  # of the entries, in updates: less than it costs to hand them to FLINT


def without_redundant_rows(system: System) -> System:
    """The same points, by equalities that are linearly independent if they have a solution."""
    rows = sorted((row for row in system.rows if row.is_equality), key=lambda row: len(row.terms))
    if not rows:
        return system
    augmented = [Row({**row.terms, system.width: row.lower or 0}, 0, 0) for row in rows]
    kept = [rows[k] for k in _independent(augmented, system.width + 1)]
    return System(system.width, (*kept, *(row for row in system.rows if not row.is_equality)), system.free)


def dimension(system: System) -> int:
    """Of the kernel of the equalities."""
    rows = sorted((row for row in system.rows if row.is_equality), key=lambda row: len(row.terms))
    return system.width - len(_independent(rows, system.width))


def has_dimension_at_most(system: System, limit: int) -> bool:
    too_few_rows = system.width - sum(row.is_equality for row in system.rows) > limit
    return not too_few_rows and dimension(system) <= limit


def _independent(rows: list[Row], width: int) -> list[int]:
    entries = len(rows) * width
    if entries > _LARGEST_DENSE:
        return _independent_sparsely(rows, _MAX_SPARSE_WORK)
    if entries <= _SLOW_DENSE:
        return _independent_densely(rows, width)
    with suppress(TooLargeError):
        return _independent_sparsely(rows, _TRIAL_SHARE * entries)
    return killable(lambda: _independent_densely(rows, width))


def _independent_densely(rows: list[Row], width: int) -> list[int]:
    echelon, _, rank = flint_matrix(dense(rows, width).T).rref()
    columns = iter(range(len(rows)))
    return [next(column for column in columns if echelon[r, column] != 0) for r in range(rank)]


def _independent_sparsely(rows: list[Row], most_work: float) -> list[int]:
    by_first_column: dict[int, dict[int, int]] = {}
    kept, work = [], 0
    for number, row in enumerate(rows):
        terms = {column: value for column, value in row.terms.items() if value}
        pending = sorted(terms)
        while pending:
            column = heapq.heappop(pending)
            if column not in terms:
                continue
            if column not in by_first_column:
                divisor = math.gcd(*terms.values())
                by_first_column[column] = {key: value // divisor for key, value in terms.items()}
                kept.append(number)
                break
            checkpoint()
            pivot = by_first_column[column]
            work += len(pivot)
            if work > most_work:
                raise TooLargeError(f"the rank of {len(rows):,} constraints is out of reach")
            for fresh in _eliminate(terms, pivot, column):
                heapq.heappush(pending, fresh)
    return kept


def _eliminate(terms: dict[int, int], pivot: dict[int, int], column: int) -> list[int]:
    """Clear `column` from `terms` with `pivot`, in integers, and return the columns that this fills in."""
    scale = abs(pivot[column]) // math.gcd(pivot[column], terms[column])
    if scale > 1:
        for key in terms:
            terms[key] *= scale
    times = terms[column] // pivot[column]
    fresh = [key for key in pivot if key not in terms]
    for key, value in pivot.items():
        terms[key] = terms.get(key, 0) - times * value
        if not terms[key]:
            del terms[key]
    return fresh
