"""Markov bases: from structure where there is some, and from 4ti2 on the smallest pieces otherwise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from latticebridge.analysis.arguments import as_fiber
from latticebridge.analysis.conflicts import empty_fiber, some_table
from latticebridge.analysis.feasibility import find_point
from latticebridge.analysis.markov import closed_forms, models, pieces
from latticebridge.analysis.markov.basis import CountedBasis, MarkovBasis
from latticebridge.analysis.methods import Method, Plan, at_once, first_answer, named
from latticebridge.analysis.recognition import as_table_model
from latticebridge.analysis.structure import as_decomposable, as_grouped, reduced_to_margins
from latticebridge.model.algebra.integers import int_array
from latticebridge.model.algebra.markov_limits import MarkovLimits
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, markov_limits_of, published_of, release_of
from latticebridge.model.names import choose
from latticebridge.model.releases.constraints import system_of
from latticebridge.model.releases.release import Release
from latticebridge.model.text.wording import option
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.moves.chordless_cycles import cycle_moves
from latticebridge.native.moves.hierarchical import DisconnectedFibers
from latticebridge.native.reductions.presolve import presolve
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note
from latticebridge.tools import fourti2

SCOPES = ("all", "fiber")
_FEW_MARGINS = 100  # each takes a search for one of its tables


@dataclass
class BasisRequest:
    """`asked` is the scope that the caller named, if any."""

    fiber: Fiber
    asked: str | None
    methods: Sequence[Method["BasisRequest", CountedBasis]]

    @property
    def release(self) -> Release | None:
        return release_of(self.fiber)

    @property
    def scope(self) -> str:
        return self.asked or _default_scope(published_of(self.fiber))

    @cached_property
    def embedded(self) -> models.EmbeddedModel | None:
        """The hierarchical model, if the release is one and every right-hand side is wanted."""
        return models.EmbeddedModel.of(self.release) if self.scope == "all" else None

    @cached_property
    def prime(self) -> models.EmbeddedModel | None:
        return self.embedded if self.embedded and models.is_prime(self.embedded.model) else None


def _by_pinned_margins(request: BasisRequest) -> Plan[CountedBasis] | None:
    release = request.release
    if release is None or request.asked == "all" or (request.asked is None and len(release.parts) == 1):
        return None
    reduced = reduced_to_margins(release)
    if reduced is None:
        return None
    return at_once(lambda: replace(found_for(BasisRequest(Fiber(reduced), None, request.methods)), scope="fiber"))


def _by_few_margins(request: BasisRequest) -> Plan[CountedBasis] | None:
    """The margins' own basis serves each of their values, and a move leads from one value's table to the next's."""
    release = request.release
    if release is None or request.scope != "fiber" or not release.conditionals or len(release.parts) < 2:
        return None
    from latticebridge.analysis.pinned_margins import possible_margins

    if not all(margin.is_exact for margin in release.margins) or not (found := possible_margins(release, _FEW_MARGINS)):
        return None

    def run(_: float) -> CountedBasis:
        releases = [Release(release.variables, release.margins + margins) for margins in found]
        tables = [table for own in releases if (table := find_point(system_of(own))) is not None]
        if not tables:
            raise empty_fiber(request.fiber)
        within = found_for(BasisRequest(Fiber(releases[0]), "all", request.methods))
        between = MoveSource.of(Moves.from_dense(np.diff(int_array(tables), axis=0)))
        return CountedBasis(within.source.followed_by(between), "few-margins", "fiber", minimal=False)

    return Plan(run)


def _by_rounded_rates(request: BasisRequest) -> Plan[CountedBasis] | None:
    if request.scope != "fiber":
        return None
    from latticebridge.analysis.markov.rates import moves_of_rates

    find = moves_of_rates(published_of(request.fiber))

    def run(_: float) -> CountedBasis:
        if not find or (moves := find()) is None:
            raise empty_fiber(request.fiber)
        return CountedBasis(MoveSource.of(moves), "rounded-rates", "fiber", minimal=False)

    return Plan(run) if find else None


def _by_diophantine(request: BasisRequest) -> Plan[CountedBasis] | None:
    grouped = as_grouped(request.release)
    if request.scope != "all" or grouped is None or not isinstance(groups := grouped.groups, ExactGroups):
        return None
    return _minimal("diophantine", lambda: MoveSource.of(closed_forms.of_conditional(grouped, groups)))


def _by_junction_tree(request: BasisRequest) -> Plan[CountedBasis] | None:
    release = request.release
    tree = as_decomposable(release)
    if request.scope != "all" or release is None or tree is None:
        return None
    return _minimal("junction-tree", lambda: closed_forms.of_decomposable(release, tree))


