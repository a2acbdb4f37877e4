"""A disk cache of slow tool runs. An entry is a checksum line, then gzipped JSON."""

import gzip
import hashlib
import json
import os
import tempfile
import zlib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from latticebridge.runtime.obligations import removed_if_killed
from latticebridge.tools.identity import Identity
from latticebridge.tools.runner import Call, FinishedCall
from latticebridge.tools.settings import cache_folder

FORMAT_VERSION = 1
SLOW_SECONDS = 0.25  # a quicker run is not worth keeping
MAX_BYTES = 2**30
_SUFFIX = ".run"


def key_for(identity: Identity, call: Call) -> str:
    facts = [identity.program, identity.version, identity.sha256, call.arguments, sorted(call.files.items())]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def load(key: str) -> FinishedCall | None:
    try:
        checksum, _, body = (_folder() / (key + _SUFFIX)).read_bytes().partition(b"\n")
        if checksum != _checksum(key, body):
            return None
        return FinishedCall(**json.loads(gzip.decompress(body)))
    except (OSError, ValueError, TypeError, EOFError, zlib.error):
        return None


def store(key: str, finished: FinishedCall) -> None:
    body = gzip.compress(json.dumps(asdict(finished)).encode(), compresslevel=1)
    # A cache that cannot be written costs time and nothing else.
    with suppress(OSError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_folder()) as scratch, removed_if_killed(Path(scratch)):
            draft = Path(scratch, "draft")
            draft.write_bytes(_checksum(key, body) + b"\n" + body)
            os.replace(draft, _folder() / (key + _SUFFIX))
        _drop_oldest()


def usage() -> tuple[int, int]:
    """Entries and bytes."""
    entries = _entries()
    return len(entries), sum(size for _, size, _ in entries)


def clear_cache() -> int:
    """Remove every cached tool result.

    Returns:
        How many there were.

    Raises:
        OSError: An entry cannot be removed.

    >>> import tempfile, latticebridge as lb
    >>> with tempfile.TemporaryDirectory() as folder, lb.settings(cache_dir=folder):
    ...     lb.clear_cache()
    0
    """
    entries = _entries()
    for _, _, path in entries:
        path.unlink(missing_ok=True)
    return len(entries)


def _folder() -> Path:
    return cache_folder() / f"v{FORMAT_VERSION}"


def _checksum(key: str, body: bytes) -> bytes:
    """Covers the key too, so that an entry under another's name is not believed."""
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def _entries() -> list[tuple[float, int, Path]]:
    found = []
    for path in _folder().glob("*" + _SUFFIX):
        with suppress(FileNotFoundError):
            facts = path.stat()
            found.append((facts.st_mtime, facts.st_size, path))
    return found


def _drop_oldest() -> None:
    kept = 0
    for _, size, path in sorted(_entries(), reverse=True):
        kept += size
        if kept > MAX_BYTES:
            path.unlink(missing_ok=True)
