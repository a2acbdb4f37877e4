"""Which program a binary really is: its version and checksum."""

import hashlib
import os
import re
from dataclasses import dataclass, replace
from functools import cache

from latticebridge.model.errors import ToolMissingError
from latticebridge.tools.locate import SUITES, Binary
from latticebridge.tools.runner import Call, run
from latticebridge.tools.settings import settings

_BANNER = {"LattE": r"This is LattE\D*([\d.]+)", "4ti2": r"4ti2 version ([\d.]+)"}
_OWN_BANNERS = {"lcdd_gmp": r"input file()", "ppi": r"usage: ppi()"}  # these tell no version


@dataclass(frozen=True)
class Identity:
    program: str
    path: str
    origin: str
    version: str
    sha256: str


def identify(binary: Binary) -> Identity:
    return _identify(binary, 0 if binary.image else os.stat(binary.path).st_mtime_ns)


@cache
def _identify(binary: Binary, _modified: int) -> Identity:
    suite = SUITES[binary.program]
    is_own = binary.program in _OWN_BANNERS
    with settings(memory="2G"):  # a tight cap must fail the real call, not this one
        banner = run(binary, Call(binary.program, ("--help" if suite == "LattE" or is_own else "--version",)))
        version = re.search(_OWN_BANNERS.get(binary.program, _BANNER[suite]), banner.stdout + banner.stderr)
        if not version:
            raise banner.error(ToolMissingError, f"{binary.path} (from {binary.origin}) does not run as {suite}")
        return Identity(binary.program, binary.path, binary.origin, version[1], _checksum(binary))


def _checksum(binary: Binary) -> str:
    if binary.image:
        script = ("-c", 'sha256sum "$(command -v "$0")"', binary.program)
        finished = run(replace(binary, path="/bin/sh"), Call("sh", script))
        finished.require_success()
        return finished.stdout[:64]
    with open(binary.path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
