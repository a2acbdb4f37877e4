"""Tables of zeros and ones with given sums: their number, and uniform draws (Miller and Harrison 2013).

Columns that still need equally many ones are interchangeable, so a state says how many need more than k, for each k.
The rows are filled from the largest down, each in stages: first among the columns that need one more, then two, and so
on. Equal states merge after every stage, and one that fails Gale and Ryser's condition is dropped. A draw walks the
stages backwards, in exact integers. The cost is the number of states, which is small if one side is short, or the
sums are small or very uneven.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import OverBudgetError, TooLargeError
from latticebridge.model.machine.memory import require_memory
from latticebridge.native.counting.binary_stages import Stages, place_ones
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

_MAX_BYTES = 1.2e9
_STATES_AT_ONCE = 500_000  # between two looks at the deadline
_DRAWS_AT_ONCE = 10_000
_SECONDS_PER_MOVE, _SECONDS_PER_WORD, _SECONDS_PER_STAGE = 3e-8, 3e-9, 1e-5
_TOO_MANY = "the columns' remaining sums take more forms than it can hold"


class _RowStage(NamedTuple):
    """The states before the ones of `row` went into the columns that need k + 1."""

    row: int
    k: int
    states: Array
    slots: Array


class BinaryTables:
    """`count` can be called again with a larger budget, and goes on where it stopped. `draw` needs `keeps`."""

    def __init__(self, rows: Sequence[int], columns: Sequence[int], keeps: bool = False) -> None:
        self._is_turned = _log_states(rows) < _log_states(columns)
        if self._is_turned:
            rows, columns = columns, rows
        self._order = sorted(range(len(rows)), key=lambda row: -rows[row])
        self._rows, self._columns, self._keeps = [rows[row] for row in self._order], list(columns), keeps
        self._is_possible = sum(rows) == sum(columns) and max(rows) <= len(columns) and max(columns) <= len(rows)
        self._kept: list[_RowStage] = []
        self._spent = 0.0
        self._pending: list[tuple[int, int]] | None = None

    def count(self, seconds: float = math.inf) -> int:
        if not self._is_possible or not self._rows[0]:
            return int(self._is_possible)
        if self._pending is None:
            self._start()
        while self._pending and len(self._states) and self._spent <= seconds:
            report("counting the tables of zeros and ones", self._pending[-1][0] / len(self._rows))
            self._advance(*self._pending[-1])
            self._pending.pop()
        if self._spent > seconds:
            raise OverBudgetError("the columns' remaining sums take too many forms")
        return int.from_bytes(self._states[:, self._key_words :].astype("<u8").tobytes(), "little")

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Of shape (size, rows, columns), after a count that is not 0."""
        tables = np.zeros((size, len(self._rows), len(self._columns)), np.int64)
        for first in range(0, size if self._kept else 0, _DRAWS_AT_ONCE):
            self._fill(tables[first : first + _DRAWS_AT_ONCE], rng)
        return tables.transpose(0, 2, 1) if self._is_turned else tables

    def _start(self) -> None:
        rows, columns = self._rows, self._columns
        fields, key, word, shift = [], 0, 0, 0
        for k in range(max(columns)):
            needing = sum(size > k for size in columns)
            if shift + needing.bit_length() > 63:
                word, shift = word + 1, 0
            fields.append([word, shift, 2 ** needing.bit_length() - 1, needing])
            key += needing << 64 * word + shift
            shift += needing.bit_length()
        bound = min(
            math.prod(math.comb(len(other), size) for size in side)
            for side, other in ((rows, columns), (columns, rows))
        )
        self._key_words, words = word + 1, bound.bit_length() // 64 + 1
        binomial_words = math.comb(len(columns), min(rows[0], len(columns) // 2)).bit_length() // 64 + 1
        if 8 * len(columns) * rows[0] * binomial_words > _MAX_BYTES / 4:
            raise TooLargeError(_TOO_MANY)
        self._stages = Stages(np.array([*fields, [0, 0, 0, 0]]), words, rows[0], binomial_words)
        first = (key + (1 << 64 * self._key_words)).to_bytes(8 * (self._key_words + words), "little")
        self._states = np.frombuffer(first, "<u8").astype(np.uint64)[None]
        self._slots = np.ones(1, np.uint32)
        self._pending = [(row, k) for row in range(len(rows)) for k in range(min(len(fields), len(rows) - row))][::-1]
        self._advance(-1, 0)  # places no one, and enters the first state in a hash table

    def _advance(self, row: int, k: int) -> None:
        old, later = self._states, self._rows[row + 1 :]
        held = sum(stage.states.nbytes + stage.slots.nbytes for stage in self._kept) + old.nbytes
        most = int(_MAX_BYTES - held) // (old[0].nbytes + 16)
        room, filled, moves = min(2 * len(old) + 64, most), -1, 0
        while filled < 0:
            if room < 1:
                raise TooLargeError(_TOO_MANY)
            require_memory(room * (old[0].nbytes + 16), "the columns' remaining sums")
            new, slots = np.empty((room, old.shape[1]), np.uint64), np.zeros(2 << room.bit_length(), np.uint32)
            filled = moves = 0
            for first in range(0, len(old), _STATES_AT_ONCE):
                checkpoint()
                if filled >= 0:
                    part = old[first : first + _STATES_AT_ONCE]
                    filled, made = self._stages.advance(part, k, sum(later), sum(later[: k + 1]), new, slots, filled)
                    moves += made
            room = min(4 * room, most) if room < most else 0
        if self._keeps and row >= 0:
            self._kept.append(_RowStage(row, k, old, self._slots))
        self._states, self._slots = new[:filled].copy() if self._keeps else new[:filled], slots
        self._spent += _SECONDS_PER_STAGE + moves * (_SECONDS_PER_MOVE + _SECONDS_PER_WORD * old.shape[1])

    def _fill(self, tables: Array, rng: np.random.Generator) -> None:
        current = np.repeat(self._states, len(tables), axis=0)
        ones = np.zeros((len(self._rows), max(self._columns), len(tables)), np.int64)
        for stage in reversed(self._kept):
            checkpoint()
            self._stages.step_back(current, stage.k, stage.states, stage.slots, ones[stage.row, stage.k], rng)
        needs = np.tile(self._columns, (len(tables), 1))
        line = np.empty_like(needs)
        for row, place in enumerate(self._order):
            place_ones(ones[row], needs, line, rng)
            tables[:, place] = line


def _log_states(columns: Sequence[int]) -> float:
    """Of the number of partitions that fit inside the sums."""
    ways, scale = np.ones(max(columns) + 1), 0.0  # by the least that the latest part may be
    for size in sorted(columns, reverse=True):
        ways = np.cumsum(ways[size::-1])[::-1]
        scale += math.log(ways[0])
        ways = ways / ways[0]
    return scale
