"""What a published page may say beyond the release that was read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Unused:
    """A figure that a reader can see, and that has no part in the release."""

    figure: str
    place: str


@dataclass(frozen=True)
class Alternative:
    """A reading that the figures allow and the page does not state. The `option` selects it."""

    reading: str
    option: str
    change: Any


@dataclass(frozen=True, eq=False)
class OtherReadings:
    """`release_with` makes the release on some `alternatives` together, or gives None if they exclude each other.

    The user has said what the `declared_marks` mean. A page that `is_confidential` holds the hidden counts.
    `column_title` is what the page's title calls the variable across the top, which has no name of its own.
    """

    alternatives: tuple[Alternative, ...] = ()
    release_with: Callable[[tuple[Alternative, ...]], Any] | None = None
    unused: tuple[Unused, ...] = ()
    declared_marks: frozenset[str] = frozenset()
    is_confidential: bool = False
    column_title: str = ""
