"""A page of rates as a release, with any masks, bases and totals beside them."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from latticebridge.files.read.columns import Column
from latticebridge.files.read.marks import Marks, rate_mask
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.page import Entry, Page, split_totals
from latticebridge.files.read.published.counts import as_margins
from latticebridge.files.read.published.rates import RateStyle, rate_figures
from latticebridge.files.read.published.rates_or_counts import base_of, has_one_column
from latticebridge.files.read.rate_tables import directions, read_rates, ways_to_add_up
from latticebridge.files.read.rates import PrintedRates, release_with
from latticebridge.files.read.readings.roles import sizes_in
from latticebridge.files.read.source import naming
from latticebridge.files.read.words import hint_of, is_total
from latticebridge.model.errors import InputError, RatesDirectionError
from latticebridge.model.names import Variables
from latticebridge.model.releases.figures import Rate, Selector, Subtotal
from latticebridge.model.releases.other_readings import Alternative, OtherReadings, Unused
from latticebridge.model.releases.release import Conditional, Margin, Release, parse_step
from latticebridge.model.text.numbers import is_missing
from latticebridge.model.text.wording import advice, option, setting
from latticebridge.runtime.notes import collecting, note

_OUTCOMES = ("yes", "no")  # of a single column of rates


@dataclass(frozen=True)
class TableOfRates:
    page: Page
    how: ReleaseOptions
    marks: Marks

    @cached_property
    def is_plain(self) -> bool:
        """With nothing but rates that add up, and their totals."""
        page, how = self._named, self.how
        if (
            how.use_totals
            or page.has_sizes
            or any(self.marks.is_mask(own) or rate_mask(own) for own in page.values.texts)
        ):
            return False
        return not (self._base or has_one_column(page, how.rates))

    def printed(self) -> PrintedRates:
        return read_rates(self._named, self.how.literal_labels, self.how.rates, self._step)

    def release(self) -> Release:
        release, totals, unused = self._release()
        alternatives = []
        use_totals = setting("use_totals", True)
        if totals and not self.how.use_totals:
            note(f"the totals were left out, though a reader has them; {use_totals} keeps them")
            alternatives.append(Alternative("the table's totals bear on the counts", use_totals, ()))
        for axis in () if self.how.literal_labels else self._named.axes:
            labels = [own for own in axis.texts if not self._base or own != self._base[1]]
            is_open = len(labels) > 2 and not any(map(is_total, labels))
            ends = (labels[0], labels[-1]) if is_open and release.margins else ()
            for label in dict.fromkeys([*ends, *(own for own in labels if is_open and hint_of(own))]):
                words = f"{axis.name}={label} is the total of the other levels"
                alternatives.append(Alternative(words, f"{setting('total_label', [label])} {use_totals}", (label,)))
        self.marks.report()
        readings = OtherReadings(tuple(alternatives), self._release_with, unused, frozenset(self.marks.declared))
        return replace(release, readings=readings)

    def _release_with(self, alternatives: tuple[Alternative, ...]) -> Release | None:
        labels = [*self.how.total_label, *(label for own in alternatives for label in own.change)]
        try:
            with collecting():  # the audit says which reading it tried
                return replace(self, how=replace(self.how, use_totals=True, total_label=labels))._release()[0]
        except InputError:  # a figure contradicts it
            return None

    @property
    def _step(self) -> Fraction | None:
        return None if self.how.round_to is None else parse_step(self.how.round_to)

    @cached_property
    def _named(self) -> Page:
        told = self.how.total_label
        return replace(
            self.page, axes=tuple(a.mapped(lambda own: "Total" if own in told else own) for a in self.page.axes)
        )

    @cached_property
    def _base(self) -> tuple[int, str] | None:
        """A level called N is no base if the rates add up with it."""
        page, how = self._named, self.how
        base, is_shown = base_of(page), not any(self.marks.is_mask(own) or rate_mask(own) for own in page.values.texts)
        if base and is_shown and not has_one_column(page, how.rates):
            fits, _ = ways_to_add_up(split_totals(page, how.literal_labels)[0], how.rates, self._step)
            return None if fits else base
        return base

    def _release(self) -> tuple[Release, list[Rate], tuple[Unused, ...]]:
        page, how, marks, base = self._named, self.how, self.marks, self._base
        is_single, sizes = has_one_column(page, how.rates), None
        if base:
            is_base = page.axes[base[0]].where(base[1].__eq__)
            sizes, page = page.taken(is_base), page.taken(~is_base)
            note(f"{base[1]!r} was read as the number of people behind the rates")
        page = replace(
            page, values=page.values.mapped(lambda own: "*" if marks.is_mask(own) and not rate_mask(own) else own)
        )
        page = _with_complement(page) if is_single else page
        cells, totals = split_totals(page, how.literal_labels)
        variables = cells.variables()
        axis = base[0] if base else len(page.axes) - 1 if is_single else None
        given = None if axis is None else _other_side(page, axis)
        margins = _margins_of(sizes, given or (), variables, marks) if sizes else []
        in_labels, unused = _sizes_in_labels(page, variables)
        if how.total is None and not margins and not in_labels:
            how_many = advice(command_line="--total N, and no -r", python="total=N, and no release")
            raise InputError(f"the file holds rates, not counts; give the number of people with {how_many}")
        release = Release(variables, (*margins, *in_labels), (), how.total, how.allow_empty)
        if any(map(rate_mask, cells.values.texts)):
            style = RateStyle.of(page.values.texts, self._step, how.exact, page.decimal_mark)
            given, figures = _masked_rates(cells, how, style, given)
            release = replace(release, figures=tuple(figures))
        else:
            others = ",".join(name for name in variables if name not in (given or ()))
            direction = how.rates if given is None else f"{others}|{','.join(given)}"
            printed = read_rates(page if self.is_plain else cells, how.literal_labels, direction, self._step)
            release, given = release_with(release, [replace(printed, exact=how.exact)]), printed.given
            style = RateStyle.of(page.values.texts, self._step, False, page.decimal_mark)
        of_totals = _total_rates(cells, totals, given, style)
        return replace(release, figures=(*release.figures, *(of_totals if how.use_totals else ()))), of_totals, unused


def _other_side(page: Page, axis: int) -> tuple[str, ...]:
    """The variables that the rates are given, when the bases stand among the levels of this one."""
    names, rows = page.names, page.row_variables
    if page.layout == "crosstab":
        return names[:rows] if axis >= rows else names[rows:]
    return names[:axis] + names[axis + 1 :]


def _with_complement(page: Page) -> Page:
    """The column becomes a variable, whose second level has what is left of each rate."""
    name = page.axes[-1][0]
    note(f"the one column of rates was read as the share of {name}=yes, and the rest are {name}=no")
    style = RateStyle.of(page.values.texts, None, False, page.decimal_mark)
    values = Column.of("", (own for text in page.values.cells for own in (text, style.complement(text))))
    doubled = replace(page.taken(np.arange(len(page)).repeat(2)), values=values)
    return doubled.with_axis(len(page.axes) - 1, Column.of(name, _OUTCOMES * len(page)))


def _margins_of(sizes: Page, given: tuple[str, ...], variables: Variables, marks: Marks) -> list[Margin]:
    cells, totals = split_totals(replace(sizes, axes=tuple(a for a in sizes.axes if a.name in given)), literal=False)
    return as_margins(
        counts_of([*cells.entries, *totals], cells, Selector(variables), marks), variables, given, marks.hides_blanks
    )[0]


def counts_of(entries: list[Entry], page: Page, select: Selector, marks: Marks, step: int = 1) -> list[Subtotal]:
    """A blank total is no figure, unless blanks are hidden."""
    counts = []
    for entry in (entry for entry in entries if entry.text or all(entry.labels) or marks.hides_blanks):
        with naming(entry.place):
            limits = marks.limits(entry.text, page.decimal_mark, step)
        labels = {name: label for name, label in zip(page.names, entry.labels, strict=True) if label}
        counts.append(Subtotal(select(labels), *limits, entry.text or "(blank)"))
    return counts


def _sizes_in_labels(page: Page, variables: Variables) -> tuple[list[Margin], tuple[Unused, ...]]:
    """Each "N=46" of a level or of the page. A page with several of its own does not say which is the total."""
    select, whole = Selector(variables), {size for text in (*page.notes, *page.names) for size in sizes_in(text)}
    labelled = [({name: own}, size) for name, levels in variables.items() for own in levels for size in sizes_in(own)]
    labelled += [({}, size) for size in whole if len(whole) == 1]
    counts = [Subtotal(select(labels), size, size, str(size)) for labels, size in labelled]
    unused = (*page.unused, *(Unused(f"N={size}", "a note") for size in sorted(whole) if len(whole) > 1))
    return as_margins(counts, variables, page.names, True)[0], unused


def _masked_rates(
    cells: Page, how: ReleaseOptions, style: RateStyle, given: tuple[str, ...] | None
) -> tuple[tuple[str, ...], list[Subtotal | Rate]]:
    variables = cells.variables()
    ways = directions(cells, variables, how.rates) if given is None else {"rates": given}
    fits, faults = {}, []
    for name, names in ways.items():
        of = tuple(other for other in variables if other not in names)
        axes = [cells.names.index(other) for other in names + of]
        texts = {tuple(entry.labels[axis] for axis in axes): entry.text for entry in cells.entries}
        try:
            fits[name] = of, rate_figures(texts, variables, of, names, style, how.allow_empty)
        except InputError as error:
            faults.append(f"as {name}, {error.message}")
    if not fits:
        raise InputError(f"these are not rates that add up to 1 or 100 ({'; '.join(faults[:3])})")
    # Masks can fit any sum, so a way in which some group shows all its rates is the one with evidence.
    fits = {name: fit for name, fit in fits.items() if _has_whole_group(fit[1])} or fits
    if len(fits) > 1:
        raise RatesDirectionError(
            f"the rates may add up in more than one way; pass {' or '.join(option('rates', name) for name in fits)}"
        )
    ((name, (of, figures)),) = fits.items()
    rounding = f", rounded to {float(style.step):g}" if style.step else ""
    note(f"read as {Conditional(of, ways[name], ())}{rounding}")
    return ways[name], figures


def _has_whole_group(figures: list[Subtotal | Rate]) -> bool:
    rates = [(tuple(figure.base.labels.values()), figure.text) for figure in figures if isinstance(figure, Rate)]
    return bool({group for group, _ in rates} - {group for group, text in rates if rate_mask(text)})


def _total_rates(cells: Page, totals: list[Entry], given: tuple[str, ...], style: RateStyle) -> list[Rate]:
    """A total across groups is the rate among them all. One that sums a group's own rates says nothing."""
    select, figures = Selector(cells.variables()), []
    for total in totals:
        labels = {name: label for name, label in zip(cells.names, total.labels, strict=True) if label}
        base = {name: label for name, label in labels.items() if name in given}
        if len(base) < len(labels) and not is_missing(total.text):
            with naming(total.place):
                figures.append(Rate(select(labels), select(base), style.window(total.text), total.text))
    return figures
