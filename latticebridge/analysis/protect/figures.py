"""Every cell and total of a table as one flat vector, with what the marks would say of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from latticebridge.analysis.protect.hierarchies import Code, Hierarchy, hierarchies_of
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.table import Table, collapse

MAX_FIGURES = 1_000_000
NO_LIMIT = 2**62
PLAIN_MARK = "*"

# The changes that lead to another table, by figure.
Witness = dict[int, int]


@dataclass(frozen=True)
class Rules:
    """Counts from 1 to under `threshold` are small. Each must keep possible values that are `width` apart."""

    threshold: int
    has_two_marks: bool
    width: int

    def mark(self, count: int) -> str:
        return f"<{self.threshold}" if self.has_two_marks and count < self.threshold else PLAIN_MARK


class Figures:
    """`margins` name the variables of each table that is printed. Other figures are unknown to the reader."""

    def __init__(self, table: Table, margins: Sequence[Sequence[str]], rules: Rules) -> None:
        self.rules = rules
        self.names = [name for name in table.variables if any(name in margin for margin in margins)]
        self.hierarchies = hierarchies_of(table, self.names)
        self.shape = tuple(len(own.codes) for own in self.hierarchies)
        if math.prod(self.shape) > MAX_FIGURES:
            raise TooLargeError(
                f"there are {math.prod(self.shape):,} cells and totals, and the limit is {MAX_FIGURES:,}"
            )
        self.values = self._summed(table).ravel()
        self.is_printed = np.any([self._within(margin) for margin in margins], axis=0)
        self.is_inner = self._where([own.depths == len(own.names) for own in self.hierarchies])
        self.is_small = self.is_printed & (self.values > 0) & (self.values < rules.threshold)
        self.may_hide = self.is_printed & (self.values >= rules.threshold)
        is_capped = self.is_small & rules.has_two_marks
        least = np.where(self.may_hide & rules.has_two_marks, rules.threshold, self.is_printed & (self.values > 0))
        # How far each can move behind its mark. A printed zero cannot.
        self.fall = self.values - least
        self.rise = np.where(is_capped, rules.threshold - 1 - self.values, NO_LIMIT)
        self.rise[self.is_printed & (self.values == 0)] = 0

    @property
    def always_hidden(self) -> Array:
        return self.is_small | ~self.is_printed

    def loss(self, hidden: Array) -> int:
        return int(self.values[hidden & self.may_hide].sum(dtype=object))

    def codes(self, figure: int) -> list[Code]:
        places = np.unravel_index(figure, self.shape)
        return [own.codes[place] for own, place in zip(self.hierarchies, places, strict=True)]

    def labels(self, codes: Sequence[Code]) -> dict[str, str]:
        """Without the variables that the figure sums over."""
        pairs = zip(self.hierarchies, codes, strict=True)
        found = {name: label for own, code in pairs for name, label in zip(own.names, code, strict=False)}
        return {name: found[name] for name in self.names if name in found}

    def texts(self, hidden: Array) -> list[str]:
        """As they are published. One that is not printed has no text."""
        texts = list(map(str, self.values.tolist()))
        for figure in np.flatnonzero(hidden).tolist():
            texts[figure] = self.rules.mark(self.values[figure]) if self.is_printed[figure] else ""
        return texts

    @cached_property
    def sums(self) -> Any:
        """A sparse row for each total in each direction: its parts less itself."""
        from scipy.sparse import csr_array

        grid, rows, columns, signs, height = np.arange(len(self.values)).reshape(self.shape), [], [], [], 0
        for axis, own in enumerate(self.hierarchies):
            lines = np.moveaxis(grid, axis, 0).reshape(len(own.codes), -1)
            groups, group_of = np.unique(own.parents, return_inverse=True)
            numbers = height + np.arange(len(groups) * lines.shape[1]).reshape(len(groups), -1)
            rows += [numbers[group_of].ravel(), numbers.ravel()]
            columns += [lines[:-1].ravel(), lines[groups].ravel()]
            signs += [np.ones(lines[:-1].size, np.int64), -np.ones(numbers.size, np.int64)]
            height += numbers.size
        return csr_array((np.concatenate(signs), (np.concatenate(rows), np.concatenate(columns))))

    @cached_property
    def members(self) -> Any:
        """`sums` without its signs."""
        return abs(self.sums)

    def _summed(self, table: Table) -> Array:
        innermost = [own.names[-1] for own in self.hierarchies]
        values = collapse(table.counts, list(table.variables), innermost).astype(np.int64)
        for axis, own in enumerate(self.hierarchies):
            lines = np.moveaxis(values, axis, 0)
            values = np.zeros((len(own.codes), *lines.shape[1:]), np.int64)
            for depth in range(len(own.names) + 1):
                np.add.at(values, [own.places[leaf[:depth]] for leaf in own.leaves], lines)
            values = np.moveaxis(values, 0, axis)
        return values

    def _within(self, margin: Sequence[str]) -> Array:
        def depth(own: Hierarchy) -> int:
            return max((k for k, name in enumerate(own.names, 1) if name in margin), default=0)

        return self._where([own.depths <= depth(own) for own in self.hierarchies])

    @staticmethod
    def _where(flags: list[Array]) -> Array:
        return np.ravel(reduce(np.logical_and.outer, flags))
