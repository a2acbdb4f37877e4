"""The proposal for one coordinate of one particle, with a proven bound on its weight. Importing this module is slow.

The particle's factor f(t) is its Gaussian look-ahead, times the true law over the Gaussian one of each variable that
the step settles. log f is concave, so a chord between two knots lies below it there, and above it everywhere else (as
in Gilks's derivative-free adaptive rejection sampling, 1992). The proposal is geometric between knots:

- A piece is *sure* if its neighbours' chords show that log f is within _SLACK of its own chord. It takes that chord.
- Any other piece, and each tail, takes a neighbour's chord, which is never below log f.

Knots are added until the sure pieces hold _SURE_SHARE of the proposal. Their mass is at most that of f, so no value's
chance under f is more than exp(_SLACK) / _SURE_SHARE times its chance under the proposal.
"""

import math

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import inlined

_FIRST_KNOTS = 7  # a standard deviation apart: a chord is then within an eighth of a Gaussian's logarithm
MOST_KNOTS = 200  # room to double the span, and then to halve it from both sides, over a range of 2^52
_SLACK = 1.25
_SURE_SHARE = 0.75
WEIGHT_BOUND = math.exp(_SLACK) / _SURE_SHARE

# Of a variable that the step settles. It is VALUE + STRIDE · t, and its Gaussian has a MEAN, a TILT and a CURVATURE.
VALUE, STRIDE, MEAN, TILT, CURVATURE, SPREAD, OFFSET = range(7)
VARIABLE_COLUMNS = 7
# Row k has knot k, the SLOPE of the chord that starts there, and the piece that ends just before it. A piece falls from
# the height TOP at BEST, by FALL for each unit in its DIRECTION. RUNNING is the mass up to its end.
KNOT, HEIGHT, SLOPE, BEST, DIRECTION, LENGTH, TOP, FALL, IS_SURE, RUNNING = range(10)
PIECE_COLUMNS = 10


@inlined
def _log_weight(value: float, spread: float, offset: float, log_factorials: Array) -> float:
    """log C(value + spread − 1, value) or, for a Poisson variable, log spread^value / (value + offset)!."""
    if offset >= 0:
        count = value + offset
        ways = log_factorials[int(count)] if count < len(log_factorials) else math.lgamma(count + 1)
        return -ways if spread == 1 else value * math.log(spread) - ways
    if spread == 1:
        return 0.0
    if value + spread <= len(log_factorials):
        ways = log_factorials[int(value + spread) - 1] - log_factorials[int(value)]
    elif value > 1000 * spread**1.5:  # the difference of two huge logarithms would lose its digits
        ways = (spread - 1) * math.log(value + spread / 2)
    else:
        ways = math.lgamma(value + spread) - math.lgamma(value + 1)
    return ways - log_factorials[int(spread) - 1]


@inlined
def log_factor(t: float, mean: float, deviation: float, variables: Array, log_factorials: Array) -> float:
    total = -0.5 * ((t - mean) / deviation) ** 2
    for j in range(len(variables)):
        value = variables[j, VALUE] + variables[j, STRIDE] * t
        away = value - variables[j, MEAN]
        total += _log_weight(value, variables[j, SPREAD], variables[j, OFFSET], log_factorials)
        total += away * (away * variables[j, CURVATURE] - variables[j, TILT])
    return total


@inlined
def _chord_of(k: int, knots: int, pieces: Array) -> int:
    """The chord that piece k takes, by its first knot."""
    if k == 0 or k == knots:
        return min(k, knots - 2)
    own, gap = k - 1, pieces[k, KNOT] - pieces[k - 1, KNOT]
    if gap == 1:
        return own
    # How far each neighbour's chord has risen above this one at the piece's far end.
    before = (pieces[own - 1, SLOPE] - pieces[own, SLOPE]) * gap if own > 0 else 1e100
    after = (pieces[own, SLOPE] - pieces[own + 1, SLOPE]) * gap if own < knots - 2 else 1e100
    if min(before, after) <= 0 or before * after <= _SLACK * (before + after):
        return own
    return own - 1 if before < after else own + 1


