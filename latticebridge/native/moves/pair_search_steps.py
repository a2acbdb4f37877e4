"""The steps of `pair_search`, compiled. A set of cells is a row of words, with a bit for each cell."""

from typing import NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled, inlined

MAX_DEGREE = 100  # an entry of a margin then fits the byte that it has in a key
_MAX_LISTING_STEPS = 20_000_000  # for one fiber: about a second
_ENTRY_RULE_DEPTH = 40  # past it the search branches on cells that bring the margins closer, which ends more often

GOES_ON, ENDED, OUT_OF_LEVELS, TOO_LARGE = range(4)
DEPTH, STEPS, FOUND, FAILED, DEGREES = range(5)  # places in `counters`; each side's degree is at DEGREES + side
_REACH, _EXCLUDED, _PENDING = range(3)  # a node's sets for each side: U, cells that it will not gain, and its branches


class Geometry(NamedTuple):
    entries: Array  # of each cell, in each margin
    levels: Array  # of each cell, on each axis
    in_entry: Array  # the cells of each entry
    at_level: Array  # the cells at each level of each axis
    columns: Array  # each cell's margins, a byte for each entry
    marks: Array  # each cell's hash, which only picks a place in the cache
    limits: Array  # the number of used levels at which each axis has run out


class State(NamedTuple):
    counters: Array
    margins: Array  # of each side
    keys: Array  # the same in bytes, and then their hash
    sets: Array  # by depth, kind and side
    used: Array  # levels, by depth and axis
    added: Array  # the side and the cell that led to each depth
    cache: Array  # a key, and then the cells of its fiber
    found: Array  # for each disconnected fiber: its number of components, its degree, and their tables
    members: Array  # while a fiber is listed: a table of each component, and each one's cells
    supports: Array
    frames: Array
    listing: Array
    scratch: Array


@inlined
def _count(word: int) -> int:
    total = 0
    while word:
        word &= word - 1
        total += 1
    return total


@inlined
def _count_both(one: Array, other: Array) -> int:
    total = 0
    for w in range(len(one)):
        total += _count(one[w] & other[w])
    return total


@inlined
def _meet(one: Array, other: Array) -> bool:
    common = 0
    for w in range(len(one)):
        common |= one[w] & other[w]
    return common != 0


@inlined
def _take(cells: Array) -> int:
    """Remove the first cell and give it; -1 if there is none."""
    for w in range(len(cells)):
        if cells[w]:
            bit = trailing_zeros(cells[w])
            cells[w] &= cells[w] - 1
            return 64 * w + bit
    return -1


@inlined
def _grow(side: int, cell: int, units: int, geometry: Geometry, state: State) -> None:
    state.counters[DEGREES + side] += units
    for entry in geometry.entries[cell]:
        state.margins[side, entry] += units
    for w in range(geometry.columns.shape[1]):
        state.keys[side, w] += units * geometry.columns[cell, w]
    state.keys[side, -1] += units * geometry.marks[cell]


