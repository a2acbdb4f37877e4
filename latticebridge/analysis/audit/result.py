"""What an audit found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.analysis.count.result import Estimate
from latticebridge.model.algebra.integers import brief, int_array
from latticebridge.model.fiber import Fiber, published_of
from latticebridge.model.names import Variables, levels_at, listed
from latticebridge.model.releases.figures import place_of
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.releases.release import Margin
from latticebridge.model.table import cell_index
from latticebridge.model.text.markup import html_table
from latticebridge.model.text.wording import option, placed, plural


@dataclass(frozen=True)
class HiddenMargin:
    """The counts behind released rates, which can be disclosed while every cell is safe."""

    of: tuple[str, ...]
    entries: int
    disclosed: int

    def __str__(self) -> str:
        return f"Disclosed in the margin [{','.join(self.of)}] behind the rates: {self.disclosed:,} of {self.entries:,}"


@dataclass(frozen=True)
class MaskedEntry:
    """An entry that was `published` as a mask, and what it can be. `upper` is None if there is no limit.

    `reason` names the totals that give it away, with the published cells in them, if a few do.
    """

    cell: dict[str, str]
    published: str
    lower: int
    upper: int | None
    reason: tuple[str, ...] = ()
    attained: tuple[int, int] | None = None

    @property
    def width(self) -> float:
        return math.inf if self.upper is None else self.upper - self.lower

    @property
    def recovered(self) -> bool:
        return self.lower == self.upper

    @property
    def place(self) -> str:
        return place_of(self.cell)


@dataclass(frozen=True)
class Recovered:
    cell: dict[str, str]
    value: int


@dataclass(frozen=True)
class Doubt:
    """On another `reading` of the table, which the `option` selects, these entries are `recovered`.

    With none, the `reading` says instead why some could not be tried.
    """

    reading: str
    option: str
    recovered: tuple[Recovered, ...]

    def __str__(self) -> str:
        if not self.recovered:
            return self.reading
        entries = listed([f"{brief(entry.value)} for {place_of(entry.cell)}" for entry in self.recovered], 3, "; ")
        how = placed("", self.option, of="read_fiber")
        return f"if {self.reading}, a reader recovers {entries}; {how} takes that reading"


@dataclass(frozen=True, repr=False)
class Audit:
    """What a reader of a release can work out.

    `lower` and `upper` hold the bounds of the cells over `variables`, in row-major order; None is no limit. If they
    are not `sharp`, time ran out, and `attained` has what some table reaches. `masked` lists the masked entries
    of all released parts, the recovered ones first. `tables` is None when the count was out of reach, and there may
    then be an `estimate`. `counts` holds the true cells only if they were asked for. `doubts` are other readings of
    a published table that recover more, and `unused` are its figures that no reading explains.
    `margins` says how much is disclosed of the counts behind any rates. `fiber`, `of` and `threshold` are as asked.
    """

    fiber: Fiber
    threshold: int
    lower: list[int]
    upper: list[int | None]
    tables: int | None
    counts: list[int] | None = None
    margins: tuple[HiddenMargin, ...] = ()
    masked: tuple[MaskedEntry, ...] = ()
    estimate: Estimate | None = None
    of: tuple[str, ...] = ()
    sharp: bool = True
    attained: Sequence[tuple[int, int] | None] | None = None
    doubts: tuple[Doubt, ...] = ()
    unused: tuple[Unused, ...] = ()

    @property
    def verdict(self) -> str:
        """ "recovered" if a hidden entry has one possible value; else "unsure" if that is open; else "safe"."""
        if self.recovered:
            return "recovered"
        return "unsure" if self.doubts or self.unused or not self.sharp else "safe"

    @property
    def variables(self) -> Variables:
        return {name: self.fiber.variables[name] for name in self.of or self.fiber.variables}

    @property
    def hidden(self) -> int:
        """The masked entries or, if there is no mask, the cells that were not published."""
        return len(self.masked) if self.masked else len(self._unpublished)

    @property
    def recovered(self) -> int:
        """Those of the hidden entries that have one possible value."""
        if self.masked:
            return sum(entry.recovered for entry in self.masked)
        return sum(self.lower[cell] == self.upper[cell] for cell in self._unpublished)

    @cached_property
    def risks(self) -> list[str]:
        """For each cell: "disclosed" (one possible value), "small" (surely under the threshold) or ""."""
        risks = []
        for low, high in zip(self.lower, self.upper, strict=True):
            risks.append("disclosed" if low == high else "small" if high is not None and high < self.threshold else "")
        return risks

    def to_pandas(self) -> Any:
        """A DataFrame with a row per cell: `lower`, `upper`, `risk`, `count` if that was revealed, and `published`.

        A cell that was `published` outright has one possible value too, so its risk is "disclosed".
        """
        import pandas as pd

        upper = np.array(self.upper, dtype=object) if None in self.upper else int_array(self.upper)
        columns: dict[str, Any] = {"lower": int_array(self.lower), "upper": upper, "risk": self.risks}
        if self.counts:
            columns["count"] = int_array(self.counts)
        columns["published"] = published_flags(self)
        return pd.DataFrame(columns, index=cell_index(self.variables))

    @cached_property
    def _unpublished(self) -> list[int]:
        published = published_cells(self)
        return [cell for cell in range(len(self.lower)) if cell not in published]

    def __repr__(self) -> str:
        return f"<Audit: {self.recovered:,} of {self.hidden:,} hidden entries can be recovered>"

    def _repr_html_(self) -> str:
        lines = [f"{self.verdict}: {headline(self)}", *(f"Also, {own}" for own in self.doubts[not self.recovered :])]
        caption = ". ".join([*lines, *map(str, self.margins)])
        if self.masked:
            entries = ([own.place, own.published, spelled_interval(own.lower, own.upper)] for own in self.masked)
            return html_table(caption, ["entry", "published", "can be"], entries, len(self.masked))
        variables, cells = self.variables, by_concern(self)
        rows = (
            [
                *levels_at(variables, list(variables), k).values(),
                spelled_interval(self.lower[k], self.upper[k]),
                self.risks[k],
            ]
            for k in cells
        )
        return html_table(caption, [*variables, "can be", "risk"], rows, len(cells))


def headline(audit: Audit) -> str:
    """The verdict's reason, in one sentence."""
    if audit.recovered:
        return f"a reader can work out {audit.recovered:,} of the {plural(audit.hidden, 'hidden count')}"
    if not audit.sharp:
        return "the time ran out, so the bounds hold but more may be recoverable"
    if audit.doubts:
        return str(audit.doubts[0])
    if audit.unused:
        first, more = audit.unused[0], f", and {len(audit.unused) - 1:,} more," * (len(audit.unused) > 1)
        return (
            f"the figure {first.figure!r} ({first.place}){more} could not be used, and may give more away; "
            f"take it off the page, or set its column aside with {option('ignore', of='read_fiber')}"
        )
    return "no hidden count can be worked out from this release"


