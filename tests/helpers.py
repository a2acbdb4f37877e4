"""Brute force straight from the definitions, seeded random releases, and watching for processes."""

import itertools
import math
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from scipy import special, stats

import latticebridge as lb
from latticebridge.model.algebra.system import Row, System
from latticebridge.model.fiber import release_of
from latticebridge.model.releases.release import Margin

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
COMMAND = [sys.executable, "-m", "latticebridge"]

# releases, shapes, rounding steps
KINDS = {
    "conditional": (["A|B"], [(2, 2, 2), (2, 3), (3, 2), (2, 2, 1), (2, 4)], None),
    "joint-rates": (["A,B|"], [(2, 2, 2), (2, 3)], None),
    "two-given": (["A|C,B"], [(2, 2, 2)], None),
    "two-of": (["C,A|B"], [(2, 2, 2)], None),
    "rounded": (["A|B"], [(2, 2, 2), (2, 3), (3, 2), (4, 2)], ["0.1", "0.25", "0.5", "0.3"]),
    "rounded-with-sizes": (["A|B", "B"], [(2, 2, 2), (3, 2)], ["0.2", "0.5"]),
    "rounded-pair": (["B|A", "C|A"], [(2, 2, 2)], ["0.25", "0.5"]),
    "shared": (["B|A", "C|A"], [(2, 2, 2), (1, 3, 3)], None),
    "chained": (["A|B", "B|C"], [(2, 2, 2)], None),
    "both-ways": (["A|B", "B|A"], [(2, 2, 2), (2, 3)], None),
    "dag": (["B|A", "C|B", "A"], [(2, 2, 2)], None),
    "conditional-and-margin": (["A|B", "C"], [(2, 2, 2)], None),
    "one-margin": (["B,A"], [(2, 2, 2), (1, 3, 3)], None),
    "two-way": (["A", "B"], [(2, 3), (3, 3), (2, 2, 2), (2, 4)], None),
    "conditional-independence": (["A,B", "C,A"], [(2, 2, 2)], None),
    "independence": (["A", "B", "C"], [(2, 2, 2)], None),
    "no-three-way": (["A,B", "A,C", "B,C"], [(2, 2, 2)], None),
    "masked": (["A,B", "A", "B"], [(2, 3), (2, 2, 2), (3, 3)], None),
}


def fixture_table(name):
    return lb.read_table(FIXTURES / f"{name}.csv")


def random_fiber(kind, seed):
    releases, shapes, steps = KINDS[kind]
    rng = np.random.default_rng([seed, sorted(KINDS).index(kind)])
    shape = shapes[seed % len(shapes)]
    cells = math.prod(shape)
    total = int(rng.integers(5, 13 if cells <= 8 else 11))
    table = lb.Table(rng.multinomial(total, rng.dirichlet(np.full(cells, 4))).reshape(shape))
    if all("|" in part for part in releases) and seed % 3 == 0:
        total += int(rng.integers(-1, 3))
    step = steps and steps[rng.integers(len(steps))]
    fiber = lb.Fiber.from_table(table, *releases, total=total, round_to=step, allow_empty=seed % 4 == 1)
    if kind != "masked":
        return fiber
    release = release_of(fiber)
    return lb.Fiber(replace(release, margins=tuple(_masked(margin, rng) for margin in release.margins)))


def _masked(margin, rng):
    options = [[(n, n), (0, None), (0, n + 1), (max(n - 1, 0), None), (max(n - 2, 0), n + 1)] for n in margin.lower]
    return Margin(margin.of, *zip(*(choices[rng.integers(5)] for choices in options), strict=True))


@cache
def _all_tables(cells, total):
    cuts = np.array(list(itertools.combinations(range(total + cells - 1), cells - 1)), dtype=np.int64)
    return np.diff(cuts, axis=1, prepend=-1, append=total + cells - 1) - 1


def summed(tables, variables, names):
    """A row per table, and a column per level of `names`."""
    letters = dict(zip(variables, "abcdefgh", strict=False))
    shaped = tables.reshape(len(tables), *map(len, variables.values()))
    sums = np.einsum(f"z{''.join(letters.values())}->z{''.join(letters[name] for name in names)}", shaped)
    return sums.reshape(len(tables), math.prod(len(variables[name]) for name in names))


