"""A question with all that it needs, as plain data that can be stored or sent to another machine."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from latticebridge.commands import command_named, questions
from latticebridge.commands.base.question import Question
from latticebridge.files.read.options import checked_options, options_of
from latticebridge.files.read.source import Source


@dataclass(frozen=True)
class Job:
    """`options` may hold those of other commands too, as a batch's defaults do."""

    command: str
    source: Source
    options: dict[str, Any]

    @property
    def question(self) -> Question:
        kind = command_named(self.command)
        own = options_of(kind)
        return kind(**{key: value for key, value in self.options.items() if key in own})

    def seeded(self) -> "Job":
        """With a seed of its own, so that a random result can be made again."""
        if self.question.is_random and "seed" not in self.options:
            return replace(self, options=self.options | {"seed": int.from_bytes(os.urandom(4))})
        return self

    def digest(self, path: str) -> str:
        """Stays the same while the question and the inputs do, whatever the time allowed."""
        options = {key: value for key, value in self.options.items() if key != "timeout"}
        inputs = {name: hashlib.sha256(data).hexdigest() for name, data in self.source.files.items()}
        return hashlib.sha256(json.dumps([self.command, options, inputs, [path]], sort_keys=True).encode()).hexdigest()


def changed_options(given: Mapping[str, Any], command: str | None = None) -> dict[str, Any]:
    """Those that differ from their defaults, checked, and as JSON values. By default they may be any command's."""
    kinds = [command_named(command)] if command else list(questions().values())
    known, changed = options_of(*kinds), {}
    for key, value in checked_options(given, *kinds).items():
        plain = list(value) if isinstance(value, tuple) else value
        if plain != known[key].default and plain != []:
            changed[key] = plain
    return changed
