"""Reading the release file: published numbers in TOML."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from latticebridge.files.read.layouts.choosing import read_page
from latticebridge.files.read.marks import Marks, count_in, count_step, rate_mask
from latticebridge.files.read.options import ReadingOptions, checked_options
from latticebridge.files.read.page import Entry, Page, literal_hint, split_totals, summed_by
from latticebridge.files.read.published.counts import as_margins, with_flags_as_masks
from latticebridge.files.read.published.rates import RateStyle, rate_figures
from latticebridge.files.read.published.tables_of_rates import counts_of
from latticebridge.files.read.rate_tables import arranged, rates_by_cell, verify_rate_totals, warn_of_blank_groups
from latticebridge.files.read.rates import PrintedRates, in_proportions, release_with
from latticebridge.files.read.readings.table import warn_of_blanks
from latticebridge.files.read.source import Source, naming
from latticebridge.files.read.words import is_total
from latticebridge.model.algebra.integers import at_least
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, checked_variables, choose, describe_cell, labels_of, split_names
from latticebridge.model.releases.figures import Groups, Rate, Selector, Subtotal, place_of
from latticebridge.model.releases.fixed_cells import chosen_cells, fixing
from latticebridge.model.releases.other_readings import OtherReadings, Unused
from latticebridge.model.releases.release import Margin, Release, parse_step, refuse_overlap
from latticebridge.model.text.numbers import Number, is_missing, parse_number
from latticebridge.model.text.wording import option, plural
from latticebridge.runtime.notes import note, warn

FORMAT_VERSION = 1
_TOP_KEYS = ("version", "total", "allow_empty", "binary", "variables", "groups", "margin", "conditional", "fixed")
_READING_KEYS = tuple(own.name for own in fields(ReadingOptions))
_PART_KEYS = ("of", "values", "file", "round_to", "mask", "blank", *_READING_KEYS)
_MARGIN_KEYS = ("levels", *_PART_KEYS)
_CONDITIONAL_KEYS = ("given", "exact", *_PART_KEYS)


@dataclass
class _PartFiles:
    """How the parts are read, and what they show that an audit must know."""

    source: Source
    reading: ReadingOptions
    marks: Marks
    declared: set[str] = field(default_factory=set)
    unused: list[Unused] = field(default_factory=list)
    is_confidential: bool = False

    def marks_of(self, part: dict[str, Any]) -> Marks:
        """A part may say what its own marks and blanks mean."""
        meanings = [part["mask"]] if isinstance(part.get("mask"), str) else part.get("mask", [])
        if not isinstance(meanings, list) or not all(isinstance(meaning, str) for meaning in meanings):
            raise InputError('write `mask` as in mask = "x=1-4", or as a list of these')
        marks = self.marks.over(Marks(meanings, part.get("blank")))
        self.declared |= marks.declared.keys()
        return marks


def read_release(
    data: dict[str, Any],
    source: Source,
    reading: ReadingOptions,
    total: int | None,
    step: Fraction | None,
    exact: bool,
    allow_empty: bool,
    marks: Marks,
) -> Release:
    """`source` holds the files that parts name. The later arguments take the place of what `data` says."""
    if "version" not in data:
        raise InputError(f"a release file starts with `version = {FORMAT_VERSION}`")
    if data["version"] != FORMAT_VERSION or isinstance(data["version"], bool):
        raise InputError(f"version is {data['version']!r}, and this latticebridge reads the number {FORMAT_VERSION}")
    _known_keys(data, _TOP_KEYS)
    if not isinstance(data.get("variables"), dict):
        raise InputError("there is no [variables] table")
    variables = checked_variables(data["variables"])
    if total is None and "total" in data:
        total = at_least(data["total"], 0, "the total")
    groups, allow_empty = _groups(data.get("groups", {}), variables), allow_empty or _flag(data, "allow_empty")
    files = _PartFiles(source, reading, marks)
    margins: list[Margin] = []
    tables: list[PrintedRates] = []
    figures: list[Subtotal | Rate] = []
    for number, part in _parts(data, "margin"):
        with naming(f"margin {number}"):
            whole, subtotals = _margins(_known_keys(part, _MARGIN_KEYS), variables, groups, files)
            margins += whole
            figures += subtotals
    for number, part in _parts(data, "conditional"):
        with naming(f"conditional {number}"):
            part = _known_keys(part, _CONDITIONAL_KEYS)
            (of, given), own, file = _sides(part, variables), files.marks_of(part), None
            if "file" in part:
                with naming(str(part["file"])):
                    file = _page(part, given + of, variables, files, own)
            if masked := _masked_rates(part, variables, file, own, allow_empty, step, exact):
                figures += masked
            else:
                tables.append(_conditional(part, variables, file))
    with naming("fixed"):
        margins += _fixed(data.get("fixed", []), variables)
    short = [table.kind == "short" for table in tables]
    if step and not any(short) and not any(isinstance(figure, Rate) for figure in figures):
        raise InputError(f"{option('round_to')} applies to rates written as short decimals, and there are none")
    if step or exact:
        tables = [
            replace(t, step=step, exact=exact) if is_short else t for t, is_short in zip(tables, short, strict=True)
        ]
    if marks.declared:
        marks.report()
    readings = OtherReadings((), None, tuple(files.unused), frozenset(files.declared), files.is_confidential)
    release = release_with(Release(variables, tuple(margins), (), total, allow_empty, tuple(figures), readings), tables)
    return release.with_binary_cells() if _flag(data, "binary") else release


def _groups(written: Any, variables: Variables) -> Groups:
    """Each group's levels. A group may name other groups among its members."""
    if not isinstance(written, dict) or not all(isinstance(own, dict) for own in written.values()):
        raise InputError("write a variable's groups under [groups.NAME]")
    groups: dict[str, dict[str, tuple[str, ...]]] = {}
    for name, pending in written.items():
        known = {level: (level,) for level in variables[choose(name, variables, "variable")]}
        found: dict[str, tuple[str, ...]] = dict(known)
        for label, members in pending.items():
            if label in known or not isinstance(members, list) or not members:
                raise InputError(f"the group {label!r} needs a list of members, and a name that is no level of {name}")
            for member in members:
                choose(member, [*known, *pending], f"level or group of {name}")
        while waiting := [label for label in pending if label not in found]:
            ready = [label for label in waiting if all(str(member) in found for member in pending[label])]
            if not ready:
                raise InputError(f"the group {waiting[0]!r} is among its own members")
            for label in ready:
                found[label] = tuple(level for member in pending[label] for level in found[str(member)])
                if len(set(found[label])) < len(found[label]):
                    raise InputError(f"the members of the group {label!r} overlap, so it is not their sum")
        groups[name] = {label: found[label] for label in pending}
    return groups


