"""A release from a mapping with the keys of a release file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.files.read.marks import Marks
from latticebridge.files.read.options import ReadingOptions
from latticebridge.files.read.release_file import FORMAT_VERSION, read_release
from latticebridge.files.read.source import Source, files_named_in, read_bytes
from latticebridge.model.alignment import aligned, has_labels
from latticebridge.model.errors import InputError
from latticebridge.model.names import checked_variables, split_names
from latticebridge.model.releases.release import Release


def release_from_mapping(release: Mapping[str, Any]) -> Release:
    if not isinstance(release, Mapping):
        raise InputError(f"a release is a mapping with the keys of a release file, not a {type(release).__name__}")
    data = {"version": FORMAT_VERSION} | _as_in_toml(_with_aligned_values(release))
    source = Source("", {name: read_bytes(Path(name)) for name in files_named_in(data)})
    return read_release(data, source, ReadingOptions(), None, None, False, False, Marks())


def _with_aligned_values(release: Mapping[str, Any]) -> dict[str, Any]:
    """Values that carry their own labels are put in the order of the levels."""

    def of_part(part: Any) -> Any:
        if not isinstance(part, Mapping) or not has_labels(part.get("values")) or "variables" not in release:
            return part
        variables = checked_variables(release["variables"])
        names = split_names(part.get("given", ()), variables) + split_names(part.get("of", ()), variables)
        levels = {name: part.get("levels", {}).get(name, variables[name]) for name in names}
        return {**part, "values": aligned(part["values"], checked_variables(levels))}

    keys = [key for key in ("margin", "conditional") if isinstance(release.get(key), list | tuple)]
    return {**release, **{key: list(map(of_part, release[key])) for key in keys}}


def _as_in_toml(value: Any) -> Any:
    """Dictionaries and lists for whatever holds values, and "NA" for a missing one."""
    if isinstance(value, Mapping):
        return {key: _as_in_toml(item) for key, item in value.items() if item is not None}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return list(map(_as_in_toml, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return "NA" if value is None else value
