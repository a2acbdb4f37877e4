"""`show`: how a source was read."""

import itertools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from latticebridge.cli.actions import Given, chosen_options
from latticebridge.cli.terminal import say, say_table, working
from latticebridge.files.read.fibers import fiber_from, table_or_rates
from latticebridge.files.read.source import Source, load_source
from latticebridge.files.write.atomic import check_target, replacing, write_csv
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import describe, release_of, source_table
from latticebridge.model.names import Variables, labels_of, listed
from latticebridge.model.table import Table
from latticebridge.runs.job import Options

_SHOWN_CELLS = 40


def show(path: Path, given: Given) -> int:
    options = Options(**chosen_options(given))
    source, output = load_source(path, options.encoding), given["output"]
    if output:
        check_target(output, source.paths)
    with working("reading..."):
        title, variables, facts = _read(source, options)
    column = next((key for key in ("counts", "rates") if key in facts), None)
    header = [*variables, (column or "")[:-1]]
    rows: Iterable[Sequence[Any]] = (
        [*labels, value]
        for labels, value in zip(labels_of(variables, variables), facts.get(column or "", ()), strict=False)
    )
    if output:
        if not column or output.suffix.lower() != ".csv":
            raise InputError("show -o writes a table file's cells, in long form, to a .csv file")
        with replacing(output) as file:
            write_csv(file, header, rows)
    if given["as_json"]:
        print(json.dumps({"variables": {name: list(levels) for name, levels in variables.items()}, **facts}))
        return 0
    say(title, "bold")
    for name, levels in variables.items():
        say(f"  {name} ({len(levels):,}): {listed(levels, 12)}")
    if column and not output:
        say()
        say_table(header, itertools.islice(rows, _SHOWN_CELLS))
        if len(facts[column]) > _SHOWN_CELLS:
            say(f"... and {len(facts[column]) - _SHOWN_CELLS:,} more cells; -o FILE.csv writes them all", "dim")
    return 0


def _read(source: Source, options: Options) -> tuple[str, Variables, dict[str, Any]]:
    if source.kind != "table" or options.release:
        fiber = fiber_from(source, options, needs_rhs=False)
        release, table = release_of(fiber), source_table(fiber)
        facts: dict[str, Any] = {"total": fiber.N, "released": [str(part) for part in release.parts] if release else []}
        return describe(fiber), fiber.variables, facts | ({"counts": table.counts.ravel().tolist()} if table else {})
    found, layout = table_or_rates(source, options)
    if isinstance(found, Table):
        facts = {"total": found.total, "counts": found.counts.ravel().tolist(), "layout": layout}
        return f"Counts, read as {layout}: {found.counts.size:,} cells, total {found.total:,}", found.variables, facts
    variables = {name: found.variables[name] for name in found.given + found.of}
    width = max(len(row or ()) for row in found.rows)
    rates = [
        rate for row in found.rows for rate in ([float(number.proportion) for number in row] if row else [None] * width)
    ]
    facts = {"total": options.total, "of": found.of, "given": found.given, "rates": rates, "layout": layout}
    return f"{str(found)[0].upper()}{str(found)[1:]}, read as {layout}", variables, facts
