"""Published figures that are no entry of a margin or of a whole table of rates: subtotals, and single rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.names import Variables

Groups = Mapping[str, Mapping[str, tuple[str, ...]]]  # for a variable, names for sums of its levels


@dataclass(frozen=True)
class Selection:
    """The cells with one of these `places` among each named variable's levels. `labels` are their names."""

    labels: Mapping[str, str]
    places: Mapping[str, tuple[int, ...]]

    def cells(self, variables: Variables, grid: Array) -> list[int]:
        """`grid` holds each cell's flat number."""
        index = (self.places.get(name, range(len(levels))) for name, levels in variables.items())
        return list(grid[np.ix_(*index)].ravel().tolist())


class Selector:
    def __init__(self, variables: Variables, groups: Groups | None = None) -> None:
        self._places: dict[str, dict[str, tuple[int, ...]]] = {}
        for name, levels in variables.items():
            places = self._places[name] = {level: (k,) for k, level in enumerate(levels)}
            for label, members in (groups or {}).get(name, {}).items():
                places[label] = tuple(places[member][0] for member in members)

    def is_entry(self, selection: Selection) -> bool:
        """Whether it is one entry of a margin, under that entry's own labels."""
        return selection.places == {name: self._places[name].get(own) for name, own in selection.labels.items()}

    def __call__(self, labels: Mapping[str, str]) -> Selection:
        return Selection(dict(labels), {name: self._places[name][label] for name, label in labels.items()})


@dataclass(frozen=True)
class Subtotal:
    """`text` is how it was published, and empty if it is only implied."""

    selection: Selection
    lower: int
    upper: int | None
    text: str = ""


class Window(NamedTuple):
    low: Fraction
    high: Fraction
    open_end: int = 0  # 1 if the rate is above `low`, and -1 if it is below `high`


@dataclass(frozen=True)
class Rate:
    """The share of `selection` in `base`."""

    selection: Selection
    base: Selection
    window: Window
    text: str


def place_of(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={level}" for name, level in labels.items()) or "the total"
