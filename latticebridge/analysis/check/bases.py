"""Checking the very moves that `markov` writes, against things that share no code with them.

Any basis must lie in the kernel and, if it serves every right-hand side, generate the lattice. That it is complete
takes more: it connects the listed fiber, or each move of the other side's basis, which is 4ti2's for a native basis
and a native one for 4ti2's. Past the reach of both, the same method is checked on a smaller model.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from latticebridge.analysis.check.moves_under_test import MOST_READ, MovesUnderTest
from latticebridge.analysis.check.smaller_models import stand_ins
from latticebridge.analysis.check.systems import check_system
from latticebridge.analysis.markov import closed_forms, models
from latticebridge.analysis.markov.basis import CountedBasis
from latticebridge.analysis.markov.methods import find_basis
from latticebridge.analysis.recognition import as_table_model
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, release_of
from latticebridge.native.moves.saturation import saturated
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.runtime.deadline import allowance
from latticebridge.tools.calls import logging_calls

# With something smaller to fall back on, the other side gets the whole only if it may finish, and for part of the time.
_WHOLE_MOVES = 20_000
_WHOLE_SHARE = 0.5
_SEARCH_SECONDS = 10  # for a pair search that has lost to 4ti2, and may never end
_CONVERSE_SECONDS = 5  # for the test of the other side's basis, on which the verdict does not wait
_OTHER_FIBERS = "the fibers of other right-hand sides"


@dataclass(frozen=True)
class BasisCheck:
    """Whether a set of moves is a Markov basis: the `verdict` is "agree", "disagree" or "inconclusive".

    `method` found the moves, `moves` is their number, and `seconds` the time that it took. `fourti2_moves` and
    `fourti2_seconds` are the same for 4ti2. `tests` holds each comparison that finished, and whether it passed, and
    `detail` says what did not finish.

    `scope` is "whole", or "parts" if one fiber or smaller models stood in for the rest, which is left `unchecked`.
    `confirmed_by` is "tools" if 4ti2 showed the basis complete, "native" if native code did, and else None.

    Of someone's own moves, a `witness` is either the number of a `move`, from 1, with the `cells` whose sum it changes
    and that `change`; or two flat `tables` of one fiber that the moves do not connect. `spare` is how many more moves
    there are than a minimal basis has.
    """

    verdict: str
    method: str
    moves: int
    seconds: float
    fourti2_moves: int | None
    fourti2_seconds: float
    tests: dict[str, bool]
    detail: str = ""
    scope: str = "whole"
    unchecked: tuple[str, ...] = ()
    confirmed_by: str | None = None
    witness: dict[str, Any] | None = None
    spare: int | None = None


def check_basis(fiber: Fiber) -> BasisCheck:
    checked = _Checking(fiber)
    checked.run()
    if checked.has_passed and not checked.is_proved:
        checked.by_stand_ins()
    verdict = "disagree" if not checked.has_passed else "agree" if checked.confirmed_by else "inconclusive"
    return BasisCheck(
        verdict,
        checked.ours.method,
        checked.ours.source.size,
        checked.seconds,
        checked.fourti2_moves,
        checked.fourti2_seconds,
        checked.tests,
        "; ".join(dict.fromkeys(checked.details)),
        "parts" if checked.is_by_parts and not checked.is_proved else "whole",
        tuple(dict.fromkeys(checked.unchecked)),
        checked.confirmed_by if verdict == "agree" else None,
    )


@dataclass
class _Checking:
    """The evidence on one fiber's basis, as it comes in."""

    fiber: Fiber
    tests: dict[str, bool] = field(default_factory=dict)
    details: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    confirmed_by: str | None = None
    is_proved: bool = False
    is_by_parts: bool = False
    fourti2_moves: int | None = None
    fourti2_seconds: float = 0.0

    def __post_init__(self) -> None:
        start = time.perf_counter()
        with logging_calls() as calls:
            self.ours = find_basis(self.fiber)
        self.seconds = time.perf_counter() - start
        self._has_tools_work = any(entry.is_answered for entry in calls)
        self._subject = MovesUnderTest(self.fiber, self.ours.source, self.ours.scope)
        self._is_4ti2s = self.ours.method == "4ti2" or (self.ours.method == "race" and self._has_tools_work)
        if self._is_4ti2s:
            self.fourti2_moves, self.fourti2_seconds = self.ours.source.size, self.seconds

    @property
    def has_passed(self) -> bool:
        return all(self.tests.values())

    def run(self) -> None:
        subject, system = self._subject, check_system(self.fiber)
        self.unchecked += system.unchecked
        if system.fault:
            self.tests["the constraints are those of the release"] = False
            self.details.append(system.fault)
        is_whole = self.ours.source.size <= MOST_READ
        first = "every move is in the kernel of M" if is_whole else f"the first {MOST_READ:,} moves are in the kernel"
        self._test(first, subject.are_in_kernel)
        if not is_whole:
            self.unchecked.append("the later moves")
        if not (is_whole and self.tests.get(first)):  # outside the kernel, a search need not end
            return
        self._test("the saved moves are those that are counted and held", subject.are_those_in_python)
        if self.ours.scope == "all":
            self._test("they generate the lattice", subject.generate_lattice)
        with self._if_within_reach("the fiber was not listed"), allowance(share=_WHOLE_SHARE):
            if self.has_passed and (connected := subject.connect_listed_fiber()) is not None:
                self.tests["they connect the listed fiber"] = connected
                self.confirmed_by, self.is_proved = "native", self.ours.scope == "fiber"
        is_listed = self.confirmed_by is not None
        if self.has_passed and not self.is_proved and self._has_tools_work:
            self._against_native()
        if self.has_passed and not self.is_proved and not self._is_4ti2s:
            self._against_4ti2()
        if is_listed and not self.is_proved:
            self.is_by_parts = True
            self.unchecked.append(_OTHER_FIBERS)

    def by_stand_ins(self) -> None:
        with self._if_within_reach("no smaller model was checked"):
            smaller = [
                (stand_in, _Checking(stand_in.fiber))
                for stand_in in stand_ins(as_table_model(self.fiber), self.ours.method)
            ]
            for stand_in, checked in smaller:
                checked.run()
                self.tests |= {f"on {stand_in.name}, {test}": passed for test, passed in checked.tests.items()}
                self.unchecked += [stand_in.unchecked, *checked.unchecked]
                self.is_by_parts = True
            if smaller and all(checked.is_proved for _, checked in smaller):
                self.confirmed_by = smaller[0][1].confirmed_by

    def _against_4ti2(self) -> None:
        cells = closed_forms.two_way_cells(release_of(self.fiber))
        if (cells and cells[1]) or self.ours.method == "rounded-rates" or self.ours.source.size > _WHOLE_MOVES:
            self.details.append("4ti2 on all of M was not tried: its basis would be too large")
            return
        start = time.perf_counter()
        with self._if_within_reach("4ti2 on all of M"), allowance(share=_WHOLE_SHARE):
            try:
                theirs = find_basis(self.fiber, "4ti2", self.ours.scope)
            finally:
                self.fourti2_seconds = time.perf_counter() - start
            self.fourti2_moves = theirs.source.size
            self._compare(theirs, "4ti2's", "tools")
            if self._has_tools_work:
                self.unchecked.append("4ti2, which also solved a piece of this basis")

    def _against_native(self) -> None:
        embedded = models.EmbeddedModel.of(release_of(as_table_model(self.fiber)))
        with self._if_within_reach("saturation"), allowance(share=_WHOLE_SHARE):
            self._compare(CountedBasis(MoveSource.of(self._saturation()), "", "all", False), "saturation's", "native")
        if not self.is_proved and embedded and models.is_prime(embedded.model):
            with self._if_within_reach("the pair search"), allowance(_SEARCH_SECONDS, share=_WHOLE_SHARE):
                self._compare(find_basis(self.fiber, "search"), "the pair search's", "native")
                if self.ours.method == "race":
                    self.unchecked.append("putting the moves into one form, which both sides use")

    def _saturation(self) -> Moves:
        """From the moves themselves, which is quick when they are right, and from a basis of the lattice."""
        subject, system = self._subject, self._subject.system
        lattice = solution_lattice(
            System(system.width, tuple(Row(r.terms, 0, 0) for r in system.rows if r.is_equality))
        )
        spanning = Moves.joined(system.width, [subject.moves, *([Moves.from_dense(lattice.basis)] if lattice else [])])
        width = system.width + len(system.one_sided())
        return saturated(Moves.from_entries(width, subject.with_slacks(spanning))).truncated(self.ours.source.width)

    def _compare(self, theirs: CountedBasis, whose: str, confirmed_by: str) -> None:
        ours, other = self.ours, MovesUnderTest(self.fiber, theirs.source, theirs.scope)
        is_for_all = ours.scope == theirs.scope == "all"
        if is_for_all and ours.minimal and theirs.minimal:
            self.tests["the sizes are equal"] = ours.source.degrees == theirs.source.degrees
        self.tests[f"it connects each of {whose} moves"] = self._subject.connect_each(other.moves)
        self.confirmed_by, self.is_proved = confirmed_by, not self._subject.needed_room
        if not self.is_proved:
            self.is_by_parts = True
            self.unchecked.append("some of their moves in all but one table of the fiber")
        if is_for_all:
            with suppress(TimeLimitError, TooLargeError), allowance(_CONVERSE_SECONDS):
                self.tests[f"{whose} connects each of its moves"] = other.connect_each(self._subject.moves)

    def _test(self, name: str, passes: Callable[[], bool]) -> None:
        with self._if_within_reach(f"whether {name}"), allowance(share=_WHOLE_SHARE):
            self.tests[name] = passes()
        if name not in self.tests:
            self.unchecked.append(f"that {name}")

    @contextmanager
    def _if_within_reach(self, what: str) -> Iterator[None]:
        try:
            yield
        except (TimeLimitError, TooLargeError, ToolError) as error:
            self.details.append(f"{what}: {'timed out' if isinstance(error, TimeLimitError) else error.message}")
