"""`show`: how a source was read."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.common_options import (
    WithJson,
    WithSource,
    output_option,
)
from latticebridge.commands.base.outcome import listed_variables
from latticebridge.commands.base.phrases import SHOWN
from latticebridge.commands.base.terminal import say, say_table, working
from latticebridge.files.read.kinds import TABLE_SUFFIXES, kind_of
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.source import load_source, naming
from latticebridge.files.write.atomic import check_target, replacing, write_csv
from latticebridge.model.errors import (
    InputError,
)
from latticebridge.model.names import Variables, labels_of, listed

_SHOWN_CELLS = 40
_COLUMNS = {"counts": "count", "rates": "rate"}


@dataclass(frozen=True, kw_only=True)
class ShowCommand(WithJson, ReleaseOptions, WithSource):
    """Print how a source was read.

    Example: latticebridge show fixtures/wards.csv
    """

    output: Path | None = output_option("Write a table file's cells to this .csv file, in long form.")

    def run(self) -> int:
        from latticebridge.files.read.fibers import contents_of, fiber_from
        from latticebridge.files.read.published.tables_of_rates import TableOfRates
        from latticebridge.model.fiber import published_of
        from latticebridge.model.table import Table

        source, release = load_source(self.source, self.encoding), None
        if self.output:
            check_target(self.output, source.paths)
        with working("reading"):
            kind = kind_of(source, self, "table" if source.suffix in TABLE_SUFFIXES else "points")
            found, layout = contents_of(source, self) if kind == "table" and not self.release else (None, "")
            if isinstance(found, Table):
                title, variables, facts = _of_table(found, layout)
            elif isinstance(found, TableOfRates) and found.is_plain:
                with naming(source.name):
                    title, variables, facts = _of_rates(found.printed(), layout, self.total)
            else:
                fiber = fiber_from(source, self, kind == "latte", found)
                (title, variables, facts), release = _of_fiber(fiber), published_of(fiber)
        key = next((key for key in _COLUMNS if key in facts), "")
        header, values = [*variables, _COLUMNS.get(key, "")], facts.get(key, [])
        rows = ([*labels, value] for labels, value in zip(labels_of(variables, variables), values, strict=False))
        if self.output:
            if not values or self.output.suffix.lower() != ".csv":
                raise InputError("show -o writes a table file's cells, in long form, to a .csv file")
            with replacing(self.output) as file:
                write_csv(file, header, rows)
        if self.as_json:
            print(json.dumps({"variables": listed_variables(variables), **facts}))
            return 0
        say(title, "bold")
        for name, levels in variables.items():
            say(f"  {name} ({len(levels):,}): {listed(levels, SHOWN)}")
        if values and not self.output:
            say()
            say_table(header, itertools.islice(rows, _SHOWN_CELLS))
            if len(values) > _SHOWN_CELLS:
                say(f"... and {len(values) - _SHOWN_CELLS:,} more cells; -o FILE.csv writes them all", "dim")
        elif release and not values:
            _say_published(release)
        return 0


def _say_published(release: Any) -> None:
    """Each table of counts as it was printed, with its totals."""
    from latticebridge.files.write.printed_grid import TOTAL, PrintedGrid

    tables = {frozenset(margin.of): margin.of for margin in release.margins if margin.is_published and margin.of}
    for names in (names for own, names in tables.items() if not any(own < other for other in tables)):
        grid = PrintedGrid(release, names)
        lines = [*grid.rows[:_SHOWN_CELLS], *[()] * grid.has_totals]
        total = [TOTAL, *[""] * (len(grid.down) - 1)]
        rows = (
            [*([label for _, label in row] or total), *(grid.text(row + column) for column in grid.columns)]
            for row in lines
        )
        say()
        say_table([*grid.down, *grid.heads], rows)
        if len(grid.rows) > _SHOWN_CELLS:
            say(f"... and {len(grid.rows) - _SHOWN_CELLS:,} more rows", "dim")


def _of_fiber(fiber: Any) -> tuple[str, Variables, dict[str, Any]]:
    from latticebridge.model.fiber import describe, published_of, source_table

    release, table = published_of(fiber), source_table(fiber)
    facts: dict[str, Any] = {"total": fiber.N, "released": [str(part) for part in release.parts] if release else []}
    if table:
        facts["counts"] = table.counts.ravel().tolist()
    return describe(fiber), fiber.variables, facts


def _of_table(table: Any, layout: str) -> tuple[str, Variables, dict[str, Any]]:
    facts = {"total": table.total, "counts": table.counts.ravel().tolist(), "layout": layout}
    return f"Counts, read as {layout}: {table.counts.size:,} cells, total {table.total:,}", table.variables, facts


def _of_rates(found: Any, layout: str, total: int | None) -> tuple[str, Variables, dict[str, Any]]:
    width = max(len(row or ()) for row in found.rows)
    rates: list[float | None] = []
    for row in found.rows:
        rates += [float(number.proportion) for number in row] if row else [None] * width
    facts = {"total": total, "of": found.of, "given": found.given, "rates": rates, "layout": layout}
    title = f"{str(found)[0].upper()}{str(found)[1:]}, read as {layout}"
    return title, {name: found.variables[name] for name in found.given + found.of}, facts


COMMAND = ShowCommand
