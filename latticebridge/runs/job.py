"""A question with all that it needs, as plain data that can be stored or sent to another machine."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from latticebridge.files.read.fibers import Releasing
from latticebridge.files.read.source import Source


@dataclass(frozen=True, kw_only=True)
class Options(Releasing):
    """Every option that can change a result. Each command reads its own."""

    method: str | None = None
    timeout: float | int | None = None
    approx: bool = False
    expect: str | int | None = None
    markov: bool = False
    scope: str | None = None
    of: str | None = None
    values: bool = False
    relaxed: bool = False
    quick: bool = False
    threshold: int = 5
    reveal: bool = False
    limit: int | None = None
    size: int | None = None
    seed: int | None = None
    distribution: str = "uniform"
    summary: bool = False
    statistic: str = "probability"
    draws: int | None = None

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        return {key: value for key, value in plain.items() if value != getattr(Options, key) and value != []}


@dataclass(frozen=True)
class Job:
    command: str
    source: Source
    options: Options

    def digest(self, *more: Sequence[Any] | str) -> str:
        """Stays the same while the question and the inputs do, whatever the time allowed."""
        options = {key: value for key, value in self.options.changed().items() if key != "timeout"}
        inputs = {name: hashlib.sha256(data).hexdigest() for name, data in self.source.files.items()}
        return hashlib.sha256(json.dumps([self.command, options, inputs, more], sort_keys=True).encode()).hexdigest()
