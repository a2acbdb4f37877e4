"""A grid of text cells, and how a text file is cut into one."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from latticebridge.files.read.grids import printed, spaced
from latticebridge.files.read.options import ReadingOptions
from latticebridge.model.errors import InputError
from latticebridge.model.releases.other_readings import Unused
from latticebridge.runtime.deadline import checkpoint

_DELIMITERS = "\t;,|"
_SNIFFED_LINES = 200  # a later line that does not fit the separator is an error
_SPACED_ROW = re.compile(r'\S +(""|NA|[0-9][0-9.,eE+%-]*) *$')
_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """Empty rows are kept, since they set titles and footnotes apart. A workbook has no delimiter."""

    lines: list[Line]
    delimiter: str
    unused: tuple[Unused, ...] = ()


def text_grid(text: str, reading: ReadingOptions) -> Grid:
    hint = re.match(r'"?sep=(.)"?\n', text)
    *_, body = text.split("\n", skipped := max(reading.skip, bool(hint)))
    unused: list[Unused] = []
    parsed: Iterable[tuple[int, list[str]]] | None = None if hint else printed.rows(body, unused)
    delimiter = "|" if parsed else hint[1] if hint else _delimiter(body)
    if not parsed:
        parsed = spaced.rows(body) if delimiter == " " else _delimited(body, delimiter, skipped)
    grid = grid_of(((number + skipped, cells) for number, cells in parsed), delimiter, reading)
    return replace(grid, unused=tuple(unused))


def grid_of(rows: Iterable[tuple[int, list[str]]], delimiter: str, reading: ReadingOptions) -> Grid:
    lines = []
    for number, cells in rows:
        if number % 10_000 == 0:
            checkpoint()
        if number > reading.skip:
            lines.append(Line(number, list(map(cleaned, cells))))
    return Grid(lines, delimiter)


def cleaned(cell: str) -> str:
    return cell if cell.isalnum() else " ".join(_UNSEEN.sub("", cell).split())


def _delimited(text: str, delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text.replace("\0", "") + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    start, cells = 1, ["?"]
    try:
        for cells in reader:
            yield start, cells
            last, start = start, reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {start + skipped}: {error}; is a quote left open?") from None
    if cells:  # the empty lines added above were swallowed
        raise InputError(f"row {last + skipped}: a quote is opened and never closed")


def _delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of fields."""
    sample = [line for line in text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES] if line.strip()]
    bare = [re.sub(r'"[^"]*"', '""', line) for line in sample]
    scores = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in bare if delimiter in line)
        scores[delimiter] = max(counts.values(), default=0)
    best = max(scores, key=scores.__getitem__)
    spaced_lines = sum(bool(_SPACED_ROW.search(line)) for line in bare)
    if scores[best] and (best in bare[0] or scores[best] > spaced_lines):
        return best
    return " " if spaced_lines and 2 * spaced_lines >= len(bare) else ","