@compiled
def _list_fiber(side: int, geometry: Geometry, state: State) -> int:
    """List the tables with this side's margins, into `members` and `supports`. Gives their number of components."""
    in_entry, frames, supports, members = geometry.in_entry, state.frames, state.supports, state.members
    left, active, chosen = state.listing[0], state.listing[1], state.listing[2]
    degree, words = state.counters[DEGREES + side], in_entry.shape[1]
    # A frame holds the cells that still fit, those of the table so far, and those left to try.
    for w in range(words):
        frames[0, 0, w], frames[0, 1, w] = -1, 0
    entries = 0
    for entry in range(len(in_entry)):
        left[entry] = state.margins[side, entry]
        if left[entry]:
            active[entries] = entry
            entries += 1
        else:
            for w in range(words):
                frames[0, 0, w] &= ~in_entry[entry, w]
    size, depth, is_new = 0, 0, True
    for step in range(_MAX_LISTING_STEPS):
        if is_new and depth == degree:
            # This table joins every component that it meets, which the first of them then stands for.
            first, kept = -1, 0
            for k in range(size):
                meets = _meet(supports[k], frames[depth, 1])
                if meets and first >= 0:
                    for w in range(words):
                        supports[first, w] |= supports[k, w]
                    continue
                if meets:
                    first = kept
                if kept < k:
                    for w in range(words):
                        supports[kept, w] = supports[k, w]
                    for unit in range(degree):
                        members[kept, unit] = members[k, unit]
                kept += 1
            if first < 0:
                first, kept = kept, kept + 1
                for w in range(words):
                    supports[first, w] = 0
                for unit in range(degree):
                    members[first, unit] = chosen[unit]
            size = kept
            for w in range(words):
                supports[first, w] |= frames[depth, 1, w]
                frames[depth, 2, w] = 0
        elif is_new:
            best, fewest = 0, 1 << 30
            for k in range(entries):
                if not left[active[k]]:
                    continue
                cells = _count_both(frames[depth, 0], in_entry[active[k]])
                if cells < fewest:
                    best, fewest = active[k], cells
                    if cells < 2:
                        break
            for w in range(words):
                frames[depth, 2, w] = frames[depth, 0, w] & in_entry[best, w]
        cell = _take(frames[depth, 2])
        is_new = cell >= 0
        if is_new:
            chosen[depth] = cell
            for w in range(words):
                frames[depth + 1, 0, w], frames[depth + 1, 1, w] = frames[depth, 0, w], frames[depth, 1, w]
            frames[depth + 1, 1, cell >> 6] |= 1 << (cell & 63)
            frames[depth, 0, cell >> 6] &= ~(1 << (cell & 63))  # the later branches are the tables without it
            depth += 1
            for entry in geometry.entries[cell]:
                left[entry] -= 1
                if not left[entry]:
                    for w in range(words):
                        frames[depth, 0, w] &= ~in_entry[entry, w]
        elif depth:
            depth -= 1
            for entry in geometry.entries[chosen[depth]]:
                left[entry] += 1
        else:
            state.counters[STEPS] += step
            return size
    return -1


@compiled
def list_fiber_of(table: Array, geometry: Geometry, state: State) -> int:
    for cell in table:
        _grow(0, cell, 1, geometry, state)
    size = _list_fiber(0, geometry, state)
    for cell in table:
        _grow(0, cell, -1, geometry, state)
    return size


@compiled
def _reach_with(side: int, cell: int, geometry: Geometry, state: State) -> int:
    """The place in the cache that holds U of this side with one more cell. A disconnected fiber is recorded."""
    _grow(side, cell, 1, geometry, state)
    counters, cache, length = state.counters, state.cache, state.keys.shape[1] - 1
    counters[STEPS] += 1
    place = state.keys[side, length] >> 20 & len(cache) - 1
    is_known = True
    for w in range(length):
        is_known &= cache[place, w] == state.keys[side, w]
    if not is_known:
        degree = counters[DEGREES + side]
        size = _list_fiber(side, geometry, state) if degree <= MAX_DEGREE else -1
        if size < 0 or counters[FOUND] + 2 + size * degree > len(state.found):
            counters[FAILED], size = 1, 0
        for w in range(length):
            cache[place, w] = state.keys[side, w]
        for w in range(state.supports.shape[1]):
            cache[place, length + w] = 0
            for k in range(size):
                cache[place, length + w] |= state.supports[k, w]
        if size > 1:
            state.found[counters[FOUND]], state.found[counters[FOUND] + 1] = size, degree
            counters[FOUND] += 2
            for k in range(size):
                for unit in range(degree):
                    state.found[counters[FOUND]] = state.members[k, unit]
                    counters[FOUND] += 1
    _grow(side, cell, -1, geometry, state)
    return place


@compiled
def _exclude(side: int, cell: int, depth: int, geometry: Geometry, state: State) -> None:
    """The side will not gain this cell, nor its images under the levels that are not yet used."""
    for w in range(geometry.in_entry.shape[1]):
        images = -1
        for axis in range(state.used.shape[1]):
            level = geometry.levels[cell, axis]
            if level < state.used[depth, axis]:
                images &= geometry.at_level[axis, level, w]
            else:
                for other in range(state.used[depth, axis]):
                    images &= ~geometry.at_level[axis, other, w]
        state.sets[depth, _EXCLUDED, side, w] |= images


