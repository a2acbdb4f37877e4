"""A batch's results on disk: a JSON line per job, each flushed as it comes, so that a killed batch can resume."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from latticebridge.files.write.atomic import replacing
from latticebridge.model.errors import InputError

FORMAT_VERSION = 1
_START = b'{"version": %d, "id": "' % FORMAT_VERSION


@dataclass
class Journal:
    finished: dict[str, dict[str, Any]]
    file: IO[bytes] | None = None

    def add(self, line: dict[str, Any]) -> None:
        self.finished[line["id"]] = line
        if self.file:
            self.file.write(_encoded(line))
            self.file.flush()
            os.fsync(self.file.fileno())


@contextmanager
def open_journal(path: Path | None, retried: frozenset[str]) -> Iterator[Journal]:
    """Failed lines whose id is in `retried` are removed, so that each job still ends with one line."""
    if path is None:
        yield Journal({})
        return
    with _locked(path) as file:
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        finished = [_decoded(line, f"line {number} of {path.name}") for number, line in enumerate(lines, 1)]
        if not _START.startswith(unfinished[: len(_START)]):
            raise InputError(f"{path.name} is not a batch's output; choose another name")
        kept = {line["id"]: line for line in finished if line["status"] in (0, 1) or line["id"] not in retried}
        if len(kept) == len(finished):
            file.truncate(file.tell() - len(unfinished))
            yield Journal(kept, file)
            return
        with replacing(path, binary=True) as fresh:
            fresh.writelines(map(_encoded, kept.values()))
        with _locked(path) as reopened:
            yield Journal(kept, reopened)


@contextmanager
def _locked(path: Path) -> Iterator[IO[bytes]]:
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another batch is writing to {path.name}") from None
        yield file


def _encoded(line: dict[str, Any]) -> bytes:
    return json.dumps(line).encode() + b"\n"


def _decoded(text: bytes, place: str) -> dict[str, Any]:
    try:
        line = json.loads(text)
        if line["version"] == FORMAT_VERSION and isinstance(line["id"], str) and isinstance(line["status"], int):
            return dict(line)
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(f"{place} is not a batch result of version {FORMAT_VERSION}; mend it, or choose another name")
