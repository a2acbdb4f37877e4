"""Standard output for results; standard error for notes, progress and errors."""

import io
import logging
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from latticebridge.runtime.progress import watched_by

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_QUIET_SECONDS = 1.0  # quicker work shows no progress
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
def working(words: str, shown: bool = True) -> Iterator[None]:
    """On a terminal, work that goes on shows what it is doing, how far it is, and for how long it has run."""
    if not shown or not errors.is_terminal:
        yield
        return
    from rich.live import Live
    from rich.spinner import Spinner

    start, spinner = time.monotonic(), Spinner("dots")
    latest: tuple[str, float | None] = (words, None)

    def watch(doing: str, share: float | None) -> None:
        nonlocal latest
        latest = (doing, share)

    def line() -> Spinner:
        doing, share = latest
        done = "" if share is None else f", {min(share, 1):.0%} done"
        spinner.text = Text(f"{printable(doing)}{done} ({time.monotonic() - start:.0f} s)", no_wrap=True)
        return spinner

    live = Live(console=errors, get_renderable=line, transient=True, redirect_stdout=False, redirect_stderr=False)
    timer = threading.Timer(_QUIET_SECONDS, live.start)
    timer.start()
    try:
        with watched_by(watch):
            yield
    finally:
        timer.cancel()
        timer.join()
        live.stop()


def restore() -> None:
    """After a process was killed while it showed its progress."""
    if errors.is_terminal:
        errors.file.write("\r\x1b[K")
        errors.show_cursor()


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            complain("warning" if record.levelno >= logging.WARNING else "note", message)
