"""A release's published counts, laid out with the last variable across and the totals last."""

from collections.abc import Sequence

from latticebridge.model.algebra.integers import brief
from latticebridge.model.names import labels_of
from latticebridge.model.releases.release import Release

Labels = tuple[tuple[str, str], ...]  # a row's or a column's variables and levels; a total has none
TOTAL = "Total"


class PrintedGrid:
    """`rows` leaves out the row of totals, which there is if it `has_totals`."""

    def __init__(self, release: Release, names: Sequence[str]) -> None:
        variables = release.variables
        self._texts: dict[frozenset[tuple[str, str]], str] = {}
        for margin in release.margins:
            if set(margin.of) <= set(names) and margin.is_published:
                for k, labels in enumerate(labels_of(variables, margin.of)):
                    self._texts.setdefault(frozenset(zip(margin.of, labels, strict=True)), margin.text(k))
        if release.stated_total is not None:
            self._texts.setdefault(frozenset(), brief(release.stated_total))
        self.down, self.across = (names[:-1], names[-1:]) if len(names) > 1 else (names, [])
        rows, self.columns = (
            [tuple(zip(side, labels, strict=True)) for labels in labels_of(variables, side)]
            for side in (self.down, self.across)
        )
        # Of labels that nest, a pair that was not printed does not exist.
        self.rows = [row for row in rows if any(self.text(row + column) for column in self.columns)] or rows
        if self.across and any(map(self.text, self.rows)):
            self.columns.append(())
        self.has_totals = any(map(self.text, self.columns))

    def text(self, place: Labels) -> str:
        return self._texts.get(frozenset(place), "")

    @property
    def heads(self) -> list[str]:
        return [column[0][1] if column else TOTAL if self.across else "count" for column in self.columns]
