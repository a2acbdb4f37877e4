"""Independent draws where structure allows. Supports are exact; probabilities are held as logarithms in doubles."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from latticebridge.model.errors import TooLargeError
from latticebridge.model.integers import Array
from latticebridge.native.conditionals.groups import ExactGroups, RoundedGroups
from latticebridge.native.moves.junction_tree import JunctionTree
from latticebridge.runtime.deadline import checkpoint

MAX_TOTAL = 10_000_000  # log-factorials lose about 10^-8 here
_MAX_WORK = 2e11
_SPARSE_WORK = 1e8


def log_weights(counts: Array, spread: int, uniform: bool) -> Array:
    """Of an entry of a margin: the ways to spread it, or 1/n! for the hypergeometric law, up to a constant."""
    from scipy.special import gammaln

    values = np.asarray(counts, dtype=float)
    return (gammaln(values + spread) if uniform else 0) - gammaln(values + 1)


def spread_over_cells(margins: Array, spread: int, uniform: bool, rng: np.random.Generator) -> Array:
    """One more axis, of `spread` cells. A flat Dirichlet mixture of multinomials is uniform on compositions."""
    if spread == 1:
        return margins[..., None]
    shares = rng.dirichlet(np.ones(spread), size=margins.shape) if uniform else np.full(spread, 1 / spread)
    return rng.multinomial(margins, shares)


def draw_exact_margins(groups: ExactGroups, size: int, uniform: bool, rng: np.random.Generator) -> Array:
    """Shape (size, groups, levels)."""
    _refuse_large(groups.total)
    equation, units = groups.equation, np.array(groups.units)
    options = [np.concatenate([np.array(run) for run in runs]) for runs in equation.possible_values()]
    weights = [
        log_weights(np.outer(x, row), groups.spread, uniform).sum(axis=1) for x, row in zip(options, units, strict=True)
    ]
    totals = draw_parts([x * m for x, m in zip(options, equation.m, strict=True)], weights, groups.total, size, rng)
    return (totals // np.array(equation.m))[:, :, None] * units


def draw_rounded_margins(
    groups: RoundedGroups, possible: Sequence[Array], size: int, uniform: bool, rng: np.random.Generator
) -> Array:
    _refuse_large(groups.total)
    table = log_weights(np.arange(groups.total + 1), groups.spread, uniform)
    boxes, weights = [], []
    for j, allowed in enumerate(possible):
        totals, low, high = groups.windows(j, allowed)
        boxes.append((low, high))
        weights.append(np.array([_box_weight(table, *box) for box in zip(totals, low, high, strict=True)]))
    drawn = draw_parts(possible, weights, groups.total, size, rng)
    margins = np.empty((*drawn.shape, len(groups.multiples[0])), dtype=np.int64)
    for j, (low, high) in enumerate(boxes):
        for total, rows in _by_value(drawn[:, j]):
            at = np.searchsorted(possible[j], total)
            counts = [np.arange(a, b + 1) for a, b in zip(low[at], high[at], strict=True)]
            margins[rows, j] = draw_parts(counts, [table[n] for n in counts], total, len(rows), rng, tilt=False)
    return margins


def draw_parts(
    options: Sequence[Array],
    weights: Sequence[Array],
    total: int,
    size: int,
    rng: np.random.Generator,
    tilt: bool = True,
) -> Array:
    """Rows of one value from each increasing array, with sum `total`, drawn by the product of their weights."""
    spare = total - sum(int(values[0]) for values in options)
    extras = [values[values - values[0] <= spare] - values[0] for values in options]
    weights = [logs[: len(values)] for logs, values in zip(weights, extras, strict=True)]
    if sum(map(len, extras)) * spare > _MAX_WORK or len(extras) * spare > 2e8:
        raise TooLargeError(f"drawing {len(extras):,} group totals that add up to {total:,} is out of reach")
    if tilt:
        weights = _tilted(extras, weights, spare)
    later = [np.where(np.arange(spare + 1) == 0, 0.0, -np.inf)]
    for values, logs in zip(extras[:0:-1], weights[:0:-1], strict=True):
        later.append(_convolved(later[-1], values, logs))
    left, drawn = np.full(size, spare), np.empty((size, len(options)), dtype=np.int64)
    for j, (values, logs) in enumerate(zip(extras, weights, strict=True)):
        rest = later.pop()
        for remainder, rows in _by_value(left):
            fitting = np.searchsorted(values, remainder, side="right")
            drawn[rows, j] = values[pick(logs[:fitting] + rest[remainder - values[:fitting]], len(rows), rng)]
        left -= drawn[:, j]
    return drawn + np.array([values[0] for values in options])


def pick(logs: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices, in proportion to exp(logs)."""
    if not np.isfinite(logs.max()):
        raise TooLargeError("the weights span too many orders of magnitude to draw from")
    running = np.cumsum(np.exp(logs - logs.max()))
    return np.searchsorted(running, rng.random(size) * running[-1], side="right")


