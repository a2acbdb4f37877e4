"""Finding the binaries: an explicit setting, then the wheel, then PATH."""

import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from latticebridge.model.errors import ToolMissingError
from latticebridge.model.text.wording import advice
from latticebridge.tools.settings import setting

WHEEL = "passagemath-latte-4ti2"
MAIN_PROGRAMS = {"count": "LattE", "4ti2gmp": "4ti2", "4ti2int64": "4ti2", "zsolve": "4ti2"}  # those of the commands
SUITES = MAIN_PROGRAMS | {"integrate": "LattE", "lcdd_gmp": "LattE", "ppi": "4ti2"}  # LattE brings cdd with it
_PREFIXES = {"LattE": ("latte-", "latte_", ""), "4ti2": ("4ti2-", "4ti2_", "")}
# Distributions keep 4ti2's real binaries off PATH, in one of these folders beside `bin`.
_PRIVATE = (
    "libexec/*/4ti2/bin",
    "libexec/4ti2/bin",
    "libexec/4ti2",
    "lib64/4ti2/bin",
    "lib/*/4ti2/bin",
    "lib/4ti2/bin",
)


@dataclass(frozen=True)
class Binary:
    program: str
    path: str
    origin: str
    image: str = ""


def locate(program: str) -> Binary:
    suite = SUITES[program]
    if image := setting("IMAGE"):
        return Binary(program, program, f"the image {image}", image)
    variable = f"LATTICEBRIDGE_{suite.upper()}"
    if folder := setting(suite.upper()):
        if path := _search(program, [Path(folder)]):
            return Binary(program, path, "the setting")
        raise ToolMissingError(f"{suite}'s {program} is not in {folder}, where {variable} or `settings` points")
    wheel_folder, version = _wheel()
    if wheel_folder and os.access(wheel_folder / program, os.X_OK):
        return Binary(program, str(wheel_folder / program), f"the wheel {WHEEL} {version}")
    if path := _search(program, [Path(entry) for entry in os.get_exec_path() if entry]):
        return Binary(program, path, "PATH")
    in_image = advice(command_line="--image", python="settings(image=...)")
    raise ToolMissingError(
        f"{suite}'s {program} was not found. Run `pip install {WHEEL}`, "
        f"point {variable} at its folder, or run the tools in the container image ({in_image})"
    )


@cache
def _wheel() -> tuple[Path | None, str]:
    """By its folder's name, since `importlib.metadata` takes longer to import than a small count takes."""
    prefix = WHEEL.replace("-", "_") + "-"
    for record in (found for entry in sys.path for found in Path(entry).glob(f"{prefix}*.dist-info")):
        return record.parent.absolute() / "sage_wheels/bin", record.stem.removeprefix(prefix)
    return None, ""


def _search(program: str, folders: Iterable[Path]) -> str | None:
    for folder in _with_private(folders):
        for prefix in _PREFIXES[SUITES[program]]:
            path = folder / (prefix + program)
            if os.access(path, os.X_OK) and path.is_file():
                return str(path.absolute())
    return None


def _with_private(folders: Iterable[Path]) -> Iterator[Path]:
    folders = list(folders)
    yield from folders
    for folder in folders:
        for pattern in _PRIVATE:
            yield from sorted(folder.resolve().parent.glob(pattern))
