"""A page of plain counts as a table: repeated cells are summed, missing ones are 0, and totals are verified."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from latticebridge.files.read.layouts.percentages import BRACKETS
from latticebridge.files.read.marks import count_in
from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.page import Page, check_labels, literal_hint
from latticebridge.files.read.readings.counts import Counts
from latticebridge.files.read.readings.deciding import decided
from latticebridge.files.read.readings.roles import Cells, Roles
from latticebridge.files.read.readings.shares import Shares
from latticebridge.files.read.words import BASE, NO_COUNT, TOTAL_WORD, Hint, is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, choose, how_to_leave_out
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.text.numbers import is_missing
from latticebridge.model.text.wording import option, plural
from latticebridge.runtime.notes import note, warn

_ID_ROWS = 12  # fewer rows may each have their own level by design


def exact_counts(page: Page, literal: bool) -> Counts:
    def read(text: str, _: int) -> tuple[int, int]:
        count = count_in(text, page.decimal_mark)
        return count, count

    return Counts(page, read, literal or page.layout == "persons")


def cells_of(page: Page, reading: ReadingOptions) -> Cells:
    if page.layout != "persons":
        return decided(exact_counts(page, reading.literal_labels), reading)[0]
    return Cells(exact_counts(_without(page, reading.drop), True), Roles())


def tabulate(cells: Cells, reading: ReadingOptions) -> tuple[Array, Variables, Array | None]:
    """The counts, their variables, and a mask of the cells to which a file of counts gave none."""
    page, is_persons = cells.page, cells.page.layout == "persons"
    if cells.has_no_cells:
        raise InputError("it lists totals alone, so it is a release and no table of counts")
    if cells.roles.blocks:
        raise InputError(f"its blocks of rows each count the same people, so they make no one table; {literal_hint()}")
    check_labels(page, reading.literal_labels)
    verify_sums(cells)
    if cells.sums:
        verb = "was" if len(cells.sums) == 1 else "were"
        note(f"{plural(len(cells.sums), 'total')} {verb} verified against the cells and dropped")
    if not is_persons:
        if _is_triangle(cells):
            note("the blank half of the table was read as zeros")
        else:
            warn_of_blanks(page)
        _warn_of_percentages(cells, reading.literal_labels)
        list(doubtful_levels(cells, reading.literal_labels))
    if reading.drop and not is_persons:
        cells = Cells(exact_counts(_without(page, reading.drop), True), Roles())
    rows = cells.lower.sum() if is_persons else len(page)
    for name, levels in cells.variables.items():
        if len(cells.variables) > 1 and len(levels) == rows >= _ID_ROWS:
            warn(f"{name!r} differs in every row; if it is an ID or a measurement, {how_to_leave_out(name)}")
        for level in (level for level in levels if is_persons and is_missing(level)):
            warn(f"{name}={level} is kept as a level; if it is no answer, {option('drop', [level])} leaves it out")
    if is_persons:
        return cells.lower, cells.variables, None
    unlisted = np.ones(cells.lower.shape, dtype=bool)
    unlisted.flat[cells.flat] = False
    if repeated := len(cells.flat) - int((~unlisted).sum()):
        note(f"{repeated:,} repeated cells were added to their first")
    unlisted[:] = True
    unlisted.flat[cells.flat[cells.page.values.where(bool)]] = False
    return cells.lower, cells.variables, unlisted


def _is_triangle(cells: Cells) -> bool:
    """As genotypes are printed: the same labels both ways, and blanks on just one side of the diagonal."""
    levels = list(cells.variables.values())
    if len(levels) != 2 or levels[0] != levels[1] or len(levels[0]) < 2:
        return False
    blanks = set(cells.flat[~cells.page.values.where(bool)].tolist())
    below = np.tri(len(levels[0]), k=-1, dtype=bool)
    return any(blanks == set(np.flatnonzero(side).tolist()) for side in (below, below.T))


def verify_sums(cells: Cells) -> None:
    """A line that is called a subtotal, and is the sum of no run, is no level either."""
    page = cells.counts.page
    for k in cells.wrong_sums():
        least, most = cells.limits(cells.sums[k])
        found = least if least == most else f"at least {least}" if least > cells.counts.upper[k] else f"at most {most}"
        labels = [f"{name}={label}" for name, label in cells.selection(cells.sums[k], k).labels.items()]
        raise InputError(
            f"{page.place(k)}: the total for {', '.join(labels) or 'the whole table'} is {page.values[k]}, "
            f"but its cells add up to {found}; {_likely_cause(cells)}{literal_hint()}"
        )


def warn_of_blanks(page: Page) -> None:
    blanks = np.flatnonzero(page.values.where(lambda text: not text))
    if len(blanks):
        others = f" and {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        warn(
            f"a blank count was read as 0 ({page.place(blanks[0])}{others}); "
            f"if it means 'suppressed', pass {option('blank', 'hidden')}"
        )


def doubtful_levels(cells: Cells, literal: bool) -> Iterator[Unused]:
    """Warns of levels whose names say that they hold no cells, and gives those whose figures no reading explains."""
    page = cells.page
    for k in dict.fromkeys([len(page.axes) - 1, 0]) if page.layout == "crosstab" and not literal else ():
        for label in filter(NO_COUNT.fullmatch, page.axes[k].texts):
            what, advice = ("column", f"pass {option('ignore', [label])}") if k else ("row", "take it out of the file")
            warn(f"the {what} {label!r} was read as counts; if it holds none, {advice}")
            yield Unused(label, f"a {what} that was read as counts")
    for dimension in () if literal else cells.counts.dimensions:
        heads = {found.head for own, found in cells.roles.sums if own is dimension}
        lines = [line for line in range(len(dimension.labels)) if line not in heads]
        is_answer = not {"y", "Y", "S"}.isdisjoint(labels[-1] for labels in dimension.labels)
        for line in (line for line in lines if dimension.hints[line] and len(lines) > 1):
            label, others = dimension.label(line), [other for other in lines if other != line]
            lower, upper = dimension.lines.lower, dimension.lines.upper
            is_base = (BASE.fullmatch(label) or label.casefold() in ("persons", "people")) and not is_answer
            is_base = is_base and line in (lines[0], lines[-1])
            sums, is_shown = lower[others].sum(axis=0), (lower[others] == upper[others]).all(axis=0)
            if is_base and len(others) > 1 and is_shown.any() and (2 * abs(sums - 100) <= len(others))[is_shown].all():
                raise InputError(
                    f"the levels of {dimension.name} add up to 100 beside {label!r}, so they may be percentages of it; "
                    f"say how they add up with {option('rates')}; {literal_hint()}"
                )
            if is_total(label) or label.startswith("Subtotal "):
                raise InputError(
                    f"{dimension.name}={label} is no sum of the levels beside it; "
                    f"{_likely_cause(cells)}{literal_hint()}"
                )
            is_largest = (upper[line] >= lower[others]).all()
            if (is_base or TOTAL_WORD.search(label)) and is_largest and not dimension.lines.fit(line, others):
                warn(
                    f"{dimension.name}={label} may be a total or a base, though it is not the others' sum; "
                    "it was kept as a level"
                )
                yield Unused(label, f"a level of {dimension.name} that is not the others' sum")
            elif cells.counts.is_masked and dimension.hints[line] == Hint.STATED:
                warn(f"{dimension.name}={label} was read as a level, since it is the sum of no levels beside it")
                yield Unused(label, f"a level of {dimension.name} that is no sum")
            elif cells.counts.is_masked and TOTAL_WORD.search(label) and not is_largest:
                warn(f"{dimension.name}={label} was read as a level, since it is no sum of the others")


def _warn_of_percentages(cells: Cells, literal: bool) -> None:
    """Cells such as "55 (12)" may be a percentage and its count, or a mean and its spread."""
    page = cells.counts.page
    for share in page.shares:
        if share.name != BRACKETS and page.layout == "long":
            warn(f"the column {share.name!r} was left out, as worked out from the counts")
        is_bare = share.name == BRACKETS and not any(not text or "%" in text for text in share.texts)
        if is_bare and not literal and Shares(cells).unused:
            warn("the numbers in front of the brackets were read as counts, but the brackets are not their percentages")


def _without(page: Page, labels: Sequence[str]) -> Page:
    for label in labels:
        choose(label, dict.fromkeys(own for axis in page.axes for own in axis.texts), "label")
    is_dropped = np.logical_or.reduce([axis.where(labels.__contains__) for axis in page.axes])
    if labels:
        people = sum(count_in(text, page.decimal_mark) for text in page.values.taken(is_dropped).cells)
        note(f"{people:,} were left out for their label")
    return page.taken(~is_dropped)


def _likely_cause(cells: Cells) -> str:
    """Of a total that is not the sum of its cells."""
    counts = cells.counts
    if "" in cells.page.values.texts and not counts.hides_blanks:
        return f"if its blanks hide counts, it is a published table, which takes {option('blank', 'hidden')}; "
    step = math.gcd(*set(counts.lower[counts.lower == counts.upper].tolist()))
    if step > 2:
        return f"if its counts were rounded, it is a published table, which takes {option('round_to', step)}; "
    if counts.is_masked:
        return (
            f"if some levels are sums of others, name them with {option('total_label')} or a release file's [groups]; "
        )
    return ""
