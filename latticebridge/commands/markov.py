"""`markov`: moves that connect the fiber."""

import hashlib
import itertools
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from latticebridge.commands.base.outcome import Outcome
from latticebridge.commands.base.phrases import SHOWN, counted, say_fiber, say_more
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import InputError
from latticebridge.model.names import listed

_HASHED_AT_ONCE = 10**6  # entries; the checksum of a basis with entries past 64 bits depends on it
_REACHES = {"all": "every right-hand side", "fiber": "this fiber", "weights": "the fibers within the weights"}
_CHANGING, _FIXING = "Change the margin", "Fix the margin"


@dataclass(frozen=True, kw_only=True)
class MarkovCommand(Question):
    """Find moves that connect the fiber.

    -o takes .mar, .csv or .npz; or .m2 or .sing, for binomials in Macaulay2 or Singular.

    Example: latticebridge markov fixtures/titanic.csv -r Class,Sex -r Class,Survived -o basis.npz
    """

    SUFFIXES = (".mar", ".csv", ".npz", ".m2", ".sing")

    method: str | None = described(None, "auto, search, plain-search, pieces or 4ti2.", "NAME")
    scope: str | None = described(None, "all (every right-hand side) or fiber (this one).", "NAME")
    size_only: bool = described(False, "Count the moves by degree, and list none.")

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.markov.methods import find_basis
        from latticebridge.model.algebra.integers import digits
        from latticebridge.model.algebra.moves import refuse_many_moves
        from latticebridge.model.fiber import release_of

        fiber = self.fiber_of(source, needs_rhs=self.scope == "fiber")
        found = find_basis(fiber, self.method or "auto", self.scope)
        moves, release = found.source, release_of(fiber)
        result = {"moves": moves.size, "minimal": found.minimal, "method": found.method, "scope": found.scope}
        result["degrees"] = {digits(degree): number for degree, number in moves.degrees.items()}
        if self.size_only:
            return Outcome(fiber, result, (found, {}))
        refuse_many_moves(moves.size, moves.nonzeros)
        if release and release.conditionals:
            groups = _by_margin(moves, release)
            result |= {"changing": groups[_CHANGING][0], "fixing": groups[_FIXING][0]}
        else:
            first = itertools.islice(itertools.chain.from_iterable(moves.batches()), SHOWN)
            groups = {"": (moves.size, list(first))}
        return Outcome(fiber, result, (found, groups), late=cache(lambda: {"sha256": _checksum(moves)}))

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.analysis.markov.basis import spelled_move

        (found, groups), variables = outcome.answer, outcome.fiber.variables
        say_fiber(outcome)
        reach = _REACHES[found.scope]
        if found.minimal:
            reach += ", minimal" if found.scope == "all" else ", minimal for the margins that it pins down"
        say(f"{counted(found.source.size, 'move')} for {reach}, by the {found.method} method", "bold")
        if degrees := [f"{number:,} of degree {degree}" for degree, number in outcome.result["degrees"].items()]:
            say(listed(degrees, SHOWN))
        if found.source.size and groups:
            say(f"cells are [{','.join(variables)}]", "dim")
        for title, (number, shown) in groups.items():
            if title:
                say(f"\n{title}: {number:,}", "bold")
            for move in shown:
                say("  " + spelled_move(move, variables))
            say_more(number - len(shown), saved, "moves")

    def check_output(self, path: Path) -> None:
        super().check_output(path)
        if self.size_only and path.suffix.lower() != ".json":
            raise InputError(f"--size-only lists no moves, so it writes .json files, not {path.name!r}")

    def save(self, outcome: Outcome, path: Path) -> None:
        from latticebridge.files.write.moves_file import write_moves

        if path.suffix.lower() == ".json":
            outcome.save(path)
        else:
            write_moves(path, outcome.answer[0].source, outcome.fiber.variables)

    def replaying(self, recorded: dict[str, Any], version: str) -> Self:
        """Minimal bases differ in their order and their choice of moves, so the recorded method makes it again."""
        search = "plain-search" if version.startswith(("0.1.", "0.2.")) else "search"
        made_by = {"4ti2": "pieces", "pair-search": search}.get(str(recorded.get("method")))
        method = made_by if made_by and self.method in (None, "auto", "search") else self.method
        return replace(self, method=method, scope="all" if recorded.get("scope") == "all" else self.scope)


def _by_margin(moves: Any, release: Any) -> dict[str, tuple[int, list[dict[int, int]]]]:
    """The number of moves that change a margin behind the rates and of those that do not, each with the first few."""
    from latticebridge.analysis.markov.basis import changing_margin

    groups: dict[str, tuple[int, list[dict[int, int]]]] = {_CHANGING: (0, []), _FIXING: (0, [])}
    for batch in moves.batches():
        changes = changing_margin(batch, release)
        for title, chosen in ((_CHANGING, changes), (_FIXING, ~changes)):
            number, shown = groups[title]
            more = [move for k in chosen.nonzero()[0][: SHOWN - len(shown)] for move in batch.between(k, k + 1)]
            groups[title] = (number + int(chosen.sum()), shown + more)
    return groups


def _checksum(moves: Any) -> str:
    """Of the sparse arrays: where each move starts, then the columns, then the values."""
    import numpy as np

    checksum = hashlib.sha256()
    for part in itertools.chain(moves.starts(), (batch.columns for batch in moves.batches())):
        checksum.update(part.astype("<i8").data)
    for batch in moves.batches():
        if batch.values.dtype == object:
            values = moves.listed().values
            for part in np.array_split(values, len(values) // _HASHED_AT_ONCE + 1):
                checksum.update(" ".join(map(hex, part)).encode())
            break
        checksum.update(batch.values.astype("<i8").data)
    return checksum.hexdigest()


COMMAND = MarkovCommand