def _by_chordless_cycles(request: BasisRequest) -> Plan[CountedBasis] | None:
    cells = closed_forms.two_way_cells(request.release)
    if cells is None:
        return None
    free, has_caps = cells
    if has_caps and request.scope == "all":  # a cap of 0 is one of the right-hand sides
        return None
    return at_once(lambda: CountedBasis(cycle_moves(free), "chordless-cycles", request.scope, request.scope == "all"))


def _by_gluing(request: BasisRequest) -> Plan[CountedBasis] | None:
    if request.embedded is None or request.prime:
        return None
    return _of_model("gluing", request.embedded, models.PieceSolver().solve)


def _by_bipartite_cycles(request: BasisRequest) -> Plan[CountedBasis] | None:
    cycles = request.prime and models.by_cycles(request.prime.model)
    return _of_model("bipartite-cycles", request.prime, lambda _: cycles) if request.prime and cycles else None


def _by_race(request: BasisRequest) -> Plan[CountedBasis] | None:
    if request.prime is None or not models.needs_a_race(request.prime.model):
        return None
    return _of_model("race", request.prime, models.raced)


def _without_a_race(request: BasisRequest) -> Plan[CountedBasis] | None:
    if request.prime is None or not models.needs_a_race(request.prime.model):
        return None
    return _of_model("pair-search", request.prime, models.natively)


def _by_pair_search(request: BasisRequest) -> Plan[CountedBasis] | None:
    return _of_model("pair-search", request.prime, models.by_search) if request.prime else None


def _of_three_variables(request: BasisRequest) -> Plan[CountedBasis] | None:
    return None if request.prime and models.needs_a_race(request.prime.model) else _by_pair_search(request)


def _by_pieces(request: BasisRequest) -> Plan[CountedBasis]:
    return at_once(_by_4ti2, request, pieces.by_pieces)


def _by_whole_matrix(request: BasisRequest) -> Plan[CountedBasis]:
    return at_once(_by_4ti2, request, pieces.by_4ti2)


METHODS: tuple[Method[BasisRequest, CountedBasis], ...] = (
    Method("pinned margins", _by_pinned_margins),
    Method("few-margins", _by_few_margins),
    Method("rounded-rates", _by_rounded_rates),
    Method("diophantine", _by_diophantine),
    Method("junction-tree", _by_junction_tree),
    Method("chordless-cycles", _by_chordless_cycles),
    Method("gluing", _by_gluing),
    Method("bipartite-cycles", _by_bipartite_cycles),
    Method("race", _by_race),
    Method("pair-search", _of_three_variables),
    Method("4ti2", _by_pieces),
)
CHOICES = {
    "auto": METHODS,
    "search": tuple(Method("search", _without_a_race) if own.name == "race" else own for own in METHODS),
    "plain-search": tuple(Method("pair-search", _by_pair_search) if own.name == "race" else own for own in METHODS),
    "pieces": named(METHODS, "pinned margins", "4ti2"),
    "4ti2": (Method("4ti2", _by_whole_matrix),),
}


def markov_basis(
    fiber: Fiber, method: str = "auto", *, scope: str | None = None, timeout: float | None = None
) -> MarkovBasis:
    """Moves that connect the fiber: any table leads to any other without leaving it.

    Args:
        fiber: The tables.
        method: "auto" uses structure first, and races the pair search against 4ti2 where either may win. "search"
            skips that race, and "plain-search" also the cliques and all symmetries but those of levels.
            "pieces" gives 4ti2 the independent blocks, and "4ti2" gives it all of M.
        scope: "all" for moves that serve every right-hand side, or "fiber" for this one. The default is "all" unless
            that basis could be enormous.
        timeout: Seconds.

    Returns:
        The moves, held sparsely, with their `degrees`, the `method` that found them and whether they are `minimal`.

    Raises:
        EmptyFiberError: The scope is "fiber", and there is no table.
        TooLargeError: No method reaches, or the moves are too many to hold.
        TimeLimitError: The time ran out.
        ToolError: 4ti2 is missing or failed.

    >>> import latticebridge as lb
    >>> lb.markov_basis(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B")).to_numpy().tolist()
    [[1, -1, -1, 1]]
    """
    fiber = as_fiber(fiber)
    with time_limit(timeout):
        return MarkovBasis(fiber, find_basis(fiber, method, scope))


