"""What one cell, or one entry of a margin, can be."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from latticebridge.model.algebra.integers import brief
from latticebridge.model.errors import AnswerTooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.text.wording import option

MAX_VALUES = 20_000_000  # 0.8 GB
_VALUE_BYTES = 40  # a Python integer in a list


@dataclass(frozen=True)
class Ranges:
    """Bounds for each entry. Without `values`, every integer between them is possible, or was not asked about.

    `attained` is there if time ran out. The bounds then hold but may not be sharp, and it has the least and the
    greatest value that was seen, if any.
    """

    lower: Sequence[float]
    upper: Sequence[float]
    values: Sequence[list[int]] | None = None
    attained: Sequence[tuple[int, int] | None] | None = None

    def listed(self) -> list[list[int]]:
        if self.values is not None:
            return list(self.values)
        refuse_many_values(sum(int(high - low) + 1 for low, high in zip(self.lower, self.upper, strict=True)))
        return [list(range(int(low), int(high) + 1)) for low, high in zip(self.lower, self.upper, strict=True)]

    def taken(self, places: Iterable[int]) -> "Ranges":
        chosen = list(places)
        values = None if self.values is None else [self.values[k] for k in chosen]
        if values is not None:
            refuse_many_values(sum(map(len, values)))
        attained = None if self.attained is None else [self.attained[k] for k in chosen]
        return Ranges([self.lower[k] for k in chosen], [self.upper[k] for k in chosen], values, attained)


def refuse_many_values(count: int) -> None:
    if count > MAX_VALUES:
        raise AnswerTooLargeError(
            f"there are {brief(count)} values to list, and the limit is {MAX_VALUES:,}; "
            f"leave out {option('values', True)}"
        )
    require_memory(count * _VALUE_BYTES, "the possible values", AnswerTooLargeError)


def attained_columns(ranges: Ranges) -> dict[str, list[int | None]]:
    if ranges.attained is None:
        return {}
    sides = enumerate(("attained_lower", "attained_upper"))
    return {key: [None if seen is None else seen[side] for seen in ranges.attained] for side, key in sides}
