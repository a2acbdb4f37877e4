"""Fibers of contingency tables: counted, bounded, connected and sampled, and cross-checked with 4ti2 and LattE.

"The paper" is Slavković, Zhu and Petrović (2014), Fibers of multi-way contingency tables given conditionals,
arXiv:1401.1397.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Each public name's module. Names load on first use, so that `--help` imports no mathematics.
# __init__.pyi says the same to type checkers.
_HOMES = {
    "analysis.audit.findings": ["audit"],
    "analysis.audit.result": ["Audit"],
    "analysis.bounds.methods": ["bounds"],
    "analysis.check.bases": ["BasisCheck"],
    "analysis.check.own_moves": ["check_moves"],
    "analysis.check.counts": ["crosscheck"],
    "analysis.check.result": ["Check", "CrossCheck"],
    "analysis.count.estimate": ["estimate_count"],
    "analysis.count.result": ["Estimate"],
    "analysis.count.exact": ["approximate_count", "count"],
    "analysis.enumeration": ["tables"],
    "analysis.exact_test.methods": ["exact_test"],
    "analysis.exact_test.result": ["TestResult"],
    "analysis.margins": ["PossibleMargins", "margins"],
    "analysis.markov.basis": ["MarkovBasis"],
    "analysis.markov.methods": ["markov_basis", "markov_size"],
    "analysis.sample.draws": ["Draws", "draw", "sample"],
    "files.protecting": ["protect"],
    "files.protection": ["Protection"],
    "files.read.fibers": ["read_fiber", "read_table"],
    "model.errors": [
        "EmptyFiberError",
        "InfiniteFiberError",
        "InputError",
        "LatticeBridgeError",
        "LatticeBridgeWarning",
        "OutOfMemoryError",
        "TimeLimitError",
        "TooLargeError",
        "ToolCrashError",
        "ToolError",
        "ToolMissingError",
    ],
    "model.fiber": ["Fiber"],
    "model.table": ["Table"],
    "runs.batch": ["batch"],
    "runs.validate": ["Validation", "validate"],
    "tools.cache": ["clear_cache"],
    "tools.settings": ["settings"],
}
_MODULES = ("fourti2", "latte")

__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.tools.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
