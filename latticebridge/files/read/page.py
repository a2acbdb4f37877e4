"""The figures of a file or a DataFrame, each with its labels and its place, before any is given a role."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latticebridge.files.read.columns import Column, distinct_rows
from latticebridge.files.read.words import SIZE, is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import refuse_oversize
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import warn

LAYOUTS = ("long", "crosstab", "persons")


class Entry(NamedTuple):
    """One figure. In a total, the labels of the variables that it sums over are empty."""

    labels: tuple[str, ...]
    text: str
    place: str
    row: object = None


@dataclass(frozen=True, eq=False)
class Page:
    """Figure k is `values[k]`, with a label on each of the `axes`. It stands in row `rows[k]`, under `heads[k]`.

    In a crosstab the first `row_variables` axes run down the side. Each of `shares` holds a percentage beside some of
    the values. `hidden` flags true counts that are not to be published, and `notes` are the titles and footnotes.
    """

    axes: tuple[Column, ...]
    values: Column
    rows: Array
    layout: str
    heads: Column | None = None
    row_variables: int = 0
    decimal_mark: str = "."
    shares: tuple[Column, ...] = ()
    hidden: Array | None = None
    notes: tuple[str, ...] = ()
    unused: tuple[Unused, ...] = ()
    is_typed: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    def place(self, k: int) -> str:
        return f"row {self.rows[k]}, column {self.heads[k] if self.heads else self.values.name!r}"

    def entry(self, k: int) -> Entry:
        return Entry(tuple(axis[k] for axis in self.axes), self.values[k], self.place(k), self.rows[k])

    @cached_property
    def entries(self) -> list[Entry]:
        return list(map(self.entry, range(len(self))))

    def taken(self, chosen: Array) -> "Page":
        """These figures, by their flags or their numbers."""
        if chosen.dtype == bool and chosen.all():
            return self
        return replace(
            self,
            axes=tuple(axis.taken(chosen) for axis in self.axes),
            values=self.values.taken(chosen),
            rows=self.rows[chosen],
            heads=self.heads.taken(chosen) if self.heads else None,
            shares=tuple(share.taken(chosen) for share in self.shares),
            hidden=None if self.hidden is None else self.hidden[chosen],
        )

    def with_axis(self, k: int, axis: Column | None) -> "Page":
        """With axis k replaced, or left out."""
        axes = (*self.axes[:k], *([] if axis is None else [axis]), *self.axes[k + 1 :])
        return replace(self, axes=axes, row_variables=self.row_variables - (axis is None and k < self.row_variables))

    def variables(self) -> dict[str, tuple[str, ...]]:
        """Levels in their declared order if they have one, and else in order of first appearance."""
        if not len(self):
            raise InputError("the table has no data rows")
        found = {}
        for axis in self.axes:
            first, then = (axis.levels, axis.texts) if axis.is_ordered else (axis.texts, axis.levels)
            found[axis.name] = tuple(dict.fromkeys([*first, *then]))
        if len(found) < len(self.axes):
            raise InputError(f"two variables have the same name: {', '.join(self.names)}")
        refuse_oversize({name: len(levels) for name, levels in found.items()})
        return found

    @property
    def has_sizes(self) -> bool:
        return any(map(SIZE.search, (*self.notes, *(label for axis in self.axes for label in axis.texts))))

    def sides(self) -> set[tuple[int, ...]]:
        """The axes that percentages are usually given: those of the rows, those of the columns, or all but one."""
        axes, rows = tuple(range(len(self.axes))), self.row_variables
        return {axes[:rows], axes[rows:], *(axes[:k] + axes[k + 1 :] for k in axes)}


def literal_hint() -> str:
    return f"if these labels are real levels, pass {option('literal_labels', True)}"


def split_totals(page: Page, literal: bool) -> tuple[Page, list[Entry]]:
    """The cells, and the totals that have a plain name. A variable whose only level is "All" has a level."""
    is_literal = literal or page.layout == "persons"
    marks = [axis.where(lambda label: is_total(label) and not is_literal) & (len(axis.texts) > 1) for axis in page.axes]
    is_summed, totals = np.logical_or.reduce(marks), []
    for k in np.flatnonzero(is_summed).tolist():
        entry = page.entry(k)
        labels = tuple("" if mark[k] else label for label, mark in zip(entry.labels, marks, strict=True))
        totals.append(entry._replace(labels=labels))
    cells = page.taken(~is_summed)
    check_labels(cells, literal)
    return cells, totals


def summed_by(entries: Iterable[Entry], totals: Sequence[Entry]) -> list[list[Entry]]:
    """For each total, the entries that it covers."""
    patterns = {tuple(map(bool, total.labels)) for total in totals}
    covered: dict[tuple[str, ...], list[Entry]] = {total.labels: [] for total in totals}
    for entry in entries if totals else ():
        for pattern in patterns:
            key = tuple(label if kept else "" for label, kept in zip(entry.labels, pattern, strict=True))
            if key in covered:
                covered[key].append(entry)
    return [covered[total.labels] for total in totals]


def check_labels(cells: Page, literal: bool) -> None:
    """Two spellings that never meet under the same other labels are one level mistyped. Genotypes Aa and aa do meet."""
    for k, axis in enumerate(cells.axes):
        if "" in axis.texts:
            row = cells.rows[axis.first_row("")]
            raise InputError(f"row {row} has no level of {axis.name!r}; fill it in, or remove a row of units or notes")
        alike = defaultdict(list)
        for label in () if literal else sorted(axis.texts):
            alike[unicodedata.normalize("NFKC", label).casefold().rstrip(".")].append(label)
        for first, second, *_ in (group for group in alike.values() if len(group) > 1):
            others = distinct_rows(cells.with_axis(k, None).axes, len(cells))[0]
            uses = [axis.where(label.__eq__) for label in (first, second)]
            message = f"{axis.name!r} has the levels {first!r} and {second!r}, which differ only in spelling"
            if cells.layout != "persons" and not np.isin(others[uses[0]], others[uses[1]]).any():
                raise InputError(f"{message} (row {cells.rows[min(uses, key=np.sum).argmax()]}); {literal_hint()}")
            warn(f"{message}; they are kept apart")
