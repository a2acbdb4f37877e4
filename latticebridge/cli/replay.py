"""`replay`: a recorded run, made again. It runs another command, so it stands above them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.common_options import WithJson, WithTimeout, WithTools, argument
from latticebridge.commands.base.terminal import say, say_table, working

_WIDEST_VALUE = 64  # a checksum


@dataclass(frozen=True, kw_only=True)
class Replay(WithJson, WithTools, WithTimeout):
    """Recompute a recorded run, and compare."""

    record: Path = argument("A file that --record saved.", "RECORD")

    def run(self) -> int:
        from latticebridge.runs.record import replay

        with self.tool_settings(), working("replaying"):
            found = replay(self.record, self.timeout)
        sides = {"differences": found.differences, "environment": found.environment}
        if self.as_json:
            listed = {
                name: {key: {"recorded": old, "now": new} for key, (old, new) in pairs.items()}
                for name, pairs in sides.items()
            }
            print(
                json.dumps({"same": not found.differences, "command": found.command, **listed, "result": found.result})
            )
        else:
            if found.differences:
                say(f"{found.command}: the result is DIFFERENT", "bold red")
            else:
                say(f"{found.command}: the result is the same", "bold green")
            for title, pairs in zip(("result", "environment"), sides.values(), strict=True):
                if pairs:
                    say_table([title, "recorded", "now"], ([key, *map(_clipped, pair)] for key, pair in pairs.items()))
            if not found.environment:
                say("the environment is the same")
        if found.result.get("verdict") == "inconclusive" and set(found.differences) == {"verdict"}:
            return 3
        return 1 if found.differences else 0


def _clipped(value: Any) -> str:
    text, half = "missing" if value is None else str(value), _WIDEST_VALUE // 2
    return text if len(text) <= _WIDEST_VALUE else f"{text[:half]}...{text[-half:]}"
