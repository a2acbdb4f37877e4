"""The proposal for one coordinate of one particle, with a proven bound on its weight.

The particle's factor f(t) is its Gaussian look-ahead, times the true distribution over the Gaussian one of each
variable that the step settles. log f is concave, so a chord between two knots lies below it there, and above it
everywhere else (as in Gilks's derivative-free adaptive rejection sampling, 1992). The proposal is geometric between
knots:

- A piece is *sure* if its neighbours' chords show that log f is within _SLACK of its own chord. It takes that chord.
- Any other piece, and each tail, takes a neighbour's chord, which is never below log f.

Knots are added until the sure pieces hold _SURE_SHARE of the proposal. Their mass is at most that of f, so no value's
chance under f is more than exp(_SLACK) / _SURE_SHARE times its chance under the proposal.
"""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, OutReals, Real, RealMatrix, Reals
from cython.cimports.libc.math import INFINITY, exp, expm1, fabs, floor, lgamma, log, log1p, pow, rint

from latticebridge.native.sampling.sequential.schedule import LinearForms

# A standard deviation apart: a chord is then within an eighth of a Gaussian's logarithm.
_FIRST_KNOTS = cython.declare(cython.const[Int], 7)
# Room to double the span, and then to halve it from both sides, over a range of 2^52.
_MOST_KNOTS = cython.declare(cython.const[Int], 200)
_SLACK = cython.declare(cython.const[Real], 1.25)
_SURE_SHARE = cython.declare(cython.const[Real], 0.75)
# Flat stretches and equal pieces are common, and rounding errors, which differ between builds, must not settle ties.
_TIE = cython.declare(cython.const[Real], 1e-6)
WEIGHT_BOUND = exp(_SLACK + 2 * _TIE) / _SURE_SHARE

# `slope` is that of the chord which starts at the knot.
Knot = cython.struct(place=Real, height=Real, slope=Real)
# Piece k ends just before knot k. It falls from the height `top` at `best`, by `fall` for each unit in its `direction`.
# `running` is the mass up to its end.
Piece = cython.struct(best=Real, direction=Real, length=Real, top=Real, fall=Real, is_sure=cython.bint, running=Real)


@cython.cfunc
@cython.inline
@cython.nogil
def _log_weight(value: Real, spread: Real, offset: Real, logs: Reals) -> Real:
    """log C(value + spread − 1, value) or, for a Poisson variable, log spread^value / (value + offset)!."""
    ways: Real
    if offset >= 0:
        count: Real = value + offset
        ways = logs[cython.cast(Int, count)] if count < len(logs) else lgamma(count + 1)
        return -ways if spread == 1 else value * log(spread) - ways
    if spread == 1:
        return 0.0
    if value + spread <= len(logs):
        ways = logs[cython.cast(Int, value + spread) - 1] - logs[cython.cast(Int, value)]
    elif value > 1000 * pow(spread, 1.5):  # the difference of two huge logarithms would lose its digits
        ways = (spread - 1) * log(value + spread / 2)
    else:
        ways = lgamma(value + spread) - lgamma(value + 1)
    return ways - logs[cython.cast(Int, spread) - 1]


