"""From a confidential table to one that is safe to publish."""

from typing import Any

from latticebridge.analysis.protect.figures import Figures, Rules
from latticebridge.analysis.protect.proof import verify
from latticebridge.files.protection import Protection, audited
from latticebridge.files.read.words import is_total
from latticebridge.model.algebra.integers import at_least
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import as_table
from latticebridge.model.names import choose, listed
from latticebridge.model.releases.figures import place_of
from latticebridge.model.releases.release import Part, parse_part
from latticebridge.model.table import Table
from latticebridge.model.text.wording import option, plural
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note, warn
from latticebridge.runtime.workers import killable

MAX_TOTAL = 10**15  # so that a spreadsheet, and the search's doubles, hold every figure
MAX_THRESHOLD = MAX_WIDTH = 10**5


def protect(
    table: Table | Any,
    *margins: Part,
    threshold: int = 5,
    marks: str = "two",
    width: int = 1,
    timeout: float | None = None,
) -> Protection:
    """Hide a table's small counts, and as little else as keeps a reader from working them out.

    Args:
        table: The confidential counts: a Table, a pandas object or an array.
        *margins: The tables to publish, such as "A,B" or ["A", "C"], with their totals. By default, the whole table.
        threshold: Counts from 1 to under this are small.
        marks: "two" prints "<5" for a small count and "*" for another hidden one. "one" prints "*" for both.
        width: Each small count keeps possible values that are at least this far apart.
        timeout: Seconds. It never changes the pattern.

    Returns:
        The published `cells`, which `save` writes, and the `loss`. If some are `unprotected`, there are no cells.

    Raises:
        InputError: A level is named as a total, or a margin is not one of counts.
        TooLargeError: There are over a million cells and totals.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> lb.protect([[2, 30, 9], [7, 12, 40], [11, 8, 25]])
    <Protection: 1 small and 3 further cells hidden, loss 45 (the least possible)>
    """
    table = as_table(table)
    has_two_marks = choose(marks, ("two", "one"), "number of marks") == "two"
    rules = Rules(at_least(threshold, 1, "the threshold"), has_two_marks, at_least(width, 1, "the width"))
    if table.total >= MAX_TOTAL or rules.threshold > MAX_THRESHOLD or rules.width > MAX_WIDTH:
        raise TooLargeError(f"the total must be under 10^15, and the threshold and the width at most {MAX_WIDTH:,}")
    parts = [parse_part(margin, table.variables) for margin in margins]
    if any(given is not None for _, given in parts):
        raise InputError("only counts can be protected: name margins such as 'A,B', and no rates")
    printed = [of for of, _ in parts] or [tuple(table.variables)]
    for name in sorted(set[str]().union(*printed)):
        for level in filter(is_total, table.variables[name]):
            raise InputError(f"{name} has a level called {level!r}, which a reader would take for a total; rename it")
    with time_limit(timeout):
        figures = Figures(table, printed, rules)
        for own in (own for own in figures.hierarchies if len(own.names) > 1):
            note(f"the labels nest, so there are subtotals: {' within '.join(reversed(own.names))}")
        return _protected(figures)


def _protected(figures: Figures) -> Protection:
    from latticebridge.analysis.protect.choosing import choose_pattern

    choice, primary = killable(lambda: choose_pattern(figures)), int(figures.is_small.sum())
    unprotected, undecided = (
        [figures.labels(figures.codes(k)) for k in own] for own in (choice.impossible, choice.undecided)
    )
    if unprotected:
        warn(f"{_named(unprotected)} cannot be protected, whatever else is hidden; {_remedies(figures.rules)}")
    if undecided:
        warn(f"the search ran out of work before it could tell whether {_named(undecided)} can be protected")
    if unprotected or undecided:
        return Protection(primary, None, None, None, unprotected, undecided, _figures=figures)
    hidden, proofs = choice.pattern.hidden, choice.pattern.proofs.values()
    texts, witnesses = figures.texts(hidden), list({id(own): own for proof in proofs for own in proof}.values())
    verify(figures, texts, witnesses)
    sizes = (primary, int((hidden & figures.may_hide).sum()), figures.loss(hidden), choice.lower_bound)
    protection = Protection(*sizes, [], [], _figures=figures, _texts=texts, _witnesses=witnesses)
    audited(protection, ".csv")
    return protection


def _named(cells: list[dict[str, str]]) -> str:
    places = [place_of(cell) if cell else "the grand total" for cell in cells]
    return f"{plural(len(cells), 'small count')} ({listed(places, 8, '; ')})"


def _remedies(rules: Rules) -> str:
    remedies = [f"one mark for all hidden counts ({option('marks', 'one')})"] * rules.has_two_marks
    remedies += [f"a smaller {option('width')}"] * (rules.width > 1)
    return f"what would help is {', or '.join([*remedies, 'to merge their levels with others'])}"
