"""The null model of a test: its fiber, its sufficient statistics, and its name in words."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.genotypes import equilibrium
from latticebridge.analysis.sample.target import checked_means, warn_if_binary
from latticebridge.model.algebra.integers import Array, cleared, int_matrix
from latticebridge.model.algebra.system import Row, System, rows_of
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, constraints_of, needs_release, with_binary_cells
from latticebridge.model.names import choose
from latticebridge.model.releases.fixed_cells import Fixed, chosen_cells, same_labelled
from latticebridge.model.releases.release import Margin, Part, Release
from latticebridge.model.table import Table, unlisted_cells
from latticebridge.model.text.numbers import exact_value
from latticebridge.model.text.wording import advice, option, plural
from latticebridge.runtime.notes import warn

HARDY_WEINBERG = "hardy-weinberg"
NAMED_MODELS = ("symmetry", "quasi-symmetry", HARDY_WEINBERG)
_FINEST_DESIGN = 10**6


@dataclass(frozen=True)
class NullModel:
    """Each of `sums` gives sufficient statistics of the `free` cells. `margins` are their axes, if they are margins.

    A design has no `sums`. `means` weigh the hypergeometric distribution. A one-sided test adds up the cells in
    `direction`.
    """

    table: Table
    fiber: Fiber
    words: str
    sums: list[Callable[[Array], Array]] | None
    free: Array
    margins: list[frozenset[int]] | None = None
    means: Array | None = None
    is_binary: bool = False
    direction: Array | None = None

    @property
    def is_plain(self) -> bool:
        """Whether its tables have the chances 1 / Π n! of Fisher's test."""
        return self.means is None and not self.is_binary

    @property
    def strata(self) -> Array | None:
        """If the model is the independence of two variables given all others: flat cells by stratum, row and column."""
        return self.cells_across(*self.compared) if self.compared and self.is_plain else None

    def cells_across(self, row: int, column: int) -> Array:
        """Flat cells by stratum, and by these two axes."""
        shape = self.table.shape
        return np.moveaxis(np.arange(self.free.size).reshape(shape), (row, column), (-2, -1)).reshape(
            -1, shape[row], shape[column]
        )

    @property
    def compared(self) -> tuple[int, int] | None:
        """The axes of two variables, if the model is their independence given all others."""
        shape = self.table.shape
        if self.margins is None or len(self.margins) != 2 or not self.free.all():
            return None
        sides = [sorted(one - other) for one, other in itertools.permutations(self.margins)]
        given = [axis for axis in range(len(shape)) if axis not in sides[0] + sides[1]]
        if list(map(len, sides)) != [1, 1] or any(shape[axis] > 1 and axis not in self.margins[0] for axis in given):
            return None
        row, column = sorted(sides[0] + sides[1])
        return row, column


def model_of(
    table: Table,
    margins: Sequence[Part],
    name: str | None = None,
    fixed: Fixed = (),
    design: Any = None,
    means: Any = None,
    binary: bool = False,
) -> NullModel:
    if name is not None and (margins or design is not None):
        raise InputError(f"{option('model')} names the whole model, and takes no margins or design")
    if name is not None and choose(name, NAMED_MODELS, "model") == HARDY_WEINBERG:
        if fixed or binary or means is not None:
            raise InputError("Hardy–Weinberg takes no fixed cells, means or binary cells")
        table, design, means = equilibrium(table)
        model = _toric(table, (), np.ones(table.shape, bool), design)
        words = f"Hardy–Weinberg equilibrium of {plural(len(design), 'allele')}"
        return replace(model, words=words, means=means, direction=np.flatnonzero(means > 1))
    free, unlisted = ~chosen_cells(fixed, table.variables, unlisted_cells(table)), unlisted_cells(table)
    if unlisted is not None and (taken := int((unlisted & free).sum())):
        warn(
            f"the file leaves out {plural(taken, 'cell')}, taken as observed zeros; "
            f"for cells that cannot occur, use {option('fixed', 'missing')}"
        )
    if design is not None:
        model = _toric(table, margins, free, design)
    else:
        model = _log_linear(table, margins, fixed, free) if name is None else _symmetric(table, name, free)
    if binary is False:
        warn_if_binary(table)
    else:
        fiber = with_binary_cells(model.fiber, binary)
        model = replace(model, fiber=fiber, words=f"{model.words}, in zeros and ones", is_binary=bool(binary))
    if means is None:
        return model
    return replace(model, words=f"{model.words}, with known means", means=checked_means(means, model.table.variables))


