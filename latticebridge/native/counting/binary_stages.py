"""The inner loops of `binary_tables`.

A state is a row of words: first its key, in which the number of columns that need more than k ones is the field
`fields[k]`, and then its number of partial tables. `slots` is a hash table of the states' places, counted from 1.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import (
    Int,
    IntMatrix,
    OutIntMatrix,
    OutInts,
    OutPlaces,
    OutWordMatrices,
    OutWordMatrix,
    Random,
    Word,
    WordsAt,
    add_product,
    bit,
    random_below,
    random_of,
    random_word,
)

_WORD = cython.declare(cython.const[Int], 0)
_SHIFT = cython.declare(cython.const[Int], 1)
_MASK = cython.declare(cython.const[Int], 2)
_MOST = cython.declare(cython.const[Int], 3)
_MIXER = cython.declare(cython.const[Word], 0x1E37_79B9_7F4A_7C15)


@cython.final
@cython.cclass
class Stages:
    """`fields` has a word, a shift, a mask and the greatest value for each k, and ends in a field that is always 0."""

    fields: IntMatrix
    binomials: OutWordMatrices
    key_words: Int
    words: Int

    def __init__(self, fields: IntMatrix, words: Int, longest_row: Int, binomial_words: Int) -> None:
        self.fields, self.words, self.key_words = fields, words, fields[len(fields) - 2, _WORD] + 1
        binomials: OutWordMatrices = np.zeros((fields[0, _MOST] + 1, longest_row + 1, binomial_words), np.uint64)
        one: Word = 1
        k: Int
        below: Int
        for n in range(len(binomials)):
            binomials[n, 0, 0] = 1
            for k in range(1, min(n, longest_row) + 1):
                for below in range(k - 1, k + 1):
                    term: WordsAt = cython.address(binomials[n - 1, below, 0])
                    add_product(cython.address(binomials[n, k, 0]), term, binomial_words, cython.address(one), 1)
        self.binomials = binomials

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _needing(self, key: WordsAt, k: Int) -> Int:
        return key[self.fields[k, _WORD]] >> self.fields[k, _SHIFT] & self.fields[k, _MASK]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _slot_of(self, key: WordsAt, states: WordsAt, slots: cython.p_uint, size: Int) -> Int:
        """The one that holds the key, or else an empty one."""
        mixed: Word = 0
        for w in range(self.key_words):
            mixed = (mixed + key[w]) * _MIXER
            mixed ^= mixed >> 32
        slot: Int = (mixed * _MIXER >> 32) & (size - 1)
        while slots[slot]:
            held: WordsAt = states + cython.cast(Int, slots[slot] - 1) * (self.key_words + self.words)
            same: Int = 0
            while same < self.key_words and held[same] == key[same]:
                same += 1
            if same == self.key_words:
                break
            slot = (slot + 1) & (size - 1)
        return slot

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _add(self, target: WordsAt, ways: WordsAt, among: Int, chosen: Int) -> cython.void:
        add_product(target, ways, self.words, cython.address(self.binomials[among, chosen, 0]), self.binomials.shape[2])

    def advance(
        self, old: OutWordMatrix, k: Int, later: Int, soon: Int, new: OutWordMatrix, slots: OutPlaces, filled: Int
    ) -> tuple[int, int]:
        """Put ones into the columns that need just k + 1. Later rows hold `later` ones, and the next k + 1 `soon`.

        Gives how many of `new` are filled, or -1 if it is too short; and the number of moves between states.
        """
        spare: OutWordMatrix = np.empty((1, self.key_words), np.uint64)
        key: WordsAt = cython.address(spare[0, 0])
        moves: Int = 0
        ones: Int
        with cython.nogil:
            for number in range(len(old)):
                state: WordsAt = cython.address(old[number, 0])
                unplaced: Int = -later
                excess: Int = -soon
                for j in range(len(self.fields) - 1):
                    unplaced += self._needing(state, j)
                    excess += self._needing(state, j) if j <= k else 0
                needier: Int = self._needing(state, k + 1)
                among: Int = self._needing(state, k) - needier
                for ones in range(max(unplaced - needier, 0), min(among, unplaced, excess) + 1):
                    for w in range(self.key_words):
                        key[w] = state[w]
                    key[self.fields[k, _WORD]] -= cython.cast(Word, ones) << self.fields[k, _SHIFT]
                    slot: Int = self._slot_of(key, cython.address(new[0, 0]), cython.address(slots[0]), len(slots))
                    if not slots[slot]:
                        if filled == len(new):
                            filled = -1
                            break
                        for w in range(new.shape[1]):
                            new[filled, w] = key[w] if w < self.key_words else 0
                        filled += 1
                        slots[slot] = filled
                    self._add(cython.address(new[slots[slot] - 1, self.key_words]), state + self.key_words, among, ones)
                    moves += 1
                if filled < 0:
                    break
        return filled, moves

    def step_back(
        self, current: OutWordMatrix, k: Int, old: OutWordMatrix, slots: OutPlaces, ones: OutInts, generator: Any
    ) -> None:
        """Replace each state by one that led to it, in proportion to its partial tables, and note the ones between."""
        spare: OutWordMatrix = np.empty((2, self.words), np.uint64)
        drawn, passed = cython.address(spare[0, 0]), cython.address(spare[1, 0])
        random: Random = random_of(generator)
        taken: Int
        with generator.bit_generator.lock, cython.nogil:
            for number in range(len(current)):
                state: WordsAt = cython.address(current[number, 0])
                _draw_below(drawn, state + self.key_words, self.words, random)
                for w in range(self.words):
                    passed[w] = 0
                needing, needier = self._needing(state, k), self._needing(state, k + 1)
                for taken in range(min(self.fields[k, _MOST] - needing + 1, self.binomials.shape[1])):
                    slot: Int = self._slot_of(state, cython.address(old[0, 0]), cython.address(slots[0]), len(slots))
                    if slots[slot]:
                        ways: WordsAt = cython.address(old[slots[slot] - 1, self.key_words])
                        self._add(passed, ways, needing + taken - needier, taken)
                        if _is_less(drawn, passed, self.words):
                            ones[number] = taken
                            for w in range(self.words):
                                state[self.key_words + w] = ways[w]
                            break
                    state[self.fields[k, _WORD]] += bit(self.fields[k, _SHIFT])


@cython.cfunc
@cython.inline
@cython.nogil
def _is_less(one: WordsAt, other: WordsAt, words: Int) -> cython.bint:
    for w in range(words - 1, -1, -1):
        if one[w] != other[w]:
            return one[w] < other[w]
    return False


@cython.cfunc
@cython.inline
@cython.nogil
def _draw_below(drawn: WordsAt, limit: WordsAt, words: Int, random: Random) -> cython.void:
    top: Int = words - 1
    while limit[top] == 0:
        drawn[top] = 0
        top -= 1
    mask: Word = limit[top]
    for doubling in range(6):
        mask |= mask >> (1 << doubling)
    while True:
        for w in range(top + 1):
            drawn[w] = random_word(random)
        drawn[top] &= mask
        if _is_less(drawn, limit, top + 1):
            return


def place_ones(ones: IntMatrix, needs: OutIntMatrix, out: OutIntMatrix, generator: Any) -> None:
    """Fill one row of each table. In table t, it has ones[k, t] ones among the columns that need k + 1."""
    left: OutInts = np.empty(len(ones) + 1, np.int64)
    among: OutInts = np.empty(len(ones) + 1, np.int64)
    random: Random = random_of(generator)
    with generator.bit_generator.lock, cython.nogil:
        for table in range(len(needs)):
            left[0], among[0] = 0, 0
            for k in range(len(ones)):
                left[k + 1], among[k + 1] = ones[k, table], 0
            for column in range(needs.shape[1]):
                among[needs[table, column]] += 1
            for column in range(needs.shape[1]):
                need: Int = needs[table, column]
                one: Int = left[need] == among[need] or (left[need] and random_below(random, among[need]) < left[need])
                out[table, column] = one
                needs[table, column] -= one
                left[need] -= one
                among[need] -= 1
