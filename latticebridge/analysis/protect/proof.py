"""Checking the witnesses in plain integers, with no solver and none of the search's matrices.

A witness is read as changes to the inner cells alone. Every total is added up anew from those, and must be published
as it was.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from latticebridge.analysis.protect.figures import Figures, Witness
from latticebridge.analysis.protect.hierarchies import Code
from latticebridge.model.errors import ToolCrashError

Place = tuple[Code, ...]


def verify(figures: Figures, texts: Sequence[str], witnesses: Iterable[Witness]) -> None:
    """That the `texts` are true, show no small count, and leave each small count its width."""
    rules, places = figures.rules, list(itertools.product(*(own.codes for own in figures.hierarchies)))
    depths = [len(own.names) for own in figures.hierarchies]
    inner = {k: count for k, count in enumerate(figures.values.tolist()) if list(map(len, places[k])) == depths}
    counts = _added_up({places[k]: count for k, count in inner.items()})
    published = {place: text for place, text in zip(places, texts, strict=True) if text}

    def reads_so(place: Place, count: int) -> bool:
        text = published.get(place)
        return count >= 0 and (text is None or text == str(count) or (count > 0 and text == rules.mark(count)))

    seen = {place: {0} for place in published if 0 < counts[place] < rules.threshold}
    if not all(reads_so(place, counts[place]) for place in published):
        raise ToolCrashError("a published figure is not the table's own, so nothing was written")
    for witness in witnesses:
        for place, change in _added_up({places[k]: change for k, change in witness.items() if k in inner}).items():
            if not reads_so(place, counts[place] + change):
                raise ToolCrashError("a witness does not agree with the published figures, so nothing was written")
            if place in seen:
                seen[place].add(change)
    if any(max(changes) - min(changes) < rules.width for changes in seen.values()):
        raise ToolCrashError("a small count has no witness, so nothing was written")


def _added_up(cells: Mapping[Place, int]) -> Counter[Place]:
    totals: Counter[Place] = Counter()
    for place, count in cells.items():
        for total in itertools.product(*([code[:depth] for depth in range(len(code) + 1)] for code in place)):
            totals[total] += count
    return totals