def recovered_entries(audit: Audit) -> list[Recovered]:
    if audit.masked:
        return [Recovered(entry.cell, entry.lower) for entry in audit.masked if entry.recovered]
    cells = (cell for cell in audit._unpublished if audit.lower[cell] == audit.upper[cell])
    return [Recovered(levels_at(audit.variables, list(audit.variables), cell), audit.lower[cell]) for cell in cells]


def published_cells(audit: Audit) -> set[int]:
    """Those of the audited cells that a margin gives outright."""
    release, found = published_of(audit.fiber), set()
    for margin in release.margins if release else ():
        if release and set(margin.of) <= set(audit.variables) and len(margin.lower) == len(audit.lower):
            cells = release.frame(audit.variables).cells_by(margin.of).ravel().tolist()
            found |= {cell for cell, low, high in zip(cells, margin.lower, margin.upper, strict=True) if low == high}
    return found


def published_flags(audit: Audit) -> list[bool]:
    published = published_cells(audit)
    return [cell in published for cell in range(len(audit.lower))]


def is_published_table(audit: Audit) -> bool:
    """Whether each audited cell was published or masked, so that the masked entries are all the findings."""
    release = published_of(audit.fiber)
    margins = [margin for margin in release.margins if margin.is_published] if release and audit.masked else []

    def is_printed(margin: Margin) -> bool:
        return bool(margin.texts) and all(
            text or most == 0 for text, most in zip(margin.texts, margin.upper, strict=True)
        )

    return any(set(margin.of) == set(audit.variables) and is_printed(margin) for margin in margins)


def widths_of(audit: Audit) -> list[Any]:
    return [math.inf if high is None else high - low for low, high in zip(audit.lower, audit.upper, strict=True)]


def spelled_limit(limit: int | None) -> str:
    return "no limit" if limit is None else brief(limit)


def spelled_interval(lower: int, upper: int | None) -> str:
    return f"{brief(lower)}+" if upper is None else brief(lower) if lower == upper else f"{brief(lower)}–{brief(upper)}"


def by_concern(audit: Audit) -> list[int]:
    """Unpublished cells: disclosed counts from the smallest, disclosed zeros, small cells, the rest by width."""
    widths = widths_of(audit)

    def concern(k: int) -> tuple[bool, bool, int, bool, int]:
        return bool(widths[k]), not audit.risks[k], widths[k], audit.upper[k] == 0, audit.lower[k]

    return sorted(audit._unpublished, key=concern)
