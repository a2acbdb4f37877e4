"""The audit's verdict where some tables of the release are known already, and may show that no mask is pinned."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from latticebridge.analysis.audit.doubts import doubts_of
from latticebridge.analysis.audit.findings import masked_sums, of_release
from latticebridge.analysis.audit.result import Audit, MaskedEntry
from latticebridge.model.fiber import Fiber, constraints_of, published_of
from latticebridge.model.names import Variables


def witnessed_audit(fiber: Fiber, table: Sequence[int], changes: Sequence[Mapping[int, int]]) -> Audit:
    """Good for its verdict alone. `changes` lead from the flat `table` to others, and none is taken on trust.

    On any reading where they do not move every masked entry, the bounds are worked out in full.
    """

    def audit_of(other: Fiber) -> Audit:
        if _in_order(other.variables) == _in_order(fiber.variables) and _all_masks_move(other, table, changes):
            return Audit(other, 1, [], [], None, masked=(MaskedEntry({}, "", 0, None),))
        return of_release(other, 1, tuple(other.variables))

    found, release = audit_of(fiber), published_of(fiber)
    unused = release.readings.unused if release and release.readings else ()
    return replace(found, unused=unused, doubts=tuple(doubts_of(found, audit_of)))


def _in_order(variables: Variables) -> list[tuple[str, tuple[str, ...]]]:
    return list(variables.items())


def _all_masks_move(fiber: Fiber, table: Sequence[int], changes: Sequence[Mapping[int, int]]) -> bool:
    release, system = published_of(fiber), constraints_of(fiber)
    if release is None or not system.holds(table):
        return False
    values, sums = [row.value(table) for row in system.rows], masked_sums(release)
    # The rows are numbered from 0, and the masked entries follow them.
    terms = defaultdict(list)
    for number, own in enumerate([*(row.terms for row in system.rows), *(dict.fromkeys(own, 1) for own in sums)]):
        for cell, coefficient in own.items():
            terms[cell].append((number, coefficient))
    unmoved = set(range(len(values), len(values) + len(sums)))
    for change in changes:
        moved: Counter[int] = Counter()
        for cell, step in change.items():
            moved.update({number: coefficient * step for number, coefficient in terms[cell]})
        holds = all(system.rows[k].allows(values[k] + step) for k, step in moved.items() if k < len(values))
        if holds and all(table[cell] + step >= 0 for cell, step in change.items()):
            unmoved -= {number for number, step in moved.items() if step}
    return bool(sums) and not unmoved
