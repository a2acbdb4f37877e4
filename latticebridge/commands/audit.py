"""`audit`: what a release discloses."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.outcome import Outcome, cell_entries, count_text, estimate_values
from latticebridge.commands.base.partial_bounds import WithPartialBounds
from latticebridge.commands.base.phrases import SHOWN, say_fiber, say_more
from latticebridge.commands.base.terminal import say, say_table
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.files.write.atomic import replacing, write_csv
from latticebridge.model.names import levels_at

_STATUSES = {"safe": 0, "recovered": 1, "unsure": 3}
_STYLES = {"safe": "bold green", "recovered": "bold red", "unsure": "bold yellow"}
_SUMMED = "(all)"  # in CSV, the level of a variable that a masked entry sums over


@dataclass(frozen=True, kw_only=True)
class AuditCommand(WithPartialBounds):
    """See what a release discloses.

    -o takes .html for a report, or .csv. Without --reveal, the output depends on the release alone.

    Example: latticebridge audit fixtures/wards.csv -o audit.html
    """

    SUFFIXES = (".html", ".csv")

    of: str | None = described(None, "Audit this margin, such as 'A,B', instead of the cells.", "NAMES")
    strict: bool = described(False, "Exit with 1 if a hidden entry can be recovered, and with 3 if unsure.")
    threshold: int = described(5, "A count below this is small.", "N")
    reveal: bool = described(False, "Show the true counts too, and compare the rates with their true margin.")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.audit.findings import audit
        from latticebridge.analysis.bounds.ranges import Ranges, attained_columns
        from latticebridge.model.fiber import is_made_from_table

        fiber = self.fiber_of(source)
        found = audit(fiber, of=self.of, threshold=self.threshold, reveal=self.reveal, partial=self.partial)
        result: dict[str, Any] = {
            "verdict": found.verdict,
            "doubts": [asdict(doubt) for doubt in found.doubts],
            "unused": [asdict(figure) for figure in found.unused],
            "hidden": found.hidden,
            "recovered": found.recovered,
            "masked": [asdict(entry) | {"recovered": entry.recovered} for entry in found.masked],
            "sharp": found.sharp,
            "disclosed": found.risks.count("disclosed"),
            "small": found.risks.count("small"),
            "margins": [asdict(margin) | {"of": list(margin.of)} for margin in found.margins],
            "threshold": found.threshold,
            "tables": count_text(found.tables),
        }
        if found.estimate:
            result["estimate"] = estimate_values(found.estimate)
        # Beside a table of counts, a comparison with any margin but the true one would be taken for it.
        compares = self.reveal or not is_made_from_table(fiber)
        status = _STATUSES[found.verdict] if self.strict else 0
        outcome = Outcome(found.fiber, result, (found, compares), status=status)
        attained = attained_columns(Ranges([], [], attained=found.attained))
        outcome.long["cells"] = lambda: cell_entries(
            found.variables, lower=found.lower, upper=found.upper, count=found.counts, risk=found.risks, **attained
        )
        return outcome

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.analysis.audit.result import by_concern, headline, is_published_table, spelled_limit
        from latticebridge.model.algebra.integers import brief

        found, result, variables = outcome.answer[0], outcome.result, outcome.answer[0].variables
        say(f"{found.verdict}: {headline(found)}", _STYLES[found.verdict])
        for doubt in found.doubts[not found.recovered : SHOWN]:
            say(f"Also, {doubt}")
        say_fiber(outcome)
        if found.recovered and not found.sharp:
            say("Time ran out: these bounds hold but are not sharp, so more may be recoverable", "bold yellow")
        if found.masked:
            _say_masked(found, saved)
        if is_published_table(found):
            return
        if found.masked:
            say()
        zeros = f" ({found.upper.count(0):,} as zero)" if 0 in found.upper else ""
        say(f"Disclosed: {result['disclosed']:,} of {len(found.lower):,} cells{zeros}", "bold")
        say(f"Others surely below {found.threshold}: {result['small']:,}")
        for margin in found.margins:
            say(str(margin), "bold" if margin.disclosed else None)
        remaining = (found.estimate or "too many to count quickly") if found.tables is None else brief(found.tables)
        say(f"Tables that remain: {remaining}\n")
        columns = {
            "lower": found.lower,
            "upper": [spelled_limit(most) if most is None else most for most in found.upper],
        }
        if found.counts:
            columns["true count"] = found.counts
        columns["risk"] = found.risks
        cells = by_concern(found)
        rows = [
            [*levels_at(variables, list(variables), k).values(), *(column[k] for column in columns.values())]
            for k in cells[: 2 * SHOWN]
        ]
        say_table([*variables, *columns], rows)
        say_more(len(cells) - len(rows), saved, "cells")

    def save(self, outcome: Outcome, path: Path) -> None:
        from latticebridge.analysis.audit.findings import audit_of_margins
        from latticebridge.analysis.audit.result import published_flags
        from latticebridge.files.write.audit_page import audit_page

        found, compares = outcome.answer
        with replacing(path) as file:
            if path.suffix.lower() == ".html":
                file.write(audit_page(found, audit_of_margins(found) if compares else None))
            elif path.suffix.lower() == ".csv":
                header, rows = outcome.rows()
                cells = ([*row, flag] for row, flag in zip(rows, published_flags(found), strict=True))
                write_csv(file, [*header, "published"], itertools.chain(_rows_of_masked_sums(found), cells))
            else:
                outcome.write_json(file)

    def comparable(self, result: dict[str, Any]) -> dict[str, Any]:
        """Each cell carries its labels, and their order is no part of the answer."""
        result = {key: value for key, value in result.items() if key != "estimate"}
        if result.get("tables") is None:  # the count was out of that run's reach
            result.pop("tables", None)
        cells = result.get("cells")
        if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
            return result
        return result | {"cells": sorted(cells, key=lambda cell: str(cell.get("cell")))}


def _say_masked(found: Any, saved: bool) -> None:
    say(f"Recovered: {found.recovered:,} of {found.hidden:,} masked entries", "bold")
    rows = [
        [entry.place, entry.published, entry.lower, "no limit" if entry.upper is None else entry.upper, _risk(entry)]
        for entry in found.masked[: 2 * SHOWN]
    ]
    say_table(["entry", "published", "lower", "upper", "risk"], rows)
    say_more(found.hidden - len(rows), saved, "masked entries")


def _risk(entry: Any) -> str:
    if not entry.recovered:
        return ""
    return f"recovered from {' and '.join(entry.reason)}" if entry.reason else "recovered"


def _rows_of_masked_sums(found: Any) -> Iterator[list[Any]]:
    """The masked entries that are not cells, in the cells' columns."""
    variables = found.variables
    for entry in found.masked:
        is_cell = all(name in entry.cell and entry.cell[name] in levels for name, levels in variables.items())
        if not is_cell and entry.cell.keys() <= variables.keys():
            labels = [entry.cell.get(name, _SUMMED) for name in variables]
            count = [""] if found.counts else []
            attained = (entry.attained or (None, None)) if found.attained else ()
            yield [*labels, entry.lower, entry.upper, *count, "recovered" if entry.recovered else "", *attained, False]


COMMAND = AuditCommand
