"""Finding the table in a grid: below titles, above footnotes, and with its header rows."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticebridge.files.read.columns import Column, filled_down
from latticebridge.files.read.grids.grid import Grid, Line
from latticebridge.files.read.grids.reports import plain_lines
from latticebridge.files.read.words import is_total
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import listed
from latticebridge.model.releases.other_readings import Unused
from latticebridge.model.text.numbers import parse_number

_REMARK = re.compile(r"(?i)(sources?|notes?|footnotes?|exported|table \d+)\b ?[:.]|[#*†‡¹²³]+ ?\w|[(\[]?\w[)\]] ")


@dataclass(frozen=True)
class Frame:
    """The body of a table, whose rows have these numbers, under the last row of its header.

    Where several rows label the columns, `heads` has each, and the first `row_variables` columns are labels.
    `kept` are the columns' places in the grid. `notes` are the titles and footnotes, and `remarks` name their rows.
    """

    columns: list[Column]
    rows: Array
    heads: Sequence[Column] = ()
    row_variables: int = 0
    header_number: int = 1
    caption: str = ""
    delimiter: str = ""
    kept: Sequence[int] = ()
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    unused: tuple[Unused, ...] = ()
    is_typed: bool = False


def frame_of(grid: Grid) -> Frame:
    spaced, (lines, unused) = grid.delimiter == " ", plain_lines(grid.lines)
    lines, dropped, caption = _without_surroundings(lines, spaced)
    if len(lines) < 2:
        raise InputError("the table has no data rows" if lines else "the file is empty")
    first, *rest = lines
    is_short = {len(line.cells) for line in rest} == {len(first.cells) + 1} and any(line.cells[-1] for line in rest)
    if is_short and first.cells[0] and grid.delimiter:
        lines = [Line(first.number, ["", *first.cells]), *rest]  # R's write.table leaves out the corner
    width = max(len(line.cells) for line in lines)
    if (
        spaced
        and (uneven := next((line for line in lines[1:] if len(line.cells) != width), None))
        and not _stacked(lines)
    ):
        raise InputError(
            f"row {uneven.number} has {len(uneven.cells)} fields, not {width}; quote labels that hold spaces"
        )
    for line in lines:
        line.cells.extend([""] * (width - len(line.cells)))
    kept = [k for k in range(width) if any(line.cells[k] for line in lines)]
    if len(kept) < width:
        lines = [line._replace(cells=[line.cells[k] for k in kept]) for line in lines]
    if stacked := _stacked(lines):
        depth, labels = stacked
        header = [line.cells for line in lines[:depth]]
        names = [next(filter(None, row[:labels]), f"Column{k + 1}") for k, row in enumerate(header)]
        frame = _under_several_rows(header, names, lines[depth].cells[:labels], lines[depth + 1 :])
    else:
        frame = _merged(lines) or replace(_body(lines[0].cells, lines[1:]), header_number=lines[0].number)
    numbers = [str(number) for number in sorted(line.number for line in dropped)]
    return replace(
        frame,
        caption=caption,
        delimiter=grid.delimiter,
        kept=kept,
        notes=tuple(" ".join(_filled(line)) for line in dropped),
        remarks=(f"skipped as titles or notes: row{'s' * (len(numbers) > 1)} {listed(numbers, 10)}",) * bool(numbers),
        unused=(*grid.unused, *unused),
    )


def _body(names: Sequence[str], lines: list[Line]) -> Frame:
    cells = zip(*(line.cells for line in lines), strict=True)
    return Frame(list(map(Column.of, names, cells)), np.array([line.number for line in lines]))


def _under_several_rows(header: list[list[str]], names: list[str], side: list[str], lines: list[Line]) -> Frame:
    heads = filled_down([Column.of(name, row[len(side) :]) for name, row in zip(names, header, strict=True)])
    titles = map(" ".join, zip(*(head.cells for head in heads), strict=True))
    return replace(_body([*side, *titles], lines), heads=heads, row_variables=len(side))


def _merged(lines: list[Line]) -> Frame | None:
    """Two header rows, where each label of the first spans several columns and the second's labels repeat."""
    top, second = lines[0].cells, lines[1].cells
    labels = next((k for k, (above, below) in enumerate(zip(top, second, strict=True)) if above and below), 0)
    heads = [cell for cell in second[labels:] if cell]
    if len(lines) < 3 or not labels or top[labels + 1 :][:1] != [""] or len(set(heads)) == len(heads):
        return None
    if any(map(parse_number, heads)) and any(second[:labels]) and any(top[:labels]):
        return None
    names = [
        above or below or f"Row{k + 1}" for k, (above, below) in enumerate(zip(top[:labels], second, strict=False))
    ]
    return _under_several_rows([top, second], ["Column1", "Column2"], names, lines[2:])


