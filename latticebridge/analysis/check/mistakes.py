"""The counts that people get by mistake."""

import itertools
from contextlib import suppress
from dataclasses import replace

from latticebridge.analysis.count.exact import count_by
from latticebridge.analysis.structure import as_grouped
from latticebridge.model.algebra.integers import brief
from latticebridge.model.errors import LatticeBridgeError
from latticebridge.model.fiber import Fiber, release_of, source_table
from latticebridge.model.text.wording import option
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.runtime.deadline import allowance

_HINT_SECONDS = 10
_TRIED_MARGINS = 20_000  # about a second


def usual_mistake(fiber: Fiber, wrong: int) -> str:
    """Which other fiber has `wrong` tables, if it is one that people count by mistake."""
    release, table = release_of(fiber), source_table(fiber)
    if release is None or not release.conditionals:
        return ""
    how = option("allow_empty", True, of="Fiber.from_table" if table else "read_fiber")
    flipped = "kept every group nonempty" if release.allow_empty else f"allowed empty groups ({how})"
    suspects = [(Fiber(replace(release, allow_empty=not release.allow_empty)), f"a count that {flipped}")]
    if table and all(margin.is_published for margin in release.margins):
        margins = [part.names for part in release.parts]
        with suppress(LatticeBridgeError):
            suspects.append((Fiber.from_table(table, *margins), "the count given the margin, not the rates"))
    with suppress(LatticeBridgeError), allowance(_HINT_SECONDS):
        for suspect, description in suspects:
            if count_by(suspect, "native").value == wrong:
                return f"{brief(wrong)} is {description}"
        grouped = as_grouped(release)
        if grouped and isinstance(groups := grouped.groups, ExactGroups):
            if groups.equation.count() == wrong:
                return f"{brief(wrong)} is the number of possible margins, not of tables"
            solutions = itertools.islice(groups.equation.solutions(), _TRIED_MARGINS)
            if any(groups.count_given(solution) == wrong for solution in solutions):
                return f"{brief(wrong)} is the count given one possible margin, not the rates"
    return ""
