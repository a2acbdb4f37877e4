"""The audit as one self-contained HTML page."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files

from latticebridge.analysis.audit import Audit
from latticebridge.model.fiber import describe, source_table
from latticebridge.model.integers import brief, digits
from latticebridge.model.names import labels_of, levels_at

_LISTED_CELLS = 40
_MOST_TILES = 5000
_MOST_COLUMNS = 64
_MOST_LABELLED_COLUMNS = 10
_SHADES = 6


def audit_page(audit: Audit, of_margins: Audit | None) -> str:
    privacy = (
        "<strong>This page shows the true counts. Do not pass it on.</strong>"
        if audit.counts
        else "The bounds follow from the release alone. No true count is shown that the release does not disclose."
    )
    figures = [
        (f"{audit.risks.count('disclosed'):,} of {len(audit.risks):,}", "cells are disclosed: one value is possible"),
        (f"{audit.risks.count('small'):,}", f"more are surely below {audit.threshold}"),
        (
            _tables(audit, exactly=True),
            "table agrees with the release" if audit.tables == 1 else "tables agree with the release",
        ),
    ]
    style = files(__package__).joinpath("audit_page.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Disclosure audit</title><style>{style}</style></head>
<body><h1>Disclosure audit</h1>
<p class="release">{escape(describe(audit.fiber))}</p>
<div class="figures">{"".join(f"<div><b>{value}</b>{words}</div>" for value, words in figures)}</div>
{"".join(f"<p>{escape(str(margin))}.</p>" for margin in audit.margins)}
<p class="aside">{privacy}</p>
<h2>How wide each cell's interval is</h2>
{_heat_map(audit)}
{_comparison(audit, of_margins) if of_margins else ""}
<h2>Cells most at risk</h2>
{_riskiest(audit)}
</body></html>
"""


def _tables(audit: Audit, exactly: bool) -> str:
    if audit.tables is None:
        return "not counted"
    power = len(digits(audit.tables)) - 1
    if audit.tables < 10**15 and (exactly or audit.tables == 1):
        return f"{audit.tables:,}"
    if exactly:
        leading = digits(audit.tables)[:3]
        return f"{leading[0]}.{leading[1:]}… × 10<sup>{power}</sup>"
    return f"10<sup>{power}</sup> to 10<sup>{power + 1}</sup>"


