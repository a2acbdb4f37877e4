"""Independent parts with a fixed sum: one value from each list, drawn by the product of their weights.

Convolving the later parts' weights gives the weight of completing each remainder, and then the parts are drawn in
turn. Weights span thousands of orders of magnitude, so the convolution is done in logarithms. Where that is slow,
every weight is first multiplied by θ^value, which changes no probability but puts the peak at the wanted sum, and the
convolution runs in doubles with tiny terms dropped. That is kept only if the dropped terms are shown not to matter.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.runtime.deadline import checkpoint

_MAX_WORK = 2e11  # products in doubles: about a minute
_MAX_HELD = 2e8  # weights of remainders: 1.6 GB
_WORK_IN_LOGS = 1e5  # sums of logarithms that take about as long as finding θ does
_SPARSE_SHARE = 0.01  # of the products of a dense convolution, below which logarithms of the others are quicker
_SLICE_WORK = 1e8  # products between two looks at the deadline
_DROPPED = 1e-150  # the product of two larger terms is still a normal double
# With every part's weights adding up to 1, at most 10^9 dropped terms lose 10^-141, which is 10^-21 of this.
_LEAST_TRUSTED = math.log(1e-120)
_STEEPEST_TILT = 100.0  # log θ; a weight changes by a factor of at most about N from one value to the next
_TILT_HALVINGS = 40


def draw_parts(
    options: Sequence[Array], weights: Sequence[Array], total: int, size: int, rng: np.random.Generator
) -> Array:
    """Rows of one value from each increasing array, with sum `total`. The weights are logarithms."""
    spare, extras, weights = _above_least(options, weights, total)
    weights, later, _ = _completions(extras, weights, spare)
    left, drawn = np.full(size, spare), np.empty((size, len(options)), dtype=np.int64)
    for j, (values, logs, rest) in enumerate(zip(extras, weights, later, strict=True)):
        for remainder, rows in by_value(left):
            fitting = np.searchsorted(values, remainder, side="right")
            drawn[rows, j] = values[pick(logs[:fitting] + rest[remainder - values[:fitting]], len(rows), rng)]
        left -= drawn[:, j]
    return drawn + np.array([values[0] for values in options])


def log_total_weight(options: Sequence[Array], weights: Sequence[Array], total: int) -> float:
    """Of all the rows that `draw_parts` draws from."""
    spare, extras, weights = _above_least(options, weights, total)
    return _completions(extras, weights, spare)[2]


def pick(logs: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices, in proportion to exp(logs)."""
    running = np.cumsum(np.exp(logs - logs.max()))
    if not running[-1] >= 1:
        raise ArithmeticError("there is nothing to draw from")
    return np.searchsorted(running, rng.random(size) * running[-1], side="right")


