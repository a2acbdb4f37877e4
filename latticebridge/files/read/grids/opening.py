"""A table file of any format, known by its first bytes."""

import io
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from latticebridge.files.read.grids import datasets, workbook
from latticebridge.files.read.grids.grid import Grid, Line, grid_of, text_grid
from latticebridge.files.read.grids.workbook import cell_text
from latticebridge.files.read.options import Reading
from latticebridge.model.errors import InputError
from latticebridge.model.wording import option


class Opened:
    """It has about so many `rows`. `order` holds the labels of each variable whose file orders them."""

    def __init__(self, reading: Reading, rows: int, order: dict[str, list[str]] | None = None) -> None:
        self.reading, self.rows, self.order = reading, rows, order or {}

    def grid(self, most: int | None = None) -> Grid:
        raise NotImplementedError

    def body(self, header: Line, wanted: Sequence[int]) -> Any:
        """The rows below the header as a DataFrame with numbered columns, or None if pandas would misread them."""
        raise NotImplementedError


class _Text(Opened):
    def __init__(self, data: bytes, reading: Reading) -> None:
        super().__init__(reading, data.count(b"\n"))
        self._data, self._delimiter = data, ""

    def grid(self, most: int | None = None) -> Grid:
        data = self._data if most is None else b"".join(itertools.islice(io.BytesIO(self._data), most))
        grid = text_grid(data, self.reading)
        self._delimiter = grid.delimiter
        return grid

    def body(self, header: Line, wanted: Sequence[int]) -> Any:
        import pandas as pd

        if self._delimiter not in ",;\t" or b"\0" in self._data:
            return None
        # Most lines are copies, so each distinct one is parsed once.
        codes, lines = pd.factorize(np.array(self._data.splitlines()[header.number :], dtype=object))
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # of columns that are not wanted
                rows = pd.read_csv(
                    io.BytesIO(b"\n".join([*lines, b""])),
                    sep=self._delimiter,
                    encoding=self.reading.encoding or "utf-8",
                    names=range(len(header.cells)),
                    index_col=False,
                    dtype=dict.fromkeys(wanted, object),
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except (ValueError, pd.errors.ParserWarning):
            return None
        if len(rows) != len(lines):  # a quoted label spans lines
            return None
        return rows[list(wanted)].astype("category").take(codes)


class _Sheet(Opened):
    def __init__(self, rows: list[list[Any]], reading: Reading) -> None:
        super().__init__(reading, len(rows))
        self._rows = rows

    def grid(self, most: int | None = None) -> Grid:
        return grid_of(enumerate((list(map(cell_text, row)) for row in self._rows[:most]), 1), "", self.reading)

    def body(self, header: Line, wanted: Sequence[int]) -> Any:
        import pandas as pd

        body = pd.DataFrame(self._rows[header.number :], dtype=object)
        return body if body.shape[1] == len(header.cells) else None


class _Dataset(Opened):
    def __init__(self, frame: Any, reading: Reading) -> None:
        columns = {cell_text(name): frame.iloc[:, k] for k, name in enumerate(frame.columns)}
        ordered = {name: column for name, column in columns.items() if getattr(column.dtype, "ordered", False)}
        super().__init__(reading, len(frame), {n: list(map(cell_text, c.cat.categories)) for n, c in ordered.items()})
        self._frame = frame

    def grid(self, most: int | None = None) -> Grid:
        rows = itertools.chain([self._frame.columns], self._frame.iloc[:most].itertuples(index=False))
        return grid_of(enumerate((list(map(cell_text, row)) for row in rows), 1), "", self.reading)

    def body(self, header: Line, wanted: Sequence[int]) -> Any:
        return self._frame.set_axis(range(self._frame.shape[1]), axis=1) if header.number == 1 else None


def opened(data: bytes, reading: Reading) -> Opened:
    if workbook.is_workbook(data):
        return _Sheet(workbook.rows(data, reading.sheet), reading)
    if reading.sheet:
        raise InputError(f"{option('sheet')} is for workbooks, and this file is none")
    frame = datasets.frame_of(data, reading.encoding)
    return _Text(data, reading) if frame is None else _Dataset(frame, reading)
