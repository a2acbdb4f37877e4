"""The null model of a test: its fiber, its sufficient statistics, and its name in words."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, needs_release
from latticebridge.model.fixed_cells import Fixed, chosen_cells, same_labelled
from latticebridge.model.integers import Array
from latticebridge.model.names import choose
from latticebridge.model.release import Margin, Release
from latticebridge.model.system import Row, System
from latticebridge.model.table import Table, unlisted_cells
from latticebridge.model.wording import advice, option, plural
from latticebridge.runtime.notes import warn

NAMED_MODELS = ("symmetry", "quasi-symmetry")


@dataclass(frozen=True)
class Model:
    """Each of `sums` gives sufficient statistics of the `free` cells. `margins` are their axes, if they are margins."""

    table: Table
    fiber: Fiber
    words: str
    sums: list[Callable[[Array], Array]]
    free: Array
    margins: list[frozenset[int]] | None = None

    @property
    def strata(self) -> Array | None:
        """If the model is the independence of two variables given all others: flat cells by stratum, row and column."""
        shape = self.table.shape
        if self.margins is None or len(self.margins) != 2 or not self.free.all():
            return None
        sides = [sorted(one - other) for one, other in itertools.permutations(self.margins)]
        given = [axis for axis in range(len(shape)) if axis not in sides[0] + sides[1]]
        if list(map(len, sides)) != [1, 1] or any(shape[axis] > 1 and axis not in self.margins[0] for axis in given):
            return None
        row, column = sorted(sides[0] + sides[1])
        cells = np.arange(self.free.size).reshape(shape).transpose([*given, row, column])
        return cells.reshape(-1, shape[row], shape[column])


def model_of(table: Table, margins: Sequence[str], name: str | None, fixed: Fixed) -> Model:
    free, unlisted = ~chosen_cells(fixed, table.variables, unlisted_cells(table)), unlisted_cells(table)
    if unlisted is not None and (taken := int((unlisted & free).sum())):
        warn(
            f"the file leaves out {plural(taken, 'cell')}, taken as observed zeros; "
            f"for cells that cannot occur, use {option('fixed', 'missing')}"
        )
    if name is None:
        return _log_linear(table, margins, fixed, free)
    if margins:
        raise InputError(f"{option('model')} names the whole model, and takes no margins")
    return _symmetric(table, choose(name, NAMED_MODELS, "model"), free)


def _log_linear(table: Table, margins: Sequence[str], fixed: Fixed, free: Array) -> Model:
    names = list(table.variables)
    fiber = Fiber.from_table(table, *(margins or names), fixed=fixed)
    release = needs_release(fiber, "a test")
    if release.conditionals:
        raise InputError("a model is given by its margins, such as 'A,B' and 'A,C'; independence is 'A' and 'B'")
    given = {frozenset(map(names.index, margin.of)) for margin in release.margins if not margin.is_fixed}
    largest = sorted((margin for margin in given if not any(margin < other for other in given)), key=sorted)
    words = _in_words(names, largest) + (f", outside {_fixed_part(release)}" if not free.all() else "")
    if any(all(axis in margin or size == 1 for axis, size in enumerate(table.shape)) for margin in largest):
        words = "the saturated model"
        meant = advice(command_line=" ".join(f"-r {name!r}" for name in names), python=", ".join(map(repr, names)))
        warn(f"the model is saturated, so it fits every table and p is 1; for independence, give {meant} or no margins")
    sums: list[Callable[[Array], Array]] = [summing_to(margin, len(names)) for margin in largest]
    return Model(table, fiber, words, sums, free, largest)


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


def _symmetric(table: Table, name: str, free: Array) -> Model:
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
    return Model(table, Fiber(System(free.size, tuple(rows)), table), words, sums, free)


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
