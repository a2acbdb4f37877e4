"""Standard output for results; standard error for notes, progress and errors."""

import ctypes
import io
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+]?[0-9][0-9,.e+-]*( s)?")


def set_up() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("latticebridge")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Notes()]
    logger.propagate = False


def say(text: str = "", style: str | None = None) -> None:
    if style and sys.stdout.isatty():
        Console(soft_wrap=True).print(Text(printable(text), style))
    else:
        print(printable(text))


def complain(kind: str, message: str) -> None:
    style = {"error": "bold red", "warning": "yellow"}.get(kind, "dim")
    errors.print(Text.assemble((f"{kind}: ", style), printable(message)))


def printable(text: str) -> str:
    """Labels come from files, and must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns that are never cut short, since a cut number is a wrong one."""
    body = [[f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(_NUMERIC.fullmatch(cell) for cell in column[1:] if cell) for column in columns]
    for k, row in enumerate([list(header), *body]):
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (gap + cell if right else cell + gap for cell, gap, right in zip(row, gaps, numeric, strict=True))
        say("  ".join(cells).rstrip(), None if k else "bold")


@contextmanager
def working(words: str) -> Iterator[None]:
    """A spinner. HiGHS sometimes prints from C, so meanwhile nothing reaches standard output."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        if errors.is_terminal:
            with errors.status(words):
                yield
        else:
            yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            complain("warning" if record.levelno >= logging.WARNING else "note", message)
