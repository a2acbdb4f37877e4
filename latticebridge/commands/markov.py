"""`markov`: moves that connect the fiber."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.outcome import Outcome
from latticebridge.commands.base.phrases import SHOWN, counted, say_fiber, say_more
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source

_HASHED_AT_ONCE = 10**6  # entries; the checksum of a basis with entries past 64 bits depends on it


@dataclass(frozen=True, kw_only=True)
class Markov(Question):
    """Find moves that connect the fiber.

    -o takes .mar, .csv or .npz.
    """

    SUFFIXES = (".mar", ".csv", ".npz")

    method: str | None = described(None, "auto or 4ti2.", "NAME")
    scope: str | None = described(None, "all (every right-hand side) or fiber (this one).", "NAME")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.markov.methods import markov_basis
        from latticebridge.model.fiber import release_of

        fiber = self.fiber_of(source, needs_rhs=self.scope == "fiber")
        basis = markov_basis(fiber, self.method or "auto", scope=self.scope)
        result = {"moves": len(basis), "minimal": basis.minimal, "method": basis.method, "scope": basis.scope}
        changes = None
        if (release := release_of(fiber)) and release.conditionals:
            changes = basis.changes_margin()
            result |= {"changing": int(changes.sum()), "fixing": int((~changes).sum())}
        return Outcome(fiber, result | {"sha256": _checksum(basis)}, (basis, changes))

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.analysis.markov.basis import moves_of, spelled_move

        (basis, changes), variables = outcome.answer, outcome.fiber.variables
        say_fiber(outcome)
        reach = "every right-hand side" if basis.scope == "all" else "this fiber"
        if basis.minimal:
            reach += ", minimal" if basis.scope == "all" else ", minimal for the margins that it pins down"
        say(f"{counted(len(basis), 'move')} for {reach}, by the {basis.method} method", "bold")
        if len(basis):
            say(f"cells are [{','.join(variables)}]", "dim")
        groups: dict[str, Any] = {"": range(len(basis))}
        if changes is not None:
            groups = {"Change the margin": changes.nonzero()[0], "Fix the margin": (~changes).nonzero()[0]}
        for title, numbers in groups.items():
            if title:
                say(f"\n{title}: {len(numbers):,}", "bold")
            for number in numbers[:SHOWN]:
                (move,) = moves_of(basis).between(number, number + 1)
                say("  " + spelled_move(move, variables))
            say_more(len(numbers) - SHOWN, saved, "moves")

    def save(self, outcome: Outcome, path: Path) -> None:
        if path.suffix.lower() == ".json":
            outcome.save(path)
        else:
            outcome.answer[0].save(path)


def _checksum(basis: Any) -> str:
    import numpy as np

    from latticebridge.analysis.markov.basis import moves_of

    moves, checksum = moves_of(basis), hashlib.sha256()
    for array in (moves.starts, moves.columns, moves.values):
        for part in np.array_split(array, len(array) // _HASHED_AT_ONCE + 1):
            checksum.update(" ".join(map(hex, part)).encode() if array.dtype == object else part.astype("<i8").data)
    return checksum.hexdigest()


COMMAND = Markov
