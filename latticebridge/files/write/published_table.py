"""A masked table as it was published, with each hidden entry's interval in its place."""

import math
from html import escape

from latticebridge.analysis.audit.result import Audit, spelled_interval
from latticebridge.files.write.heat_map import legend, shade_limits, shade_of
from latticebridge.files.write.printed_grid import TOTAL, Labels, PrintedGrid
from latticebridge.model.fiber import published_of

_MOST_CELLS = 6000  # a browser draws them at once


def published_table(audit: Audit) -> str:
    """The last variable runs across. Of a long table, the rows with the narrowest intervals are shown."""
    release = published_of(audit.fiber)
    assert release
    grid = PrintedGrid(release, list(audit.variables))
    rows, columns, down = grid.rows, grid.columns, grid.down
    hidden = {frozenset(entry.cell.items()): entry for entry in audit.masked}
    limits = shade_limits(entry.width for entry in audit.masked)

    def narrowest(row: Labels) -> float:
        entries = (hidden.get(frozenset(row + column)) for column in columns)
        return min((entry.width for entry in entries if entry), default=math.inf)

    def cell(place: Labels) -> str:
        entry = hidden.get(frozenset(place))
        if entry is None:
            return f'<td class="given">{escape(grid.text(place))}</td>'
        title = escape(f"{entry.place}: published as {entry.published}")
        interval = spelled_interval(entry.lower, entry.upper)
        return f'<td class="w{shade_of(entry.width, limits)}" title="{title}">{interval}</td>'

    kept = set(sorted(rows, key=narrowest)[: max(_MOST_CELLS // len(columns), 1)])
    shown = [row for row in rows if row in kept]
    if grid.has_totals:
        shown.append(())
    heads = map(escape, grid.heads)
    lines = [
        "".join(
            [*(f'<th class="name side">{escape(name)}</th>' for name in down), *(f"<th>{head}</th>" for head in heads)]
        )
    ]
    for row in shown:
        side = "".join(f'<th class="side">{escape(label)}</th>' for _, label in row)
        side = side or f'<th class="side" colspan="{len(down)}">{TOTAL}</th>'
        lines.append(side + "".join(cell(row + column) for column in columns))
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
