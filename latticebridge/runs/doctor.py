"""Which binaries would run, and whether they give known answers."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from latticebridge.analysis.count.exact import count
from latticebridge.model.errors import LatticeBridgeError
from latticebridge.model.fiber import Fiber
from latticebridge.model.table import Table
from latticebridge.runs.record import environment
from latticebridge.runtime.deadline import time_limit
from latticebridge.tools import cache, fourti2
from latticebridge.tools.identity import identify
from latticebridge.tools.locate import SUITES, locate
from latticebridge.tools.settings import cache_enabled, cache_folder, settings

_SECONDS = 60


def diagnose() -> dict[str, Any]:
    binaries = []
    for program in SUITES:
        try:
            with time_limit(_SECONDS):
                binaries.append(asdict(identify(locate(program))))
        except LatticeBridgeError as error:
            binaries.append({"program": program, "error": str(error)})
    downloads = Fiber.from_table(Table([[[8, 4], [2, 9]], [[7, 6], [3, 11]]]), "C|B")
    tests = [
        _tested("the native count of the paper's example", lambda: count(downloads, "native"), 128676),
        _tested("LattE's count of the same", lambda: count(downloads, "latte"), 128676),
        _tested("4ti2's Markov basis of its matrix", lambda: len(fourti2.markov(downloads.matrix())), 5),
        _tested("4ti2 past 64 bits", lambda: abs(fourti2.markov([[2**32, -1, 0], [0, 2**32, -1]])).max(), 2**64),
        _tested("zsolve on 5x + 5y = 50", lambda: len(fourti2.zsolve([[5, 5]], [50]).inhomogeneous), 11),
    ]
    entries, size = cache.usage()
    return {
        "ok": all(test["passed"] for test in tests),
        "environment": environment(),
        "binaries": binaries,
        "cache": {"enabled": cache_enabled(), "folder": str(cache_folder()), "entries": entries, "bytes": size},
        "tests": tests,
    }


def _tested(name: str, compute: Callable[[], Any], expected: int) -> dict[str, Any]:
    try:
        with settings(cache=False), time_limit(_SECONDS):
            found = int(compute())
    except LatticeBridgeError as error:
        return {"name": name, "passed": False, "detail": error.message}
    return {"name": name, "passed": found == expected, "detail": str(found) + f", not {expected}" * (found != expected)}