def brute_force(fiber):
    """Every table with the total, sieved by what the release says. It uses none of the package's constraints."""
    release = release_of(fiber)
    tables = _all_tables(release.cells, release.total)
    for margin in release.margins:
        sums = summed(tables, release.variables, margin.of)
        upper = [release.total if value is None else value for value in margin.upper]
        tables = tables[((sums >= margin.lower) & (sums <= upper)).all(axis=1)]
    for part in release.conditionals:
        half = part.step / 2 if part.step else 0
        for j, rates in enumerate(part.rates):
            width = release.size(part.of)
            counts = summed(tables, release.variables, part.given + part.of)[:, j * width : (j + 1) * width]
            sizes = counts.sum(axis=1)
            kept = (sizes == 0) if rates is None else (sizes > 0) | release.allow_empty
            for column, rate in zip(counts.T, rates or (), strict=False):
                low, high = rate - half, rate + half
                kept &= column * low.denominator >= sizes * low.numerator
                kept &= column * high.denominator <= sizes * high.numerator
            tables = tables[kept]
    return tables


def random_system(seed):
    """A small bounded system with signs, free variables and ranged rows, and all of its points."""
    rng = np.random.default_rng(seed)
    width = int(rng.integers(1, 5))
    free = frozenset(k for k in range(width) if rng.random() < 0.3)
    rows = [Row({k: 1}, -3 if k in free else None, int(rng.integers(1, 6))) for k in range(width)]
    inside = rng.integers(0, 2, width).tolist()
    for _ in range(rng.integers(0, 4)):
        row = Row({k: v for k, v in enumerate(rng.integers(-4, 5, width).tolist()) if v}, None, None)
        value = row.value(inside) + int(rng.random() < 0.2)
        lower, upper = [(value, value), (value - 2, None), (None, value + 3), (value - 1, value + 2)][rng.integers(4)]
        rows.append(Row(row.terms, lower, upper))
    system = System(width, tuple(rows), free)
    return system, [point for point in itertools.product(range(-3, 6), repeat=width) if system.holds(point)]


def is_connected(tables, moves):
    unseen = set(map(tuple, np.asarray(tables).tolist()))
    frontier = [unseen.pop()] if unseen else []
    steps = np.vstack([moves, -moves])
    while frontier:
        found = unseen.intersection(map(tuple, (steps + frontier.pop()).tolist()))
        unseen -= found
        frontier += found
    return not unseen


def assert_follows(drawn, tables, distribution):
    """A chi-squared test on seeded draws, with the rare tables pooled."""
    weights = (
        np.exp(-special.gammaln(tables + 1).sum(axis=1)) if distribution == "hypergeometric" else np.ones(len(tables))
    )
    expected = weights / weights.sum() * len(drawn)
    seen = Counter(map(tuple, drawn.reshape(len(drawn), -1).tolist()))
    observed = np.array([seen[tuple(table)] for table in tables.tolist()])
    assert observed.sum() == len(drawn), "a draw is outside the fiber"
    pools = np.where(expected >= 5, np.arange(len(tables)), len(tables))
    observed, expected = (np.bincount(pools, side)[np.unique(pools)] for side in (observed, expected))
    assert len(expected) == 1 or stats.chisquare(observed, expected).pvalue > 1e-5


def no_three_way(*shape):
    return lb.Fiber.from_table(lb.Table(np.ones(shape, dtype=int)), "A,B", "A,C", "B,C")


def processes_in(folder):
    """Live processes whose working directory is below `folder`."""
    found = []
    for process in psutil.process_iter(["cwd", "name", "status"]):
        if (process.info["cwd"] or "").startswith(str(folder)) and process.info["status"] != psutil.STATUS_ZOMBIE:
            found.append(process.info["name"])
    return found


def eventually(condition, seconds=60):
    """Wait for something that must happen. The limit ends a hang, and is no measure of speed."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.05)
