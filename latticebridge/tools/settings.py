"""Where the tools are and how they run: environment variables, overridden inside `with settings(...)`."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from latticebridge.model.errors import InputError
from latticebridge.model.machine.memory import memory_limit

SHELL = "latticebridge.tools.shell"  # the module of the workers that start the tools
_NAMES = ("CACHE", "CACHE_DIR", "MEMORY", "4TI2", "LATTE", "IMAGE", "ENGINE")
_overrides: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("settings", default=())


@contextmanager
def settings(
    *,
    cache: bool | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    memory: int | str | None = None,
    fourti2: str | os.PathLike[str] | None = None,
    latte: str | os.PathLike[str] | None = None,
    image: str | None = None,
    engine: str | None = None,
) -> Iterator[None]:
    """Change how the tools run, for the calls that this thread makes inside the `with` block.

    Args:
        cache: False neither reads nor writes the cache of tool results.
        cache_dir: The cache's folder.
        memory: The most that one tool may use: bytes, or text such as "2G".
        fourti2: A folder of 4ti2's binaries.
        latte: A folder of LattE's binaries.
        image: Run the binaries in this container image.
        engine: With `image`: "docker" or "podman".

    Returns:
        A context manager.

    Raises:
        InputError: The memory is not a size.

    >>> import latticebridge as lb
    >>> with lb.settings(cache=False, memory="1G"):
    ...     lb.latte.count([[1, 1]], [4])
    5
    """
    given = dict(zip(_NAMES, (cache, cache_dir, memory, fourti2, latte, image, engine), strict=True))
    token = _overrides.set(_overrides.get() + tuple((k, str(v)) for k, v in given.items() if v is not None))
    try:
        memory_cap()
        yield
    finally:
        _overrides.reset(token)


def chosen_settings() -> tuple[tuple[str, str], ...]:
    """What the environment and `settings` have chosen, in a form that can go to another process."""
    return tuple((name, value) for name in _NAMES if (value := setting(name)))


@contextmanager
def restored(chosen: tuple[tuple[str, str], ...]) -> Iterator[None]:
    token = _overrides.set(chosen)
    try:
        yield
    finally:
        _overrides.reset(token)


def setting(name: str) -> str:
    return dict(_overrides.get()).get(name, os.environ.get(f"LATTICEBRIDGE_{name}", ""))


def cache_enabled() -> bool:
    return setting("CACHE").lower() not in ("0", "false", "off", "no")


def cache_folder() -> Path:
    default = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "latticebridge")
    return Path(setting("CACHE_DIR") or default)


def memory_cap() -> int:
    """Bytes that one tool may use: by default three quarters of the machine's, or of its container's."""
    text = setting("MEMORY")
    if not text:
        return memory_limit() * 3 // 4
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([KMGT]?)I?B?", text.upper())
    size = int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")) if match else 0
    if size < 2**20:
        raise InputError(f"the memory cap must be a size of at least 1M, such as 500M or 4G, not {text!r}")
    return size
