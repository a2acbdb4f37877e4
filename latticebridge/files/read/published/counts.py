"""Masked or rounded counts, with their totals, sizes and percentages, as a release."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from latticebridge.files.read.marks import Marks, count_step
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.page import Page, check_labels
from latticebridge.files.read.rate_tables import directions
from latticebridge.files.read.readings.counts import Counts
from latticebridge.files.read.readings.roles import Cells, Place, Roles
from latticebridge.files.read.readings.shares import Shares
from latticebridge.files.read.readings.table import doubtful_levels, verify_sums, warn_of_blanks
from latticebridge.files.read.words import BLANK_LEVEL, SIZE
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, labels_of
from latticebridge.model.releases.consistency import refuse_contradiction
from latticebridge.model.releases.figures import Rate, Selection, Selector, Subtotal, Window
from latticebridge.model.releases.other_readings import Alternative, OtherReadings, Unused
from latticebridge.model.releases.release import Margin, Release
from latticebridge.model.text.wording import option, plural, setting
from latticebridge.runtime.notes import note, warn

_NUMBER_IN_NOTE = re.compile(r"(?<![\w./:-])(?<![Tt]able )[0-9]{1,3}(?:,?[0-9]{3}){0,4}(?![\w/%:-]|[.,][0-9])")
_BETWEEN_NAMES = re.compile(r"(?i),? and (?:by )?|, (?:by )?| × ")
_AFTER_NAMES = re.compile(r"(?:,| in)? [0-9]{4}\b.*| \(.*|\.$")
_YEARS = range(1800, 2200)


def with_flags_as_masks(page: Page) -> Page:
    """True counts that a flag hides go no further than this."""
    if page.hidden is None:
        return page
    shares = tuple(share.overwritten(page.hidden, "*") for share in page.shares)
    return replace(page, values=page.values.overwritten(page.hidden, "*"), shares=shares)


def masked_counts(page: Page, how: ReleaseOptions, marks: Marks) -> Counts:
    step, mark = count_step(how.round_to) or 1, page.decimal_mark
    return Counts(
        page, lambda text, times: marks.limits(text, mark, step, times), how.literal_labels, marks.hides_blanks
    )


def release_of_counts(cells: Cells, alternatives: list[Alternative], how: ReleaseOptions, marks: Marks) -> Release:
    page = cells.counts.page
    doubted = {(dimension, found.head) for own in alternatives for dimension, found in own.change.sums}
    if not any("" in dimension.labels[head] for dimension, head in doubted):
        check_labels(cells.page, how.literal_labels)
    verify_sums(cells)
    if not marks.hides_blanks:
        warn_of_blanks(cells.page)
    if cells.sums:
        note(f"the release includes the table's {plural(len(cells.sums), 'total')}")
    given = next(iter(directions(cells.page, cells.variables, how.rates).values())) if how.rates else None
    maker = _ReleaseMaker(
        cells.counts, cells.roles, how.total, None if given is None else tuple(map(page.names.index, given))
    )
    release, shares = maker.release(cells)
    try:
        refuse_contradiction(release)
    except InputError as error:
        raise InputError(
            f"{error.message}. If some levels are sums of others, name them in a release file's [groups]; "
            f"if the counts were rounded, say so with {option('round_to')}"
        ) from None
    wrong = [Unused(f"N={size}", text) for text, place, size in cells.sizes if not cells.allows(place, size, size)]
    for figures, what in ((wrong, "the size"), (shares.unused, "the percentage")):
        if figures:
            warn(f"{what} {figures[0].figure} ({figures[0].place}) does not fit the counts, and was not used")
    if shares.alternatives:
        warn(f"the percentages were not used, since they may have several bases; {option('rates')} says which")
    unused = (*page.unused, *wrong, *shares.unused, *doubtful_levels(cells, how.literal_labels))
    others = (*alternatives, *shares.alternatives, *(_totals_in_notes(cells) if release.total is None else ()))
    readings = OtherReadings(
        others, maker, unused, frozenset(marks.declared), page.hidden is not None, _column_title(page)
    )
    return replace(release, readings=readings)


def _column_title(page: Page) -> str:
    """Of the variables in a title such as "Cases by ward and severity", the one that is not down the side."""
    *side, last = page.names
    down = {name.casefold() for name in side}
    for title in page.notes if last == "Column" else ():
        crossed = re.sub(r"(?i)^(table \w+[.:])?(.*?\bby\b)?", "", title)
        parts = [part.strip() for part in _BETWEEN_NAMES.split(_AFTER_NAMES.sub("", crossed))]
        others = [part for part in parts if part.casefold() not in down]
        if len(others) == 1 and len(parts) == len(down) + 1 and others[0]:
            return others[0][0].upper() + others[0][1:]
    return ""


def as_margins(
    counts: Iterable[Subtotal], variables: Variables, names: tuple[str, ...], is_unlisted_mask: Array | bool
) -> tuple[list[Margin], list[Subtotal]]:
    """Entries of margins, and the rest. A cell of `names` that is not listed is 0 unless it is flagged as a mask."""
    select, subtotals = Selector(variables), []
    found: dict[tuple[str, ...], dict[tuple[str, ...], Subtotal]] = {names: {}}
    for count in counts:
        labels = count.selection.labels
        known, key = found.setdefault(tuple(labels), {}), tuple(labels.values())
        if not select.is_entry(count.selection) or (key in known and len(key) < len(names)):
            subtotals.append(count)
        elif old := known.get(key):
            upper = None if count.upper is None or old.upper is None else count.upper + old.upper
            known[key] = Subtotal(count.selection, count.lower + old.lower, upper, f"{old.text} + {count.text}")
        else:
            known[key] = count
    margins, nothing = [], Selection({}, {})
    absent = Subtotal(nothing, 0, 0), Subtotal(nothing, 0, None)
    for of, known in ((of, known) for of, known in found.items() if known):
        is_mask = True if of != names else is_unlisted_mask
        flags = itertools.repeat(is_mask) if isinstance(is_mask, bool) else is_mask.ravel().tolist()
        entries = [known.get(key, absent[flag]) for key, flag in zip(labels_of(variables, of), flags, strict=False)]
        lows, highs, texts = zip(*((own.lower, own.upper, own.text) for own in entries), strict=True)
        margins.append(Margin(of, lows, highs, texts=texts))
    return margins, subtotals


@dataclass(frozen=True)
class _ReleaseMaker:
    """Makes the release on the reading that was taken, or on that with some alternatives."""

    counts: Counts
    roles: Roles
    total: int | None
    given: tuple[int, ...] | None

    def __call__(self, alternatives: tuple[Alternative, ...]) -> Release | None:
        roles = self.roles
        for alternative in alternatives:
            roles |= alternative.change
        if roles.leaves is None:
            return None
        cells = Cells(self.counts, roles)
        return None if any(True for _ in cells.wrong_sums()) else self.release(cells)[0]

    def release(self, cells: Cells) -> tuple[Release, Shares]:
        counts, page, whole = self.counts, self.counts.page, cells.in_one_block((None,) * len(cells.variables))
        is_printed = cells.is_cell.copy()
        is_printed[list(cells.sums)] = True
        lower, upper = (
            counts.lower.tolist(),
            [None if most >= counts.unlimited else most for most in counts.upper.tolist()],
        )
        printed = [
            Subtotal(cells.selection(cells.place(k), k), lower[k], upper[k], page.values[k] or BLANK_LEVEL)
            for k in is_printed.nonzero()[0].tolist()
        ]
        sizes = [(place, size) for _, place, size in cells.sizes if cells.allows(place, size, size)]
        sizes += [
            (whole, total) for total in (*cells.roles.totals, self.total if any(whole) else None) if total is not None
        ]
        printed += [Subtotal(cells.selection(place), size, size, str(size)) for place, size in sizes]
        margins, subtotals = as_margins(printed, cells.variables, page.names, cells.is_unlisted_mask)
        shares = Shares(cells, self.given)
        figures = (*subtotals, *shares.figures, *_equal_blocks(cells))
        return Release(cells.variables, tuple(margins), (), None if any(whole) else self.total, figures=figures), shares


def _equal_blocks(cells: Cells) -> Iterator[Rate]:
    """Each block is half of itself and the first, wherever the other axes stand."""
    half = Window(Fraction(1, 2), Fraction(1, 2))
    for blocks in cells.roles.blocks:
        first, *others = cells.groups_of(blocks)
        summed = (blocks.axis, *blocks.within)
        ways = [
            [None] if axis in summed else [(k,) for k in range(size)] for axis, size in enumerate(cells.lower.shape)
        ]
        for place, group in itertools.product(itertools.product(*ways), others):
            own: list[Place] = [(*place[: blocks.axis], at, *place[blocks.axis + 1 :]) for at in (group, first + group)]
            yield Rate(cells.selection(own[0]), cells.selection(own[1]), half, "")


def _totals_in_notes(cells: Cells) -> Iterator[Alternative]:
    whole = cells.in_one_block((None,) * len(cells.variables))
    for text in cells.counts.page.notes:
        for number in _NUMBER_IN_NOTE.findall(SIZE.sub("", text)):
            if (total := int(number.replace(",", ""))) not in _YEARS and cells.allows(whole, total, total):
                words = f"the {number} in {text[:60]!r} is the total"
                yield Alternative(words, setting("total", total), Roles(totals=(total,)))