def _toric(table: Table, margins: Sequence[Part], free: Array, design: Any) -> NullModel:
    counts, matrix = table.counts.ravel().tolist(), _whole_rows(design)
    if matrix.shape[1] != len(counts):
        raise InputError(
            f"the design needs a column for each of the table's {len(counts):,} cells, in row-major order, "
            f"and has {plural(len(matrix), 'row')} and {plural(matrix.shape[1], 'column')}"
        )
    rows = [row.terms for row in rows_of(matrix, [0] * len(matrix), [0] * len(matrix))]
    rows += [{cell: 1} for cell in np.flatnonzero(~free).tolist()]
    words = f"the toric model of a design with {plural(len(matrix), 'row')}"
    if margins:
        beside = _margins_of(table, margins, ())
        rows += [row.terms for row in constraints_of(beside).rows]
        words += " and the margins " + "".join(f"[{','.join(of)}]" for of in beside.margins)
    held = (Row(terms, total := Row(terms, 0, 0).value(counts), total) for terms in rows)
    return NullModel(table, Fiber(System(len(counts), tuple(held)), table), words, None, free)


def _whole_rows(design: Any) -> Array:
    """A row of decimals, such as doses, is scaled to integers."""
    values = np.asarray(design.toarray() if hasattr(design, "toarray") else design, dtype=object)
    if values.ndim != 2 or all(isinstance(value, int) for value in values.flat):
        return int_matrix(values)
    rows = []
    for row in values.tolist():
        numbers = list(map(exact_value, row))
        if None in numbers:
            raise InputError(f"the design holds {row[numbers.index(None)]!r}, which is not a number")
        scale, *whole = cleared([1, *(number or 0 for number in numbers)])
        if scale > _FINEST_DESIGN:
            raise InputError(
                "the design has entries of over 6 decimals, so few other tables share its sums; round them"
            )
        rows.append(whole)
    return int_matrix(rows)


def _margins_of(table: Table, margins: Sequence[Part], fixed: Fixed) -> Fiber:
    fiber = Fiber.from_table(table, *margins, fixed=fixed)
    if needs_release(fiber, "a test").conditionals:
        raise InputError("a model is given by its margins, such as 'A,B' and 'A,C'; independence is 'A' and 'B'")
    return fiber


def _log_linear(table: Table, margins: Sequence[Part], fixed: Fixed, free: Array) -> NullModel:
    names = list(table.variables)
    fiber = _margins_of(table, margins or names, fixed)
    release = needs_release(fiber, "a test")
    given = {frozenset(map(names.index, margin.of)) for margin in release.margins if not margin.is_fixed}
    largest = sorted((margin for margin in given if not any(margin < other for other in given)), key=sorted)
    words = _in_words(names, largest) + (f", outside {_fixed_part(release)}" if not free.all() else "")
    if any(all(axis in margin or size == 1 for axis, size in enumerate(table.shape)) for margin in largest):
        words = "the saturated model"
        meant = advice(command_line=" ".join(f"-r {name!r}" for name in names), python=", ".join(map(repr, names)))
        warn(f"the model is saturated, so it fits every table and p is 1; for independence, give {meant} or no margins")
    sums: list[Callable[[Array], Array]] = [summing_to(margin, len(names)) for margin in largest]
    return NullModel(table, fiber, words, sums, free, largest)


def summing_to(margin: frozenset[int], axes: int) -> Callable[[Array], Array]:
    return partial(np.sum, axis=tuple(axis for axis in range(axes) if axis not in margin), keepdims=True)


