"""Lines of text that several commands print."""

import itertools
import math
import sys

from latticebridge.commands.base.outcome import Outcome
from latticebridge.commands.base.terminal import printable, say, say_table
from latticebridge.files.write.atomic import write_csv
from latticebridge.model.text.wording import plural

SHOWN = 12  # rows of a list that is not the answer itself, or that a file holds
SHOWN_CELLS = 200


def say_fiber(outcome: Outcome) -> None:
    from latticebridge.model.fiber import describe

    say(describe(outcome.fiber), "dim")


def counted(number: int, noun: str) -> str:
    """Every digit, grouped while that helps."""
    from latticebridge.model.algebra.integers import READABLE, brief, digits

    return plural(number, noun) if number < READABLE else f"{digits(number)} {noun}s ({brief(number)})"


def say_more(hidden: int, saved: bool, nouns: str) -> None:
    from latticebridge.model.algebra.integers import brief

    if hidden > 0:
        where = "" if saved else "; -o FILE writes them all"
        say(f"... and {brief(hidden)} more {nouns}{where}", "dim")


def say_tables(outcome: Outcome, saved: bool) -> None:
    """As CSV, so that the output can be piped."""
    if not saved:
        header, rows = outcome.rows()
        write_csv(sys.stdout, list(map(printable, header)), rows)


def say_cells(outcome: Outcome, saved: bool) -> None:
    header, rows = outcome.rows()
    shown = list(itertools.islice(rows, SHOWN if saved else SHOWN_CELLS))
    say_table(header, shown)
    say_more(math.prod(outcome.fiber.shape) - len(shown), saved, "cells")
