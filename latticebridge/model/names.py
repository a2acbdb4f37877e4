"""Variables, their levels, and errors that suggest the near name."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.text.wording import advice, option

MAX_CELLS = 20_000_000  # a list with an entry for each cell then takes most of a GB
MAX_VARIABLES = 60  # NumPy takes 64 axes, and draws add a few

Variables = Mapping[str, tuple[str, ...]]


def choose(name: Any, known: Iterable[str], kind: str) -> str:
    """`name` if it is known, or an error that lists the choices."""
    choices = list(known)
    name = unicodedata.normalize("NFC", str(name))
    if name in choices:
        return name
    folded = {choice.casefold(): choice for choice in choices}
    import difflib

    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    hint = f"did you mean {folded[near[0]]!r}? " if near else ""
    raise InputError(f"unknown {kind} {name!r}; {hint}(choose from: {listed(choices, 20)})")


def listed(names: Sequence[str], most: int = 5, between: str = ", ") -> str:
    return between.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def split_names(names: str | Iterable[str], variables: Variables) -> tuple[str, ...]:
    """The variables in `"A,B"` or in a list."""
    if isinstance(names, str):
        whole = names.strip()
        names = [whole] if whole in variables else [name.strip() for name in whole.split(",") if whole]
    chosen = tuple(choose(name, variables, "variable") for name in names)
    _refuse_repeats(chosen, "the variable")
    return chosen


def checked_variables(variables: Mapping[Any, Iterable[Any]]) -> dict[str, tuple[str, ...]]:
    if not isinstance(variables, Mapping) or not variables:
        raise InputError("the variables must map at least one name to its levels")
    checked = {}
    for name, levels in variables.items():
        if isinstance(levels, str) or not isinstance(levels, Iterable):
            raise InputError(f"the levels of {name!r} must be a list, not {levels!r}")
        labels = tuple(unicodedata.normalize("NFC", str(level)) for level in levels)
        if not labels:
            raise InputError(f"the variable {name!r} has no levels")
        _refuse_repeats(labels, f"in {name!r}, the level")
        checked[unicodedata.normalize("NFC", str(name))] = labels
    if len(checked) < len(variables):
        raise InputError("two variables have the same name")
    refuse_oversize({name: len(levels) for name, levels in checked.items()})
    return checked


def refuse_oversize(sizes: Mapping[str, int]) -> None:
    if len(sizes) > MAX_VARIABLES:
        raise TooLargeError(f"there are {len(sizes)} variables, and the limit is {MAX_VARIABLES}")
    cells = math.prod(sizes.values())
    if cells > MAX_CELLS:
        widest = max(sizes, key=sizes.__getitem__)
        raise TooLargeError(
            f"the levels multiply to {cells:,} cells, and the limit is {MAX_CELLS:,}. {widest!r} has the most levels "
            f"({sizes[widest]:,}); if it is an ID or a measurement, {how_to_leave_out(widest)}"
        )


def how_to_leave_out(name: str) -> str:
    return "leave it out " + advice(
        command_line=f"({option('ignore', name)}, in a table file)",
        python=f"(ignore={[name]!r} for a file, or .drop(columns={name!r}) on a DataFrame)",
    )


def labels_of(variables: Variables, names: Iterable[str]) -> Iterator[tuple[str, ...]]:
    """Every combination of levels, in row-major order."""
    return itertools.product(*(variables[name] for name in names))


def levels_at(variables: Variables, names: Sequence[str], index: int) -> dict[str, str]:
    found = {}
    for name in reversed(names):
        index, position = divmod(index, len(variables[name]))
        found[name] = variables[name][position]
    return dict(reversed(found.items()))


def describe_cell(variables: Variables, names: Sequence[str], index: int) -> str:
    levels = levels_at(variables, names, index)
    return ", ".join(f"{name}={level}" for name, level in levels.items()) or "the whole table"


def _refuse_repeats(names: Sequence[str], kind: str) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{kind} {name!r} is listed twice")


def natural_order(label: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts "9" before "10"."""
    pieces = re.split(r"([0-9]+)", label.casefold())
    return [
        (len(piece.lstrip("0")), piece.lstrip("0")) if k % 2 else (0, piece) for k, piece in enumerate(pieces)
    ], label
