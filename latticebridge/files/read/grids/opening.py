"""A text file or a sheet as a frame. The middle of a long one is read by pandas, unless anything in it is unusual."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from latticebridge.files.read.columns import Column
from latticebridge.files.read.grids import workbook
from latticebridge.files.read.grids.framing import Frame, frame_of
from latticebridge.files.read.grids.grid import Grid, cleaned, grid_of, text_grid
from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.grids.workbook import cell_text
from latticebridge.files.read.options import ReadingOptions

END_ROWS = 1000  # at each end, within which the titles, the header and the footnotes stand
_MANY_ROWS = 20_000  # fewer are read before pandas has loaded


def frame_of_text(data: bytes, reading: ReadingOptions) -> Frame:
    text = decode(data, reading.encoding)
    if text.count("\n") > max(_MANY_ROWS, 2 * END_ROWS + reading.skip) and "\0" not in text:
        first, last = -1, len(text)
        for _ in range(END_ROWS):
            first, last = text.index("\n", first + 1), text.rindex("\n", 0, last)
        head, tail, rows = text[: first + 1], text[last + 1 :], text.count("\n", first, last)
        if head.count('"') % 2 == tail.count('"') % 2 == 0:
            ends = text_grid(head + tail, reading)
            middle = _delimited(text[first + 1 : last + 1].encode(), ends)
            if middle is not None and len(middle) == rows and (frame := _spliced(ends, middle)):
                return frame
    return frame_of(text_grid(text, reading))


def frame_of_sheet(data: bytes, reading: ReadingOptions) -> Frame:
    def grid(rows: list[list[Any]]) -> Grid:
        return grid_of(enumerate((list(map(cell_text, row)) for row in rows), 1), "", reading)

    rows = workbook.rows(data, reading.sheet)
    if len(rows) > max(_MANY_ROWS, 2 * END_ROWS):
        import pandas as pd

        middle = pd.DataFrame(rows[END_ROWS:-END_ROWS], dtype=object)
        if frame := _spliced(grid(rows[:END_ROWS] + rows[-END_ROWS:]), middle):
            return frame
    return frame_of(grid(rows))


def _delimited(data: bytes, ends: Grid) -> Any:
    import pandas as pd

    if ends.delimiter not in ",;\t" or not ends.lines:
        return None
    names = range(max(len(line.cells) for line in ends.lines))
    # pandas codes a column of a few labels quickly, and one of IDs slowly.
    kinds = {
        k: "category" if 2 * len({tuple(line.cells[k : k + 1]) for line in ends.lines}) < len(ends.lines) else object
        for k in names
    }
    # It makes numbers of categories that all look so, which would join 007 and 7.0. A row of words prevents that.
    words = (ends.delimiter.join("x" * len(names)) + "\n").encode()
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            plainly = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True, "index_col": False}
            rows = pd.read_csv(io.BytesIO(words + data), sep=ends.delimiter, names=names, dtype=kinds, **plainly)
    except (ValueError, TypeError, pd.errors.ParserWarning):
        return None
    is_text = (isinstance(label, str) for k in names if kinds[k] == "category" for label in rows[k].cat.categories)
    return rows.iloc[1:] if all(is_text) else None


def _spliced(ends: Grid, middle: Any) -> Frame | None:
    """The frame of the two ends, with the middle rows put between them."""
    import pandas as pd

    lines = [line._replace(number=line.number + len(middle) * (line.number > END_ROWS)) for line in ends.lines]
    if sum(map(any, (line.cells for line in lines if line.number <= END_ROWS))) < END_ROWS / 2:
        return None
    frame = frame_of(Grid(lines, ends.delimiter))
    columns = []
    for k in range(middle.shape[1]):
        codes, values = pd.factorize(middle.iloc[:, k], use_na_sentinel=False)
        texts = Column.of("", (cleaned(cell_text(value)) for value in values))
        columns.append(replace(texts, codes=texts.codes[codes]))
    cut = int(np.searchsorted(frame.rows, END_ROWS, side="right"))
    is_regular = (
        0 < cut < len(frame.rows)
        and max(frame.kept) < len(columns)
        and all(column.texts == [""] for k, column in enumerate(columns) if k not in frame.kept)
        and np.logical_or.reduce([column.where(bool) for column in columns]).all()
        and "---" not in columns[0].texts
    )
    if not is_regular:
        return None
    head, tail = np.arange(cut), np.arange(cut, len(frame.rows))
    whole = [
        Column.joined(own.name, [own.taken(head), columns[k], own.taken(tail)])
        for own, k in zip(frame.columns, frame.kept, strict=True)
    ]
    rows = np.concatenate([frame.rows[head], END_ROWS + 1 + np.arange(len(middle)), frame.rows[tail]])
    return replace(frame, columns=whole, rows=rows)
