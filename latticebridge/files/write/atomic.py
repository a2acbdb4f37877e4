"""Writing files: whole or not at all, never over an input, and with labels that stay text."""

import csv
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.runtime.obligations import removed_if_killed

_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    """Called before the work, so that a bad path costs nothing."""
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{str(path)!r} is an input, and is never overwritten; choose another name")
    if path.exists() and not path.is_file():
        raise InputError(f"{str(path)!r} is not a regular file")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {str(path.parent)!r} to write into")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"the folder {str(path.parent)!r} is not writable")


def refuse_overflow(path: Path, size: int, advice: str) -> None:
    from latticebridge.model.algebra.integers import brief  # not above, since the help loads this file

    if size > (free := shutil.disk_usage(path.parent).free) // 2:
        raise TooLargeError(
            f"{path.name} would take {brief(size)} bytes or more, and the disk has {free:,} free; {advice}"
        )


@contextmanager
def replacing(path: Path, binary: bool = False, private: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once it is complete."""
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    with removed_if_killed(draft):
        try:
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
            with open(descriptor, "wb") if binary else open(descriptor, "w", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            if path.exists() and not private:
                shutil.copymode(path, draft)
            os.replace(draft, path)
        except OSError as error:
            raise InputError(f"cannot write {path.name}: {error.strerror}") from None
        finally:
            draft.unlink(missing_ok=True)


def guarded(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    risky = (
        isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(cell)
    )
    return "'" + cell if risky else cell


def write_csv(file: IO[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(guarded, header))
    writer.writerows(map(guarded, row) for row in rows)
