"""A source file with the files that it refers to, held in memory so that it can travel."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any

from latticebridge.files.read.grids.text import decode
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.runtime.notes import collecting

MAX_FILE_BYTES = 200_000_000  # reading takes some tens of times a file's size in memory
MATRIX_COMPANIONS = (
    ".mat",
    ".lat",
    ".rhs",
    ".sign",
    ".rel",
    ".lb",
    ".ub",
    ".zsol",
    ".weights",
    ".weights.max",
    ".cost",
)
FILE_OPTIONS = ("moves", "design", "means")
_PROJECTS = (".mat", ".lat", ".mod")
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*([0-9]{1,9})[ \t]+([0-9]{1,9})(?=\s|$)")


@dataclass(frozen=True)
class Source:
    """`files` holds the main file under `name`, and others as it refers to them. Readers never touch the disk."""

    name: str
    files: Mapping[str, bytes]
    paths: tuple[Path, ...] = ()
    frame: Any = None  # a pandas object, in place of the main file

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()

    @property
    def header(self) -> tuple[int, int] | None:
        """The two numbers with which a file of 4ti2 or LattE starts."""
        found = _HEADER.match(self.read(self.name))
        return (int(found[1]), int(found[2])) if found else None

    def read(self, name: str) -> bytes:
        if name not in self.files:
            raise InputError(f"the file {name!r} is not among the inputs")
        return self.files[name]

    def named_by(self, option: str) -> bytes:
        """The file of one of FILE_OPTIONS."""
        return self.read(f"({option})")

    @property
    def table(self) -> Any:
        return self.read(self.name) if self.frame is None else self.frame

    def companion(self, suffix: str) -> str:
        return (PurePath(self.name).stem if self.suffix in _PROJECTS else self.name) + suffix


def load_source(path: Any, encoding: str | None = None) -> Source:
    """From a path, an open file or a pandas object."""
    if hasattr(path, "iloc"):
        return Source("the DataFrame", {"the DataFrame": b""}, frame=path)
    if hasattr(path, "read"):
        name, data = PurePath(str(getattr(path, "name", "the file"))).name, read_open_file(path)
        return Source(name, {name: data})
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, an open file or a pandas object, not a {type(path).__name__}")
    main = Path(path)
    if not os.path.isfile(main):  # 4ti2 names a project without its suffix
        main = next((Path(f"{main}{suffix}") for suffix in _PROJECTS if os.path.isfile(f"{main}{suffix}")), main)
    source = Source(main.name, {main.name: read_bytes(main)})
    others = []
    if source.suffix in _PROJECTS or source.header:
        names = map(source.companion, MATRIX_COMPANIONS)
        others = [name for name in names if name != main.name and os.path.exists(main.parent / name)]
    elif source.suffix == ".toml":
        with suppress(InputError), collecting():  # reported when the release is read
            others = files_named_in(read_toml(source.files[main.name], encoding))
    paths = {name: main.parent / name for name in others}
    return Source(
        main.name, {**source.files, **{name: read_bytes(p) for name, p in paths.items()}}, (main, *paths.values())
    )


def load_inputs(path: Any, options: Mapping[str, Any]) -> Source:
    """The source, with any file that an option names."""
    source = load_source(path, options.get("encoding"))
    paths = {f"({key})": Path(options[key]) for key in FILE_OPTIONS if key in options}
    files = {name: read_bytes(path) for name, path in paths.items()}
    return replace(source, files={**source.files, **files}, paths=(*source.paths, *paths.values()))


def files_named_in(release: dict[str, Any]) -> list[str]:
    parts = [part for key in ("margin", "conditional") if isinstance(release.get(key), list) for part in release[key]]
    return [part["file"] for part in parts if isinstance(part, dict) and isinstance(part.get("file"), str)]


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(limit + 1) if size <= limit else b""
    except FileNotFoundError:
        import difflib

        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1)
        raise InputError(f"there is no file {str(path)!r}" + (f"; did you mean {near[0]!r}?" if near else "")) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)!r}: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > limit:
        raise TooLargeError(f"{path.name} is larger than the limit of {limit // 10**6} MB")
    return data


def read_open_file(file: Any) -> bytes:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data.encode("utf-8-sig") if isinstance(data, str) else bytes(data)


def read_toml(data: bytes, encoding: str | None = None) -> dict[str, Any]:
    """Floats stay decimals, with the digits that were written."""
    import tomllib

    text = decode(data, encoding)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        hint = " (the file has a no-break space, as text copied from a web page does)" if "\xa0" in text else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put the place in front of any complaint about the input."""
    try:
        yield
    except (InputError, TooLargeError) as error:
        message = error.message.removeprefix(f"{place}: ")
        raise type(error)(f"{place}: {message}") from None
