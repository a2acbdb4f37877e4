"""Comparing two runs that a timeout may have stopped before their bounds were sharp."""

from dataclasses import dataclass
from typing import Any

from latticebridge.commands.base.question import Question
from latticebridge.files.read.options import described

Result = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class WithPartialBounds(Question):
    partial: bool = described(False, "At the timeout, give bounds that hold but may not be sharp.")

    @property
    def ends_by_the_clock(self) -> bool:
        return self.partial

    def compared(self, recorded: Result, now: Result) -> tuple[Result, Result]:
        if self.partial and not (recorded.get("sharp") and now["sharp"]):
            return _conflicts(recorded, now)
        return super().compared(recorded, now)


def _conflicts(recorded: Result, now: Result) -> tuple[Result, Result]:
    """The entries of each in which one run attained a value that the other's bounds rule out."""
    found: tuple[Result, Result] = ({}, {})
    for key in ("cells", "masked"):
        sides = [{_place(entry): entry for entry in result.get(key) or ()} for result in (recorded, now)]
        for place in sides[0] | sides[1]:
            old, new = (side.get(place) for side in sides)
            if not (old and new and _allows(old, new, now) and _allows(new, old, recorded)):
                found[0][f"{key} {place}"], found[1][f"{key} {place}"] = old, new
    return found


def _place(entry: Result) -> str:
    return ", ".join(f"{name}={level}" for name, level in entry["cell"].items())


def _allows(entry: Result, other: Result, of_other: Result) -> bool:
    if of_other.get("sharp"):
        attained = [other["lower"], other["upper"]]
    else:
        attained = other.get("attained") or [other.get("attained_lower"), other.get("attained_upper")]
    most = entry["upper"]
    overlap = most is None or other["lower"] <= most
    return overlap and all(
        entry["lower"] <= value and (most is None or value <= most) for value in attained if value is not None
    )