@inlined
def _lay_pieces(low: float, high: float, knots: int, pieces: Array) -> float:
    """Gives the highest top."""
    for k in range(knots - 1):
        pieces[k, SLOPE] = (pieces[k + 1, HEIGHT] - pieces[k, HEIGHT]) / (pieces[k + 1, KNOT] - pieces[k, KNOT])
    peak = -np.inf
    for k in range(knots + 1):
        chord = _chord_of(k, knots, pieces)
        slope = pieces[chord, SLOPE]
        start = low if k == 0 else pieces[k - 1, KNOT]
        end = high if k == knots else pieces[k, KNOT] - 1
        best = end if slope > 0 else start
        pieces[k, BEST], pieces[k, DIRECTION], pieces[k, LENGTH] = best, -1.0 if slope > 0 else 1.0, end - start + 1
        pieces[k, TOP] = pieces[chord, HEIGHT] + slope * (best - pieces[chord, KNOT])
        pieces[k, FALL] = min(-abs(slope), -1e-30)
        pieces[k, IS_SURE] = chord == k - 1 or (k == knots and start == end)
        if end >= start:
            peak = max(peak, pieces[k, TOP])
    return peak


@inlined
def _weigh_pieces(knots: int, peak: float, pieces: Array) -> int:
    """Gives the heaviest piece that is not sure, or −1 if those are light enough together."""
    total, doubtful, heaviest, most = 0.0, 0.0, -1, 0.0
    for k in range(knots + 1):
        length, fall = pieces[k, LENGTH], pieces[k, FALL]
        if length >= 1:
            pieces[k, TOP] -= peak
            mass = math.exp(pieces[k, TOP])
            if length > 1:
                mass *= math.expm1(fall * length) / math.expm1(fall)
            total += mass
            if not pieces[k, IS_SURE]:
                doubtful += mass
                if mass > most:
                    heaviest, most = k, mass
        pieces[k, RUNNING] = total
    return heaviest if doubtful > (1 - _SURE_SHARE) * total else -1


@inlined
def fit_pieces(
    low: float, high: float, mean: float, deviation: float, variables: Array, log_factorials: Array, pieces: Array
) -> int:
    """Fills `pieces` for the values from low to high, which are two or more, and gives the number of knots."""
    gap = max(1.0, min(np.rint(deviation), np.floor((high - low) / (_FIRST_KNOTS - 1))))
    knots = int(min(_FIRST_KNOTS, high - low + 1))
    span = gap * (knots - 1)
    first = max(low, min(np.rint(mean - span / 2), high - span))
    for k in range(knots):
        pieces[k, KNOT] = first + k * gap
        pieces[k, HEIGHT] = log_factor(pieces[k, KNOT], mean, deviation, variables, log_factorials)
    while True:
        split = _weigh_pieces(knots, _lay_pieces(low, high, knots, pieces), pieces)
        if split < 0 or knots == MOST_KNOTS:
            return knots
        span = pieces[knots - 1, KNOT] - pieces[0, KNOT]
        if split == 0:
            knot = max(low, pieces[0, KNOT] - span)
        elif split == knots:
            knot = min(high, pieces[knots - 1, KNOT] + span)
        else:
            knot = np.floor((pieces[split - 1, KNOT] + pieces[split, KNOT]) / 2)
        for k in range(knots, split, -1):
            pieces[k, KNOT], pieces[k, HEIGHT] = pieces[k - 1, KNOT], pieces[k - 1, HEIGHT]
        pieces[split, KNOT] = knot
        pieces[split, HEIGHT] = log_factor(knot, mean, deviation, variables, log_factorials)
        knots += 1


@inlined
def draw_from_pieces(knots: int, pieces: Array, chances: Array) -> tuple[float, float]:
    """A value, and the log of its probability, from two uniform chances."""
    total, k = pieces[knots, RUNNING], 0
    while k < knots and pieces[k, RUNNING] <= chances[0] * total:
        k += 1
    steps, length, fall = 0.0, pieces[k, LENGTH], pieces[k, FALL]
    if length > 1:
        steps = min(np.floor(math.log1p(chances[1] * math.expm1(fall * length)) / fall), length - 1)
    return pieces[k, BEST] + pieces[k, DIRECTION] * steps, pieces[k, TOP] + fall * steps - math.log(total)