def by_value(values: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct value, with the places that hold it."""
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        checkpoint()
        yield int(values[rows[0]]), rows


def _above_least(
    options: Sequence[Array], weights: Sequence[Array], total: int
) -> tuple[int, list[Array], list[Array]]:
    spare = total - sum(int(values[0]) for values in options)
    extras = [values[values - values[0] <= spare] - values[0] for values in options]
    return spare, extras, [logs[: len(values)] for logs, values in zip(weights, extras, strict=True)]


def _completions(extras: list[Array], weights: list[Array], spare: int) -> tuple[list[Array], list[Array], float]:
    """Equivalent weights; for each part, the weight of each sum of the later ones; and the total weight."""
    if sum(map(len, extras[1:-1])) * spare > _MAX_WORK or len(extras) * spare > _MAX_HELD:
        raise TooLargeError(f"drawing {len(extras):,} parts with {spare:,} to share between them is too much work")
    require_memory(8 * (len(extras) + 4) * spare, "the weights of the groups' totals")
    if sum(map(len, extras[1:-1])) * spare > _WORK_IN_LOGS:
        tilted, offset = _tilted(extras, weights, spare)
        later, weight = _later_sums(extras, tilted, spare, _convolved_in_doubles)
        if weight > _LEAST_TRUSTED:
            return tilted, later, weight + offset
    return weights, *_later_sums(extras, weights, spare, _convolved_in_logs)


def _later_sums(
    extras: list[Array], weights: list[Array], spare: int, convolved: Callable[[Array, Array, Array], Array]
) -> tuple[list[Array], float]:
    later = [np.where(np.arange(spare + 1) == 0, 0.0, -np.inf)]
    for values, logs in zip(extras[:0:-1], weights[:0:-1], strict=True):
        later.append(convolved(later[-1], values, logs))
    terms = weights[0] + later[-1][spare - extras[0]]
    largest = float(terms.max())
    return later[::-1], largest + math.log(np.exp(terms - largest).sum()) if largest > -math.inf else largest


def _tilted(extras: list[Array], weights: list[Array], spare: int) -> tuple[list[Array], float]:
    """Distributions whose means add up to about `spare`, and the log of what that took from the weight of every row."""
    values = np.concatenate(extras)
    logs, firsts = np.concatenate(weights), np.cumsum([0, *map(len, extras[:-1])])
    owner = np.repeat(np.arange(len(extras)), list(map(len, extras)))
    low, high = -_STEEPEST_TILT, _STEEPEST_TILT
    for _ in range(_TILT_HALVINGS):
        checkpoint()
        slope = (low + high) / 2
        tilted = logs + slope * values
        peaks = np.maximum.reduceat(tilted, firsts)
        mass = np.exp(tilted - peaks[owner])
        sums = np.add.reduceat(mass, firsts)
        excess = (np.add.reduceat(mass * values, firsts) / sums).sum() - spare
        if abs(excess) < 1:
            break
        low, high = (slope, high) if excess < 0 else (low, slope)
    scales = peaks + np.log(sums)
    return np.split(tilted - scales[owner], firsts[1:]), float(scales.sum()) - slope * spare


def _convolved_in_logs(logs: Array, values: Array, weights: Array) -> Array:
    """The log of a convolution, cut to the length of `logs`."""
    result = np.full(len(logs), -np.inf)
    held = np.flatnonzero(np.isfinite(logs))
    (few, few_logs), (many, many_logs) = sorted([(values, weights), (held, logs[held])], key=lambda side: len(side[0]))
    for value, weight in zip(few.tolist(), few_logs.tolist(), strict=True):
        checkpoint()
        fitting = np.searchsorted(many, len(logs) - value)
        places = many[:fitting] + value
        result[places] = np.logaddexp(result[places], many_logs[:fitting] + weight)
    return result


def _convolved_in_doubles(logs: Array, values: Array, weights: Array) -> Array:
    """The same for two distributions, without their terms below `_DROPPED`."""
    held, kept = np.flatnonzero(logs > math.log(_DROPPED)), weights > math.log(_DROPPED)
    values, weights = values[kept], weights[kept]
    if not len(held) or not len(values):
        return np.full(len(logs), -np.inf)
    own, other = np.zeros(held[-1] - held[0] + 1), np.zeros(values[-1] - values[0] + 1)
    if len(held) * len(values) < _SPARSE_SHARE * len(own) * len(other):
        return _convolved_in_logs(np.where(logs > math.log(_DROPPED), logs, -np.inf), values, weights)
    own[held - held[0]], other[values - values[0]] = np.exp(logs[held]), np.exp(weights)
    sums, step = np.zeros(len(logs)), max(1, int(_SLICE_WORK // len(own)))
    for first in range(0, len(other), step):
        checkpoint()
        target = sums[held[0] + values[0] + first :][: len(own) + step - 1]
        product = np.convolve(own, other[first : first + step])[: len(target)]
        target[: len(product)] += product
    with np.errstate(divide="ignore"):
        return np.log(sums)
