"""The versions that an answer was made with."""

import platform
from contextlib import suppress

PACKAGES = ("latticebridge", "numpy", "scipy", "python-flint")


def environment() -> dict[str, str]:
    from importlib import metadata

    found = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
