"""The inner loop of `partitions`."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, IntMatrix, Ints, OutIntMatrix, OutInts, bit


def advance(
    counts: OutIntMatrix,
    first: Int,
    end: Int,
    limits: Ints,
    before: IntMatrix,
    filled: Ints,
    parts: OutInts,
    digit_bits: Int,
) -> bool:
    """Fill `counts` from `first` to `end`, in digits from the lowest. `parts` holds the partition before `first`.

    False if a sum is not a multiple of n, or overflows its digits, neither of which can happen.
    """
    digits: Int = counts.shape[1]
    total: OutInts = np.empty(digits, np.int64)
    mask: Int = bit(digit_bits) - 1
    is_sound: cython.bint = True
    with cython.nogil:
        for place in range(first, end):
            grown: Int = len(parts) - 1
            while parts[grown] == limits[grown] or (grown > 0 and parts[grown] == parts[grown - 1]):
                parts[grown] = 0
                grown -= 1
            parts[grown] += 1
            size: Int = 0
            for i in range(grown + 1):
                size += parts[i]
            units: Int = filled[size]
            equal: Int = 0
            for digit in range(digits):
                total[digit] = 0
            for i in range(grown + 1):
                equal += 1
                if i < grown and parts[i + 1] == parts[i]:
                    continue
                # Take the units one at a time, each from the last of the parts that are as large.
                smaller: Int = place
                last: Int = i
                for value in range(parts[i], max(parts[i] - units, 0), -1):
                    while last < grown and parts[last + 1] == value:
                        last += 1
                    smaller -= before[last, value] - before[last, value - 1]
                    for digit in range(digits):
                        total[digit] += equal * counts[smaller, digit]
                equal = 0
            for digit in range(digits - 1):
                total[digit + 1] += total[digit] >> digit_bits
                total[digit] &= mask
            rest: Int = 0
            for digit in range(digits - 1, -1, -1):
                rest = (rest << digit_bits) + total[digit]
                counts[place, digit] = rest // units
                rest -= counts[place, digit] * units
            if rest != 0 or counts[place, digits - 1] >> digit_bits != 0:
                is_sound = False
                break
    return is_sound
