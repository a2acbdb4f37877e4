"""Percentages in columns or rows of their own, beside the counts. They join their counts, as "12 (55%)" does."""

import re
from dataclasses import replace

from latticebridge.files.read.marks import count_and_percent
from latticebridge.files.read.page import Entry, Records, is_total
from latticebridge.model.names import listed
from latticebridge.runtime.notes import note, warn

_PERCENT = re.compile(r"(?i)%|(?<![a-z])(percent(age)?|pct|perc|prop(ortion)?)(?![a-z])")
_SURELY_PERCENT = re.compile(r"(?i)%|percent|pct")
_BASE = re.compile(r"(?i)base|denominator|sample size")
_COUNT = re.compile(r"(?i)(?:^|[ _.,:-]*[ _.,:(-])(n|no\.?|counts?|freq(uency)?|number)\)?$|^(n|count)[ _.]")
_COUNT_ALONE = re.compile(r"(?i)n|no\.|counts?|freq(uency)?|number")
_EXPECTED = re.compile(r"(?i)expected.*|(adjusted |std\. )?residual")


def with_percentages_beside_counts(records: Records) -> Records:
    for axis in range(len(records.names)) if records.layout == "crosstab" else ():
        levels = list(dict.fromkeys(entry.labels[axis] for entry in records.entries))
        counts = [level for level in levels if _COUNT_ALONE.fullmatch(level)]
        rest = [level for level in levels if level and level not in counts and not _EXPECTED.fullmatch(level)]
        if len(records.names) > 2 and len(counts) == 1 and len(levels) > 1 and all(map(_PERCENT.search, rest)):
            return _without_axis(records, axis, counts[0], rest[:1])
    return _paired_columns(records) if records.layout == "crosstab" else records


def _without_axis(records: Records, axis: int, count: str, percent: list[str]) -> Records:
    """A variable whose levels are "n" and "%"."""

    def key(entry: Entry) -> tuple[str, ...]:
        return entry.labels[:axis] + entry.labels[axis + 1 :]

    percents = {key(entry): entry.text for entry in records.entries if entry.labels[axis] in percent}
    entries = [
        entry._replace(labels=key(entry), text=_joined(entry.text, percents.get(key(entry), "")))
        for entry in records.entries
        if entry.labels[axis] in (count, "")
    ]
    note(f"only the entries under {count!r} are counts")
    names = records.names[:axis] + records.names[axis + 1 :]
    return replace(
        records, names=names, entries=entries, row_variables=records.row_variables - (axis < records.row_variables)
    )


def _paired_columns(records: Records) -> Records:
    """Each column of percentages stands next to its counts. A level such as "10%" has whole numbers under it."""
    texts: dict[str, list[str]] = {}
    for entry in records.entries:
        texts.setdefault(entry.labels[-1], []).append(entry.text)
    levels = list(texts)

    def is_percent(level: str) -> bool:
        return _is_called_a_percentage(level) or (
            any(texts[level]) and all(text.endswith("%") for text in texts[level] if text)
        )

    percents = [level for level in levels if is_percent(level)]
    side = 1 if levels[0] in percents else -1
    owners = {level: levels[(levels.index(level) + side) % len(levels)] for level in percents}
    if len(percents) < 2 or any(owner in percents for owner in owners.values()):
        return _without_unpaired(records, levels)
    found = {(*e.labels[:-1], owners[e.labels[-1]]): e.text for e in records.entries if e.labels[-1] in owners}
    names = {level: _COUNT.sub("", level) or level for level in levels if level not in owners}
    if len(set(names.values())) < len(names) or not all(_COUNT.search(level) or is_total(level) for level in names):
        names = {level: level for level in names}
    entries = [
        entry._replace(
            labels=(*entry.labels[:-1], names[entry.labels[-1]]), text=_joined(entry.text, found.get(entry.labels, ""))
        )
        for entry in records.entries
        if entry.labels[-1] in names
    ]
    note(f"the columns {', '.join(map(repr, percents[:5]))} hold percentages, not counts")
    return replace(records, entries=entries)


def _without_unpaired(records: Records, levels: list[str]) -> Records:
    """Columns of percentages beside a table of counts. Beside one column of bases, they are the table."""
    percents = [level for level in levels if _is_called_a_percentage(level) and _SURELY_PERCENT.search(level)]
    rest = [level for level in levels if level not in percents and not is_total(level)]
    shown = listed(list(map(repr, percents)))
    if percents and len(rest) > 1:
        warn(f"left out as percentages, not counts: {shown}")
        return replace(records, entries=[entry for entry in records.entries if entry.labels[-1] not in percents])
    if percents and rest and not (_COUNT.search(rest[0]) or _BASE.search(rest[0])):
        warn(f"{shown} may hold percentages; if {rest[0]!r} holds their bases, call it 'N'")
    return records


def _is_called_a_percentage(level: str) -> bool:
    is_count = re.search(r"[0-9] ?%", level) or _COUNT.search(level.replace("(%)", "").strip())
    return bool(_PERCENT.search(level)) and not is_count


def _joined(count: str, percent: str) -> str:
    both = f"{count} ({percent.strip('()')})"
    return both if count_and_percent(both) else count
