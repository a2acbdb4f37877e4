"""A file per command: its options, its computation, its JSON, its text and the files that it writes.

A command is a dataclass whose fields are its options and whose docstring is its help. A module that names one as
`COMMAND` adds it, under the module's name. Each imports its mathematics only when it runs, so that `--help` is quick.
"""

import os
from importlib import import_module
from typing import Any


def command_names() -> list[str]:
    files = sorted(file for file in os.listdir(__path__[0]) if file.endswith(".py") and file != "__init__.py")
    return [file.removesuffix(".py").replace("_", "-") for file in files]


def command_named(name: str) -> Any:
    return import_module(f"{__name__}.{name.replace('-', '_')}").COMMAND


def questions() -> dict[str, Any]:
    """The commands that can be recorded, replayed and run in a batch."""
    from latticebridge.commands.base.question import Question

    commands = {name: command_named(name) for name in command_names()}
    return {name: command for name, command in commands.items() if issubclass(command, Question)}
