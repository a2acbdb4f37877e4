"""What would be recovered on the other readings that a published table allows.

Each reading is tried alone. Those that no figure contradicts are then tried together, in as large sets as hold.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.analysis.audit.result import Audit, Doubt, Recovered, recovered_entries
from latticebridge.model.errors import EmptyFiberError, InputError, TimeLimitError, TooLargeError
from latticebridge.model.fiber import Fiber, published_of
from latticebridge.model.names import listed
from latticebridge.model.releases.figures import Subtotal
from latticebridge.model.releases.fixed_cells import fixing
from latticebridge.model.releases.other_readings import Alternative, OtherReadings
from latticebridge.model.releases.release import Margin, Release
from latticebridge.model.text.wording import setting
from latticebridge.runtime.progress import report

_MOST_TRIALS = 200
_OWN_LIMIT = re.compile(r"[0-9>≥]")  # a mark that says how low it can be


@dataclass(frozen=True)
class _LeastCounts:
    """The least count behind each of some marks."""

    marks: tuple[str, ...]
    least: int


def doubts_of(found: Audit, audit_of: Callable[[Fiber], Audit]) -> list[Doubt]:
    release = published_of(found.fiber)
    if release is None:
        return []
    trials = _Trials(release, audit_of, len(recovered_entries(found)))
    alternatives = (*trials.readings.alternatives, *_of_marks(release, trials.readings))
    try:
        possible = tuple(own for own in alternatives if trials.holds((own,)))
        trials.together(possible)
    except (TimeLimitError, TooLargeError) as error:
        return [*trials.doubts, Doubt(f"not every other reading was tried: {error.message}", "", ())]
    return trials.doubts


class _Trials:
    def __init__(self, release: Release, audit_of: Callable[[Fiber], Audit], recovered: int) -> None:
        self._release, self._audit_of, self._recovered = release, audit_of, recovered
        self.readings = release.readings or OtherReadings()
        self.doubts: list[Doubt] = []
        self._tried: dict[frozenset[Alternative], bool] = {}
        self._gains: dict[frozenset[Alternative], int] = {}

    def holds(self, chosen: tuple[Alternative, ...]) -> bool:
        """Whether some table agrees with these readings. They become a doubt if they recover more than fewer do."""
        key = frozenset(chosen)
        if key not in self._tried:
            if len(self._tried) == _MOST_TRIALS:
                raise TooLargeError(f"there are more than {_MOST_TRIALS}")
            report("trying other readings")
            entries = self._recovered_on(chosen)
            self._tried[key] = entries is not None
            if entries and len(entries) > max([self._recovered, *(n for own, n in self._gains.items() if own < key)]):
                self._gains[key] = len(entries)
                options = " ".join(dict.fromkeys(own.option for own in chosen))
                self.doubts.append(Doubt(", and ".join(own.reading for own in chosen), options, tuple(entries)))
        return self._tried[key]

    def together(self, possible: tuple[Alternative, ...]) -> None:
        if len(possible) < 2 or self.holds(possible):
            return
        clashes = [set(pair) for pair in itertools.combinations(possible, 2) if not self.holds(pair)]
        pending, seen = [possible], set()
        while pending:
            chosen = pending.pop()
            if chosen not in seen:
                seen.add(chosen)
                clash = next((clash for clash in clashes if clash <= set(chosen)), None)
                if clash or not self.holds(chosen):
                    dropped = [own for own in chosen if not clash or own in clash]
                    pending += [tuple(own for own in chosen if own != one) for one in dropped]

    def _recovered_on(self, chosen: tuple[Alternative, ...]) -> list[Recovered] | None:
        of_page = tuple(own for own in chosen if not isinstance(own.change, _LeastCounts))
        release = self._release
        if of_page and self.readings.release_with:
            other = self.readings.release_with(of_page)
            if other is None:
                return None
            release = replace(other, margins=other.margins + _fixed_cells(release, other))
            release = release.with_binary_cells() if self._release.is_binary else release
        for floors in (own.change for own in chosen if own not in of_page):
            release = _with_floors(release, floors)
        try:
            fiber = Fiber(release)
        except InputError:  # the figures contradict it
            return None
        try:
            found = self._audit_of(fiber)
        except EmptyFiberError:
            return None
        if not found.sharp:
            raise TimeLimitError("the time ran out")
        return recovered_entries(found)


def _of_marks(release: Release, readings: OtherReadings) -> Iterator[Alternative]:
    printed = Counter(
        (text, low, high)
        for margin in release.margins
        for text, low, high in zip(margin.texts, margin.lower, margin.upper, strict=False)
    )
    printed.update((own.text, own.lower, own.upper) for own in release.figures if isinstance(own, Subtotal))
    masks = {text: high for text, low, high in printed if text and low != high and " + " not in text}
    open_marks = {
        text: masks[text] for text in masks if not _OWN_LIMIT.match(text) and text not in readings.declared_marks
    }

    def alternative(marks: list[str], least: int, because: str) -> Alternative:
        ranges = [f"{mark}={least}{'+' if masks[mark] is None else f'-{masks[mark]}'}" for mark in marks]
        words = f"{listed(list(map(repr, marks)))} {'is' if len(marks) == 1 else 'are'} at least {least}, {because}"
        return Alternative(words, setting("mask", ranges), _LeastCounts(tuple(marks), least))

    if open_marks and any(text[:1] == "0" and high == 0 for text, _, high in printed):
        yield alternative(list(open_marks), 1, "since the table prints its zeros")
    plain = [text for text, high in open_marks.items() if high is None]
    small = {high: text for text, low, high in printed if text in masks and high and low <= 1 and not text.isdigit()}
    for high in sorted(small) if plain else ():
        yield alternative(plain, high + 1, f"since smaller counts are marked {small[high]!r}")


def _with_floors(release: Release, floors: _LeastCounts) -> Release:
    """The limits are added beside the masks, which so stay masks."""
    margins = [
        Margin(
            margin.of,
            tuple(floors.least * (text in floors.marks) for text in margin.texts),
            (None,) * len(margin.texts),
            True,
        )
        for margin in release.margins
        if not set(floors.marks).isdisjoint(margin.texts)
    ]
    masked = (own for own in release.figures if isinstance(own, Subtotal) and own.text in floors.marks)
    figures = [Subtotal(own.selection, floors.least, None) for own in masked]
    return replace(release, margins=(*release.margins, *margins), figures=(*release.figures, *figures))


def _fixed_cells(release: Release, other: Release) -> tuple[Margin, ...]:
    """The user's structural zeros, on the levels that the other reading keeps."""
    fixed = [margin for margin in release.margins if margin.is_fixed]
    if not fixed or list(release.variables) != list(other.variables):
        return ()
    is_zero = np.logical_or.reduce([np.array(margin.upper) == 0 for margin in fixed])
    kept = [[release.variables[name].index(level) for level in levels] for name, levels in other.variables.items()]
    mask = is_zero.reshape(release.shape(release.variables))[np.ix_(*kept)]
    return fixing(other.variables, mask, np.zeros(mask.shape, dtype=int))