def _row(cells: Iterable[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _comparison(audit: Audit, other: Audit) -> str:
    both, revealed = (audit, other), audit.counts is not None
    rows = [
        ["Cells disclosed", *(f"{each.risks.count('disclosed'):,}" for each in both)],
        ["Mean width of an interval", *(f"{sum(each.widths) / len(each.widths):,.1f}" for each in both)],
        ["Tables that remain", _tables(audit, True), _tables(other, revealed)],
    ]
    if revealed:
        rows.insert(1, [f"Others surely below {audit.threshold}", *(f"{each.risks.count('small'):,}" for each in both)])
    if source_table(audit.fiber) is None:
        aside = "The true margin is not known here, so the right-hand column is for the margin of one random table."
    else:
        aside = "The right-hand column uses the true margin" + (
            "." if revealed else ", so it is kept coarse: an exact count could identify that margin."
        )
    table = _row(["", "Release the rates", "Release their margin"], "th") + "".join(map(_row, rows))
    return f'<h2>The rates against their margin</h2><table class="list">{table}</table><p class="aside">{aside}</p>'


def _riskiest(audit: Audit) -> str:
    variables = audit.fiber.variables
    rows = [_row([*map(escape, variables), "Lower", "Upper", *(["True count"] if audit.counts else []), "Risk"], "th")]
    for k in audit.order[:_LISTED_CELLS]:
        numbers = [audit.lower[k], audit.upper[k], *([audit.counts[k]] if audit.counts else [])]
        risk = f'<span class="{audit.risks[k]}">{audit.risks[k]}</span>' if audit.risks[k] else ""
        rows.append(_row([*map(escape, levels_at(variables, list(variables), k).values()), *map(brief, numbers), risk]))
    rest = len(audit.order) - _LISTED_CELLS
    more = f'<p class="aside">{rest:,} more cells are at no greater risk. Write the audit as .csv to list them all.</p>'
    return f'<div class="scroll"><table class="list">{"".join(rows)}</table></div>{more if rest > 0 else ""}'


def _heat_map(audit: Audit) -> str:
    """The first variables run down and the next across. Past the limit, a tile is the narrowest of several cells."""
    variables = audit.fiber.variables
    names, sizes = list(variables), audit.fiber.shape
    shown = max(k for k in range(len(names) + 1) if math.prod(sizes[:k]) <= _MOST_TILES)
    if not shown:
        return f'<p class="aside">{escape(names[0])} has too many levels to draw.</p>'
    tiles = math.prod(sizes[:shown])
    fitting = [k for k in range(1, shown + 1) if math.prod(sizes[k:shown]) <= _MOST_COLUMNS]
    split = min(fitting, key=lambda k: abs(math.log(math.prod(sizes[:k]) ** 2 / tiles)))
    down, across, depth = names[:split], names[split:shown], len(audit.widths) // tiles
    columns = math.prod(sizes[split:shown])
    labelled = columns <= _MOST_LABELLED_COLUMNS
    limits = _shade_limits(max(audit.widths))

    def tile(number: int) -> str:
        k = min(range(number * depth, (number + 1) * depth), key=audit.widths.__getitem__)
        interval = brief(audit.lower[k]) + (f"–{brief(audit.upper[k])}" if audit.widths[k] else "")
        title = ", ".join(f"{name}={level}" for name, level in levels_at(variables, names, k).items())
        shade = bisect.bisect_left(limits, audit.widths[k])
        return f'<td class="w{shade}" title="{escape(title)}: {interval}">{interval if labelled else ""}</td>'

    rows = []
    for k, name in enumerate(across):
        span = math.prod(sizes[split + k + 1 : shown])
        heads = (
            f'<th colspan="{span}"><span>{escape(labels[-1])}</span></th>'
            for labels in labels_of(variables, across[: k + 1])
        )
        upright = ' class="upright"' if not labelled and span < 4 else ""
        rows.append(f'<tr{upright}><th colspan="{split}" class="name">{escape(name)}</th>{"".join(heads)}</tr>')
    rows.append("<tr>" + "".join(f'<th class="name side">{escape(name)}</th>' for name in down) + "</tr>")
    for r, labels in enumerate(labels_of(variables, down)):
        spans = (math.prod(sizes[k + 1 : split]) for k in range(split))
        side = (
            f'<th class="side" rowspan="{s}">{escape(label)}</th>'
            for label, s in zip(labels, spans, strict=True)
            if r % s == 0
        )
        rows.append(f"<tr>{''.join(side)}{''.join(tile(r * columns + c) for c in range(columns))}</tr>")
    hidden = f" Each tile is the narrowest cell over {escape(', '.join(names[shown:]))}." if depth > 1 else ""
    return (
        f'<p class="legend">Upper less lower bound: {"".join(_legend(limits))}</p>'
        f'<div class="scroll"><table class="map{"" if labelled else " dense"}">{"".join(rows)}</table></div>'
        f'<p class="aside">Darker is narrower, and so riskier. Point at a tile for its cell and bounds.{hidden}</p>'
    )


def _shade_limits(widest: int) -> list[int]:
    """The greatest width of each shade, on a logarithmic scale."""
    return sorted({0, widest, *(round(widest ** (k / _SHADES)) for k in range(1, _SHADES))})


def _legend(limits: list[int]) -> Iterator[str]:
    yield '<span class="w0">0 (disclosed)</span>'
    for shade, (below, top) in enumerate(itertools.pairwise(limits), 1):
        yield f'<span class="w{shade}">{"" if below + 1 == top else f"{brief(below + 1)}–"}{brief(top)}</span>'
