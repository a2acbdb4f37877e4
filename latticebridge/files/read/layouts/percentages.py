"""Percentages in brackets, or in columns or rows of their own. They become the shares of the counts beside them."""

import re
from dataclasses import replace

import numpy as np

from latticebridge.files.read.columns import Column, distinct_rows
from latticebridge.files.read.marks import count_and_percent
from latticebridge.files.read.page import Page
from latticebridge.files.read.words import BASE, is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.names import listed
from latticebridge.model.releases.other_readings import Unused
from latticebridge.runtime.notes import note, warn

BRACKETS = "brackets"  # the name of the shares that stood in them
_PERCENT = re.compile(r"(?i)%|(?<![a-z])(percent(age)?|pct|perc|prop(ortion)?)(?![a-z])")
_SURELY_PERCENT = re.compile(r"(?i)%|percent|pct")
_COUNT = re.compile(r"(?i)(?:^|[ _.,:-]*[ _.,:(-])(n|no\.?|counts?|freq(uency)?|number)\)?$|^(n|count)[ _.]")
_COUNT_ALONE = re.compile(r"(?i)n|no\.|counts?|freq(uency)?|number")
_EXPECTED = re.compile(r"(?i)expected.*|(adjusted |std\. )?residual")


def with_shares(page: Page) -> Page:
    if page.layout == "crosstab":
        page = _of_own_axis(page) or _of_own_columns(page)
    halves = {text: pair for text in page.values.texts if (pair := count_and_percent(text))}
    if not halves:
        return page
    brackets = replace(page.values.mapped(lambda text: halves.get(text, ("", ""))[1]), name=BRACKETS)
    counts = page.values.mapped(lambda text: halves.get(text, (text,))[0])
    return replace(page, values=counts, shares=(*page.shares, brackets))


def _of_own_axis(page: Page) -> Page | None:
    """A variable whose levels are "n" and "%"."""
    for k, axis in enumerate(page.axes) if len(page.axes) > 2 else ():
        counts = list(filter(_COUNT_ALONE.fullmatch, axis.texts))
        expected = list(filter(_EXPECTED.fullmatch, axis.texts))
        percents = [level for level in axis.texts if level not in ("", *counts, *expected)]
        if len(counts) == 1 and len(axis.texts) > 1 and all(map(_PERCENT.search, percents)):
            note(f"only the entries under {counts[0]!r} are counts")
            flat, is_count = page.with_axis(k, None), axis.where(("", *counts).__contains__)
            shares = tuple(_moved(flat, axis.where(level.__eq__), level) for level in percents)
            unused = (*page.unused, *(Unused(level, f"a level of {axis.name}") for level in expected))
            return replace(flat, shares=shares, unused=unused).taken(is_count)
    return None


def _of_own_columns(page: Page) -> Page:
    """Each stands next to its counts, or has their name. A level such as "10%" has whole numbers under it."""
    across, last = page.axes[-1], len(page.axes) - 1
    levels = across.texts
    is_unsigned = np.bincount(across.codes, page.values.where(lambda text: text and not text.endswith("%")))
    is_filled = np.bincount(across.codes, page.values.where(bool))
    percents = [
        level for k, level in enumerate(levels) if _is_called_so(level) or (is_filled[k] and not is_unsigned[k])
    ]
    side = 1 if levels[0] in percents else -1
    owners = {level: levels[(levels.index(level) + side) % len(levels)] for level in percents}
    rest = [level for level in levels if level not in percents]
    if len(percents) > 1 and not set(owners.values()) & set(percents):
        note(f"the columns {', '.join(map(repr, percents[:5]))} hold percentages, not counts")
    else:
        percents = [level for level in levels if _is_called_so(level) and _SURELY_PERCENT.search(level)]
        rest, shown = [level for level in levels if level not in percents], listed(list(map(repr, percents)))
        counts = [level for level in rest if not is_total(level)]
        if percents and len(counts) == 1 and not (_COUNT.search(counts[0]) or BASE.search(counts[0])):
            warn(f"{shown} may hold percentages; if {counts[0]!r} holds their bases, call it 'N'")
        if not percents or len(counts) < 2:  # beside one column of bases, they are the table
            return page
        warn(f"left out as percentages, not counts: {shown}")
        by_stem = {_stem(level): level for level in rest}
        owners = {level: by_stem.get(_stem(level), rest[-1]) for level in percents}
    moved, shares = page.with_axis(last, across.mapped(lambda level: owners.get(level, level))), []
    while owners:  # an owner with several has them in different shares
        firsts = set({owner: level for level, owner in reversed(owners.items())}.values())
        shares.append(_moved(moved, across.where(firsts.__contains__), "%"))
        owners = {level: owner for level, owner in owners.items() if level not in firsts}
    page = replace(page, shares=tuple(shares)).taken(across.where(rest.__contains__))
    names = {level: _COUNT.sub("", level) or level for level in rest}
    if len(set(names.values())) < len(names) or not all(_COUNT.search(level) or is_total(level) for level in rest):
        return page
    return page.with_axis(last, page.axes[last].mapped(names.__getitem__))


def _moved(page: Page, is_share: Array, name: str) -> Column:
    """For each figure, the one of these that has the same labels."""
    cells, firsts = distinct_rows(page.axes, len(page))
    source = np.full(len(firsts), len(page))
    source[cells[is_share]] = np.flatnonzero(is_share)
    texts = Column.joined(name, [page.values, Column.of("", [""])]).taken(source[cells])
    return texts.mapped(lambda text: text.strip("()"))


def _stem(level: str) -> str:
    return _COUNT.sub("", _PERCENT.sub("", level).strip(" ()_.")).casefold()


def _is_called_so(level: str) -> bool:
    is_count = re.search(r"[0-9] ?%", level) or _COUNT.search(level.replace("(%)", "").strip())
    return bool(_PERCENT.search(level)) and not is_count
