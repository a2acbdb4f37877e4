"""How often an estimate lies within three stated errors, on fibers whose count is known. The exact shortcut is off."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from flint import fmpz_poly

import latticebridge as lb
from benchmarks.harness import given_two_way_margins, public_table
from latticebridge.analysis.count.estimate import estimate_of
from latticebridge.native.counting.residues import interpolated

SEEDS = 30
CASES = [
    ("birthdeath", "its sums", None, None),
    ("dayton_survey", "two-way margins", None, None),
    ("pathologists", "its sums", None, None),
    ("czech_autoworkers", "4-way margins", list(map(",".join, itertools.combinations("ABCDEF", 4))), None),
    ("titanic", "Survived\\|Class,Sex", ["Survived|Class,Sex"], None),
    ("titanic", "Survived\\|Class to 1%", ["Survived|Class"], "1%"),
    ("eye_hair", "Hair\\|Eye to 1%", ["Hair|Eye"], "1%"),
]


def _fibers(data: Path | None) -> Iterator[tuple[str, lb.Fiber, int]]:
    for name, label, releases, step in CASES:
        if counts := public_table(data, f"{name}.csv"):
            fiber = lb.Fiber.from_table(counts, *(releases or given_two_way_margins(counts)), round_to=step)
            yield f"{name}, {label}", fiber, lb.count(fiber, "native")
    large = lb.Fiber.from_table(np.full((4, 4), 10**6), "A", "B")
    yield "4×4 of millions, its sums", large, lb.count(large, "native")
    for shape, cell in (((2, 8, 5), 10**6), ((2, 3, 30), 10**9), ((2, 12, 2), 10**3)):
        label = f"{'×'.join(map(str, shape))} with cells of {cell:.0e}, [A][B]"
        yield label, lb.Fiber.from_table(np.full(shape, cell), "A", "B"), _with_merged_cells(shape, cell)
    row = lb.Fiber.from_matrix([[1] * 30 + [2] * 5], [10**12])
    yield "30 cells once and 5 twice add up to 1e+12", row, lb.count(row, "native")


def _with_merged_cells(shape: tuple[int, int, int], cell: int) -> int:
    """A constant table given [A][B], from the Ehrhart polynomial of its fiber, whose vertices are integral."""
    rows, columns, layers = shape
    degree, unit = rows * columns * layers - rows - columns + 1, math.gcd(rows, columns)
    sums = {"A": [columns // unit] * rows, "B": [rows // unit] * columns}
    values = [_spread_count([n * k for n in sums["A"]], [n * k for n in sums["B"]], layers) for k in range(degree + 1)]
    return int(interpolated(values)(cell * layers * unit).p)


def _spread_count(rows: list[int], columns: list[int], layers: int) -> int:
    """Two rows: the first row's entries, as the exponents of a product over the columns."""
    product = fmpz_poly([1])
    for size in columns:
        ways = [math.comb(n + layers - 1, n) for n in range(size + 1)]
        product *= fmpz_poly([one * other for one, other in zip(ways, reversed(ways), strict=True)])
    return int(product[rows[0]])


def table(data: Path | None) -> Iterator[str]:
    yield f"| fiber | reliable, of {SEEDS} seeds | of those, within three errors | actual spread over stated |"
    yield "|---|--:|--:|--:|"
    for label, fiber, count in _fibers(data):
        found = [estimate_of(fiber, 0.02, np.random.default_rng(seed), False) for seed in range(SEEDS)]
        truth = math.log10(count)
        errors = np.array([(10 ** (each.log10 - truth) - 1) / each.relative_error for each in found if each.reliable])
        yield f"| {label} | {len(errors)} | {np.sum(np.abs(errors) <= 3)} | {math.sqrt(np.mean(errors**2)):.2f} |"
