"""Options that several commands take."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from latticebridge.files.read.options import described
from latticebridge.tools.settings import settings

RUNNING, OUTPUT = "Running", "Output"


def argument(text: str, metavar: str, **default: Any) -> Any:
    """A field that is given by position."""
    return field(**default, metadata={"help": text, "metavar": metavar, "argument": True})


def output_option(text: str = "Write the result to this file.") -> Any:
    return described(None, text, "FILE", OUTPUT, ("--output", "-o"))


def means_option() -> Any:
    return described(None, "A Poisson mean for each cell, which weighs the hypergeometric distribution.", "FILE")


def seed_option() -> Any:
    return described(None, "Makes the draws repeatable.", "N")


@dataclass(frozen=True, kw_only=True)
class WithSource:
    source: Path = argument("A table file, a .toml release, or a file of 4ti2 or LattE.", "SOURCE")


@dataclass(frozen=True, kw_only=True)
class WithTimeout:
    timeout: float | int | None = described(None, "Give up after this long.", "SECONDS", RUNNING)


@dataclass(frozen=True, kw_only=True)
class WithJson:
    as_json: bool = described(False, "Print one JSON object.", panel=OUTPUT, flags=("--json",))


@dataclass(frozen=True, kw_only=True)
class WithTools:
    memory: str | None = described(None, "The most memory that one tool may use, such as 4G.", "SIZE", RUNNING)
    image: str | None = described(None, "Run 4ti2 and LattE inside this container image.", "NAME", RUNNING)

    def tool_settings(self) -> AbstractContextManager[None]:
        return settings(memory=self.memory, image=self.image)


@dataclass(frozen=True, kw_only=True)
class WithCachedTools(WithTools):
    no_cache: bool = described(False, "Neither read nor write the cache of tool results.", panel=RUNNING)

    def tool_settings(self) -> AbstractContextManager[None]:
        return settings(cache=False if self.no_cache else None, memory=self.memory, image=self.image)
