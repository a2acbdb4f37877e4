"""A file per command: its options, its computation, its JSON, its text and the files that it writes.

A command is a dataclass whose fields are its options and whose docstring is its help. A module that names one as
`COMMAND` adds it, under the module's name. Each imports its mathematics only when it runs, so that `--help` is quick.
"""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from latticebridge.commands.base.question import Question


@cache
def all_commands() -> dict[str, Any]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    return {name.replace("_", "-"): import_module(f"{__name__}.{name}").COMMAND for name in names}


def questions() -> dict[str, type[Question]]:
    """The commands that can be recorded, replayed and run in a batch."""
    return {name: command for name, command in all_commands().items() if issubclass(command, Question)}
