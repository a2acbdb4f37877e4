"""`replay`: a recorded run, made again. It runs another command, so it stands above them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.common_options import WithJson, WithTimeout, WithTools, argument
from latticebridge.commands.base.terminal import say, say_table, working
from latticebridge.runtime.notes import note

_WIDEST_VALUE = 64  # a checksum


@dataclass(frozen=True, kw_only=True)
class ReplayCommand(WithJson, WithTools, WithTimeout):
    """Recompute a recorded run, and compare.

    Example: latticebridge replay run.json
    """

    record: Path = argument("A file that --record saved.", "RECORD")

    def run(self) -> int:
        from latticebridge.runs.record import replay

        with self.tool_settings(), working("replaying"):
            found = replay(self.record, self.timeout)
        differences = {key: {"recorded": old, "now": new} for key, (old, new) in found.differences.items()}
        environment = {
            key: {"recorded": old, "now": new, "matters": key in found.mattering}
            for key, (old, new) in found.environment.items()
        }
        if self.as_json:
            listed = {"differences": differences, "environment": environment, "result": found.result}
            print(json.dumps({"same": not differences, "command": found.command, **listed}))
        else:
            _say(found)
        is_unconfirmed = found.result.get("verdict") == "inconclusive"
        if is_unconfirmed and not differences:
            note("this time, no second method confirmed the answer")
        if is_unconfirmed and set(differences) == {"count"} and found.result["count"] is None:
            return 3
        return 1 if differences else 0


def _say(found: Any) -> None:
    if found.differences:
        say(f"{found.command}: the result is DIFFERENT", "bold red")
        say_table(
            ["result", "recorded", "now"], ([key, *map(_clipped, pair)] for key, pair in found.differences.items())
        )
    else:
        say(f"{found.command}: the result is the same", "bold green")
    if found.environment:
        rows = (
            [key, *map(_clipped, pair), "yes" if key in found.mattering else "no"]
            for key, pair in found.environment.items()
        )
        say_table(["environment", "recorded", "now", "can change this answer"], rows)
    else:
        say("the environment is the same")


def _clipped(value: Any) -> str:
    text, half = "missing" if value is None else str(value), _WIDEST_VALUE // 2
    return text if len(text) <= _WIDEST_VALUE else f"{text[:half]}...{text[-half:]}"
