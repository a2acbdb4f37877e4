"""The inner loop of `iterated_residues`: add one row, or one column, to every cluster of one shape.

A cluster's values are indexed by two partitions. `own` belongs to the side that gains the line, and loses a horizontal
strip. `other` gains one. Partitions are numbered by rising size.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Field,
    Int,
    IntMatrix,
    Ints,
    IntsAt,
    OutIntMatrices,
    OutIntMatrix,
    OutInts,
    bit,
    count_bits,
    dot,
    field_of,
    times,
)


@cython.final
@cython.cclass
class ClusterStep:
    """From one shape of cluster to the next.

    `places` and `new_places` number the pairs (own, other). `losses` lists, from `loss_starts`, the partitions that
    can become each new `own`, and `gains` those that can become each new `other`, each with the strip's size.
    others_within[k] is the number of `other` partitions up to size k, and new_others_within[k] the same afterwards.
    """

    degree: Int
    new_degree: Int
    shift: Int
    places: IntMatrix
    new_places: IntMatrix
    own_sizes: Ints
    others_within: Ints
    new_others_within: Ints
    loss_starts: Ints
    losses: IntMatrix
    gain_starts: Ints
    gains: IntMatrix

    def __init__(self, shift: Int, old: Any, new: Any, losses: Any, gains: Any) -> None:
        self.shift, self.degree, self.new_degree = shift, old.degree, new.degree
        self.places, self.new_places, self.own_sizes = old.places, new.places, new.own_sizes
        self.others_within, self.new_others_within = old.others_within, new.others_within
        self.loss_starts, self.losses = losses
        self.gain_starts, self.gains = gains

    def extend(
        self,
        clusters: Ints,
        values: OutIntMatrices,
        new_values: OutIntMatrices,
        numbers: Ints,
        last_lines: OutInts,
        has_surplus: Ints,
        lines: tuple[int, int],
        sign: Int,
        binomials: OutIntMatrix,
        prime: Int,
    ) -> None:
        """Add each line in the range `lines` to each cluster, which is a set of bits, where the rule of order allows.

        values[numbers[cluster], k] is for the orders in which its k-th line came last, if that is in `last_lines`.
        The root is the last line. A cluster `has_surplus` if its row sums pass its column sums.
        """
        field: Field = field_of(prime)
        first: Int = lines[0]
        end: Int = lines[1]
        count: Int = len(last_lines).bit_length()
        total: OutInts = np.empty(values.shape[2], np.int64)
        lost: OutIntMatrix = np.empty((self.places.shape[1], self.degree + 1), np.int64)
        gained: OutIntMatrix = np.empty((self.places.shape[1], self.new_degree + 1), np.int64)
        with cython.nogil:
            for c in range(len(clusters)):
                cluster: Int = clusters[c]
                is_rising: cython.bint = has_surplus[cluster]
                has_any: cython.bint = False
                total[:] = 0
                for k in range(count):
                    line: Int = k if is_rising else count - 1 - k
                    slot: Int = count_bits(cluster & (bit(line) - 1))
                    if last_lines[cluster] & bit(line):
                        has_any = True
                        for j in range(len(total)):
                            total[j] += values[numbers[cluster], slot, j]
                    elif has_any and first <= line < end and not cluster & bit(line):
                        larger: Int = cluster | bit(line)
                        last_lines[larger] |= bit(line)
                        self._add_line(
                            cython.address(total[0]),
                            cython.address(new_values[numbers[larger], slot, 0]),
                            cython.address(binomials[line, self.shift]),
                            -sign * field.one if is_rising else sign * field.one,
                            lost,
                            gained,
                            field,
                        )

    @cython.cfunc
    @cython.nogil
    def _add_line(
        self,
        old: IntsAt,
        new: IntsAt,
        binomials: IntsAt,
        unit: Int,
        lost: OutIntMatrix,
        gained: OutIntMatrix,
        field: Field,
    ) -> cython.void:
        k: Int
        size: Int
        other: Int
        for own in range(len(self.loss_starts) - 1):
            room: Int = self.degree - self.own_sizes[own]
            new_room: Int = self.new_degree - self.own_sizes[own]
            others: Int = self.others_within[room]
            for other in range(others):
                for size in range(room + 1):
                    lost[other, size] = 0
            for k in range(self.loss_starts[own], self.loss_starts[own + 1]):
                larger, strip = self.losses[k, 0], self.losses[k, 1]
                for other in range(self.others_within[room - strip]):
                    lost[other, strip] += old[self.places[larger, other]]
            other_size: Int = 0
            for other in range(others):
                other_size += other == self.others_within[other_size]
                for size in range(new_room - other_size + 1):
                    least: Int = max(size - self.shift, 0)
                    terms: Int = room - other_size + 1 - least
                    gained[other, size] = dot(
                        cython.address(lost[other, 0]) + least, binomials + least - size, 1, terms, field
                    )
            for other in range(self.new_others_within[new_room]):
                value: Int = 0
                for k in range(self.gain_starts[other], self.gain_starts[other + 1]):
                    if self.gains[k, 0] >= others:
                        break
                    value += gained[self.gains[k, 0], self.gains[k, 1]]
                new[self.new_places[own, other]] = times(value, unit, field)
