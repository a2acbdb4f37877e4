"""The files that hold a design matrix, or each cell's mean."""

import re
from pathlib import PurePath
from typing import Any

from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.layouts.choosing import read_page
from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.source import Source, naming
from latticebridge.files.read.systems.matrices import read_rows
from latticebridge.files.read.systems.words import parse_rational
from latticebridge.model.errors import InputError
from latticebridge.model.text.numbers import parse_number

_ONLY_NUMBERS = re.compile(r"[0-9\s,;./eE+-]*")


def read_design(source: Source, path: str | None) -> list[list[Any]] | None:
    if path is None:
        return None
    return read_rows(PurePath(path).name, decode(source.named_by("design"), None), parse_rational)


def read_means(source: Source, path: str | None) -> Any:
    """Bare numbers in the cells' order, or a table with the cells' labels."""
    if path is None:
        return None
    name, data = PurePath(path).name, source.named_by("means")
    if not data.startswith(b"PK") and _ONLY_NUMBERS.fullmatch(text := decode(data, None)):
        return read_rows(name, text, parse_rational)
    import pandas as pd

    with naming(name):
        page, values = read_page(data, ReadingOptions()), []
        for entry in page.entries:
            if (number := parse_number(entry.text, page.decimal_mark)) is None:
                raise InputError(f"{entry.place}: {entry.text!r} is not a number")
            values.append(number.value)
    return pd.Series(values, pd.MultiIndex.from_tuples([entry.labels for entry in page.entries], names=page.names))
