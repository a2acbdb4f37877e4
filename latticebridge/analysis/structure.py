"""Recognising the shapes of release that have their own algorithms."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from latticebridge.model.algebra.integers import Array, int_array
from latticebridge.model.releases.release import Conditional, Margin, Release
from latticebridge.native.conditionals.diophantine import Equation
from latticebridge.native.conditionals.groups import ExactGroups, RoundedGroups
from latticebridge.native.moves.junction_tree import JunctionTree, junction_tree
from latticebridge.runtime.notes import note


@dataclass(frozen=True)
class OneConditional:
    """A release of one conditional. Group k of `groups` is level `live[k]` of its given variables."""

    release: Release
    conditional: Conditional
    live: list[int]
    groups: ExactGroups | RoundedGroups

    def cells(self) -> Array:
        """Flat cell numbers by live group, level and the rest."""
        return self.release.cells_by(self.conditional.given, self.conditional.of)[self.live]


@dataclass(frozen=True)
class SharedConditionals:
    """Exact conditionals with the same given variables. Live group k has the total m[k] · x_k."""

    release: Release
    given: tuple[str, ...]
    conditionals: tuple[Conditional, ...]
    live: list[int]
    equation: Equation

    def group(self, k: int, multiple: int) -> Release:
        """Live group k alone, at this multiple of its least total: margins on the variables that are not given."""
        total = self.equation.m[k] * multiple
        rows = [part.rows[self.live[k]] or () for part in self.conditionals]
        margins = tuple(
            Margin.exactly(part.of, (unit * total // sum(row) for unit in row))
            for part, row in zip(self.conditionals, rows, strict=True)
        )
        variables = {name: levels for name, levels in self.release.variables.items() if name not in self.given}
        return Release(variables, margins)


def as_grouped(release: Release | None) -> OneConditional | None:
    if release is None or len(release.conditionals) != 1 or release.total is None:
        return None
    conditional, total, least = release.conditionals[0], release.total, int(not release.allow_empty)
    live = [j for j, row in enumerate(conditional.rows) if row]
    rows = tuple(row for row in conditional.rows if row)
    spread = release.cells // release.size(conditional.names)
    if conditional.step is None:
        return (
            None
            if release.margins
            else OneConditional(release, conditional, live, ExactGroups(spread, total, rows, least))
        )
    sizes = [(least, total)] * len(conditional.rows)
    for margin in release.margins:  # percentages are often published beside their groups' sizes
        if set(margin.of) != set(conditional.given):
            return None
        places = release.frame(conditional.given).positions(margin.of).tolist()
        if any(margin.lower[place] for place, row in zip(places, conditional.rows, strict=True) if not row):
            return None
        for j, place in enumerate(places):
            upper = margin.upper[place]
            sizes[j] = (max(sizes[j][0], margin.lower[place]), min(sizes[j][1], total if upper is None else upper))
    groups = RoundedGroups(spread, total, rows, conditional.step, tuple(sizes[j] for j in live))
    return OneConditional(release, conditional, live, groups)


def as_shared(release: Release | None) -> SharedConditionals | None:
    if release is None or release.margins or not release.conditionals:
        return None
    return _shared(release, release.conditionals)


def as_decomposable(release: Release | None) -> JunctionTree | None:
    if release is None or release.conditionals or release.total is None:
        return None
    if not all(margin.is_exact for margin in release.margins):
        return None
    names = list(release.variables)
    return junction_tree(release.shape(names), [map(names.index, margin.of) for margin in release.margins] or [[]])


def margin_on(release: Release, axes: frozenset[int]) -> Array:
    """The counts of a released margin, or of part of one, with an axis for every variable."""
    names = [name for axis, name in enumerate(release.variables) if axis in axes]
    shape = [len(levels) if name in names else 1 for name, levels in release.variables.items()]
    if not names:
        return int_array([release.total]).reshape(shape)
    return release.counts(next(margin for margin in release.margins if set(names) <= set(margin.of)), names).reshape(
        shape
    )


def reduced_to_margins(release: Release | None) -> Release | None:
    """The same fiber as margins alone, when exact conditionals pin theirs down: the paper's result for DAGs."""
    if release is None or not release.conditionals or any(part.step for part in release.conditionals):
        return None
    margins = _pinned_in_turn(release) or _pinned_together(release)
    if margins is None:
        return None
    kept = [m for m in margins if not (m.is_exact and any(set(m.of) < set(o.of) and o.is_exact for o in margins))]
    reduced = Release(release.variables, tuple(kept), (), release.total)
    spelled = "".join(f"[{','.join(margin.of)}]" for margin in kept)
    if as_decomposable(reduced):
        note(f"the release is a DAG with the Wermuth condition and pins down its margins: reduced to {spelled}")
    else:
        note(f"the release pins down its margins: reduced to {spelled}")
    return reduced