def markov_size(fiber: Fiber, method: str = "auto", *, scope: str | None = None, timeout: float | None = None) -> int:
    """The number of moves that `markov_basis` would give, counted without listing them where the method allows.

    Args:
        fiber: The tables.
        method: As for `markov_basis`.
        scope: As for `markov_basis`.
        timeout: Seconds.

    Returns:
        The size, which may be far more than could be held.

    Raises:
        TooLargeError: No method reaches.
        TimeLimitError: The time ran out.
        ToolError: 4ti2 is missing or failed.

    >>> import numpy as np, latticebridge as lb
    >>> lb.markov_size(lb.Fiber.from_table(np.ones((2, 10, 10), int), "A,B", "A,C", "B,C"))
    1623855701385
    """
    fiber = as_fiber(fiber)
    with time_limit(timeout):
        return find_basis(fiber, method, scope).source.size


def find_basis(fiber: Fiber, method: str = "auto", scope: str | None = None) -> CountedBasis:
    release_of(fiber)
    asked = None if scope is None else choose(scope, SCOPES, "scope")
    methods = CHOICES[choose(method, CHOICES, "method")]
    if limits := markov_limits_of(fiber):
        return _of_project(fiber, limits, asked)
    is_for_4ti2 = methods in (CHOICES["pieces"], CHOICES["4ti2"])
    return found_for(BasisRequest(fiber if is_for_4ti2 or asked == "fiber" else as_table_model(fiber), asked, methods))


def scope_of(fiber: Fiber) -> str:
    """The default one."""
    limits = markov_limits_of(fiber)
    if limits and (limits.weights is not None or limits.point is not None):
        return "fiber" if limits.weights is None else "weights"
    return _default_scope(published_of(fiber))


def found_for(request: BasisRequest) -> CountedBasis:
    return first_answer(request.methods, request, "a Markov basis")[0]


def markov_input(fiber: Fiber, scope: str | None = None) -> tuple[System, list[int] | None]:
    """M with a slack column for each inequality, and the table to truncate by."""
    release, system = published_of(fiber), constraints_of(fiber)
    truncated = (scope or _default_scope(release)) == "fiber"
    return system.with_slacks(), system.padded(some_table(fiber)) if truncated else None


def _minimal(name: str, find: Callable[[], MoveSource]) -> Plan[CountedBasis]:
    return Plan(lambda _: CountedBasis(find(), name, "all", minimal=True))


def _of_model(
    name: str, embedded: models.EmbeddedModel, solve: Callable[[models.HierarchicalModel], DisconnectedFibers]
) -> Plan[CountedBasis]:
    return _minimal(name, lambda: embedded.moves(solve(embedded.model)))


def _by_4ti2(request: BasisRequest, solve: Callable[[System, list[int] | None], Moves]) -> CountedBasis:
    fiber, scope = request.fiber, request.scope
    moves = solve(*markov_input(fiber, scope)).truncated(constraints_of(fiber).width)
    return CountedBasis(MoveSource.of(moves), "4ti2", scope, scope == "all" and _has_finite_fibers(fiber))


def _of_project(fiber: Fiber, limits: MarkovLimits, asked: str | None) -> CountedBasis:
    """As 4ti2 does by default, unless every right-hand side is asked for."""
    system = constraints_of(fiber)
    closed, scope = system.with_slacks(), "all"
    truncation: dict[str, Any] = {}
    if asked == "fiber" or (asked is None and limits.point is not None):
        point = some_table(fiber) if limits.point is None else limits.point + [0] * (system.width - limits.width)
        scope, truncation = "fiber", {"point": system.padded(point), "truncation": "weight"}
    if asked is None and limits.weights is not None:
        weights = np.hstack([limits.weights, np.zeros((len(limits.weights), closed.width - limits.width), dtype=int)])
        scope, truncation = "weights", truncation | {"weights": weights, "max_weights": limits.max_weights}
    if truncation and asked is None:
        note(
            "the basis is truncated, as the project's .zsol or .weights file asks; "
            + option("scope", "all")
            + " gives all of it"
        )
    moves = Moves.from_dense(fourti2.markov(closed.equalities()[0], signs=closed.signs, **truncation))
    return CountedBasis(
        MoveSource.of(moves.truncated(limits.width)), "4ti2", scope, scope == "all" and _has_finite_fibers(fiber)
    )


def _default_scope(release: Release | None) -> str:
    if release is None:
        return "all"
    if release.has_masks or any(part.step for part in release.conditionals):
        return "fiber"
    shared = not release.margins and len({frozenset(part.given) for part in release.conditionals}) == 1
    return "all" if shared or not release.conditionals else "fiber"


def _has_finite_fibers(fiber: Fiber) -> bool:
    if fiber.N is not None:
        return True
    try:
        presolve(constraints_of(fiber).recession_cone())
    except (InfiniteFiberError, TooLargeError):
        return False
    return True
