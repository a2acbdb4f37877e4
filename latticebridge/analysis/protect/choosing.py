"""The pattern: built greedily, then bettered by a covering program and by local search, each on a budget of work.

No step looks at the clock, so one table always gets one pattern. A reader could combine two.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticebridge.analysis.protect.covering import Covering
from latticebridge.analysis.protect.cycles import CycleSearch
from latticebridge.analysis.protect.figures import Figures
from latticebridge.analysis.protect.patterns import Pattern, Prover
from latticebridge.analysis.protect.programs import ProgramSearch
from latticebridge.runtime.progress import report

_BUILDING_SECONDS = 600
_COVERING_SECONDS, _TWO_WAY_SECONDS = 8, 120
_LOCAL_SECONDS = 8
_MOST_IDLE_ROUNDS = 300
_JITTER = 0.4  # of the logarithm of a price
_WORTH_CLEANING = 1.15  # times the loss so far
_MOST_COVERED = 2000  # figures of a table that is not two-way, past which even the first integer program is slow


@dataclass(frozen=True)
class Choice:
    """The pattern is safe unless some small cells are `impossible` or `undecided`."""

    pattern: Pattern
    lower_bound: int
    impossible: list[int]
    undecided: list[int]


def choose_pattern(figures: Figures) -> Choice:
    is_flat = [len(own.names) for own in figures.hierarchies] == [1, 1]
    is_two_way = is_flat and figures.rules.width == 1 and figures.is_printed.all()
    search = CycleSearch(figures) if is_two_way else ProgramSearch(figures)
    prover, doubted = Prover(search), set[int]()

    def while_there_is_work() -> Iterator[int]:
        for done, cell in enumerate(prover.small):
            report("protecting the small cells", done / len(prover.small))
            doubts, is_spent = search.doubts, search.work > _BUILDING_SECONDS
            yield from [cell] * (not is_spent)
            doubted.update([cell] * (is_spent or search.doubts > doubts))

    pattern = prover.completed(Pattern(figures.always_hidden, {}), 1.0 * figures.values, while_there_is_work())
    if stuck := set(prover.small) - pattern.proofs.keys():
        return Choice(pattern, 0, sorted(stuck - doubted), sorted(stuck & doubted))
    report("showing again what the proofs do not need")
    covering = Covering(prover, prover.cleaned(pattern))
    covering.relax()
    if is_two_way or figures.may_hide.sum() <= _MOST_COVERED:
        covering.tighten(search.work + (_TWO_WAY_SECONDS if is_two_way else _COVERING_SECONDS))
    pattern = _by_local_search(prover, covering.best, covering.bound)
    return Choice(prover.trimmed(pattern), min(covering.bound, figures.loss(pattern.hidden)), [], [])


def _by_local_search(prover: Prover, best: Pattern, bound: int) -> Pattern:
    """Show the figures of a proof or two, protect their cells anew at jittered prices, and keep what is no worse."""
    figures, rng = prover.figures, np.random.default_rng(0)
    until, idle = prover.search.work + _LOCAL_SECONDS, 0
    while prover.search.work < until and idle < _MOST_IDLE_ROUNDS and (loss := figures.loss(best.hidden)) > bound:
        report(f"hiding less: the loss is {loss:,}, and at least {bound:,}")
        hidden, figure = best.hidden.copy(), rng.choice(np.flatnonzero(best.hidden & figures.may_hide))
        witnesses = [own for proof in best.proofs.values() for own in proof if figure in own]
        hidden[figure], idle = False, idle + 1
        for number in rng.permutation(len(witnesses))[: rng.integers(3)]:
            hidden[list(witnesses[number])] = False
        prices = figures.values * np.exp(_JITTER * rng.uniform(-1.7, 1.7, len(hidden)))
        start = Pattern(hidden | figures.always_hidden, best.proofs)
        found = prover.trimmed(prover.completed(start, prices, rng.permutation(prover.small).tolist()))
        if len(found.proofs) == len(best.proofs) and figures.loss(found.hidden) <= _WORTH_CLEANING * loss:
            found = prover.cleaned(
                found, among=figures.members.T @ (figures.members @ (found.hidden != best.hidden)) > 0
            )
            if figures.loss(found.hidden) <= loss:
                best, idle = found, idle * (figures.loss(found.hidden) == loss)
    return best
