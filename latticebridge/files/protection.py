"""A protected table: its figures, and a file of them that has been read back and audited."""

import itertools
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.analysis.audit.result import headline
from latticebridge.analysis.audit.witnessed import witnessed_audit
from latticebridge.analysis.protect.figures import Figures, Witness
from latticebridge.files.read.fibers import fiber_from
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.source import Source
from latticebridge.files.write.atomic import replacing
from latticebridge.files.write.public_table import Layout, as_csv, as_workbook, laid_out
from latticebridge.model.errors import InputError, ToolCrashError
from latticebridge.model.text.markup import SHOWN_ROWS, html_table
from latticebridge.model.text.wording import plural
from latticebridge.runtime.notes import collecting
from latticebridge.runtime.progress import report

WRITERS = {".csv": as_csv, ".xlsx": as_workbook}


@dataclass(frozen=True, eq=False, repr=False)
class Protection:
    """A table that is safe to publish, unless some small cells are `unprotected` or `undecided`.

    `primary` small counts are hidden, and `secondary` others, whose sum is the `loss`. No safe pattern loses less than
    `lower_bound`, and the pattern is `optimal` if it meets that.
    Only `cells`, `to_pandas()` and the saved file may be passed on: the rest is confidential.
    """

    primary: int
    secondary: int | None
    loss: int | None
    lower_bound: int | None
    unprotected: list[dict[str, str]]
    undecided: list[dict[str, str]]
    _figures: Figures = field(kw_only=True)
    _texts: list[str] = field(kw_only=True, default_factory=list)
    _witnesses: list[Witness] = field(kw_only=True, default_factory=list)

    @property
    def optimal(self) -> bool:
        return self.loss is not None and self.loss == self.lower_bound

    @cached_property
    def cells(self) -> list[dict[str, Any]]:
        """Each cell and total, as `cell` and its `published` text. There are none unless the table is safe."""
        places = itertools.product(*(own.codes for own in self._figures.hierarchies))
        pairs = zip(places, self._texts, strict=False)
        return [{"cell": self._figures.labels(codes), "published": text} for codes, text in pairs if text]

    @property
    def witnesses(self) -> list[list[dict[str, Any]]]:
        """Other tables that would be published alike, each as the `change` of every inner `cell` that differs."""
        figures = self._figures
        return [
            [{"cell": figures.labels(figures.codes(k)), "change": own[k]} for k in sorted(own) if figures.is_inner[k]]
            for own in self._witnesses
        ]

    def to_pandas(self) -> Any:
        """The published table as a DataFrame of text, laid out as in the file."""
        import pandas as pd

        layout = layout_of(self)
        return pd.DataFrame(layout.rows, columns=layout.header).set_index(layout.header[: layout.label_columns])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the published table as .csv or .xlsx, once the audit has called those very bytes safe."""
        target = Path(path)
        if target.suffix.lower() not in WRITERS:
            raise InputError(f"a protected table is written as {' or '.join(WRITERS)}, not as {target.name!r}")
        data = audited(self, target.suffix.lower())
        with replacing(target, binary=True) as file:
            file.write(data)

    @cached_property
    def _files(self) -> dict[str, bytes]:
        return {}

    def __repr__(self) -> str:
        if not self._texts:
            return (
                f"<Protection: not safe, with {plural(len(self.unprotected + self.undecided), 'small cell')} exposed>"
            )
        least = "the least possible" if self.optimal else f"at least {self.lower_bound:,} is needed"
        hidden = f"{self.primary:,} small and {self.secondary:,} further cells hidden"
        return f"<Protection: {hidden}, loss {self.loss:,} ({least})>"

    def _repr_html_(self) -> str:
        if not self._texts:
            return html_table(repr(self)[1:-1], [], [])
        layout = layout_of(self)
        return html_table("The table to publish", layout.header, layout.rows[:SHOWN_ROWS], len(layout.rows))


def layout_of(protection: Protection) -> Layout:
    if not protection._texts:
        raise InputError("some small cells are not protected, so there is no table to publish")
    return laid_out(protection._figures, protection._texts)


def audited(protection: Protection, suffix: str) -> bytes:
    """The file's bytes, which the reader and the audit have taken as they would take anyone's."""
    if suffix not in protection._files:
        layout = layout_of(protection)
        data = WRITERS[suffix](layout)
        if protection.primary:
            report("auditing the table")
            _require_safety(protection, layout, Source(f"public{suffix}", {f"public{suffix}": data}))
        protection._files[suffix] = data
    return protection._files[suffix]


def _require_safety(protection: Protection, layout: Layout, source: Source) -> None:
    how = (
        ReleaseOptions(label_columns=layout.label_columns)
        if layout.is_crosstab
        else ReleaseOptions(count_column=layout.header[-1])
    )
    with collecting():
        fiber, figures = fiber_from(source, how), protection._figures
        cells = _cells_as_read(figures, layout)
        table = np.zeros(np.prod(fiber.shape), dtype=np.int64)
        if len(table) <= max(cells.values()):
            raise ToolCrashError("the table would be read as another one, so nothing was written; rename its levels")
        table[list(cells.values())] = figures.values[list(cells)]
        changes = [{cells[k]: step for k, step in own.items() if k in cells} for own in protection._witnesses]
        found = witnessed_audit(fiber, table.tolist(), changes)
    if found.verdict != "safe":
        reason = headline(found)
        if not found.recovered and found.doubts and found.doubts[0].recovered:
            reason = (
                f"its figures would let a reader believe that {found.doubts[0].reading}; rename or merge those levels"
            )
        raise ToolCrashError(f"the audit does not call the table safe, so nothing was written: {reason}")


def _cells_as_read(figures: Figures, layout: Layout) -> dict[int, int]:
    """The flat cell of each inner figure, for a reader that numbers the levels as it meets them."""
    inner = np.flatnonzero(figures.is_inner)
    places, flat = np.unravel_index(inner, figures.shape), np.zeros(len(inner), dtype=np.int64)
    for axis in layout.order:
        own = figures.hierarchies[axis]
        for depth in range(len(own.names)):
            levels: dict[str, int] = {}
            numbers = [levels.setdefault(code[depth], len(levels)) if len(code) > depth else 0 for code in own.codes]
            flat = flat * len(levels) + np.array(numbers)[places[axis]]
    return dict(zip(inner.tolist(), flat.tolist(), strict=True))