@compiled
def _choose_branches(depth: int, geometry: Geometry, state: State) -> None:
    in_entry, margins, sets = geometry.in_entry, state.margins, state.sets[depth]
    allowed, untested, trial = state.scratch[:2], state.scratch[2:4], state.scratch[4]
    words, length = len(trial), state.keys.shape[1] - 1
    for w in range(words):
        first_unused = -1
        for axis in range(state.used.shape[1]):
            reached = 0
            for level in range(state.used[depth, axis] + 1):
                reached |= geometry.at_level[axis, level, w]
            first_unused &= reached
        for side in range(2):
            untested[side, w] = allowed[side, w] = first_unused & ~sets[_EXCLUDED, side, w] & ~sets[_REACH, 1 - side, w]
            sets[_PENDING, side, w] = 0
    for entry in range(len(in_entry)):
        short = int(margins[0, entry] > margins[1, entry])
        if margins[0, entry] != margins[1, entry] and not _meet(allowed[short], in_entry[entry]):
            return
    # Look one cell ahead: a cell that would make the two sides' fibers meet is out, here and below.
    best, best_side, best_score = -1, 0, 1 << 60
    for entry in range(len(in_entry)):
        if margins[0, entry] == margins[1, entry]:
            continue
        short = int(margins[0, entry] > margins[1, entry])
        for w in range(words):
            trial[w] = untested[short, w] & in_entry[entry, w]
            untested[short, w] &= ~trial[w]
        for _ in range(_count_both(trial, trial)):
            cell = _take(trial)
            if _meet(state.cache[_reach_with(short, cell, geometry, state), length:], sets[_REACH, 1 - short]):
                allowed[short, cell >> 6] &= ~(1 << (cell & 63))
                _exclude(short, cell, depth, geometry, state)
        cells = _count_both(allowed[short], in_entry[entry])
        if not cells:
            return
        # Few branches, in an entry that is far short and that the two sides have filled little.
        shortfall = margins[1 - short, entry] - margins[short, entry]
        score = (cells + 2 * margins[short, entry]) * 4096 // shortfall + state.counters[DEGREES + short]
        if score < best_score:
            best, best_side, best_score = entry, short, score
    if best < 0:
        return
    # The cells that are still to come make up the difference of the margins, so one of them points along it.
    closer = 0
    for side in range(2):
        for w in range(words):
            trial[w] = allowed[side, w]
        for _ in range(_count_both(trial, trial)):
            cell = _take(trial)
            gain = 0
            for entry in geometry.entries[cell]:
                gain += margins[1 - side, entry] - margins[side, entry]
            if gain > 0:
                sets[_PENDING, side, cell >> 6] |= 1 << (cell & 63)
                closer += 1
    if closer > _count_both(allowed[best_side], in_entry[best]) and depth < _ENTRY_RULE_DEPTH:
        for w in range(words):
            sets[_PENDING, best_side, w], sets[_PENDING, 1 - best_side, w] = (
                allowed[best_side, w] & in_entry[best, w],
                0,
            )


@compiled
def advance(geometry: Geometry, state: State, steps: int) -> int:
    """Search on for about so many steps, or until `found` is half full."""
    counters, sets, length = state.counters, state.sets, state.keys.shape[1] - 1
    if counters[STEPS] == 0:
        sets[0, _PENDING, 0, 0] = 1  # by symmetry, p holds the first cell
    end = counters[STEPS] + steps
    while counters[STEPS] < end and 2 * counters[FOUND] < len(state.found):
        depth, side = counters[DEPTH], 0
        cell = _take(sets[depth, _PENDING, 0])
        if cell < 0:
            side, cell = 1, _take(sets[depth, _PENDING, 1])
        if cell < 0:
            if depth == 0:
                return ENDED
            _grow(state.added[depth, 0], state.added[depth, 1], -1, geometry, state)
            counters[DEPTH] -= 1
            continue
        reach = state.cache[_reach_with(side, cell, geometry, state), length:]
        for kind in (_REACH, _EXCLUDED):
            for w in range(len(reach)):
                sets[depth + 1, kind, 0, w], sets[depth + 1, kind, 1, w] = (
                    sets[depth, kind, 0, w],
                    sets[depth, kind, 1, w],
                )
        _exclude(side, cell, depth, geometry, state)  # the later branches are the pairs without it
        if not counters[FAILED] and not _meet(reach, sets[depth, _REACH, 1 - side]):
            for w in range(len(reach)):
                sets[depth + 1, _REACH, side, w] = reach[w]
            for axis in range(state.used.shape[1]):
                state.used[depth + 1, axis] = max(state.used[depth, axis], geometry.levels[cell, axis] + 1)
                if state.used[depth + 1, axis] == geometry.limits[axis]:
                    return OUT_OF_LEVELS
            state.added[depth + 1, 0], state.added[depth + 1, 1] = side, cell
            _grow(side, cell, 1, geometry, state)
            counters[DEPTH] += 1
            _choose_branches(depth + 1, geometry, state)
        if counters[FAILED]:
            return TOO_LARGE
    return GOES_ON
