"""python-flint's names, imported on first use: loading it takes longer than most answers."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return globals().setdefault(name, getattr(import_module("flint"), name))
