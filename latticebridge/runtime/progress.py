"""What a long run is doing, and how far it is. Reporting costs nothing unless someone watches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("progress", default=None)


def report(doing: str, share: float | None = None) -> None:
    """`share` is the part that is done, from 0 to 1, where that is known."""
    if watcher := _watcher.get():
        watcher(doing, share)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
