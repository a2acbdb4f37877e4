"""The jobs of a batch, from globs or from a manifest."""

import glob
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from latticebridge.files.read.source import naming, read_bytes, read_toml
from latticebridge.model.errors import InputError
from latticebridge.model.names import choose

FORMAT_VERSION = 1


def expand(patterns: Iterable[str], folder: Path = Path()) -> list[str]:
    paths = []
    for pattern in patterns:
        if (folder / pattern).exists() or not glob.has_magic(pattern):
            found = [pattern]
        elif not (found := sorted(glob.glob(pattern, root_dir=folder, recursive=True))):
            raise InputError(f"no file matches {pattern!r}")
        paths += [str(folder / name) for name in found]
    return paths


def read_manifest(path: Path, defaults: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each [[job]] has a `source`, which may be a glob, and any options. Paths start beside the manifest."""
    with naming(path.name):
        data = read_toml(read_bytes(path))
        for key in data:
            choose(key, ("version", "job"), "key")
        if data.get("version") != FORMAT_VERSION:
            raise InputError(f"a manifest starts with `version = {FORMAT_VERSION}`")
        if not isinstance(data.get("job"), list):
            raise InputError("there is no [[job]]")
        jobs = []
        for number, entry in enumerate(data["job"], 1):
            if not isinstance(entry, dict) or not isinstance(entry.get("source"), str):
                raise InputError(f"job {number} has no source")
            options = {key: float(value) if isinstance(value, Decimal) else value for key, value in entry.items()}
            if isinstance(options.get("moves"), str):
                options["moves"] = str(path.parent / entry["moves"])
            jobs += [{**defaults, **options, "source": source} for source in expand([entry["source"]], path.parent)]
        return jobs
