"""Fibers of contingency tables: counted, bounded, connected and sampled, and cross-checked with 4ti2 and LattE."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from latticebridge.analysis.bounds.methods import bounds
    from latticebridge.analysis.check.counts import crosscheck
    from latticebridge.analysis.count.exact import approximate_count, count
    from latticebridge.analysis.enumeration import tables
    from latticebridge.analysis.exact_test.methods import exact_test
    from latticebridge.analysis.margins import margins
    from latticebridge.analysis.markov.methods import markov_basis
    from latticebridge.analysis.sample.draws import draw, sample
    from latticebridge.files.read.fibers import read_fiber, read_table
    from latticebridge.model.errors import (
        EmptyFiberError,
        InfiniteFiberError,
        InputError,
        LatticeBridgeError,
        OutOfMemoryError,
        TimeLimitError,
        TooLargeError,
        ToolCrashError,
        ToolError,
        ToolMissingError,
    )
    from latticebridge.model.fiber import Fiber
    from latticebridge.model.table import Table
    from latticebridge.runs.batch import batch
    from latticebridge.runs.validate import validate
    from latticebridge.tools import fourti2, latte
    from latticebridge.tools.cache import clear_cache
    from latticebridge.tools.settings import settings

__version__ = "0.1.0"

__all__ = [
    "EmptyFiberError", "Fiber", "InfiniteFiberError", "InputError", "LatticeBridgeError", "OutOfMemoryError", "Table",
    "TimeLimitError", "TooLargeError", "ToolCrashError", "ToolError", "ToolMissingError", "approximate_count", "batch",
    "bounds", "clear_cache", "count", "crosscheck", "draw", "exact_test", "fourti2", "latte", "margins", "markov_basis",
    "read_fiber", "read_table", "sample", "settings", "tables", "validate",
]  # fmt: skip

# Names load on first use, so that `--help` imports no mathematics.
_HOMES = {
    "analysis.bounds.methods": "bounds",
    "analysis.count.exact": "approximate_count count",
    "analysis.check.counts": "crosscheck",
    "analysis.exact_test.methods": "exact_test",
    "analysis.margins": "margins",
    "analysis.markov.methods": "markov_basis",
    "analysis.sample.draws": "draw sample",
    "analysis.enumeration": "tables",
    "files.read.fibers": "read_fiber read_table",
    "model.errors": " ".join(name for name in __all__ if name.endswith("Error")),
    "model.fiber": "Fiber",
    "model.table": "Table",
    "runs.batch": "batch",
    "runs.validate": "validate",
    "tools.cache": "clear_cache",
    "tools.settings": "settings",
}


def _load(name: str) -> Any:
    if name in ("fourti2", "latte"):
        return import_module(f"{__name__}.tools.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # hidden, so that type checkers still report a misspelt name
    __getattr__ = _load
