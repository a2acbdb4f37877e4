"""A long file of persons, counted by pandas.

The first rows say which columns are variables. pandas then gives each distinct row once, with its number of copies and
its first place, and those rows are read like any file. Whatever is unusual sends the file to the ordinary reader.
"""

import unicodedata
from collections.abc import Callable
from dataclasses import replace

from latticebridge.files.read.distinct_rows import first_of_each
from latticebridge.files.read.grids.framing import frame_of, may_be_a_remark
from latticebridge.files.read.grids.grid import Grid, Line, cleaned
from latticebridge.files.read.grids.opening import Opened
from latticebridge.files.read.grids.workbook import cell_text
from latticebridge.files.read.options import Reading
from latticebridge.files.read.page import Records
from latticebridge.model.errors import InputError
from latticebridge.runtime.notes import collecting

SAMPLED_ROWS = 2000
_MANY_ROWS = 20_000  # fewer are read before pandas has loaded


def counted_by_pandas(file: Opened, reading: Reading, read: Callable[[Grid, Reading], Records]) -> Records | None:
    if file.rows < _MANY_ROWS:
        return None
    try:
        with collecting():
            grid = _compressed(file, reading, read)
    except InputError:
        return None
    if grid is None:
        return None
    if reading.keep:
        read(file.grid(SAMPLED_ROWS), reading)  # for its warning about the columns that were not kept
    return read(grid, replace(reading, ignore=(), keep=None, layout="persons"))


def _compressed(file: Opened, reading: Reading, read: Callable[[Grid, Reading], Records]) -> Grid | None:
    sample = file.grid(SAMPLED_ROWS)
    header = next((Line(line.number, list(line.cells)) for line in sample.lines if any(line.cells)), None)
    records = read(sample, reading)
    if header is None or records.layout != "persons" or not set(records.names) <= set(header.cells):
        return None
    if frame_of(sample.lines, sample.delimiter == " ").header != [header.cells]:
        return None
    lines = _distinct_rows(file, header, records.names)
    if lines is None or any(may_be_a_remark(line) for line in lines):
        return None
    top = Line(header.number, list(records.names))
    if not (reading.layout or reading.keep):
        # The layout depends on whether rows repeat, and no more on how often.
        copies = 2 if sum(line.times for line in lines) >= 2 * len(lines) else 1
        if read(Grid([top, *lines * copies], sample.delimiter), replace(reading, ignore=())).layout != "persons":
            return None
    return Grid([top, *lines], sample.delimiter)


def _distinct_rows(file: Opened, header: Line, names: tuple[str, ...]) -> list[Line] | None:
    places = [header.cells.index(name) for name in names]
    body = file.body(header, places)
    if body is None:
        return None
    firsts, times = first_of_each(body[places])
    lines = []
    for first, copies, row in zip(firsts, times, body[places].iloc[firsts].itertuples(index=False), strict=True):
        cells = [cleaned(unicodedata.normalize("NFC", cell_text(value))) for value in row]
        if any(cells):
            lines.append(Line(header.number + 1 + first, cells, copies))
        elif len(places) < len(header.cells):  # an empty row, or a person with blanks
            return None
    return lines
