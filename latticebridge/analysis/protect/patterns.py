"""Safe patterns: give each small cell its cheapest proof, and then show again whatever the proofs can do without."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from latticebridge.analysis.protect.figures import Witness
from latticebridge.analysis.protect.search import WitnessSearch
from latticebridge.model.algebra.integers import Array
from latticebridge.runtime.deadline import checkpoint

# One witness, or one that raises the cell and one that lowers it.
Proof = tuple[Witness, ...]


@dataclass(frozen=True)
class Pattern:
    """The `hidden` figures, with those that are not printed at all, and the proof of each small cell that has one."""

    hidden: Array
    proofs: dict[int, Proof]


class Prover:
    def __init__(self, search: WitnessSearch) -> None:
        self.search, self.figures, self._width = search, search.figures, search.figures.rules.width
        self.small: list[int] = np.flatnonzero(self.figures.is_small).tolist()
        self._is_small = frozenset(self.small)

    def ways(self, cell: int) -> list[tuple[int, ...]]:
        """The changes that together span the width, as far as the cell's mark allows."""
        rise, fall = int(self.figures.rise[cell]), int(self.figures.fall[cell])
        downs = range(max(self._width - rise, 0), min(self._width, fall) + 1)
        return [tuple(filter(None, (self._width - down, -down))) for down in downs]

    def proof(self, cell: int, hidden: Array, prices: Array | None = None) -> Proof | None:
        """Within the hidden figures or, with `prices`, the one whose further figures cost least."""
        checkpoint()
        found: list[tuple[float, Proof]] = []
        for way in self.ways(cell):
            own, witnesses = hidden.copy(), []
            for change in way:
                if (witness := self.search.witness(cell, change, own, prices)) is None:
                    break
                witnesses.append(witness)
                own[list(witness)] = True
            else:
                if prices is None:
                    return tuple(witnesses)
                found.append((prices[own & ~hidden].sum(), tuple(witnesses)))
        return min(found, key=lambda pair: pair[0])[1] if found else None

    def protected_by(self, proof: Proof) -> dict[int, Proof]:
        changes = {cell: [0, *(own.get(cell, 0) for own in proof)] for cell in _figures_of(proof) & self._is_small}
        return {cell: proof for cell in sorted(changes) if max(changes[cell]) - min(changes[cell]) >= self._width}

    def still_valid(self, proofs: Mapping[int, Proof], hidden: Array) -> dict[int, Proof]:
        held = set(np.flatnonzero(hidden).tolist())
        self.search.work += 1e-6 * (len(proofs) + len(held))
        return {cell: proof for cell, proof in proofs.items() if all(own.keys() <= held for own in proof)}

    def completed(self, start: Pattern, prices: Array, order: Iterable[int]) -> Pattern:
        """With a proof for each cell of `order` that can have one."""
        hidden, proofs = start.hidden.copy(), self.still_valid(start.proofs, start.hidden)
        for cell in order:
            if cell not in proofs and (proof := self.proof(cell, hidden) or self.proof(cell, hidden, prices)):
                hidden[list(_figures_of(proof))] = True
                proofs = self.protected_by(proof) | proofs
        return Pattern(hidden, proofs)

    def cleaned(self, pattern: Pattern, among: Array | None = None) -> Pattern:
        """Show each further figure again, the dearest first, if the cells that lean on it find other proofs."""
        hidden, proofs = pattern.hidden.copy(), dict(pattern.proofs)
        further = np.flatnonzero(hidden & self.figures.may_hide & (True if among is None else among))
        for figure in further[np.argsort(-self.figures.values[further], kind="stable")].tolist():
            hidden[figure] = False
            leaning = {cell for cell, proof in proofs.items() if figure in proof[0] or figure in proof[-1]}
            self.search.work += 1e-7 * len(proofs)
            while leaning and (proof := self.proof(min(leaning), hidden)):
                found = {cell: proof for cell in self.protected_by(proof) if cell in leaning}
                proofs |= found
                leaning -= found.keys()
            hidden[figure] = bool(leaning)
        return Pattern(hidden, proofs)

    def trimmed(self, pattern: Pattern) -> Pattern:
        """Without the further figures that no proof moves."""
        hidden = self.figures.always_hidden
        for proof in pattern.proofs.values():
            hidden[list(_figures_of(proof))] = True
        return Pattern(hidden, pattern.proofs)


def _figures_of(proof: Proof) -> set[int]:
    return set().union(*proof)
