"""The widths of an audit's intervals, as an HTML table of shaded tiles."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from latticebridge.analysis.audit.result import Audit, spelled_interval, widths_of
from latticebridge.model.algebra.integers import brief
from latticebridge.model.names import labels_of, levels_at

_MOST_TILES = 5000  # a browser draws them at once
_MOST_COLUMNS = 64  # that fit a screen as narrow tiles
_MOST_LABELLED_COLUMNS = 10  # that fit it with their intervals written in
_SHADES = 6  # as the style sheet has


def heat_map(audit: Audit) -> str:
    """The first variables run down and the next across. Past the limit, a tile is the narrowest of several cells."""
    variables = audit.variables
    names, sizes, widths = list(variables), list(map(len, variables.values())), widths_of(audit)
    shown = max(k for k in range(len(names) + 1) if math.prod(sizes[:k]) <= _MOST_TILES)
    if not shown:
        return f'<p class="aside">{escape(names[0])} has too many levels to draw.</p>'
    tiles = math.prod(sizes[:shown])
    fitting = [k for k in range(1, shown + 1) if math.prod(sizes[k:shown]) <= _MOST_COLUMNS]
    split = min(fitting, key=lambda k: abs(math.log(math.prod(sizes[:k]) ** 2 / tiles)))
    down, across, depth = names[:split], names[split:shown], len(widths) // tiles
    columns = math.prod(sizes[split:shown])
    labelled = columns <= _MOST_LABELLED_COLUMNS
    limits = shade_limits(widths)

    def tile(number: int) -> str:
        k = min(range(number * depth, (number + 1) * depth), key=widths.__getitem__)
        interval = spelled_interval(audit.lower[k], audit.upper[k])
        title = ", ".join(f"{name}={level}" for name, level in levels_at(variables, names, k).items())
        shade = shade_of(widths[k], limits)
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
        f'<p class="legend">Upper less lower bound: {"".join(legend(limits))}</p>'
        f'<div class="scroll"><table class="map{"" if labelled else " dense"}">{"".join(rows)}</table></div>'
        f'<p class="aside">Darker is narrower, and so riskier. Point at a tile for its cell and bounds.{hidden}</p>'
    )


def shade_of(width: float, limits: list[int]) -> int:
    return min(bisect.bisect_left(limits, width), _SHADES) if width < math.inf else _SHADES


def shade_limits(widths: Iterable[Any]) -> list[int]:
    """The greatest width of each shade, on a logarithmic scale."""
    widest = max((width for width in widths if width < math.inf), default=0)
    return sorted({0, widest, *(round(widest ** (k / _SHADES)) for k in range(1, _SHADES))})


def legend(limits: list[int]) -> Iterator[str]:
    yield '<span class="w0">0 (disclosed)</span>'
    for shade, (below, top) in enumerate(itertools.pairwise(limits), 1):
        yield f'<span class="w{shade}">{"" if below + 1 == top else f"{brief(below + 1)}–"}{brief(top)}</span>'
