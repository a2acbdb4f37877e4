"""Where the tools are and how they run: environment variables, overridden inside `with settings(...)`."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from latticebridge.model.errors import InputError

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
    """Change how tools run, for the calls that this thread makes inside the block.

    `memory` is bytes or text such as "2G". `fourti2` and `latte` are folders of binaries.
    `image` runs the binaries in that container image, with `engine` ("docker" or "podman").
    """
    given = {"CACHE": cache, "CACHE_DIR": cache_dir, "MEMORY": memory, "4TI2": fourti2, "LATTE": latte}
    given |= {"IMAGE": image, "ENGINE": engine}
    token = _overrides.set(_overrides.get() + tuple((k, str(v)) for k, v in given.items() if v is not None))
    try:
        memory_cap()
        yield
    finally:
        _overrides.reset(token)


def overrides() -> tuple[tuple[str, str], ...]:
    """What `settings` has changed, in a form that can go to another process."""
    return _overrides.get()


@contextmanager
def restored(changed: tuple[tuple[str, str], ...]) -> Iterator[None]:
    token = _overrides.set(changed)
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
    """Bytes that one tool may use: by default three quarters of the machine's."""
    text = setting("MEMORY")
    if not text:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") * 3 // 4
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([KMGT]?)I?B?", text.upper())
    size = int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")) if match else 0
    if size < 2**20:
        raise InputError(f"the memory cap must be a size of at least 1M, such as 500M or 4G, not {text!r}")
    return size
