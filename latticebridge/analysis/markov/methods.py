"""Markov bases: from structure where there is some, and from 4ti2 on the smallest pieces otherwise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from latticebridge.analysis.feasibility import some_table
from latticebridge.analysis.markov import closed_forms, pieces
from latticebridge.analysis.markov.basis import MarkovBasis, moves_of
from latticebridge.analysis.methods import Method, Plan, at_once, first_answer
from latticebridge.analysis.structure import as_decomposable, as_grouped, reduced_to_margins
from latticebridge.model.errors import InfiniteFiberError, TooLargeError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.model.moves import Moves
from latticebridge.model.names import choose
from latticebridge.model.release import Release
from latticebridge.model.system import System
from latticebridge.native.conditionals.groups import ExactGroups
from latticebridge.native.reductions.presolve import presolve
from latticebridge.runtime.deadline import time_limit

CHOICES = ("auto", "4ti2")
SCOPES = ("all", "fiber")


@dataclass(frozen=True)
class Request:
    """`asked` is the scope that the caller named, if any."""

    fiber: Fiber
    asked: str | None

    @property
    def release(self) -> Release | None:
        return release_of(self.fiber)

    @property
    def scope(self) -> str:
        return self.asked or _default_scope(self.release)


def _by_pinned_margins(request: Request) -> Plan[MarkovBasis] | None:
    release = request.release
    if release is None or request.asked == "all" or (request.asked is None and len(release.parts) == 1):
        return None
    reduced = reduced_to_margins(release)
    if reduced is None:
        return None

    def find() -> MarkovBasis:
        inner = markov_basis(Fiber(reduced))
        return MarkovBasis(request.fiber, moves_of(inner), inner.method, "fiber", inner.minimal)

    return at_once(find)


def _by_diophantine(request: Request) -> Plan[MarkovBasis] | None:
    grouped = as_grouped(request.release)
    if request.scope != "all" or grouped is None or not isinstance(groups := grouped.groups, ExactGroups):
        return None
    return _minimal(request, "diophantine", lambda: closed_forms.of_conditional(grouped, groups))


def _by_junction_tree(request: Request) -> Plan[MarkovBasis] | None:
    release = request.release
    tree = as_decomposable(release)
    if request.scope != "all" or release is None or tree is None:
        return None
    return _minimal(request, "junction-tree", lambda: closed_forms.of_decomposable(release, tree))


def _minimal(request: Request, name: str, find: Callable[[], Moves]) -> Plan[MarkovBasis]:
    return Plan(lambda _: MarkovBasis(request.fiber, find(), name, "all", minimal=True))


def _by_4ti2(request: Request, solve: Callable[[System, list[int] | None], Moves]) -> MarkovBasis:
    fiber, scope = request.fiber, request.scope
    moves = solve(*markov_input(fiber, scope)).truncated(constraints_of(fiber).width)
    return MarkovBasis(fiber, moves, "4ti2", scope, scope == "all" and _has_finite_fibers(fiber))


def _by_pieces(request: Request) -> Plan[MarkovBasis]:
    return at_once(_by_4ti2, request, pieces.by_pieces)


METHODS: tuple[Method[Request, MarkovBasis], ...] = (
    Method("pinned margins", _by_pinned_margins),
    Method("diophantine", _by_diophantine),
    Method("junction-tree", _by_junction_tree),
    Method("4ti2", _by_pieces),
)


def markov_basis(
    fiber: Fiber, method: str = "auto", *, scope: str | None = None, timeout: float | None = None
) -> MarkovBasis:
    """Moves that connect the fiber: any table leads to any other without leaving it.

    Args:
        fiber: The tables.
        method: "auto" uses structure first. "4ti2" gives that tool all of M.
        scope: "all" for moves that serve every right-hand side, or "fiber" for this one. The default is "all" unless
            that basis could be enormous.
        timeout: Seconds.

    Returns:
        The moves, held sparsely, with the `method` that found them and whether they are `minimal`.

    Raises:
        EmptyFiberError: The scope is "fiber", and there is no table.
        TooLargeError: No method reaches, or the moves are too many to hold.
        TimeLimitError: The time ran out.
        ToolError: 4ti2 is missing or failed.

    >>> import latticebridge as lb
    >>> lb.markov_basis(lb.Fiber.from_table([[3, 1], [1, 3]], "A", "B")).to_numpy().tolist()
    [[1, -1, -1, 1]]
    """
    release_of(fiber)
    request = Request(fiber, None if scope is None else choose(scope, SCOPES, "scope"))
    with time_limit(timeout):
        if choose(method, CHOICES, "method") == "4ti2":
            return _by_4ti2(request, pieces.by_4ti2)
        return basis_by(METHODS, request)


def basis_by(methods: Sequence[Method[Request, MarkovBasis]], request: Request) -> MarkovBasis:
    return first_answer(methods, request, "a Markov basis")[0]


def markov_input(fiber: Fiber, scope: str | None = None) -> tuple[System, list[int] | None]:
    """M with a slack column for each inequality, and the table to truncate by."""
    release, system = release_of(fiber), constraints_of(fiber)
    truncated = (scope or _default_scope(release)) == "fiber"
    return system.with_slacks(), system.padded(some_table(fiber)) if truncated else None


def _default_scope(release: Release | None) -> str:
    if release is None:
        return "all"
    exact = all(margin.is_exact or margin.is_fixed for margin in release.margins) and not any(
        part.step for part in release.conditionals
    )
    shared = not release.margins and len({frozenset(part.given) for part in release.conditionals}) == 1
    return "all" if exact and (shared or not release.conditionals) else "fiber"


def _has_finite_fibers(fiber: Fiber) -> bool:
    release = release_of(fiber)
    if release and release.total is not None:
        return True
    try:
        presolve(constraints_of(fiber).recession_cone())
    except (InfiniteFiberError, TooLargeError):
        return False
    return True
