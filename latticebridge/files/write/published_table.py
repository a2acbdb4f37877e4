"""A masked table as it was published, with each hidden entry's interval in its place."""

import math
from html import escape

from latticebridge.analysis.audit.result import Audit, spelled_interval
from latticebridge.files.write.heat_map import legend, shade_limits, shade_of
from latticebridge.model.fiber import published_of
from latticebridge.model.names import labels_of

_MOST_CELLS = 6000  # a browser draws them at once
_TOTAL = "Total"


def published_table(audit: Audit) -> str:
    """The last variable runs across. Of a long table, the rows with the narrowest intervals are shown."""
    variables, release = audit.variables, published_of(audit.fiber)
    names = list(variables)
    texts: dict[frozenset[tuple[str, str]], str] = {}
    for margin in release.margins if release else ():
        if set(margin.of) <= set(names) and margin.is_published:
            for k, labels in enumerate(labels_of(variables, margin.of)):
                texts.setdefault(frozenset(zip(margin.of, labels, strict=True)), margin.text(k))
    hidden = {frozenset(entry.cell.items()): entry for entry in audit.masked}
    limits = shade_limits(entry.width for entry in audit.masked)
    down, across = (names[:-1], names[-1:]) if len(names) > 1 else (names, [])
    rows = [tuple(zip(down, labels, strict=True)) for labels in labels_of(variables, down)]
    columns = [tuple(zip(across, labels, strict=True)) for labels in labels_of(variables, across)]
    # Of labels that nest, a pair that was not printed does not exist.
    rows = [row for row in rows if any(texts.get(frozenset(row + column)) for column in columns)] or rows
    if across and any(texts.get(frozenset(row)) for row in rows):
        columns.append(())

    def narrowest(row: tuple[tuple[str, str], ...]) -> float:
        entries = (hidden.get(frozenset(row + column)) for column in columns)
        return min((entry.width for entry in entries if entry), default=math.inf)

    def cell(key: frozenset[tuple[str, str]]) -> str:
        entry = hidden.get(key)
        if entry is None:
            return f'<td class="given">{escape(texts.get(key, ""))}</td>'
        title = escape(f"{entry.place}: published as {entry.published}")
        interval = spelled_interval(entry.lower, entry.upper)
        return f'<td class="w{shade_of(entry.width, limits)}" title="{title}">{interval}</td>'

    kept = set(sorted(rows, key=narrowest)[: max(_MOST_CELLS // len(columns), 1)])
    shown = [row for row in rows if row in kept]
    if any(texts.get(frozenset(column)) for column in columns):
        shown.append(())
    heads = (escape(column[0][1]) if column else _TOTAL if across else "count" for column in columns)
    lines = [
        "".join(
            [*(f'<th class="name side">{escape(name)}</th>' for name in down), *(f"<th>{head}</th>" for head in heads)]
        )
    ]
    for row in shown:
        side = "".join(f'<th class="side">{escape(label)}</th>' for _, label in row)
        side = side or f'<th class="side" colspan="{len(down)}">{_TOTAL}</th>'
        lines.append(side + "".join(cell(frozenset(row + column)) for column in columns))
    cut = (
        f" Of {len(rows):,} rows, the {len(kept):,} with the narrowest intervals are shown."
        if len(kept) < len(rows)
        else ""
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<p class="aside">Shaded entries were hidden, and show what they can be. Darker is narrower.{cut}</p>'
        f'<p class="legend">Upper less lower bound: {"".join(legend(limits))}</p>'
        f'<div class="scroll tall"><table class="map published">{body}</table></div>'
    )
