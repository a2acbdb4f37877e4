"""The versions that an answer was made with."""

import json
import platform
import sys
from contextlib import suppress
from pathlib import Path

PACKAGES = ("latticebridge", "numpy", "scipy", "python-flint")
IMAGE_KEYS = ("image", "image locks sha256")
_IMAGE_FILE = "latticebridge-image.json"  # docker/finish.py writes it


def environment() -> dict[str, str]:
    from importlib import metadata

    found = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    with suppress(OSError):
        found |= dict(zip(IMAGE_KEYS, json.loads(Path(sys.prefix, _IMAGE_FILE).read_text()), strict=True))
    return found
