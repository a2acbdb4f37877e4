"""A count from small tool runs and a plain assembly, for checking where LattE cannot take the whole system.

Given conditionals, the groups are independent but for their totals. The tools give each group's number of tables as a
function of its total, and plain loops add up the products over the totals that make N. Given margins that share a
variable, LattE counts each slice. Nothing here may come from `native`: the import rules hold that.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import numpy as np

from latticebridge.analysis.check.figures import plain_system
from latticebridge.model.algebra import flint
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.errors import EmptyFiberError, TimeLimitError, TooLargeError, ToolError
from latticebridge.model.machine.memory import require_memory
from latticebridge.model.releases.release import Conditional, Margin, Release
from latticebridge.runtime.deadline import allowance, checkpoint
from latticebridge.runtime.workers import killable
from latticebridge.tools import fourti2
from latticebridge.tools.fourti2.points import fourti2_points
from latticebridge.tools.latte import ehrhart
from latticebridge.tools.latte.counting import latte_count

_WIDEST_SIMPLEX = 32  # cells whose Ehrhart polynomial LattE gives within a second
_WIDEST_BLOCK = 30  # cells of a slice or a group, which LattE may have to count hundreds of times
_MOST_GROUPS = 500
_LONGEST_ROW = 6  # of the Diophantine equation; LattE seldom finishes a longer one
_MOST_LISTED = 200  # solutions of it that 4ti2 lists in a moment
_ROW_SECONDS = 3
_LARGEST_TOTAL = 2_000_000  # every group total up to it is gone through in Python
_PLAIN_STEPS = 3_000_000  # a second or two; past it, or past this many groups, FLINT multiplies
_PLAIN_GROUPS = 40
_MOST_BITS = 2**34  # of one series: 2 GiB
_SLOW_BITS = 2**27  # of a product that takes FLINT tenths of a second


class DissentError(ToolError):
    """A tool and the assembly differ on one part, so one of them counts wrongly."""


@dataclass
class Assembly:
    value: int = 0
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def splits(release: Release) -> bool:
    """Whether `count_by_parts` knows this kind of release."""
    if release.conditionals:
        same_given = len({part.given for part in release.conditionals}) == 1
        exact_or_alone = len(release.conditionals) == 1 or not any(part.step for part in release.conditionals)
        return same_given and exact_or_alone and not release.margins and release.total is not None
    return bool(release.margins) and all(m.is_exact for m in release.margins) and bool(_in_every_margin(release))


def count_by_parts(release: Release) -> Assembly:
    result = Assembly()
    if not release.conditionals:
        result.value = _of_margins(release, result)
    elif (release.total or 0) > _LARGEST_TOTAL or len(release.conditionals[0].rows) > _MOST_GROUPS:
        raise TooLargeError(f"a check by parts takes at most {_MOST_GROUPS} groups and a total of {_LARGEST_TOTAL:,}")
    elif release.conditionals[0].step:
        result.value = _of_rounded(release, release.conditionals[0], result)
    else:
        result.value = _of_exact(release, result)
    return result


def _in_every_margin(release: Release) -> list[str]:
    return [name for name in release.variables if all(name in margin.of for margin in release.margins)]


def _of_margins(release: Release, result: Assembly) -> int:
    common = _in_every_margin(release)
    if all(len(margin.of) == len(common) for margin in release.margins):
        return _of_one_margin(release.margins[0].lower, release.cells // release.size(common), result)
    variables = {name: levels for name, levels in release.variables.items() if name not in common}
    if release.size(variables) > _WIDEST_BLOCK or release.size(common) > _MOST_GROUPS:
        raise TooLargeError(
            f"its {release.size(common):,} slices of {release.size(variables):,} cells are too much for LattE"
        )
    slices = []
    for margin in release.margins:
        rest = [name for name in margin.of if name not in common]
        rows = release.counts(margin, common + rest).reshape(release.size(common), -1).tolist()
        slices.append([Margin.exactly(rest, row) for row in rows])
    result.checked.append(f"LattE counted each slice of {','.join(common)}")
    return math.prod(latte_count(plain_system(Release(variables, parts))) for parts in zip(*slices, strict=True))


def _of_one_margin(entries: Sequence[int], cells: int, result: Assembly) -> int:
    """The binomial formula would be the native count over again, so wide entries are split into blocks for LattE."""
    if cells == 1:
        raise TooLargeError("not tried: the margin is the table, so it has no parts")
    if cells <= _WIDEST_SIMPLEX:
        return math.prod(map(_spreader(cells, result), entries))
    length = max(entries) + 1
    bits = length * min(cells, length) * (length + cells).bit_length()
    if length > _LARGEST_TOTAL or bits > _MOST_BITS // 16:
        raise TooLargeError(f"entries of up to {length - 1:,} over {cells:,} cells are too much for a check by parts")
    blocks, rest = divmod(cells - 1, _WIDEST_SIMPLEX)
    full, last = (
        flint.fmpz_poly(list(map(_spreader(size, result), range(length)))) for size in (_WIDEST_SIMPLEX, rest + 1)
    )

    def multiply() -> int:
        ways = full.pow_trunc(blocks, length).mul_low(last, length)
        return int(math.prod(ways[entry] for entry in entries))

    return killable(multiply, when=bits > _SLOW_BITS)


def _of_exact(release: Release, result: Assembly) -> int:
    total, least, alone = release.total or 0, 0 if release.allow_empty else 1, len(release.conditionals) == 1
    spread = _spreader(release.cells // release.size(release.mentioned), result) if alone else None
    groups: list[tuple[int, Callable[[int], int]]] = []
    for j, rows in enumerate(zip(*(part.rows for part in release.conditionals), strict=True)):
        if not all(rows):
            if any(rows) and least:
                return 0
            continue
        units = [_smallest_margin(release, part, j) for part in release.conditionals]
        size = math.lcm(*map(sum, units))
        groups.append((size, _product_weight(units[0], spread) if spread else _block_weight(release, units, size)))
    result.checked.append("4ti2 found each group's smallest margin")
    if not alone:
        result.checked.append("LattE gave each group's Ehrhart series")
    sizes = [size for size, _ in groups]
    spare = total - least * sum(sizes)
    multiples = [range(least, least + spare // size + 1) for size in sizes]
    listed = _confirmed_margins(sizes, multiples, total, least, result)
    if listed is not None:
        return sum(math.prod(weight(x) for (_, weight), x in zip(groups, row, strict=True)) for row in listed)
    series = [{size * x: _checked(weight, x) for x in xs} for (size, weight), xs in zip(groups, multiples, strict=True)]
    return _assemble(series, total, result)


def _checked(weight: Callable[[int], int], multiple: int) -> int:
    checkpoint()
    return weight(multiple)


def _smallest_margin(release: Release, part: Conditional, j: int) -> list[int]:
    """The kernel of group j's own rows of M."""
    variables = {name: release.variables[name] for name in part.of}
    group = Release(variables, (), (Conditional(part.of, (), (part.rows[j],)),), None, allow_empty=True)
    return [abs(entry) for entry in fourti2.zbasis(plain_system(group).equalities()[0])[0].tolist()]


