"""`clear-cache`: forget what the tools have answered."""

import json
from dataclasses import dataclass

from latticebridge.commands.base.common_options import (
    WithJson,
)
from latticebridge.commands.base.terminal import say
from latticebridge.model.text.wording import plural


@dataclass(frozen=True, kw_only=True)
class ClearCacheCommand(WithJson):
    """Remove every cached tool result.

    Example: latticebridge clear-cache
    """

    def run(self) -> int:
        from latticebridge.tools.cache import clear_cache

        removed = clear_cache()
        say(json.dumps({"removed": removed}) if self.as_json else f"removed {plural(removed, 'cached result')}")
        return 0


COMMAND = ClearCacheCommand