def draw_decomposable(tree: JunctionTree, margins: Sequence[Array], size: int, rng: np.random.Generator) -> Array:
    """Hypergeometric tables over the tree's axes. Each margin has every axis, of length 1 where it sums.

    Within each level of its separator, a clique is matched at random with the table so far.
    """
    tables = margins[0][None]
    for k, (margin, separator) in enumerate(zip(margins[1:], tree.separators, strict=True), 1):
        old = sorted(frozenset().union(*tree.cliques[:k]) - separator)
        new = sorted(tree.cliques[k] - separator)
        order = [*sorted(separator), *old, *new]
        order += [axis for axis in range(margin.ndim) if axis not in order]
        levels = math.prod(tree.shape[axis] for axis in separator)
        rows = tables.transpose([0, *(axis + 1 for axis in order)]).reshape(len(tables), levels, -1)
        matched = _match(rows, margin.transpose(order).reshape(levels, -1), size, rng)
        shape = np.maximum(tables.shape[1:], margin.shape)
        tables = matched.reshape(size, *shape[order]).transpose([0, *(np.argsort(order) + 1)])
    return np.broadcast_to(tables, (size, *tables.shape[1:]))


def _match(rows: Array, columns: Array, size: int, rng: np.random.Generator) -> Array:
    """Random two-way tables, one for each draw and level, with the given sums."""
    tables = np.zeros((size, *rows.shape[1:], columns.shape[1]), dtype=np.int64)
    room = np.broadcast_to(columns, (size, *columns.shape)).copy()
    for i in range(rows.shape[2] - 1):
        needed, beyond = np.broadcast_to(rows[:, :, i], room.shape[:2]).copy(), room.sum(axis=2)
        for j in range(columns.shape[1] - 1):
            checkpoint()
            beyond -= room[:, :, j]
            tables[:, :, i, j] = taken = rng.hypergeometric(room[:, :, j], beyond, needed)
            needed -= taken
        tables[:, :, i, -1] = needed
        room -= tables[:, :, i]
    tables[:, :, -1] = room
    return tables


def _refuse_large(total: int) -> None:
    if total > MAX_TOTAL:
        raise TooLargeError(f"independent draws given a conditional take a total of at most {MAX_TOTAL:,}")


def _by_value(values: Array) -> Iterator[tuple[int, Array]]:
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        checkpoint()
        yield int(values[rows[0]]), rows


def _box_weight(table: Array, total: int, low: Array, high: Array) -> float:
    """The log of the summed weights of the vectors in a box that have the given sum."""
    checkpoint()
    spare, scale, product = int(total - low.sum()), 0.0, np.ones(1)
    for first, last in zip(low.tolist(), high.tolist(), strict=True):
        logs = table[first : min(last, first + spare) + 1]
        if len(logs) > 1 and logs.max() - logs.min() > 600 / len(low):
            return _box_weight_in_logs(table, spare, low, high)
        scale += logs.max()
        product = np.convolve(product, np.exp(logs - logs.max()))[: spare + 1]
    return scale + math.log(product[spare])


def _box_weight_in_logs(table: Array, spare: int, low: Array, high: Array) -> float:
    """Slower, for weights whose range would underflow."""
    *windows, last = (table[a : min(b, a + spare) + 1] for a, b in zip(low.tolist(), high.tolist(), strict=True))
    logs = np.full(spare + 1, -np.inf)
    logs[: len(last)] = last
    for window in windows[1:]:
        logs = _convolved(logs, np.arange(len(window)), window)
    return float(np.logaddexp.reduce(windows[0] + logs[::-1][: len(windows[0])]) if windows else logs[spare])


def _tilted(extras: list[Array], weights: list[Array], spare: int) -> list[Array]:
    """Times θ^value, which changes no probability, with θ chosen so that the likeliest values add up to `spare`."""
    values = np.concatenate(extras)
    logs, firsts = np.concatenate(weights), np.cumsum([0, *map(len, extras[:-1])])
    owner = np.repeat(np.arange(len(extras)), list(map(len, extras)))
    low, high = -100.0, 100.0
    for _ in range(40):
        checkpoint()
        slope = (low + high) / 2
        tilted = logs + slope * values
        tilted -= np.maximum.reduceat(tilted, firsts)[owner]
        mass = np.exp(tilted)
        expected = (np.add.reduceat(mass * values, firsts) / np.add.reduceat(mass, firsts)).sum()
        low, high = (slope, high) if expected < spare else (low, slope)
    return np.split(tilted, firsts[1:])


def _convolved(logs: Array, values: Array, weights: Array) -> Array:
    """The log of a convolution, cut to the length of `logs`."""
    result = np.full(len(logs), -np.inf)
    held = np.flatnonzero(np.isfinite(logs))
    if len(values) * len(held) <= _SPARSE_WORK:
        (few, few_logs), (many, many_logs) = sorted([(values, weights), (held, logs[held])], key=lambda p: len(p[0]))
        for value, weight in zip(few.tolist(), few_logs.tolist(), strict=True):
            checkpoint()
            fitting = np.searchsorted(many, len(logs) - value)
            places = many[:fitting] + value
            result[places] = np.logaddexp(result[places], many_logs[:fitting] + weight)
        return result
    # Both sides are dense, and tilted so that their peaks are the likely values: what underflows is negligible.
    other = np.zeros(values[-1] + 1)
    other[values] = np.exp(weights - weights.max())
    own = np.exp(logs - logs.max())
    own[own < 1e-150], other[other < 1e-150] = 0, 0  # subnormal products are slow
    with np.errstate(divide="ignore"):
        return np.log(np.convolve(own, other)[: len(logs)]) + logs.max() + weights.max()