def _filled(line: Line) -> list[str]:
    return [cell for cell in line.cells if cell]


def _without_surroundings(lines: list[Line], spaced: bool) -> tuple[list[Line], list[Line], str]:
    """The rows of the table, those around it, and the name that a spreadsheet has written above its columns."""
    blocks = [list(run) for used, run in itertools.groupby(lines, key=lambda line: any(line.cells)) if used]
    if not blocks:
        return [], [], ""
    main = max(blocks, key=len)
    width = max(len(_filled(line)) for line in main[len(main) // 2 :][:100])
    margin = min(next(k for k, cell in enumerate(line.cells) if cell) for line in main[:100])

    def is_prose(line: Line) -> bool:
        cells = _filled(line)
        remark = bool(_REMARK.match(" ".join(cells)))
        if parse_number(cells[-1]) and len(cells) > 1 and not (remark and (spaced or len(cells) != width)):
            return False
        return width > 1 and (len(cells) == 1 or (remark and (spaced or len(cells) < width)))

    def is_aside(line: Line) -> bool:
        """For a row that empty rows set apart: prose, or a short pair such as "Exported, 2020"."""
        cells = _filled(line)
        short = spaced or len(cells) <= 2 < width - bool(parse_number(cells[-1]))
        return is_prose(line) or (short and len(cells) != width and not is_total(cells[0]))

    def is_apart(block: list[Line]) -> bool:
        return block is not main and all(map(is_aside, block))

    dropped: list[Line] = []
    while is_apart(blocks[0]):
        dropped += blocks.pop(0)
    while is_apart(blocks[-1]) and not any(
        parse_number(_filled(line)[-1]) and not is_prose(line) for line in blocks[-1]
    ):
        dropped += blocks.pop()
    rows, caption = [line for block in blocks for line in block], ""
    while len(rows) > 1 and is_prose(rows[0]) and not (width == 2 and not rows[0].cells[margin]):
        caption = "" if rows[0].cells[margin] else _filled(rows[0])[0]
        dropped.append(rows.pop(0))
    # A lone label may be a row whose counts are blank, so only what reads as a sentence is a footnote.
    while (
        len(rows) > 1
        and is_prose(rows[-1])
        and (_REMARK.match(text := " ".join(_filled(rows[-1]))) or text.count(" ") > 3)
    ):
        dropped.append(rows.pop())
    return rows, dropped, caption


def _stacked(lines: list[Line]) -> tuple[int, int] | None:
    """For pandas' stacked header: how many rows of column labels stand above the row of index names, and its length."""
    for depth, line in enumerate(lines[1:8], 1):
        labels = len(_filled(line))
        above = [row.cells for row in lines[:depth]]
        if any(parse_number(line.cells[k]) and above[0][k] for k in range(1, min(labels, len(above[0])))):
            continue  # a count under its column's label, as in the first row of a triangle
        if (
            all(line.cells[:labels])
            and labels < len(above[0])
            and all(sum(map(bool, row[:labels])) <= 1 for row in above)
        ):
            top = above[0][labels:]
            if all(row[labels:][:1] != [""] for row in above) and (
                len(set(top) - {""}) < len(top) if depth > 1 else labels > 1
            ):
                return depth, labels
    return None
