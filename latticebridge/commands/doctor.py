"""`doctor`: which binaries would run, and whether they give known answers."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from latticebridge.commands.base.common_options import (
    WithJson,
    WithTools,
)
from latticebridge.commands.base.terminal import say, working
from latticebridge.model.errors import (
    LatticeBridgeError,
)
from latticebridge.runtime.deadline import time_limit

_SECONDS = 60  # for each step, which may have to start a container


@dataclass(frozen=True, kw_only=True)
class DoctorCommand(WithJson, WithTools):
    """Show which binaries would run, and test them.

    Example: latticebridge doctor --json
    """

    def run(self) -> int:
        from latticebridge.runtime.environment import environment
        from latticebridge.tools import cache
        from latticebridge.tools.settings import cache_enabled, cache_folder

        with self.tool_settings(), working("testing"):
            binaries, tests = _binaries(), _tests()
        entries, size = cache.usage()
        found = {
            "ok": all(test["passed"] for test in tests),
            "environment": environment(),
            "binaries": binaries,
            "cache": {"enabled": cache_enabled(), "folder": str(cache_folder()), "entries": entries, "bytes": size},
            "tests": tests,
        }
        if self.as_json:
            print(json.dumps(found))
        else:
            _say(found)
        return 0 if found["ok"] else 3


def _binaries() -> list[dict[str, Any]]:
    from latticebridge.tools.identity import identify
    from latticebridge.tools.locate import MAIN_PROGRAMS, locate

    binaries = []
    for program in MAIN_PROGRAMS:
        try:
            with time_limit(_SECONDS):
                binaries.append(asdict(identify(locate(program))))
        except LatticeBridgeError as error:
            binaries.append({"program": program, "error": str(error)})
    return binaries


def _tests() -> list[dict[str, Any]]:
    from latticebridge.analysis.count.exact import count
    from latticebridge.model.fiber import Fiber
    from latticebridge.tools import fourti2

    downloads = Fiber.from_table([[[8, 4], [2, 9]], [[7, 6], [3, 11]]], "C|B")
    return [
        _tested("the native count of a known example", lambda: count(downloads, "native"), 128676),
        _tested("LattE's count of the same", lambda: count(downloads, "latte"), 128676),
        _tested("4ti2's Markov basis of its matrix", lambda: len(fourti2.markov(downloads.matrix())), 5),
        _tested("4ti2 past 64 bits", lambda: abs(fourti2.markov([[2**32, -1, 0], [0, 2**32, -1]])).max(), 2**64),
        _tested("zsolve on 5x + 5y = 50", lambda: len(fourti2.zsolve([[5, 5]], [50]).inhomogeneous), 11),
    ]


def _tested(name: str, compute: Callable[[], Any], expected: int) -> dict[str, Any]:
    from latticebridge.tools.settings import settings

    try:
        with settings(cache=False), time_limit(_SECONDS):
            found = int(compute())
    except LatticeBridgeError as error:
        return {"name": name, "passed": False, "detail": error.message}
    detail = str(found) if found == expected else f"{found}, not {expected}"
    return {"name": name, "passed": found == expected, "detail": detail}


def _say(found: dict[str, Any]) -> None:
    from latticebridge.tools.locate import SUITES

    say(", ".join(f"{name} {version}" for name, version in found["environment"].items()) + "\n")
    for binary in found["binaries"]:
        name = f"{SUITES[binary['program']]} {binary['program']}"
        if "error" in binary:
            say(f"{name}: {binary['error']}")
        else:
            say(f"{name} {binary['version']}, from {binary['origin']}\n  {binary['path']}")
    cache = found["cache"]
    state = "on" if cache["enabled"] else "off"
    say(f"\ncache {state}: {cache['entries']} entries, {cache['bytes'] / 1e6:.1f} MB in {cache['folder']}\n")
    for test in found["tests"]:
        if test["passed"]:
            say(f"ok     {test['name']}: {test['detail']}")
        else:
            say(f"FAILED {test['name']}: {test['detail']}", "red")


COMMAND = DoctorCommand
