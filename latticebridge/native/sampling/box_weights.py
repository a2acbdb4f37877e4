"""The weight of each total of a group whose rates are rounded."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, IntMatrix, Ints, OutRealMatrix, OutReals, Real, Reals
from cython.cimports.libc.math import INFINITY, NAN, exp, log

_PLAIN_RANGE = cython.declare(cython.const[Real], 600)  # a product of weights whose logs span less cannot underflow
_PLAIN_WINDOW = cython.declare(cython.const[Int], 2000)  # counts, past which one plain convolution is slow


def plain_box_weights(table: Reals, totals: Ints, low: IntMatrix, high: IntMatrix, out: OutReals) -> None:
    """The log of the summed weights of the vectors in each box that add up to its total; NaN where that takes care.

    `table` has the log of each count's weight.
    """
    levels: Int = low.shape[1]
    room: OutRealMatrix = np.empty((3, levels * _PLAIN_WINDOW))
    product, following, weights = cython.address(room[0, 0]), cython.address(room[1, 0]), cython.address(room[2, 0])
    with cython.nogil:
        for k in range(len(totals)):
            spare: Int = totals[k]
            for level in range(levels):
                spare -= low[k, level]
            length: Int = 1
            product[0], out[k] = 1, 0
            for level in range(levels):
                first: Int = low[k, level]
                width: Int = min(high[k, level] - first, spare) + 1
                largest, least = cython.cast(Real, -INFINITY), cython.cast(Real, INFINITY)
                for n in range(min(width, _PLAIN_WINDOW)):
                    largest, least = max(largest, table[first + n]), min(least, table[first + n])
                if width > _PLAIN_WINDOW or (largest - least) * levels > _PLAIN_RANGE:
                    out[k] = NAN
                    break
                out[k] += largest
                for n in range(width):
                    weights[n] = exp(table[first + n] - largest)
                for place in range(spare if level == levels - 1 else 0, min(length + width - 1, spare + 1)):
                    term: Real = 0
                    for n in range(max(place - length + 1, 0), min(place + 1, width)):
                        term += weights[n] * product[place - n]
                    following[place] = term
                product, following, length = following, product, min(length + width - 1, spare + 1)
            else:
                out[k] += log(product[spare])
