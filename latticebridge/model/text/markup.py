"""Small HTML tables for notebooks. Everything that goes in is escaped, so that labels stay text."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

SHOWN_ROWS = 30


def html_table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]], count: int = 0) -> str:
    """The first rows, of `count` in all. The classes keep a notebook from reading dollar signs as mathematics."""
    lines = [f"<caption>{escape(caption)}</caption>"]
    if header:
        lines.append(_row(header, "th"))
    lines += [_row(row, "td") for row in islice(rows, SHOWN_ROWS)]
    if count > SHOWN_ROWS:
        lines.append(f'<tr><td colspan="{max(len(header), 1)}">and {count - SHOWN_ROWS:,} more</td></tr>')
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def _row(cells: Sequence[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