def _fixed_part(release: Release) -> Margin:
    return next(margin for margin in release.margins if margin.is_fixed)


def _in_words(names: list[str], margins: list[frozenset[int]]) -> str:
    def spelled(axes: frozenset[int]) -> str:
        return ",".join(names[axis] for axis in sorted(axes))

    mentioned, shared = frozenset.union(*margins), frozenset.intersection(*margins)
    own = [margin - shared for margin in margins]
    size = len(margins[0])
    if len(margins) > 1 and sum(map(len, own)) == len(mentioned - shared):
        parts = [spelled(axes) if len(axes) == 1 else f"({spelled(axes)})" for axes in own]
        words = f"independence of {', '.join(parts[:-1])} and {parts[-1]}"
        words += f" given {spelled(shared)}" if shared else ""
    elif len(margins) > 1 and margins == list(map(frozenset, itertools.combinations(sorted(mentioned), size))):
        words = f"no interaction of {size + 1} or more variables"
    else:
        words = "the log-linear model " + "".join(f"[{spelled(margin)}]" for margin in margins)
    others = frozenset(range(len(names))) - mentioned
    return f"{words}, with equally likely levels of {spelled(others)}" if others else words


def _symmetric(table: Table, name: str, free: Array) -> NullModel:
    """A cell and its mirror image keep their sum. Under quasi-symmetry each row does too, and so each column."""
    names = list(table.variables)
    pair = tuple(names) if len(names) == 2 else same_labelled("", table.variables)
    first, second = map(names.index, pair)
    table, free = _aligned(table, free, first, second)
    cells, counts = np.arange(free.size).reshape(free.shape), table.counts.ravel().tolist()
    mirrors = cells.swapaxes(first, second).ravel().tolist()
    groups = [{cell, mirror} for cell, mirror in enumerate(mirrors) if cell <= mirror]
    groups += [{cell} for cell in cells[~free].tolist()]
    sums: list[Callable[[Array], Array]] = [lambda values: values + values.swapaxes(first, second)]
    if name == "quasi-symmetry":
        groups += map(set, np.moveaxis(cells, second, -1).reshape(-1, free.shape[second]).tolist())
        sums += [partial(np.sum, axis=axis, keepdims=True) for axis in (first, second)]
    rows = (Row(dict.fromkeys(sorted(group), 1), total := sum(counts[k] for k in group), total) for group in groups)
    others = ",".join(other for other in names if other not in pair)
    words = f"{name} of {pair[0]} and {pair[1]}" + (f" given {others}" if others else "")
    direction = np.array([1]) if name == "symmetry" and free.shape == (2, 2) and free.all() else None  # McNemar's
    return NullModel(table, Fiber(System(free.size, tuple(rows)), table), words, sums, free, direction=direction)


def _aligned(table: Table, free: Array, first: int, second: int) -> tuple[Table, Array]:
    """With the same levels, in the same order, on both axes."""
    variables = dict(table.variables)
    one, other = (list(variables)[axis] for axis in (first, second))
    if not set(variables[one]) & set(variables[other]):
        if len(variables[one]) != len(variables[other]):
            raise InputError(f"symmetry needs a square table, or labels that {one} and {other} have in common")
        warn(f"{one} and {other} have no label in common, so their levels were paired in their order")
        return table, free
    levels = tuple(dict.fromkeys([*variables[one], *variables[other]]))
    if alone := set(variables[one]) ^ set(variables[other]):
        warn(f"only one of {one} and {other} has {', '.join(map(repr, sorted(alone)))}; the other's counts there are 0")
    square = variables | {one: levels, other: levels}
    places = np.ix_(*([square[name].index(level) for level in variables[name]] for name in variables))
    shape = tuple(map(len, square.values()))
    counts, is_free = np.zeros(shape, dtype=np.int64), np.ones(shape, dtype=bool)
    counts[places], is_free[places] = table.counts, free
    return Table(counts, square), is_free
