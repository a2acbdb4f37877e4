"""Finding the table in a grid: below titles, above footnotes, and with its header rows."""

import itertools
import re
from dataclasses import dataclass

from latticebridge.files.read.grids.grid import Line
from latticebridge.files.read.grids.reports import plain_lines
from latticebridge.files.read.page import is_total
from latticebridge.model.errors import InputError
from latticebridge.model.names import listed
from latticebridge.model.numbers import parse_number
from latticebridge.runtime.notes import note

_REMARK = re.compile(r"(?i)(sources?|notes?|footnotes?|exported|table \d+)\b ?[:.]|[#*†‡¹²³]+ ?\w|[(\[]?\w[)\]] ")


@dataclass(frozen=True)
class Frame:
    """`header` has a row per column variable. With several, `row_names` names the label columns."""

    header: list[list[str]]
    body: list[Line]
    column_names: list[str]
    row_names: list[str]
    header_number: int = 1


def frame_of(lines: list[Line], spaced: bool) -> Frame:
    lines, caption = _without_surroundings(plain_lines(lines), spaced)
    if len(lines) < 2:
        raise InputError("the table has no data rows" if lines else "the file is empty")
    first, *rest = lines
    if {len(line.cells) for line in rest} == {len(first.cells) + 1} and any(line.cells[-1] for line in rest):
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
        return Frame(header, lines[depth + 1 :], names, lines[depth].cells[:labels])
    if merged := _merged(lines):
        return merged
    return Frame([lines[0].cells], lines[1:], [caption or "Column"], [], lines[0].number)


def may_be_a_remark(line: Line) -> bool:
    return len(_filled(line)) < len(line.cells) and bool(
        _REMARK.match(text := " ".join(_filled(line))) or text.count(" ") > 3 or text == "---"
    )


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
    return Frame([top, second], lines[2:], ["Column1", "Column2"], names)


def _filled(line: Line) -> list[str]:
    return [cell for cell in line.cells if cell]


def _without_surroundings(lines: list[Line], spaced: bool) -> tuple[list[Line], str]:
    """The rows of the table, and the name that a spreadsheet has written above its columns."""
    blocks = [list(run) for used, run in itertools.groupby(lines, key=lambda line: any(line.cells)) if used]
    if not blocks:
        return [], ""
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
    if dropped:
        numbers = [str(number) for number in sorted(line.number for line in dropped)]
        note(f"skipped as titles or notes: row{'s' * (len(numbers) > 1)} {listed(numbers, 10)}")
    return rows, caption


def _stacked(lines: list[Line]) -> tuple[int, int] | None:
    """For pandas' stacked header: how many rows of column labels stand above the row of index names, and its length."""
    for depth, line in enumerate(lines[1:8], 1):
        labels = len(_filled(line))
        above = [row.cells for row in lines[:depth]]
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