def _product_weight(units: list[int], spread: Callable[[int], int]) -> Callable[[int], int]:
    return lambda x: math.prod(spread(unit * x) for unit in units)


def _block_weight(release: Release, units: list[list[int]], size: int) -> Callable[[int], int]:
    given = release.conditionals[0].given
    variables = {name: levels for name, levels in release.variables.items() if name not in given}
    if release.size(variables) > _WIDEST_BLOCK:
        raise TooLargeError(f"its groups of {release.size(variables):,} cells are too large for LattE")
    margins = (
        Margin.exactly(part.of, (unit * size // sum(row) for unit in row))
        for part, row in zip(release.conditionals, units, strict=True)
    )
    try:
        terms = ehrhart.series(plain_system(Release(variables, tuple(margins)))).terms((release.total or 0) // size + 1)
    except EmptyFiberError:
        return lambda x: int(x == 0)
    return terms.__getitem__


def _confirmed_margins(
    sizes: list[int], multiples: list[range], total: int, least: int, result: Assembly
) -> list[list[int]] | None:
    """Have LattE count the margins, and 4ti2 list them if they are few."""
    if 0 < len(sizes) <= _LONGEST_ROW:
        ones = [{size * x: 1 for x in xs} for size, xs in zip(sizes, multiples, strict=True)]
        assembled = _assemble(ones, total, Assembly())
        signs = (Row({j: 1}, least, None) for j in range(len(sizes)))
        equation = System(len(sizes), (Row(dict(enumerate(sizes)), total, total), *signs))
        with suppress(TimeLimitError), allowance(_ROW_SECONDS):
            if latte_count(equation) != assembled:
                raise DissentError("LattE and the plain assembly disagree on the number of margins")
            result.checked.append("LattE counted the margins")
            if assembled <= _MOST_LISTED:
                if len(listed := fourti2_points(equation).tolist()) != assembled:
                    raise DissentError("4ti2 and the plain assembly disagree on the number of margins")
                result.checked.append("4ti2 listed them")
                return listed
        checkpoint()
    if "LattE counted the margins" not in result.checked:
        result.unchecked.append("the set of margins, which only the plain assembly went through")
    return None


def _of_rounded(release: Release, part: Conditional, result: Assembly) -> int:
    total, half = release.total or 0, (part.step or Fraction(0)) / 2
    spread = _spreader(release.cells // release.size(part.names), result)
    result.unchecked.append("the rounding windows, which only the plain assembly went through")
    series = []
    for rates in filter(None, part.rates):
        limits = [(max(rate - half, Fraction(0)), min(rate + half, Fraction(1))) for rate in rates]
        terms = {}
        for size in range(0 if release.allow_empty else 1, total + 1):
            windows = [range(math.ceil(size * low), math.floor(size * high) + 1) for low, high in limits]
            terms[size] = _sum_plainly([{n: spread(n) for n in window} for window in windows], size)
        series.append({size: ways for size, ways in terms.items() if ways})
    return _assemble(series, total, result)


def _spreader(cells: int, result: Assembly) -> Callable[[int], int]:
    """The number of ways to spread a count over `cells` cells."""
    if cells == 1:
        return lambda _: 1
    if cells > _WIDEST_SIMPLEX:
        result.unchecked.append(f"the ways to spread a count over {cells:,} cells, taken from the binomial formula")
        return cache(lambda n: math.comb(n + cells - 1, n))
    coefficients = ehrhart.polynomial(System(cells, (Row(dict.fromkeys(range(cells), 1), 1, 1),)))
    result.checked.append(f"LattE gave the Ehrhart polynomial of a block of {cells}")
    below = math.lcm(*(value.denominator for value in coefficients))
    tops = [int(value * below) for value in coefficients]
    return cache(lambda n: sum(top * n**power for power, top in enumerate(tops)) // below)


def _assemble(series: Sequence[dict[int, int]], total: int, result: Assembly) -> int:
    """The sum, over one key from each dictionary such that the keys add up to `total`, of the values' product."""
    if not all(series):
        return 0
    series = sorted(series, key=len)
    spare = total - sum(map(min, series))
    reached = np.minimum(np.cumprod([1.0, *(min(len(terms), 1e6) for terms in series[:_PLAIN_GROUPS])]), spare + 1)
    if (
        len(series) <= _PLAIN_GROUPS
        and sum(reached[k] * len(terms) for k, terms in enumerate(series[:-1])) <= _PLAIN_STEPS
    ):
        return _sum_plainly(series, total)
    if spare < 0:
        return 0
    bits = spare * sum(max(terms.values()).bit_length() for terms in series)
    if bits > _MOST_BITS:
        raise TooLargeError("the plain assembly would need too much memory")
    require_memory(bits, "the plain assembly")  # a product takes about eight times its own room
    result.unchecked.append("FLINT's polynomial product, which both sides use")
    return killable(lambda: _multiplied(series, spare), when=bits > _SLOW_BITS)


def _multiplied(series: Sequence[dict[int, int]], spare: int) -> int:
    product = flint.fmpz_poly([1])
    for terms in series:
        checkpoint()
        first = min(terms)
        product = product.mul_low(flint.fmpz_poly([terms.get(first + k, 0) for k in range(spare + 1)]), spare + 1)
    return int(product[spare])


def _sum_plainly(series: Sequence[dict[int, int]], total: int) -> int:
    if not series or not all(series):
        return int(not series and total == 0)
    room = total - sum(map(min, series))
    sums: Iterable[tuple[int, int]] = [(0, 1)]
    for terms in series[:-1]:
        room += min(terms)
        following: dict[int, int] = defaultdict(int)
        for used, ways in sums:
            checkpoint()
            for size, more in terms.items():
                if used + size > room:
                    break
                following[used + size] += ways * more
        sums = following.items()
    return sum(ways * series[-1].get(total - used, 0) for used, ways in sums)
