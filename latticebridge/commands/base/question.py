"""A command that asks something of one source, and whose answer can be saved, recorded and replayed."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from latticebridge.commands.base.common_options import WithTimeout
from latticebridge.files.read.options import ReleaseOptions
from latticebridge.files.read.source import Source
from latticebridge.model.errors import InputError

if TYPE_CHECKING:
    from latticebridge.commands.base.outcome import Outcome
    from latticebridge.model.fiber import Fiber


@dataclass(frozen=True, kw_only=True)
class Question(WithTimeout, ReleaseOptions):
    """The fields are every option that can change the result."""

    SUFFIXES: ClassVar[tuple[str, ...]] = ()  # of the files that `save` writes
    WITHOUT: ClassVar[tuple[str, ...]] = ()  # inherited options that the command does not offer
    HELP: ClassVar[dict[str, str]] = {}  # for inherited options that mean less here

    @property
    def is_random(self) -> bool:
        """If so, the command has a `seed`, and is given one unless the user chose it."""
        return False

    @property
    def ends_by_the_clock(self) -> bool:
        """If so, its timeout is part of the question, and two runs may differ in how far they got."""
        return False

    def compute(self, source: Source) -> "Outcome":
        raise NotImplementedError

    def say(self, outcome: "Outcome", saved: bool) -> None:
        """Print the outcome for a person. When it was `saved`, long lists are left to the file."""
        raise NotImplementedError

    def remark(self, outcome: "Outcome", as_json: bool) -> None:
        """Add on standard error what the output does not show."""

    def check_output(self, path: Path) -> None:
        """Called before the work, so that a wrong name costs nothing."""
        allowed = (*self.SUFFIXES, ".json")
        if path.suffix.lower() not in allowed:
            raise InputError(f"this command writes {', '.join(allowed)} files, not {path.name!r}")

    def save(self, outcome: "Outcome", path: Path) -> None:
        """As JSON, or else as CSV with a row for each table or cell."""
        outcome.save(path)

    def replaying(self, recorded: dict[str, Any], version: str) -> Self:
        """The question to ask in order to make this result, which that version recorded, again."""
        return self

    def comparable(self, result: dict[str, Any]) -> dict[str, Any]:
        """A result without what can differ between runs, machines and releases while the answer does not."""
        return {key: value for key, value in result.items() if key not in ("method", "algorithm")}

    def compared(self, recorded: dict[str, Any], now: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """What a replay compares of the two results."""
        return self.comparable(recorded), self.comparable(now)

    def fiber_of(self, source: Source, needs_rhs: bool = True) -> "Fiber":
        from latticebridge.files.read.fibers import fiber_from

        return fiber_from(source, self, needs_rhs)
