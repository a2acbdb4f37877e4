"""The audit as one self-contained HTML page."""

import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files

from latticebridge.analysis.audit.result import (
    Audit,
    by_concern,
    headline,
    is_published_table,
    spelled_limit,
    widths_of,
)
from latticebridge.files.write.heat_map import heat_map
from latticebridge.files.write.published_table import published_table
from latticebridge.model.algebra.integers import brief, digits
from latticebridge.model.fiber import describe, published_of
from latticebridge.model.names import levels_at

_LISTED_CELLS = 40


def audit_page(audit: Audit, of_margins: Audit | None) -> str:
    privacy = (
        "<strong>This page shows the true counts. Do not pass it on.</strong>"
        if audit.counts
        else "This page follows from the release alone. It shows no true count that the release does not disclose."
    )
    style = files(__package__).joinpath("audit_page.css").read_text(encoding="utf-8")
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Disclosure audit</title><style>{style}</style></head>
<body><h1>Disclosure audit</h1>
{_verdict(audit)}
<p class="release">{escape(describe(audit.fiber))}</p>
<div class="figures">{"".join(f"<div><b>{value}</b> {words}</div>" for value, words in _figures(audit))}</div>
{"".join(f"<p>{escape(str(margin))}.</p>" for margin in audit.margins)}
<p class="aside">{privacy}</p>
{_findings(audit, of_margins)}
</body></html>
"""
    release = published_of(audit.fiber)
    title = escape(release.readings.column_title) if release and release.readings else ""
    # Options and JSON know that variable as "Column", so only the page takes the title's word.
    return re.sub(r"\bColumn(?==|\(\d|[],])", lambda _: title, page) if title else page


def _verdict(audit: Audit) -> str:
    others = [f"Also, {doubt}" for doubt in audit.doubts[not audit.recovered :]]
    others += [f"Not used: {own.figure} ({own.place})" for own in audit.unused[:_LISTED_CELLS]]
    items = "".join(f"<li>{escape(words)}.</li>" for words in others)
    lead = f"<p><b>{audit.verdict.capitalize()}:</b> {escape(headline(audit))}.</p>"
    return f'<div class="verdict {audit.verdict}">{lead}{f"<ul>{items}</ul>" if items else ""}</div>'


def _findings(audit: Audit, of_margins: Audit | None) -> str:
    unfinished = (
        "" if audit.sharp else "<p><strong>Time ran out: these bounds hold, but more may be recoverable.</strong></p>"
    )
    if is_published_table(audit):
        return f"{unfinished}<h2>The table as it was published</h2>{published_table(audit)}{_masked(audit)}"
    return f"""{unfinished}{_masked(audit)}
<h2>How wide each cell's interval is</h2>
{heat_map(audit)}
{_comparison(audit, of_margins) if of_margins else ""}
<h2>Cells most at risk</h2>
{_riskiest(audit)}"""


def _figures(audit: Audit) -> list[tuple[str, str]]:
    figures = [
        (f"{audit.risks.count('disclosed'):,} of {len(audit.risks):,}", "cells are disclosed: one value is possible"),
        (f"{audit.risks.count('small'):,}", f"more are surely below {audit.threshold}"),
        (_tables(audit), "table agrees with the release" if audit.tables == 1 else "tables agree with the release"),
    ]
    if is_published_table(audit):
        small = sum(not e.recovered and e.upper is not None and e.upper < audit.threshold for e in audit.masked)
        figures[:2] = [(f"{small:,}", f"more are surely below {audit.threshold}")]
    if audit.masked:
        figures.insert(0, (f"{audit.recovered:,} of {audit.hidden:,}", "masked entries can be recovered"))
    return figures


def _masked(audit: Audit) -> str:
    if not audit.masked:
        return ""
    rows = [_row(["Entry", "Published", "Lower", "Upper", "Risk", "Given away by"], "th")]
    for entry in audit.masked[: max(audit.recovered, _LISTED_CELLS)]:
        risk = '<span class="disclosed">recovered</span>' if entry.recovered else ""
        rows.append(
            _row(
                [
                    escape(entry.place),
                    escape(entry.published),
                    brief(entry.lower),
                    spelled_limit(entry.upper),
                    risk,
                    escape("; ".join(entry.reason)),
                ]
            )
        )
    rest = len(audit.masked) - (len(rows) - 1)
    more = f'<p class="aside">{rest:,} more have intervals that are no narrower.</p>' if rest else ""
    return f'<h2>Masked entries</h2><div class="scroll"><table class="list">{"".join(rows)}</table></div>{more}'


def _tables(audit: Audit) -> str:
    if audit.tables is None:
        if audit.estimate is None or not audit.estimate.reliable or not audit.estimate.estimate:
            return "not counted"
        leading, _, power = audit.estimate.estimate.partition("e")
        error = f"{100 * audit.estimate.relative_error:.2g}%"
        return f"an estimated {leading} × 10<sup>{int(power or 0)}</sup> ± {error}"
    if audit.tables < 10**15:
        return f"{audit.tables:,}"
    text = digits(audit.tables)
    return f"{text[0]}.{text[1:3]}… × 10<sup>{len(text) - 1}</sup>"


def _row(cells: Iterable[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _comparison(audit: Audit, other: Audit) -> str:
    both = (audit, other)
    rows = [
        ["Cells disclosed", *(f"{each.risks.count('disclosed'):,}" for each in both)],
        [f"Others surely below {audit.threshold}", *(f"{each.risks.count('small'):,}" for each in both)],
        ["Mean width of an interval", *(f"{sum(widths_of(each)) / len(each.lower):,.1f}" for each in both)],
        ["Tables that remain", *map(_tables, both)],
    ]
    if audit.counts:
        aside = "The right-hand column uses the true margin."
    else:
        aside = "The true margin is not known here, so the right-hand column is for the margin of one random table."
    table = _row(["", "Release the rates", "Release their margin"], "th") + "".join(map(_row, rows))
    return f'<h2>The rates against their margin</h2><table class="list">{table}</table><p class="aside">{aside}</p>'


def _riskiest(audit: Audit) -> str:
    variables = audit.variables
    rows = [_row([*map(escape, variables), "Lower", "Upper", *(["True count"] if audit.counts else []), "Risk"], "th")]
    cells = by_concern(audit)
    for k in cells[:_LISTED_CELLS]:
        numbers = [audit.lower[k], audit.upper[k], *([audit.counts[k]] if audit.counts else [])]
        risk = f'<span class="{audit.risks[k]}">{audit.risks[k]}</span>' if audit.risks[k] else ""
        rows.append(
            _row([*map(escape, levels_at(variables, list(variables), k).values()), *map(spelled_limit, numbers), risk])
        )
    rest = len(cells) - _LISTED_CELLS
    more = f'<p class="aside">{rest:,} more cells are at no greater risk. Write the audit as .csv to list them all.</p>'
    return f'<div class="scroll"><table class="list">{"".join(rows)}</table></div>{more if rest > 0 else ""}'
