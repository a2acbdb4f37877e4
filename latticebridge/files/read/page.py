"""Labelled values as a file or a DataFrame lists them, before they become a table."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from latticebridge.model.errors import InputError
from latticebridge.model.names import refuse_oversize
from latticebridge.model.wording import option
from latticebridge.runtime.notes import warn

LAYOUTS = ("long", "crosstab", "persons")
COUNT_NAMES = frozenset({"count", "counts", "freq", "frequency", "obs_value"})
LIKELY_COUNT_NAMES = frozenset(
    {
        "n",
        "value",
        "cases",
        "number",
        "weight",
        "total",
        "size",
        "0",
        "observed",
        "persons",
        "people",
        "population",
        "freq.",
        "wt",
    }
)
TOTAL_LABELS = frozenset({"all", "total", "totals", "sum", "grand total", "subtotal", "row total", "column total"})
BLANK_LEVEL = "(blank)"


class Entry(NamedTuple):
    """In a total, the labels of the variables that it sums over are empty. With no `row`, `column` is the place."""

    labels: tuple[str, ...]
    text: str
    row: object
    column: str

    @property
    def place(self) -> str:
        return self.column if self.row is None else f"row {self.row}, column {self.column!r}"


@dataclass(frozen=True)
class Records:
    """In a crosstab, the first `row_variables` of `names` run down the side. `declared` has levels with no entry."""

    names: tuple[str, ...]
    entries: list[Entry]
    layout: str
    row_variables: int = 0
    decimal_mark: str = "."
    declared: dict[str, list[str]] = field(default_factory=dict)
    order: dict[str, list[str]] = field(default_factory=dict)

    def variables(self) -> dict[str, tuple[str, ...]]:
        """Levels in their `order` if they have one, and else in order of first appearance."""
        if not self.entries:
            raise InputError("the table has no data rows")
        found = {
            name: tuple(dict.fromkeys([*(entry.labels[k] for entry in self.entries), *self.declared.get(name, ())]))
            for k, name in enumerate(self.names)
        }
        for name in self.order.keys() & found.keys():
            places = {level: k for k, level in enumerate(self.order[name])}
            found[name] = tuple(sorted(found[name], key=defaultdict(places.__len__, places).__getitem__))
        if len(found) < len(self.names):
            raise InputError(f"two variables have the same name: {', '.join(self.names)}")
        refuse_oversize({name: len(levels) for name, levels in found.items()})
        return found

    def sides(self) -> set[tuple[int, ...]]:
        """The axes that percentages are usually given: those of the rows, those of the columns, or all but one."""
        axes, rows = tuple(range(len(self.names))), self.row_variables
        return {axes[:rows], axes[rows:], *(axes[:k] + axes[k + 1 :] for k in axes)}


def literal_hint() -> str:
    return f"if these labels are real levels, pass {option('literal_labels', True)}"


def is_total(label: str) -> bool:
    return len(label) < 16 and label.casefold().removesuffix(":") in TOTAL_LABELS


def with_named_totals(records: Records) -> Records:
    """A pivot's row "North Total", whose inner labels are blank, as the total of the level "North"."""
    entries = list(records.entries)
    levels = [set(labels) for labels in zip(*(entry.labels for entry in entries), strict=True)]
    for place, entry in enumerate(entries):
        if "" in entry.labels[1:]:
            axis = entry.labels.index("", 1) - 1
            stem = entry.labels[axis].rpartition(" ")
            if is_total(stem[2]) and stem[0] in levels[axis]:
                inner = (label or "Total" for label in entry.labels[axis + 1 :])
                entries[place] = entry._replace(labels=(*entry.labels[:axis], stem[0], *inner))
    return replace(records, entries=entries)


def split_totals(records: Records, literal: bool) -> tuple[Records, list[Entry]]:
    """The cells, and the totals. A variable whose only level is "All" has a level, not a total."""
    spellings = [set(labels) for labels in zip(*(entry.labels for entry in records.entries), strict=True)]
    marks = [set(filter(is_total, labels)) if len(labels) > 1 and not literal else set() for labels in spellings]
    if records.layout == "persons":
        marks = []
    cells, totals = records.entries, []
    if any(marks):
        cells = []
        for entry in records.entries:
            labels = tuple("" if label in marked else label for label, marked in zip(entry.labels, marks, strict=True))
            if labels == entry.labels:
                cells.append(entry)
            else:
                totals.append(entry._replace(labels=labels))
    for entry in cells:
        if "" in entry.labels:
            name = records.names[entry.labels.index("")]
            raise InputError(f"row {entry.row} has no level of {name!r}; fill it in, or remove a row of units or notes")
    records = replace(records, entries=cells)
    if not literal:
        _refuse_slips(records, spellings)
    return records, totals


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


def _refuse_slips(records: Records, spellings: list[set[str]]) -> None:
    """Two spellings that never meet under the same other labels are one level mistyped. Genotypes Aa and aa do meet."""
    for k, labels in enumerate(spellings):
        alike = defaultdict(list)
        for label in sorted(labels):
            alike[unicodedata.normalize("NFKC", label).casefold().rstrip(".")].append(label)
        for first, second, *_ in (group for group in alike.values() if len(group) > 1):
            rows = [
                {e.labels[:k] + e.labels[k + 1 :]: e.row for e in records.entries if e.labels[k] == label}
                for label in (first, second)
            ]
            message = f"{records.names[k]!r} has the levels {first!r} and {second!r}, which differ only in spelling"
            if all(rows) and rows[0].keys().isdisjoint(rows[1]) and records.layout != "persons":
                raise InputError(f"{message} (row {next(iter(min(rows, key=len).values()))}); {literal_hint()}")
            warn(f"{message}; they are kept apart")
