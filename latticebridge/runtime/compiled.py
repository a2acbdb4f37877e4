"""Inner loops compiled by Numba, once for each machine. Importing this module is slow."""

from collections.abc import Callable
from typing import Any

from latticebridge.runtime.work_clock import WORK_CLOCK

with WORK_CLOCK.paused():
    import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Runs without the interpreter's lock, so that threads share the cores. It must return within a moment."""
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder to cache in
        dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    else:
        _forgive_faults(dispatcher._cache)
    compile_or_load = dispatcher.compile

    def off_the_clock(signature: Any) -> Any:
        with WORK_CLOCK.paused():
            return compile_or_load(signature)

    dispatcher.compile = off_the_clock
    return dispatcher


def _forgive_faults(cache: Any) -> None:
    load, save = cache.load_overload, cache.save_overload

    def load_unless_damaged(*key: Any) -> Any:
        try:
            return load(*key)
        except Exception:  # unpickling a damaged file can raise anything
            try:
                cache.flush()
            except OSError:
                cache.disable()
            return None

    def save_if_possible(*entry: Any) -> None:
        try:
            save(*entry)
        except OSError:  # a full disk costs time and nothing else
            cache.disable()

    cache.load_overload, cache.save_overload = load_unless_damaged, save_if_possible


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of compiled loops, which is cached as part of them. Numba notices edits to their own file alone."""
    return numba.njit(nogil=True, error_model="numpy", no_cpython_wrapper=True, forceinline=True)(function)
