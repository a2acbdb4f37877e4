"""Standard output for results; standard error for notes, progress and errors."""

import io
import logging
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TextIO

from latticebridge.model.errors import LatticeBridgeWarning
from latticebridge.runtime.progress import watched_by

_CODES = {"bold": "1", "dim": "2", "red": "31", "green": "32", "yellow": "33"}
_QUIET_SECONDS = 1.0  # quicker work shows no progress
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+<≤>≥]?[0-9][0-9,.e+-]*( s)?|\*")


def set_up() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("latticebridge")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Notes()]
    logger.propagate = False
    warnings.simplefilter("ignore", LatticeBridgeWarning)  # the handler shows them


def say(text: str = "", style: str | None = None) -> None:
    print(_styled(printable(text), style, sys.stdout))


def complain(kind: str, message: str) -> None:
    style = {"error": "bold red", "warning": "yellow"}.get(kind, "dim")
    if console.cache_info().currsize:  # it prints above the progress that it shows
        from rich.text import Text

        console().print(Text.assemble((f"{kind}: ", style), printable(message)))
    else:
        print(_styled(f"{kind}: ", style, sys.stderr) + printable(message), file=sys.stderr, flush=True)


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def _styled(text: str, style: str | None, stream: TextIO) -> str:
    if not style or not is_terminal(stream) or os.environ.get("NO_COLOR"):
        return text
    return f"\x1b[{';'.join(_CODES[word] for word in style.split())}m{text}\x1b[0m"


def printable(text: str) -> str:
    """Labels come from files, and must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns that are never cut short, since a cut number is a wrong one."""
    body = [[f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(_width, column)) for column in columns]
    numeric = [all(_NUMERIC.fullmatch(cell) for cell in column[1:] if cell) for column in columns]
    for k, row in enumerate([list(header), *body]):
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (gap + cell if right else cell + gap for cell, gap, right in zip(row, gaps, numeric, strict=True))
        say("  ".join(cells).rstrip(), None if k else "bold")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


@cache
def console() -> Any:
    """For showing progress. Rich is imported only for work that lasts."""
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def working(words: str, shown: bool = True) -> Iterator[None]:
    """On a terminal, work that goes on shows what it is doing, how far it is, and for how long it has run."""
    if not shown or not is_terminal(sys.stderr):
        yield
        return
    start = time.monotonic()
    latest: tuple[str, float | None] = (words, None)

    def watch(doing: str, share: float | None) -> None:
        nonlocal latest
        latest = (doing, share)

    def show(stack: ExitStack) -> None:
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("dots")

        def line() -> Spinner:
            doing, share = latest
            done = "" if share is None else f", {min(share, 1):.0%} done"
            spinner.text = Text(f"{printable(doing)}{done} ({time.monotonic() - start:.0f} s)", no_wrap=True)
            return spinner

        stack.enter_context(
            Live(console=console(), get_renderable=line, transient=True, redirect_stdout=False, redirect_stderr=False)
        )

    with ExitStack() as stack, watched_by(watch):
        timer = threading.Timer(_QUIET_SECONDS, show, [stack])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def restore() -> None:
    """After a process was killed while it showed its progress: clear the line, and show the cursor."""
    if is_terminal(sys.stderr):
        print("\r\x1b[K\x1b[?25h", end="", file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            complain("warning" if record.levelno >= logging.WARNING else "note", message)
