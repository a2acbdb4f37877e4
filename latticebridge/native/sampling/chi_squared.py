"""The upper tail of χ² with whole degrees of freedom, as a finite sum (Abramowitz and Stegun 26.4.4 and 26.4.5).

With y = x/2, it is the sum of y^k e^−y / k! over k = df/2 − 1, df/2 − 2, … down to 0 or ½, and for odd df also
erfc(√y). The terms are positive, and peak near k = y. SciPy has this, but takes longer to import than a test to run.
"""

import math

_DEVIATIONS = 10  # from the peak, past which the terms are below the last digit


def chi_squared_tail(value: float, df: int) -> float:
    if value <= 0:
        return 1.0
    y, half = value / 2, df % 2 / 2
    peak = min(y, df // 2)
    reach = _DEVIATIONS * (math.sqrt(peak) + _DEVIATIONS)
    powers = (k + half for k in range(max(int(peak - reach), 0), min(int(peak + reach), df // 2)))
    terms = (math.exp(k * math.log(y) - y - math.lgamma(k + 1)) for k in powers)
    return min(math.fsum(terms) + (math.erfc(math.sqrt(y)) if half else 0), 1.0)
