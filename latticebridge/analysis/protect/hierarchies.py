"""A table's variables as hierarchies: levels, the groups in which they nest, and a total."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.names import natural_order
from latticebridge.model.table import Table, collapse, unlisted_cells

Code = tuple[str, ...]


@dataclass(frozen=True)
class Hierarchy:
    """`names` are variables that nest, the outermost first. A code has a label for the first few, or for none."""

    names: tuple[str, ...]
    leaves: tuple[Code, ...]

    @cached_property
    def codes(self) -> list[Code]:
        """As they are printed: each group after its members."""
        prefixes = {leaf[:depth] for leaf in self.leaves for depth in range(len(self.names) + 1)}
        return sorted(prefixes, key=lambda code: [*((0, natural_order(label)) for label in code), (1,)])

    @cached_property
    def places(self) -> dict[Code, int]:
        return {code: place for place, code in enumerate(self.codes)}

    @cached_property
    def depths(self) -> Array:
        return np.array(list(map(len, self.codes)))

    @cached_property
    def parents(self) -> Array:
        """Of all codes but the last, which is the total."""
        return np.array([self.places[code[:-1]] for code in self.codes[:-1]])


def hierarchies_of(table: Table, kept: list[str]) -> list[Hierarchy]:
    """Of the `kept` variables, in an order that does not depend on that of the table's file.

    Labels nest if the file lists each inner one under one outer one alone. Where it has no such list, as in a file of
    persons, the filled cells tell, and there must be two inner labels or more for each outer one.
    """
    unlisted = unlisted_cells(table)
    exists = (table.counts > 0 if unlisted is None else ~unlisted).astype(np.int64)
    sizes = {name: len(table.variables[name]) for name in kept}
    outer_of: dict[str, tuple[str, Array]] = {}
    for inner, outer in itertools.permutations(sorted(kept, key=lambda name: (-sizes[name], name)), 2):
        least = 2 * sizes[outer] if unlisted is None else sizes[outer] + 1
        if sizes[outer] < 2 or sizes[inner] < least or inner in outer_of or outer in dict(outer_of.values()):
            continue
        pairs = collapse(exists, list(table.variables), [inner, outer]) > 0
        if (pairs.sum(axis=1) == 1).all() and pairs.any(axis=0).all():
            outer_of[inner] = outer, pairs.argmax(axis=1)
    found = []
    for name in sorted(set(kept) - set(dict(outer_of.values()))):
        names, places = [name], [np.arange(sizes[name])]
        while names[0] in outer_of:
            outer, above = outer_of[names[0]]
            names, places = [outer, *names], [above[places[0]], *places]
        labels = ([table.variables[own][k] for k in ks] for own, ks in zip(names, places, strict=True))
        found.append(Hierarchy(tuple(names), tuple(zip(*labels, strict=True))))
    return found
