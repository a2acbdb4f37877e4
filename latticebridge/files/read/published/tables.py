"""A table file that is itself the release: it has masks, rounded counts, or rates with more beside them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from latticebridge.files.read.hidden_totals import is_called_a_total
from latticebridge.files.read.layouts.choosing import read_records
from latticebridge.files.read.marks import Marks, count_and_percent, count_step, rate_mask
from latticebridge.files.read.options import Releasing
from latticebridge.files.read.page import Entry, Records, is_total, literal_hint, split_totals
from latticebridge.files.read.published.counts import published_counts, with_subtotals
from latticebridge.files.read.published.rates import RateStyle, rate_figures
from latticebridge.files.read.published.rates_or_counts import base_of, has_one_column, holds_rates
from latticebridge.files.read.published.unmarked_totals import can_be_the_total, unmarked_totals
from latticebridge.files.read.rate_tables import directions, read_rates
from latticebridge.files.read.rates import release_with
from latticebridge.files.read.source import Source, naming
from latticebridge.model.consistency import refuse_contradiction
from latticebridge.model.errors import InputError, RatesDirectionError
from latticebridge.model.figures import Groups, Rate, Selector, Subtotal
from latticebridge.model.numbers import is_missing
from latticebridge.model.release import Conditional, Margin, Release, parse_step
from latticebridge.model.wording import option, plural
from latticebridge.runtime.notes import collecting, note, warn

_OUTCOMES = ("yes", "no")  # of a single column of rates


def published_release(source: Source, how: Releasing) -> Release | None:
    """None for a plain table of counts or of rates."""
    marks = Marks(how.mask, how.blank)
    with naming(source.name):
        with collecting():
            reading = _reading(source, how, marks)
        if reading is None:
            return None
        records = read_records(source.read(source.name), reading, marks)
        records = _as_totals(records, records.names, how.total_label)
        release = _of_rates(records, how, marks) if holds_rates(records, how) else _of_counts(records, how, marks)
    marks.report()
    return release


def _reading(source: Source, how: Releasing, marks: Marks) -> Releasing | None:
    """How to read the file if it is a published table."""
    records = _records_or_none(source, how, marks)
    if records and records.layout == "persons":
        return None
    texts = {entry.text for entry in records.entries} if records else set()
    halves = {half for text in texts for half in count_and_percent(text) or [text]}
    if halves and all(half.isalpha() for half in halves):  # levels such as x, and no count at all
        return None
    has_masks = any(marks.is_mask(half) or ("%" in half and rate_mask(half)) for half in halves)
    reading = _as_published(source, how, marks, records, has_masks)
    if reading and records and not (has_masks or how.use_totals or count_step(how.round_to)):
        with suppress(InputError):  # a plain table of rates, if they add up
            read_rates(records, how.literal_labels, how.rates, _step(how))
            return None
    return reading


def _as_published(
    source: Source, how: Releasing, marks: Marks, records: Records | None, has_masks: bool
) -> Releasing | None:
    """One column of rates beside one of bases looks like long form."""
    is_narrow = records is None or (records.layout == "long" and len(records.names) <= 2)
    if is_narrow and not (how.layout or how.label_columns or how.count_column):
        crossed = _records_or_none(source, replace(how, label_columns=1), marks)
        if crossed and has_one_column(crossed):
            return replace(how, label_columns=1)
    if records is None:
        return None
    if holds_rates(records, how):
        return how if has_masks or how.use_totals or has_one_column(records) or base_of(records) else None
    return how if has_masks or count_step(how.round_to) else None


def _records_or_none(source: Source, how: Releasing, marks: Marks) -> Records | None:
    with suppress(InputError):
        return read_records(source.read(source.name), how, marks)
    return None


def _of_counts(records: Records, how: Releasing, marks: Marks) -> Release:
    base = base_of(records) if records.layout == "crosstab" and not how.literal_labels else None
    if base and base[0] >= records.row_variables and base[1] == records.entries[-1].labels[base[0]]:
        raise InputError(
            f"{base[1]!r} may hold bases or totals: for percentages pass {option('rates')}, for a total call it "
            f"'Total'; {literal_hint()}"
        )
    records = records if how.literal_labels else _with_unmarked_totals(records, how)
    release, written, groups = _release_of_counts(records, how, marks)
    if not how.literal_labels:
        _report_doubtful_totals(release, how.refuses_doubtful_totals)
    _refuse_contradiction(release)
    halves = {text: count_and_percent(text) for text in {entry.text for entry in records.entries}}
    if not any(
        pair and rate_mask(pair[1]) != (0, 1, 0) and (marks.is_mask(pair[0]) or how.round_to)
        for pair in halves.values()
    ):
        return release
    # A percentage beside a hidden count can give it away.
    if groups:
        raise InputError(
            "percentages beside hidden counts cannot be read in a table with subtotals; use a release file"
        )
    percents = [e._replace(text=(halves[e.text] or ("", "*"))[1]) for e in written.entries]
    cells, rate_totals = split_totals(replace(written, entries=percents), how.literal_labels)
    given, style, figures = _masked_rates(cells, replace(how, round_to=None), None)
    return replace(release, figures=(*figures, *_total_rates(cells, rate_totals, given, style)))


def _report_doubtful_totals(release: Release, refuses: bool) -> None:
    for name in release.variables:
        for label in unmarked_totals(release, name)[1]:
            if_total = f"if it is a total, pass {option('total_label', [label])}"
            if refuses and can_be_the_total(release, name, label):
                raise InputError(
                    f"{name}={label} may be the total of the other levels, which would give more away; {if_total}; "
                    "if it is a level, list the levels in a release file"
                )
            warn(f"{name}={label} was read as a level; {if_total}")


def _release_of_counts(records: Records, how: Releasing, marks: Marks) -> tuple[Release, Records, Groups]:
    """With the records as they are once their subtotals are known, and the groups that those name."""
    count = {text: (count_and_percent(text) or [text])[0] for text in {entry.text for entry in records.entries}}
    written, groups = (records, {}) if how.literal_labels else with_subtotals(records)
    counts = replace(written, entries=[entry._replace(text=count[entry.text]) for entry in written.entries])
    counts, totals = split_totals(counts, how.literal_labels)
    variables = {
        name: tuple(level for level in levels if level not in groups.get(name, ()))
        for name, levels in counts.variables().items()
    }
    margins, subtotals = published_counts(counts, totals, variables, groups, marks, count_step(how.round_to) or 1)
    if totals:
        note(f"the release includes the table's {plural(len(totals), 'total')}")
    return Release(variables, tuple(margins), (), how.total, figures=tuple(subtotals)), written, groups


def _with_unmarked_totals(records: Records, how: Releasing) -> Records:
    labels = {label for entry in records.entries for label in entry.labels}
    if not any(is_called_a_total(label) and not is_total(label) for label in labels):
        return records
    with collecting():
        release = _release_of_counts(records, how, Marks(how.mask, how.blank))[0]
    for name in release.variables:
        for label in unmarked_totals(release, name)[0]:
            note(f"{name}={label} was read as a total, by its name and its sums; {literal_hint()}")
            records = _as_totals(records, [name], [label])
    return records


def _as_totals(records: Records, names: Sequence[str], labels: Sequence[str]) -> Records:
    """With these levels of these variables called "Total"."""

    def renamed(entry: Entry) -> Entry:
        pairs = zip(records.names, entry.labels, strict=True)
        return entry._replace(labels=tuple("Total" if name in names and own in labels else own for name, own in pairs))

    return replace(records, entries=list(map(renamed, records.entries))) if labels else records


def _refuse_contradiction(release: Release) -> None:
    try:
        refuse_contradiction(release)
    except InputError as error:
        raise InputError(
            f"{error.message}. If some levels are sums of others, name them in a release file's [groups]; "
            f"if the counts were rounded, say so with {option('round_to')}"
        ) from None


def _of_rates(records: Records, how: Releasing, marks: Marks) -> Release:
    base, is_single, bases = base_of(records), has_one_column(records), []
    if base:
        bases = [entry for entry in records.entries if entry.labels[base[0]] == base[1]]
        records = replace(records, entries=[entry for entry in records.entries if entry.labels[base[0]] != base[1]])
        note(f"{base[1]!r} was read as the number of people behind the rates")
    hidden = [e._replace(text="*") if marks.is_mask(e.text) and not rate_mask(e.text) else e for e in records.entries]
    records = replace(records, entries=hidden)
    if is_single:
        records = _with_complement(records)
    cells, totals = split_totals(records, how.literal_labels)
    variables = cells.variables()
    axis = base[0] if base else len(records.names) - 1 if is_single else None
    given = None if axis is None else _other_side(records, axis)
    margins = _base_margins(records, bases, given or (), variables, marks)
    if how.total is None and not margins:
        raise InputError(f"the file holds rates, not counts; give the number of people with {option('total')}")
    release = Release(variables, tuple(margins), (), how.total, how.allow_empty)
    if any(rate_mask(entry.text) for entry in cells.entries):
        given, style, figures = _masked_rates(cells, how, given)
        release = replace(release, figures=tuple(figures))
    else:
        direction = (
            how.rates
            if given is None
            else f"{','.join(name for name in variables if name not in given)}|{','.join(given)}"
        )
        printed = read_rates(cells, how.literal_labels, direction, _step(how))
        release, given = release_with(release, [replace(printed, exact=how.exact)]), printed.given
        style = RateStyle.of([entry.text for entry in records.entries], _step(how), False, records.decimal_mark)
    of_totals = _total_rates(cells, totals, given, style)
    if of_totals and not how.use_totals:
        note(f"the totals were left out, though a reader has them; {option('use_totals', True)} keeps them")
    return replace(release, figures=(*release.figures, *of_totals)) if how.use_totals else release


def _step(how: Releasing) -> Fraction | None:
    return None if how.round_to is None else parse_step(how.round_to)


def _other_side(records: Records, axis: int) -> tuple[str, ...]:
    """The variables that the rates are given, when the bases stand among the levels of this one."""
    names, rows = records.names, records.row_variables
    if records.layout == "crosstab":
        return names[:rows] if axis >= rows else names[rows:]
    return names[:axis] + names[axis + 1 :]


def _with_complement(records: Records) -> Records:
    """The column becomes a variable, whose second level has what is left of each rate."""
    name = records.entries[0].labels[-1]
    note(f"the one column of rates was read as the share of {name}=yes, and the rest are {name}=no")
    style = RateStyle.of([entry.text for entry in records.entries], None, False, records.decimal_mark)
    entries = [
        entry._replace(labels=(*entry.labels[:-1], outcome), text=text)
        for entry in records.entries
        for outcome, text in zip(_OUTCOMES, (entry.text, style.complement(entry.text)), strict=True)
    ]
    return replace(records, names=(*records.names[:-1], name), entries=entries)


def _base_margins(
    records: Records, bases: list[Entry], given: tuple[str, ...], variables: dict[str, tuple[str, ...]], marks: Marks
) -> list[Margin]:
    if not bases:
        return []
    axes = [records.names.index(name) for name in given]
    entries = [entry._replace(labels=tuple(entry.labels[axis] for axis in axes)) for entry in bases]
    sizes, totals = split_totals(Records(given, entries, "long", decimal_mark=records.decimal_mark), literal=False)
    return published_counts(sizes, totals, variables, {}, marks, 1)[0]


def _masked_rates(
    cells: Records, how: Releasing, given: tuple[str, ...] | None
) -> tuple[tuple[str, ...], RateStyle, list[Subtotal | Rate]]:
    variables = cells.variables()
    style = RateStyle.of([entry.text for entry in cells.entries], _step(how), how.exact, cells.decimal_mark)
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
    return ways[name], style, figures


def _has_whole_group(figures: list[Subtotal | Rate]) -> bool:
    rates = [(tuple(figure.base.labels.values()), figure.text) for figure in figures if isinstance(figure, Rate)]
    return bool({group for group, _ in rates} - {group for group, text in rates if rate_mask(text)})


def _total_rates(cells: Records, totals: list[Entry], given: tuple[str, ...], style: RateStyle) -> list[Rate]:
    """A total across groups is the rate among them all. One that sums a group's own rates says nothing."""
    select, figures = Selector(cells.variables()), []
    for total in totals:
        labels = {name: label for name, label in zip(cells.names, total.labels, strict=True) if label}
        base = {name: label for name, label in labels.items() if name in given}
        if len(base) < len(labels) and not is_missing(total.text):
            with naming(total.place):
                figures.append(Rate(select(labels), select(base), style.window(total.text), total.text))
    return figures
