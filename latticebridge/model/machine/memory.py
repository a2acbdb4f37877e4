"""How much memory there is, on the machine or in its container, so that work that cannot fit is refused first."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.control_groups import limits_of

# Reading the limits costs more than an allocation of this many bytes can lose.
_TOO_SMALL_TO_ASK = 2**25
# What is left goes to the interpreter's own growth, and to estimates that fall short.
_USABLE_SHARE = 0.9


def memory_limit() -> int:
    """Bytes that this process and its children may hold in all."""
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_container_limits()])


def resident_memory(process: int | str = "self") -> int:
    """Bytes that a process holds and that no file backs; 0 where the system does not say."""
    with suppress(OSError, ValueError):
        _, resident, shared, *_ = map(int, Path(f"/proc/{process}/statm").read_text().split())
        return (resident - shared) * os.sysconf("SC_PAGE_SIZE")
    return 0


def usable_memory() -> int:
    """Bytes that may be held before the kernel is likely to step in."""
    return int(memory_limit() * _USABLE_SHARE)


def require_memory(needed: float, what: str, error: type[TooLargeError] = TooLargeError) -> None:
    if needed < _TOO_SMALL_TO_ASK:
        return
    room = usable_memory()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        room = min(room, address_space)
    room = max(room - resident_memory(), 0)
    if needed > room:
        raise error(
            f"{what} would need about {needed / 1e9:,.2f} GB of memory, and only {room / 1e9:,.2f} GB can be had here"
        )


def _container_limits() -> Iterator[int]:
    for words in limits_of("memory", "memory.max", ["memory.limit_in_bytes"]):
        with suppress(ValueError):  # "max"
            yield int(words[0])