def _known_keys(table: dict[str, Any], known: Sequence[str]) -> dict[str, Any]:
    for key in table:
        choose(key, known, "key")
    return table


def _flag(table: dict[str, Any], key: str) -> bool:
    if not isinstance(value := table.get(key, False), bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def _parts(data: dict[str, Any], key: str) -> list[tuple[int, dict[str, Any]]]:
    parts = data.get(key, [])
    if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
        raise InputError(f"write each {key} under [[{key}]], with double brackets")
    return list(enumerate(parts, 1))


def _names(part: dict[str, Any], key: str, variables: Variables) -> tuple[str, ...]:
    if not isinstance(part.get(key), list | str) or (key == "of" and not part[key]):
        raise InputError(f"`{key}` must be a list of variables")
    if ("values" in part) == ("file" in part):
        raise InputError("give either `values` or `file`")
    return split_names(part[key], variables)


def _sides(part: dict[str, Any], variables: Variables) -> tuple[tuple[str, ...], tuple[str, ...]]:
    of, given = _names(part, "of", variables), _names(part, "given", variables)
    refuse_overlap(of, given)
    return of, given


def _margins(
    part: dict[str, Any], variables: Variables, groups: Groups, files: _PartFiles
) -> tuple[list[Margin], list[Subtotal]]:
    of, step = _names(part, "of", variables), count_step(part.get("round_to")) or 1
    if "round_to" in part and step == 1:
        raise InputError("a margin's `round_to` is a whole number of 2 or more")
    labels = {name: (*variables[name], *groups.get(name, ())) for name in variables}
    select, marks = Selector(variables, groups), files.marks_of(part)
    if "file" not in part:
        return as_margins(_listed_counts(part, of, variables, labels, select, marks, step), variables, of, True)
    with naming(str(part["file"])):
        page, totals = _page(part, of, labels, files, marks, any(name in groups for name in of))
        counts = counts_of([*page.entries, *totals], page, select, marks, step)
        if not marks.hides_blanks:
            warn_of_blanks(page)
        if step == 1 and not groups and not any(marks.hides_count(count.text) for count in counts):
            _verify_totals(page, totals)
            counts = counts[: len(page)]
        elif totals:
            note("the totals beside the counts were kept as margins")
    has_groups = any(label in groups.get(axis.name, ()) for axis in page.axes for label in axis.texts)
    return as_margins(counts, variables, page.names, has_groups or marks.hides_blanks)


def _verify_totals(page: Page, totals: list[Entry]) -> None:
    stated = [total for total in totals if total.text]
    for total, cells in zip(stated, summed_by(page.entries, stated), strict=True):
        if (found := sum(count_in(own.text, page.decimal_mark) for own in cells)) != count_in(
            total.text, page.decimal_mark
        ):
            raise InputError(
                f"{total.place}: the total is {total.text}, but its cells add up to {found}; {literal_hint()}"
            )


def _listed_counts(
    part: dict[str, Any],
    of: tuple[str, ...],
    variables: Variables,
    labels: Variables,
    select: Selector,
    marks: Marks,
    step: int,
) -> list[Subtotal]:
    """`levels` names the levels or groups that the values are for, where those are not just the variable's levels."""
    chosen = part.get("levels", {})
    if not isinstance(chosen, dict) or not all(isinstance(listed, list) and listed for listed in chosen.values()):
        raise InputError('write `levels` as in levels = { Area = ["North", "South"] }')
    axes = {name: variables[name] for name in of}
    for name, listed in chosen.items():
        axes[choose(name, of, "variable")] = tuple(choose(label, labels[name], f"level of {name}") for label in listed)
    texts = dict(
        zip(labels_of(axes, of), map(str, _flattened(part["values"], list(map(len, axes.values())))), strict=True)
    )
    if "" in texts.values():
        raise InputError("an empty text is neither a count nor a mask")
    counts = []
    for cell, text in texts.items():
        selection = select(dict(zip(of, cell, strict=True)))
        try:
            counts.append(Subtotal(selection, *marks.limits(text, step=step), text))
        except InputError as error:
            raise InputError(f"{place_of(selection.labels)}: {error.message}") from None
    return counts


def _masked_rates(
    part: dict[str, Any],
    variables: Variables,
    file: tuple[Page, list[Entry]] | None,
    marks: Marks,
    allow_empty: bool,
    step: Fraction | None,
    exact: bool,
) -> list[Subtotal | Rate]:
    """Nothing if no rate is masked."""
    of, given = _sides(part, variables)
    names, decimal_mark = given + of, "."
    if file:
        axes, decimal_mark = [file[0].names.index(name) for name in names], file[0].decimal_mark
        texts = {tuple(entry.labels[axis] for axis in axes): entry.text for entry in file[0].entries}
    else:
        shape, levels = [len(variables[name]) for name in names], math.prod(len(variables[name]) for name in of)
        texts = dict(zip(labels_of(variables, names), map(str, _flattened(part["values"], shape, levels)), strict=True))
    texts = {cell: "*" if marks.is_mask(text) and not rate_mask(text) else text for cell, text in texts.items()}
    if not any(map(rate_mask, set(texts.values()))):
        return []
    step = step or (parse_step(part["round_to"]) if "round_to" in part else None)
    style = RateStyle.of(list(texts.values()), step, exact or _flag(part, "exact"), decimal_mark)
    if style.step and not step:
        note(f"the rates beside the masks were read as rounded to {float(style.step):g}")
    return rate_figures(texts, variables, of, given, style, allow_empty)


def _fixed(choices: Any, variables: Variables) -> tuple[Margin, ...]:
    """Each choice is text, for structural zeros, or has `cells` and their `values`: one for all, or one for each."""
    shape = [len(levels) for levels in variables.values()] if choices else []
    mask, counts = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=object)
    for choice in choices if isinstance(choices, list) else [choices]:
        part = _known_keys(choice, ("cells", "values")) if isinstance(choice, dict) else {"cells": choice, "values": 0}
        if len(part) < 2:
            raise InputError("give both `cells` and `values`")
        cells = chosen_cells(part["cells"], variables)
        size = int(cells.sum())
        values = part["values"] if isinstance(part["values"], list) else [part["values"]] * size
        if len(values) != size:
            raise InputError(f"{part['cells']!r} is {plural(size, 'cell')}, but has {plural(len(values), 'value')}")
        known = counts.copy()
        counts[cells] = [at_least(value, 0, "a fixed count") for value in values]
        if (known != counts)[mask].any():
            raise InputError(f"{part['cells']!r} gives another value to a cell that is already fixed")
        mask |= cells
    return fixing(variables, mask, counts)