@cython.final
@cython.cclass
class Proposal:
    """For one step, at which each settled variable is its value so far plus its stride times t."""

    deviation: Real
    log_factorials: Reals
    strides: Reals
    means: Reals
    tilts: Reals
    curvatures: Reals
    spreads: Reals
    offsets: Reals
    # Of the particle in hand:
    values: OutReals
    mean: Real
    size: Int
    knots: Knot[201]
    pieces: Piece[201]

    def __init__(
        self, forms: LinearForms, settled: np.ndarray, strides: Reals, deviation: Real, log_factorials: Reals
    ) -> None:
        self.strides, self.deviation, self.log_factorials = strides, deviation, log_factorials
        self.means, self.tilts = forms.means[settled], forms.slopes[settled]
        self.spreads, self.offsets = forms.spreads[settled], forms.offsets[settled]
        self.curvatures = 0.5 / forms.variances[settled]
        self.values = np.empty(len(settled))

    def draw(
        self,
        low: Reals,
        high: Reals,
        means: Reals,
        values: RealMatrix,
        chances: RealMatrix,
        chosen: OutReals,
        log_weights: OutReals,
    ) -> None:
        """Choose each particle's t from its two uniform `chances`, and weigh it. One with no t to choose dies."""
        with cython.nogil:
            for particle in range(len(chosen)):
                if log_weights[particle] == -INFINITY or low[particle] > high[particle]:
                    chosen[particle], log_weights[particle] = 0, -INFINITY
                    continue
                self.mean = means[particle]
                for j in range(len(values)):
                    self.values[j] = values[j, particle]
                t: Real = low[particle]
                log_chance: Real = 0
                if t < high[particle]:
                    self._fit(t, high[particle])
                    t, log_chance = self._drawn(chances[particle, 0], chances[particle, 1])
                chosen[particle] = t
                log_weights[particle] += self._log_factor(t) - log_chance

    def fitted(self, low: Real, high: Real, mean: Real, values: OutReals) -> list[dict[str, float]]:
        """The pieces from which one particle would draw."""
        self.mean, self.values = mean, values
        self._fit(low, high)
        return [self.pieces[k] for k in range(self.size + 1)]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _log_factor(self, t: Real) -> Real:
        standard: Real = (t - self.mean) / self.deviation
        total: Real = -0.5 * (standard * standard)
        for j in range(len(self.values)):
            value: Real = self.values[j] + self.strides[j] * t
            away: Real = value - self.means[j]
            total += _log_weight(value, self.spreads[j], self.offsets[j], self.log_factorials)
            total += away * (away * self.curvatures[j] - self.tilts[j])
        return total

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _chord_of(self, k: Int) -> Int:
        """The chord that piece k takes, by its first knot."""
        if k == 0 or k == self.size:
            return min(k, self.size - 2)
        own: Int = k - 1
        gap: Real = self.knots[k].place - self.knots[own].place
        if gap == 1:
            return own
        # How far each neighbour's chord has risen above this one at the piece's far end.
        before: Real = (self.knots[own - 1].slope - self.knots[own].slope) * gap if own > 0 else 1e100
        after: Real = (self.knots[own].slope - self.knots[own + 1].slope) * gap if own < self.size - 2 else 1e100
        if min(before, after) <= 0 or before * after <= _SLACK * (before + after):
            return own
        return own - 1 if before < after else own + 1

    @cython.cfunc
    @cython.nogil
    def _lay_pieces(self, low: Real, high: Real) -> Real:
        """Gives the highest top."""
        knots = cython.address(self.knots[0])
        for k in range(self.size - 1):
            knots[k].slope = (knots[k + 1].height - knots[k].height) / (knots[k + 1].place - knots[k].place)
        peak: Real = -INFINITY
        for k in range(self.size + 1):
            piece = cython.address(self.pieces[k])
            chord: Int = self._chord_of(k)
            slope: Real = knots[chord].slope
            start: Real = low if k == 0 else knots[k - 1].place
            end: Real = high if k == self.size else knots[k].place - 1
            rises: cython.bint = slope * (end - start) > _TIE
            piece.best = end if rises else start
            piece.direction = -1.0 if rises else 1.0
            piece.length = end - start + 1
            piece.top = knots[chord].height + slope * (piece.best - knots[chord].place)
            piece.fall = min(-fabs(slope), -1e-30)
            piece.is_sure = chord == k - 1 or (k == self.size and start == end)
            if end >= start:
                peak = max(peak, piece.top)
        return peak

    @cython.cfunc
    @cython.nogil
    def _weigh_pieces(self, peak: Real) -> Int:
        """Gives the heaviest piece that is not sure, or −1 if those are light enough together."""
        total: Real = 0
        doubtful: Real = 0
        most: Real = 0
        heaviest: Int = -1
        for k in range(self.size + 1):
            piece = cython.address(self.pieces[k])
            if piece.length >= 1:
                piece.top -= peak
                mass: Real = exp(piece.top)
                if piece.length > 1:
                    mass *= expm1(piece.fall * piece.length) / expm1(piece.fall)
                total += mass
                if not piece.is_sure:
                    doubtful += mass
                    if mass > most * (1 + _TIE):
                        heaviest, most = k, mass
            piece.running = total
        return heaviest if doubtful > (1 - _SURE_SHARE - _TIE) * total else -1

    @cython.cfunc
    @cython.nogil
    def _fit(self, low: Real, high: Real) -> cython.void:
        """Lay the pieces over the values from low to high, which are two or more."""
        knots = cython.address(self.knots[0])
        gap: Real = max(1.0, min(rint(self.deviation), floor((high - low) / (_FIRST_KNOTS - 1))))
        self.size = _FIRST_KNOTS if high - low >= _FIRST_KNOTS else cython.cast(Int, high - low) + 1
        span: Real = gap * (self.size - 1)
        first: Real = max(low, min(rint(self.mean - span / 2 + _TIE), high - span))
        for k in range(self.size):
            knots[k].place = first + k * gap
            knots[k].height = self._log_factor(knots[k].place)
        while True:
            split: Int = self._weigh_pieces(self._lay_pieces(low, high))
            if split < 0 or self.size == _MOST_KNOTS:
                return
            span = knots[self.size - 1].place - knots[0].place
            place: Real
            if split == 0:
                place = max(low, knots[0].place - span)
            elif split == self.size:
                place = min(high, knots[self.size - 1].place + span)
            else:
                place = floor((knots[split - 1].place + knots[split].place) / 2)
            for k in range(self.size, split, -1):
                knots[k] = knots[k - 1]
            knots[split].place, knots[split].height = place, self._log_factor(place)
            self.size += 1

    @cython.cfunc
    @cython.nogil
    def _drawn(self, piece_chance: Real, place_chance: Real) -> tuple[Real, Real]:
        """A value, and the log of its probability."""
        total: Real = self.pieces[self.size].running
        k: Int = 0
        while k < self.size and self.pieces[k].running <= piece_chance * total:
            k += 1
        piece = cython.address(self.pieces[k])
        steps: Real = 0
        if piece.length > 1:
            steps = min(floor(log1p(place_chance * expm1(piece.fall * piece.length)) / piece.fall), piece.length - 1)
        return piece.best + piece.direction * steps, piece.top + piece.fall * steps - log(total)
