"""What an audit found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from latticebridge.analysis.count.result import Estimate
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.model.integers import int_array
from latticebridge.model.table import cell_index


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
    """An entry of a released margin that was `published` as a mask, and what it can be."""

    cell: dict[str, str]
    published: str
    lower: int
    upper: int

    @property
    def recovered(self) -> bool:
        return self.lower == self.upper

    @property
    def place(self) -> str:
        return ", ".join(f"{name}={level}" for name, level in self.cell.items()) or "the total"


@dataclass(frozen=True, repr=False)
class Audit:
    """What a reader of a release can work out.

    `lower` and `upper` hold the bounds of the cells of `fiber`, in row-major order. `masked` lists the masked entries
    of all released parts, the recovered ones first. `tables` is None when the count was out of reach, and there may
    then be an `estimate`. `counts` holds the true cells only if they were asked for.
    """

    fiber: Fiber
    threshold: int
    lower: list[int]
    upper: list[int]
    tables: int | None
    counts: list[int] | None = None
    margins: tuple[HiddenMargin, ...] = ()
    masked: tuple[MaskedEntry, ...] = ()
    estimate: Estimate | None = None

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
            risks.append("disclosed" if low == high else "small" if high < self.threshold else "")
        return risks

    def to_pandas(self) -> Any:
        """A DataFrame with a row per cell: `lower`, `upper`, `risk`, and `count` if that was revealed."""
        import pandas as pd

        columns: dict[str, Any] = {"lower": int_array(self.lower), "upper": int_array(self.upper), "risk": self.risks}
        if self.counts:
            columns["count"] = int_array(self.counts)
        return pd.DataFrame(columns, index=cell_index(self.fiber.variables))

    @cached_property
    def _unpublished(self) -> list[int]:
        release, cells = release_of(self.fiber), set(range(len(self.lower)))
        for margin in release.margins if release else ():
            if release and len(margin.lower) == release.cells:
                entries = zip(release.cells_by(margin.of).ravel().tolist(), margin.lower, margin.upper, strict=True)
                cells -= {cell for cell, low, high in entries if low == high}
        return sorted(cells)

    def __repr__(self) -> str:
        return f"<Audit: {self.recovered:,} of {self.hidden:,} hidden entries can be recovered>"

    def _repr_html_(self) -> str:
        from latticebridge.files.write.audit_page import audit_fragment

        return audit_fragment(self)


def widths_of(audit: Audit) -> list[int]:
    return [high - low for low, high in zip(audit.lower, audit.upper, strict=True)]


def by_concern(audit: Audit) -> list[int]:
    """The cells: disclosed counts from the smallest, disclosed zeros, small cells, and then the rest by width."""
    widths = widths_of(audit)

    def concern(k: int) -> tuple[bool, bool, int, bool, int]:
        return bool(widths[k]), not audit.risks[k], widths[k], not audit.upper[k], audit.upper[k]

    return sorted(range(len(widths)), key=concern)
