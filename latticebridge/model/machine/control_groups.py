"""The limits that a container sets, in either version of Linux's interface."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def limits_of(controller: str, file: str, older_files: Sequence[str]) -> Iterator[list[str]]:
    """The words in these files, for this process's control group and for each above it."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for folder in (_CONTROL_GROUPS / controllers / own for own in (group, *group.parents)):
            with suppress(OSError):  # not mounted here
                yield " ".join((folder / name).read_text() for name in (older_files if controllers else [file])).split()
