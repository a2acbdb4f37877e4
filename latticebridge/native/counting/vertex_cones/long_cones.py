"""Cones in integers of any size: a basis's own, and one step of the decomposition.

A congruence G·x ≡ c makes z = (G·x − c) / index an integer, and for 0 ≤ c < index, z ≥ 0 just where G·x ≥ 0. Putting
z in the place of x_i gives a cone of index |G_i|. With the signs of the G_i, these add up to the first cone, but for
cones that hold a line and so count for nothing. A short G makes every index smaller.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from latticebridge.model.algebra import flint
from latticebridge.native.counting.vertex_cones.long_tableaux import NUDGE, Tableau


class SignedCone(NamedTuple):
    """As in `splitting`."""

    modulus: int
    sign: int
    congruences: list[list[int]]
    costs: list[list[int]]

    @classmethod
    def from_rows(cls, rows: list[list[int]]) -> "SignedCone":
        d = len(rows[0]) - 1
        return cls(rows[-1][0], rows[-1][1], rows[:d], rows[d:-1])

    def rows(self) -> list[list[int]]:
        return [*self.congruences, *self.costs, [self.modulus, self.sign, *[0] * (len(self.congruences) - 1)]]


def cone_at(tableau: Tableau, primes: Sequence[int]) -> SignedCone | None:
    """With a triangular basis of its congruences. None if the equalities have no integer solution."""
    modulus, d = tableau.determinant, len(tableau.nonbasic)
    left = [[entry % modulus for entry in row[:NUDGE]] for row in tableau.rows[:-1]]
    basis, index = [], 1
    for j in range(d):
        pivot = [0] * (d + 1)
        pivot[j] = modulus
        for i, row in enumerate(left):
            if row[j]:
                common = math.gcd(pivot[j], row[j])
                a, b = pivot[j] // common, row[j] // common
                y = pow(b, -1, a)
                x = (1 - y * b) // a
                left[i] = [(a * theirs - b * ours) % modulus for ours, theirs in zip(pivot, row, strict=True)]
                pivot = [(x * ours + y * theirs) % modulus for ours, theirs in zip(pivot, row, strict=True)]
        left = [row for row in left if any(row)]
        basis.append(pivot)
        index *= modulus // pivot[j]
    if left:
        return None
    if index < modulus:
        basis = [[entry * index // modulus for entry in row] for row in basis]
    return SignedCone(index, 1, basis, [[entry % prime for entry in tableau.rows[-1][:NUDGE]] for prime in primes])


def children(cone: SignedCone, primes: Sequence[int]) -> Iterator[SignedCone]:
    index, d = cone.modulus, len(cone.congruences)
    change = flint.fmpz_mat([row[:d] for row in cone.congruences]).lll(transform=True)[1]
    rows = [[*map(int, row[:d]), int(row[d]) % index] for row in (change * flint.fmpz_mat(cone.congruences)).tolist()]
    centred = ([(entry + index // 2) % index - index // 2 for entry in row] for row in rows)
    form = min((row for row in centred if any(row[:d])), key=lambda row: sum(map(abs, row[:d])))
    if max(form[:d]) <= 0:
        form = [-entry for entry in form]
    form[d] %= index

    def substituted(row: list[int], i: int) -> list[int]:
        return [row[i] * index if j == i else row[j] * form[i] - row[i] * form[j] for j in range(d + 1)]

    for i in filter(form.__getitem__, range(d)):
        congruences = [[entry // index for entry in substituted(row, i)] for row in rows]
        costs = [
            [entry % prime for entry in substituted(row, i)] for row, prime in zip(cone.costs, primes, strict=True)
        ]
        yield SignedCone(abs(form[i]), cone.sign if form[i] > 0 else -cone.sign, congruences, costs)
