"""The versions that an answer was made with."""

import platform
from contextlib import suppress
from importlib import metadata

PACKAGES = ("latticebridge", "numpy", "scipy", "python-flint")


def environment() -> dict[str, str]:
    found = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
