"""A command's result as JSON values, and as rows."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from latticebridge.files.write.atomic import replacing, write_csv
from latticebridge.model.errors import TooLargeError
from latticebridge.model.names import Variables, labels_of

if TYPE_CHECKING:
    from latticebridge.model.fiber import Fiber

MAX_HELD_ENTRIES = 20_000_000  # numbers in a record or a batch line, which is built whole in memory
_ENTRIES_OF_A_CELL = 10  # its dictionaries take about the room of this many numbers


@dataclass
class Outcome:
    """`result` holds the small values and `long` the lists, made on demand. `answer` is the library's own object.

    `late` gives small values that are slow to make, and that only JSON shows. `lengths` has those of slow lists.
    """

    fiber: "Fiber"
    result: dict[str, Any]
    answer: Any = None
    long: dict[str, Callable[[], Iterable[Any]]] = field(default_factory=dict)
    status: int = 0
    late: Callable[[], dict[str, Any]] = dict
    lengths: dict[str, int] = field(default_factory=dict)
    is_withheld: bool = False  # no file may be written of it

    def whole(self) -> dict[str, Any]:
        """The result with its lists, for a record or a batch."""
        self.refuse_to_hold()
        found = self.result | self.late()
        for key, make in self.long.items():
            found[key] = list(itertools.islice(make(), self._most_held(key) + 1))
            self._refuse_length(key, len(found[key]))
        return found

    def refuse_to_hold(self) -> None:
        """Before any work on the lists, if one is known to be too long for `whole`."""
        for key, length in self.lengths.items():
            self._refuse_length(key, length)

    def _most_held(self, key: str) -> int:
        return MAX_HELD_ENTRIES // (math.prod(self.fiber.shape) if key == "tables" else _ENTRIES_OF_A_CELL)

    def _refuse_length(self, key: str, length: int) -> None:
        if length > (most := self._most_held(key)):
            raise TooLargeError(f"a record or a batch line holds at most {most:,} {key}")

    def write_json(self, file: IO[str]) -> None:
        """One object, with its lists streamed."""
        started = {key: _begun(make()) for key, make in self.long.items()}
        file.write(json.dumps(self.result | self.late()).removesuffix("}"))
        for key, items in started.items():
            file.write(f', "{key}": [')
            for number, item in enumerate(items):
                file.write(f", {json.dumps(item)}" if number else json.dumps(item))
            file.write("]")
        file.write("}\n")

    def rows(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        """A header, and a row for each table or cell."""
        if "tables" in self.long:
            return cell_names(self.fiber.variables), _begun(self.long["tables"]())
        cells = iter(self.long["cells"]())
        first = next(cells)
        keys = [key for key in first if key != "cell"]
        rows = (
            [*cell["cell"].values(), *(_flat(cell[key]) for key in keys)] for cell in itertools.chain([first], cells)
        )
        return [*first["cell"], *keys], rows

    def save(self, path: Path) -> None:
        with replacing(path) as file:
            if path.suffix.lower() == ".json":
                self.write_json(file)
            else:
                write_csv(file, *self.rows())


def cell_entries(variables: Variables, **columns: Iterable[Any] | None) -> Iterator[dict[str, Any]]:
    """For each cell, its labels and its value in each column that is not None."""
    given = {key: values for key, values in columns.items() if values is not None}
    for labels, *row in zip(labels_of(variables, variables), *given.values(), strict=True):
        yield {"cell": dict(zip(variables, labels, strict=True)), **dict(zip(given, row, strict=True))}


def cell_names(variables: Variables) -> list[str]:
    return ["/".join(labels) or "total" for labels in labels_of(variables, variables)]


def listed_variables(variables: Variables) -> dict[str, list[str]]:
    return {name: list(levels) for name, levels in variables.items()}


def count_text(count: int | None) -> str | None:
    """Counts go into JSON as text, since its readers round large numbers."""
    from latticebridge.model.algebra.integers import digits

    return None if count is None else digits(count)


def estimate_values(found: Any) -> dict[str, Any]:
    error = finite(found.relative_error)
    return {"estimate": found.estimate, "log10": found.log10, "relative_error": error, "reliable": found.reliable}


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _flat(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list) else value


def _begun(items: Iterable[Any]) -> Iterator[Any]:
    """The same items, with the first already made, so that an error comes before any output."""
    rest = iter(items)
    return itertools.chain(list(itertools.islice(rest, 1)), rest)
