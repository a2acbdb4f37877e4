"""Masked or rounded counts, with their totals and subtotals, as margins and figures."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from latticebridge.files.read.marks import Limits, Marks
from latticebridge.files.read.page import Entry, Records, is_total
from latticebridge.files.read.tabulate import warn_of_blanks
from latticebridge.model.errors import InputError
from latticebridge.model.figures import Groups, Selector, Subtotal
from latticebridge.model.names import Variables, labels_of, listed
from latticebridge.model.release import Margin
from latticebridge.runtime.notes import note

_SUBTOTAL = re.compile(r"(?i)(.+?)[ ,:-]+\(?(?:sub-?)?total\)?|(?:sub-?)?total[ ,:-]+(.+)")


def published_counts(
    records: Records, totals: list[Entry], variables: Variables, groups: Groups, marks: Marks, step: int
) -> tuple[list[Margin], list[Subtotal]]:
    """A cell that is left out is 0, unless blanks are hidden or the table names groups, when it may be among them."""
    if not marks.hides_blanks:
        warn_of_blanks(records)
    select, subtotals = Selector(variables, groups), []
    found: dict[tuple[str, ...], dict[tuple[str, ...], tuple[Limits, str]]] = {records.names: {}}
    has_groups = (
        any(
            label in groups.get(name, ())
            for e in records.entries
            for name, label in zip(records.names, e.labels, strict=True)
        )
        if groups
        else False
    )
    is_partial = has_groups or marks.hides_blanks or records.layout == "listed"
    for entry in [*records.entries, *(total for total in totals if total.text or marks.hides_blanks)]:
        try:
            low, high = marks.limits(entry.text, records.decimal_mark, step)
        except InputError as error:
            raise InputError(f"{entry.place}: {error.message}") from None
        labels = {name: label for name, label in zip(records.names, entry.labels, strict=True) if label}
        known, key, text = found.setdefault(tuple(labels), {}), tuple(labels.values()), entry.text or "(blank)"
        is_repeated_total = key in known and len(key) < len(records.names)
        if is_repeated_total or (groups and any(label in groups.get(name, ()) for name, label in labels.items())):
            subtotals.append(Subtotal(select(labels), low, high, text))
        elif key in known:
            (old_low, old_high), old_text = known[key]
            known[key] = (
                (low + old_low, None if high is None or old_high is None else high + old_high),
                f"{old_text} + {text}",
            )
        else:
            known[key] = (low, high), text
    margins = []
    for names, known in found.items():
        absent = (0, 0 if names == records.names and not is_partial else None), ""
        limits, texts = zip(*(known.get(key, absent) for key in labels_of(variables, names)), strict=True)
        if known:
            margins.append(
                Margin(names, tuple(low for low, _ in limits), tuple(high for _, high in limits), texts=texts)
            )
    return margins, subtotals


def with_subtotals(records: Records) -> tuple[Records, dict[str, dict[str, tuple[str, ...]]]]:
    """Labels such as "North total". Beside a level "North", it is that level's total. Otherwise it names the levels
    since the last such label or, if the labels lead, up to the next."""
    entries, groups = _with_numbered_subtotals(records.entries), {}
    for axis, name in enumerate(records.names):
        levels = [
            label for label in dict.fromkeys(entry.labels[axis] for entry in entries) if label and not is_total(label)
        ]
        stems = {label: match[1] or match[2] for label in levels if (match := _SUBTOTAL.fullmatch(label))}
        if of_levels := {label: stem for label, stem in stems.items() if stem in levels and len(records.names) > 1}:
            entries = [_as_total(entry, axis, of_levels) for entry in entries]
            levels = [label for label in levels if label not in of_levels]
        if len(stems) > len(of_levels) and len(levels) > len(stems) - len(of_levels):
            runs: dict[str, list[str]] = defaultdict(list)
            heading = ""
            for label in levels if levels[0] in stems else reversed(levels):
                heading = label if label in stems else heading
                runs[heading] += [] if label in stems else [label]
            groups[name] = {label: tuple(sorted(run, key=levels.index)) for label, run in runs.items() if label}
            for label, members in groups[name].items():
                if not members:
                    raise InputError(
                        f"cannot tell what {label!r} adds up; name its levels in a release file's [groups]"
                    )
                note(f"{label!r} was read as the sum of {listed(members, 6)}")
    return replace(records, entries=entries), groups


def _with_numbered_subtotals(entries: list[Entry]) -> list[Entry]:
    """Rows that are all called "Subtotal" are told apart by their numbers."""
    times = Counter(entry.labels for entry in entries if entry.labels[0].casefold() == "subtotal")
    if max(times.values(), default=0) < 2 and not (times and any(e.labels[0].casefold() == "total" for e in entries)):
        return entries
    return [e._replace(labels=(f"row {e.row} subtotal", *e.labels[1:])) if e.labels in times else e for e in entries]


def _as_total(entry: Entry, axis: int, stems: dict[str, str]) -> Entry:
    if entry.labels[axis] not in stems:
        return entry
    if all(entry.labels) and not any(map(is_total, entry.labels)):
        raise InputError(
            f"cannot tell what {entry.labels[axis]!r} adds up; name its levels in a release file's [groups]"
        )
    labels = [label or "Total" for label in entry.labels]
    labels[axis] = stems[labels[axis]]
    return entry._replace(labels=tuple(labels))
