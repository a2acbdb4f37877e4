"""Reading the release file: published numbers in TOML."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from latticebridge.files.read.entries import Entry, Records, is_total, split_totals
from latticebridge.files.read.grids.layout import read_records
from latticebridge.files.read.options import Reading, checked_options
from latticebridge.files.read.rate_tables import arranged, rates_by_cell, verify_rate_totals
from latticebridge.files.read.rates import Printed, in_proportions, release_with
from latticebridge.files.read.source import Source, naming
from latticebridge.files.read.tabulate import CountReader, verify_totals, warn_of_blanks
from latticebridge.model.errors import InputError
from latticebridge.model.fixed_cells import chosen_cells, fixing
from latticebridge.model.integers import at_least
from latticebridge.model.names import Variables, checked_variables, choose, describe_cell, labels_of, split_names
from latticebridge.model.numbers import Number, is_missing, parse_mask, parse_number
from latticebridge.model.release import Margin, Release, parse_step, refuse_overlap
from latticebridge.model.wording import option, plural
from latticebridge.runtime.notes import note, warn

FORMAT_VERSION = 1
_TOP_KEYS = ("version", "total", "allow_empty", "variables", "margin", "conditional", "fixed")
_READING_KEYS = tuple(field.name for field in fields(Reading))
_MARGIN_KEYS = ("of", "values", "file", *_READING_KEYS)
_CONDITIONAL_KEYS = ("given", "round_to", "exact", *_MARGIN_KEYS)

_Limits = tuple[int, int | None]


def read_release(
    data: dict[str, Any],
    source: Source,
    reading: Reading,
    total: int | None,
    step: Fraction | None,
    exact: bool,
    allow_empty: bool,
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
    margins, tables = [], []
    for number, part in _parts(data, "margin"):
        with naming(f"margin {number}"):
            margins += _margins(_known_keys(part, _MARGIN_KEYS), variables, source, reading)
    for number, part in _parts(data, "conditional"):
        with naming(f"conditional {number}"):
            tables.append(_conditional(_known_keys(part, _CONDITIONAL_KEYS), variables, source, reading))
    with naming("fixed"):
        margins += _fixed(data.get("fixed", []), variables)
    short = [table.kind == "short" for table in tables]
    if step and not any(short):
        raise InputError(f"{option('round_to')} applies to rates written as short decimals, and there are none")
    if step or exact:
        tables = [
            replace(t, step=step, exact=exact) if is_short else t for t, is_short in zip(tables, short, strict=True)
        ]
    return release_with(
        Release(variables, tuple(margins), (), total, allow_empty or _flag(data, "allow_empty")), tables
    )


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


def _margins(part: dict[str, Any], variables: Variables, source: Source, reading: Reading) -> list[Margin]:
    of = _names(part, "of", variables)
    if "file" in part:
        with naming(str(part["file"])):
            return _margins_in_file(*_records(part, of, variables, source, reading), variables)
    limits = []
    for k, value in enumerate(_flattened(part["values"], [len(variables[name]) for name in of])):
        with naming(describe_cell(variables, of, k)):
            limits.append(_limits(str(value)))
    return [_margin(of, limits)]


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


def _margin(of: Sequence[str], limits: Sequence[_Limits]) -> Margin:
    return Margin(tuple(of), tuple(low for low, _ in limits), tuple(high for _, high in limits))


def _limits(text: str, decimal_mark: str = ".") -> _Limits:
    number = parse_number(text, decimal_mark)
    if number and number.value >= 0 and number.value.denominator == 1 and not number.percent:
        return int(number.value), int(number.value)
    mask = parse_mask(text)
    if mask is None or (mask[1] is not None and mask[0] > mask[1]):
        raise InputError(f"{text[:40]!r} is neither a count nor a mask such as '<5', '>=10', '3-7' or '*'")
    return mask


def _margins_in_file(records: Records, totals: list[Entry], variables: Variables) -> list[Margin]:
    """Beside masked cells, a file's totals say more than the cells do, so they become margins."""
    masked = any(parse_mask(entry.text) for entry in records.entries + totals)
    if not masked:
        verify_totals(records, totals, CountReader(records.decimal_mark))
    elif totals:
        note("the totals beside the masked counts were kept as margins")
    warn_of_blanks(records)
    found: dict[tuple[str, ...], dict[tuple[str, ...], _Limits]] = {}
    for entry in records.entries + [total for total in totals if masked and total.text]:
        known = found.setdefault(tuple(n for n, label in zip(records.names, entry.labels, strict=True) if label), {})
        with naming(entry.place):
            low, high = _limits(entry.text or "0", records.decimal_mark)
        old_low, old_high = known.get(key := tuple(filter(None, entry.labels)), (0, 0))
        known[key] = low + old_low, None if high is None or old_high is None else high + old_high
    return [
        _margin(
            names, [known.get(key, (0, 0 if names == records.names else None)) for key in labels_of(variables, names)]
        )
        for names, known in found.items()
    ]


def _conditional(part: dict[str, Any], variables: Variables, source: Source, reading: Reading) -> Printed:
    of, given = _names(part, "of", variables), _names(part, "given", variables)
    refuse_overlap(of, given)
    step = parse_step(part["round_to"]) if "round_to" in part else None
    if "file" in part:
        with naming(str(part["file"])):
            records, totals = _records(part, given + of, variables, source, reading)
            table = arranged(rates_by_cell(records), {name: variables[name] for name in records.names}, of, given)
            table = in_proportions(replace(table, step=step, exact=_flag(part, "exact")))
            verify_rate_totals(table, records, totals)
        if empty := [j for j, row in enumerate(table.rows) if row is None]:
            note(f"{len(empty):,} groups have no rate and are taken as empty, the first being {table.group(empty[0])}")
        return table
    levels = math.prod(len(variables[name]) for name in of)
    values = _flattened(part["values"], [len(variables[name]) for name in given + of], levels)
    rows = []
    for first in range(0, len(values), levels):
        with naming(describe_cell(variables, given, first // levels)):
            rows.append(_rates(list(map(str, values[first : first + levels]))))
    return Printed(variables, of, given, rows, step, _flag(part, "exact"))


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


def _records(
    part: dict[str, Any], wanted: tuple[str, ...], variables: Variables, source: Source, reading: Reading
) -> tuple[Records, list[Entry]]:
    """The file's records under the release's names, matched by name, or else by their levels."""
    reading = replace(reading, **checked_options({key: part[key] for key in _READING_KEYS if key in part}, Reading))
    declared = any(is_total(level) for name in wanted for level in variables[name])
    records, totals = split_totals(
        read_records(source.read(str(part["file"])), reading), reading.literal_labels or declared
    )
    own = records.variables()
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
        if absent := set(variables[names[name]]) - set(levels):
            warn(f"{part['file']} has nothing for {names[name]}={min(absent)}, which is read as empty")
    return replace(records, names=tuple(names[name] for name in own)), totals
