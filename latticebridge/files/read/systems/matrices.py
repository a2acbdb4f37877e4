"""A matrix of numbers as people save one: with 4ti2's header or without, and with spaces, tabs or commas."""

import re
from collections.abc import Callable
from typing import Any

from latticebridge.files.read.systems.words import Words
from latticebridge.model.algebra.integers import parse_int
from latticebridge.model.errors import InputError
from latticebridge.runtime.notes import note, warn

_HEADER = re.compile(r"\s*([0-9]{1,9})[ \t]+([0-9]{1,9})(?=\s|$)")
_EMPTY_FIELD = re.compile(r"(?:^|[,;])\s*[,;]")


def read_rows(name: str, text: str, parse: Callable[[str], Any] = parse_int) -> list[list[Any]]:
    """The first two numbers are a header if they give the number of the others, or if the lines differ in length."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if _EMPTY_FIELD.search(line) and line.strip(",; \t"):
            raise InputError(f"{name}, line {number}: an entry is empty")
    separator = ";" if ";" in text else ","
    words = Words.of(name, (line.replace(separator, " ") for line in lines))
    widths = [len(row) for line in lines if (row := line.replace(separator, " ").split())]
    if not widths:
        raise InputError(f"{name} is empty")
    header, is_even = _HEADER.match(text), len(set(widths)) == 1
    is_announced = bool(header and int(header[1]) * int(header[2]) == words.left - 2)
    if is_announced or (header and not is_even and separator not in text):
        if is_even and widths[0] == 2 and header and header[2] != "2":
            warn(f"the first line of {name} was read as its numbers of rows and columns")
        rows = words.rows(*words.shape(), parse)
        words.end()
        return rows
    if not is_even:
        odd = next(k for k, width in enumerate(widths) if width != widths[0])
        line_number = words.lines[sum(widths[:odd])]
        raise InputError(
            f"{name}, line {line_number}: it has {widths[odd]} entries, and the first line has {widths[0]}"
        )
    if header:
        note(f"{name} was read as {len(widths):,} rows of {widths[0]:,} entries, with no header")
    return words.rows(len(widths), widths[0], parse)