def _pinned_in_turn(release: Release) -> list[Margin] | None:
    margins, pending = list(release.margins), list(release.conditionals)
    while pending:
        found = ((part, _group_sizes(release, part, margins, pending)) for part in pending)
        part, sizes = next(((part, sizes) for part, sizes in found if sizes is not None), (pending[0], None))
        pinned = None if sizes is None else _pinned(part, sizes, release.allow_empty)
        if pinned is None or not all(margins_agree(release, pinned, other) for other in margins if other.is_exact):
            return None
        margins.append(pinned)
        pending.remove(part)
    return margins


def _pinned_together(release: Release) -> list[Margin] | None:
    from latticebridge.analysis.pinned_margins import possible_margins

    found = possible_margins(release, 1) if len(release.parts) > 1 else None
    return [*release.margins, *found[0]] if found else None


def _shared(release: Release, conditionals: tuple[Conditional, ...]) -> SharedConditionals | None:
    given = conditionals[0].given
    if release.total is None or any(part.step or set(part.given) != set(given) for part in conditionals):
        return None
    conditionals = tuple(_regiven(release, part, given) for part in conditionals)
    by_group = list(zip(*(part.rows for part in conditionals), strict=True))
    if any(any(rows) and not all(rows) for rows in by_group):
        return None
    live = [j for j, rows in enumerate(by_group) if all(rows)]
    m = tuple(math.lcm(*(sum(row) for row in by_group[j])) for j in live)
    return SharedConditionals(
        release, given, conditionals, live, Equation(m, release.total, int(not release.allow_empty))
    )


def _regiven(release: Release, part: Conditional, given: tuple[str, ...]) -> Conditional:
    if part.given == given:
        return part
    order = release.frame(given).positions(part.given)
    return Conditional(part.of, given, tuple(part.rows[j] for j in order), part.step)


def _group_sizes(
    release: Release, part: Conditional, margins: list[Margin], pending: list[Conditional]
) -> list[int] | None:
    for margin in margins:
        if margin.is_exact and set(part.given) <= set(margin.of):
            return release.counts(margin, part.given).tolist()
    shared = _shared(release, (part, *(other for other in pending if set(other.given) == set(part.given))))
    solutions = list(itertools.islice(shared.equation.solutions(), 2)) if shared else []
    if shared is None or len(solutions) != 1:
        return None
    sizes = [0] * len(part.rows)
    for j, m, x in zip(shared.live, shared.equation.m, solutions[0], strict=True):
        sizes[j] = m * x
    return sizes


def _pinned(part: Conditional, sizes: list[int], allow_empty: bool) -> Margin | None:
    """None when the sizes do not suit the rates, which leaves the general methods to find the fiber empty."""
    levels = max((len(row) for row in part.rows if row), default=0)
    counts: list[int] = []
    for row, size in zip(part.rows, sizes, strict=True):
        if (size % sum(row) or not (size or allow_empty)) if row else (size or not levels):
            return None
        counts += [unit * size // sum(row) for unit in row] if row else [0] * levels
    return Margin.exactly(part.names, counts)


def margins_agree(release: Release, one: Margin, other: Margin) -> bool:
    shared = [name for name in one.of if name in other.of]
    return bool(np.array_equal(release.counts(one, shared), release.counts(other, shared)))
