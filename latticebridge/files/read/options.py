"""The options that settle how an ambiguous table file is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_origin, get_type_hints

from latticebridge.model.errors import InputError
from latticebridge.model.names import choose


@dataclass(frozen=True, kw_only=True)
class Reading:
    layout: str | None = None
    count_column: str | None = None
    label_columns: int | None = None
    ignore: Sequence[str] = ()
    skip: int = 0
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    literal_labels: bool = False


def checked_options(kind: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Options from a file, held to the names and types of the dataclass `kind`."""
    types = get_type_hints(kind)
    for key, value in given.items():
        wanted = types[choose(key, types, "option")]
        if get_origin(wanted) is Sequence:
            fits = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
        else:
            fits = type(value) in (get_args(wanted) or (wanted,))
        if not fits:
            raise InputError(f"the option {key} cannot be {value!r}")
    return dict(given)