def _conditional(part: dict[str, Any], variables: Variables, file: tuple[Page, list[Entry]] | None) -> PrintedRates:
    of, given = _sides(part, variables)
    step = parse_step(part["round_to"]) if "round_to" in part else None
    if file:
        page, totals = file
        with naming(str(part["file"])):
            table = arranged(rates_by_cell(page), {name: variables[name] for name in page.names}, of, given)
            table = in_proportions(replace(table, step=step, exact=_flag(part, "exact")))
            verify_rate_totals(table, page, totals)
            warn_of_blank_groups(page, table)
        if empty := [j for j, row in enumerate(table.rows) if row is None]:
            note(f"{len(empty):,} groups have no rate and are taken as empty, the first being {table.group(empty[0])}")
        return table
    levels = math.prod(len(variables[name]) for name in of)
    values = _flattened(part["values"], [len(variables[name]) for name in given + of], levels)
    rows = []
    for first in range(0, len(values), levels):
        with naming(describe_cell(variables, given, first // levels)):
            rows.append(_rates(list(map(str, values[first : first + levels]))))
    return PrintedRates(variables, of, given, rows, step, _flag(part, "exact"))


def _rates(texts: list[str]) -> list[Number] | None:
    if all(map(is_missing, texts)):
        return None
    numbers = [parse_number(text) for text in texts]
    if None in numbers:
        raise InputError(f"{texts[numbers.index(None)][:40]!r} is not a rate such as '3/5', 0.6 or '60%'")
    return [number for number in numbers if number]


def _flattened(values: Any, shape: Sequence[int], row: int = 0) -> list[Any]:
    """Nested lists in row-major order. Neighbouring axes may share a list, and "NA" may stand for a whole `row`."""
    if not isinstance(values, list):
        if shape and not (is_missing(str(values)) and math.prod(shape) == row):
            raise InputError(f"`values` needs a list of {shape[0]} where it has {str(values)[:40]!r}")
        return [values] * math.prod(shape)
    depths = [depth for depth in range(1, len(shape) + 1) if math.prod(shape[:depth]) == len(values)]
    if not depths:
        if len(values) == 1 and isinstance(values[0], list):
            return _flattened(values[0], shape, row)
        raise InputError(
            f"`values` has a list of {len(values)} where the variables' levels make {list(shape) or 'one value'}"
        )
    depth = depths[0] if any(isinstance(value, list) for value in values) else depths[-1]
    return [item for value in values for item in _flattened(value, shape[depth:], row)]


def _page(
    part: dict[str, Any],
    wanted: tuple[str, ...],
    variables: Variables,
    files: _PartFiles,
    marks: Marks,
    is_partial: bool = False,
) -> tuple[Page, list[Entry]]:
    """The file's page under the release's names, matched by name, or else by their levels."""
    reading = replace(
        files.reading, **checked_options({key: part[key] for key in _READING_KEYS if key in part}, ReadingOptions)
    )
    declared = any(is_total(level) for name in wanted for level in variables[name])
    page = with_flags_as_masks(read_page(files.source.read(str(part["file"])), reading, marks))
    files.is_confidential |= page.hidden is not None
    files.unused += page.unused
    for share in page.shares:
        files.unused += [Unused(own, f"{part['file']}, beside a count") for own in share.texts if parse_number(own)][:1]
    page, totals = split_totals(page, reading.literal_labels or declared)
    own = page.variables()
    if len(own) != len(wanted):
        raise InputError(f"the file has the variables {', '.join(own)}, but the release needs {', '.join(wanted)}")
    names = {name: name for name in own if name in wanted}
    while pending := [name for name in own if name not in names]:
        left = [name for name in wanted if name not in names.values()]
        fitting = {name: [other for other in left if set(own[name]) <= set(variables[other])] for name in pending}
        sure = next((name for name in pending if len(fitting[name]) == 1), None)
        if sure is None and len(left) > 1:
            raise InputError(
                f"cannot tell which of {', '.join(left)} is the file's {pending[0]!r}; name it in the header"
            )
        names[sure or pending[0]] = fitting[sure][0] if sure else left[0]
    for name, levels in own.items():
        for level in set(levels) - set(variables[names[name]]):
            choose(level, variables[names[name]], f"level of {names[name]}")
        if (absent := set(variables[names[name]]) - set(levels)) and not is_partial:
            warn(f"{part['file']} has nothing for {names[name]}={min(absent)}, which is read as empty")
    return replace(page, axes=tuple(replace(axis, name=names[axis.name]) for axis in page.axes)), totals
