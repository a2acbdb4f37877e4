"""What a search for witnesses offers."""

from abc import ABC, abstractmethod

from latticebridge.analysis.protect.figures import Figures, Witness
from latticebridge.model.algebra.integers import Array


class WitnessSearch(ABC):
    """`work` counts its steps, as seconds of one core. `doubts` counts the searches that ended undecided."""

    def __init__(self, figures: Figures) -> None:
        self.figures, self.work, self.doubts = figures, 0.0, 0

    @abstractmethod
    def witness(self, cell: int, change: int, hidden: Array, prices: Array | None = None) -> Witness | None:
        """One that moves the cell by at least `change`, through hidden figures. With `prices`, it may buy others."""

    @abstractmethod
    def obstacles(self, cell: int, change: int, hidden: Array) -> list[Array]:
        """Where there is no such witness: sets of shown figures, from each of which any witness needs one."""
