"""Seeded tables in the layouts that offices publish, and an integer program over all that each prints.

Run it to audit many and print the tally: python tests/published_tables.py 3000 [FIRST_SEED]
"""

import csv
import io
import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from fractions import Fraction
from random import Random

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import latticebridge as lb

PLACES = ["Leeds", "York", "Hull", "Kent", "Essex", "Bath", "Hove", "Derby", "Luton", "Poole", "Truro", "Ely"]
REGIONS = ["North", "South", "East"]
BLOCKS = {"Sex": ["Female", "Male"], "Age": ["Young", "Middle", "Old"], "Smoker": ["Never", "Former", "Current"]}
OUTCOMES = ["Mild", "Moderate", "Severe", "Fatal"]
FAR = 100_000  # a count that reaches it has no upper limit


@dataclass
class Line:
    """A row or a column, which adds up these rows or columns of cells. A row's percentages may be of its `block`."""

    labels: tuple
    members: list
    is_sum: bool = False
    block: list | None = None


@dataclass
class Published:
    rng: Random
    limits: list = field(default_factory=list)  # each a row of coefficients on the cells, and its two ends
    masks: list = field(default_factory=list)  # each the cells that a mask adds up, and its text
    prints_zero: bool = False

    def __post_init__(self):
        choice = self.rng.choice
        self.kind = choice(["flat", "flat", "sections", "stacked"])
        self.form = choice(["wide", "wide", "wide", "long", "turned", "flags"])
        self.two_labels = self.kind != "flat" and self.form != "turned" and self.rng.random() < 0.6
        self.width = self.rng.randint(2, 4)
        self._make_rows()
        self.columns = [Line((name,), [k]) for k, name in enumerate(OUTCOMES[: self.width])]
        if name := choice([None, None, "Total", "Total", "n", "All cases"]):
            self._add_total(self.columns, Line((name,), list(range(self.width)), True), name == "n" or None)
        self.text = self._printed(self._figures())

    def _make_rows(self):
        rng, self.rows, self.blocks = self.rng, [], []
        if self.kind == "stacked":
            sizes, cells = [rng.randint(30, 300) for _ in range(self.width)], []
            prefixed = rng.random() < 0.5
            for name in rng.sample(list(BLOCKS), rng.randint(2, 3)):
                block = list(range(len(cells), len(cells) + len(BLOCKS[name])))
                cells += np.transpose([self._split(size, len(block)) for size in sizes]).tolist()
                for level, k in zip(BLOCKS[name], block, strict=True):
                    labels = (name, level) if self.two_labels else (f"{name}: {level}" if prefixed else level,)
                    self.rows.append(Line(labels, [k], block=block))
                self.blocks.append(block)
            self.cells, whole = np.array(cells), self.blocks[0]
            name = rng.choice([None, None, "Overall", "Total", "All patients"])
        else:
            places, style = iter(PLACES), rng.choice(["{} total", "Subtotal", "All {}", "{}", "{}", "Total", ""])
            style, leads, count = style if style or self.two_labels else "{}", rng.random() < 0.4, 0
            for region in REGIONS[: rng.randint(2, 3)] if self.kind == "sections" else [None]:
                own = list(range(count, count := count + (rng.randint(2, 4) if region else rng.randint(3, 7))))
                outer = (region,) * self.two_labels
                lines = [Line((*outer, next(places)), [k]) for k in own]
                if region:
                    self._add_total(lines, Line((*outer, style.format(region)), own, True), leads)
                self.rows += lines
            self.cells = np.array([[self._count() for _ in range(self.width)] for _ in range(count)])
            whole, name = list(range(count)), rng.choice([None, None, "Total", "Total", "England", "All persons"])
            name = None if name == style and not self.two_labels else name
        self.whole = whole
        if name:
            self._add_total(self.rows, Line((name,) * (1 + self.two_labels), whole, True))

    def _add_total(self, lines, total, leads=None):
        lines.insert(0 if (self.rng.random() < 0.4 if leads is None else leads) else len(lines), total)

    def _count(self):
        return self.rng.randint(0, 4) if self.rng.random() < 0.2 else self.rng.randint(5, 120)

    def _split(self, size, parts):
        first = [min(self._count(), size // parts) for _ in range(parts - 1)]
        return self.rng.sample([*first, size - sum(first)], parts)

    def _vector(self, rows, columns):
        vector = np.zeros(self.cells.shape, dtype=int)
        vector[np.ix_(rows, columns)] = 1
        return vector.ravel()

    def _state(self, vector):
        value = int(vector @ self.cells.ravel())
        self.limits.append((vector, value, value))
        return value

    def _hidden_cells(self):
        """The small counts and, as often as not, the corners of a rectangle beside each."""
        hidden = (self.cells > 0) & (self.cells < 5)
        hidden[self.rng.randrange(len(hidden)), self.rng.randrange(self.width)] |= not hidden.any()
        groups = [line.members for line in self.rows if line.is_sum] + self.blocks + [self.whole]
        for row, column in np.argwhere(hidden) if self.rng.random() < 0.6 else ():
            near = min((group for group in groups if row in group), key=len)
            other = (
                self.rng.choice([k for k in near if k != row]),
                (column + self.rng.randrange(1, self.width)) % self.width,
            )
            hidden[np.ix_([row, other[0]], [column, other[1]])] = True
        return hidden

    def _figures(self):
        """For each row and column: the count, its percentage, and the true count."""
        rng, hidden = self.rng, self._hidden_cells()
        small, plain = rng.choice([("*", "*"), ("<5", "*"), ("[c]", "[c]"), ("NA", "NA"), ("1-4", "x")])
        self.base = rng.choice([None, None, None, "row", "column"])
        if self.form == "flags":
            small, plain, self.base = "*", "*", None
        places, beside_masks, figures = rng.choice([0, 1]), rng.random() < 0.3, {}
        for i, row in enumerate(self.rows):
            for j, column in enumerate(self.columns):
                vector = self._vector(row.members, column.members)
                true = int(vector @ self.cells.ravel())
                is_masked = not (row.is_sum or column.is_sum) and hidden[row.members[0], column.members[0]]
                text = (small if 0 < true < 5 else plain) if is_masked else str(self._state(vector))
                self.prints_zero |= text == "0"
                if is_masked:
                    self.masks.append((vector, text))
                    self.limits.append((vector, *{"<5": (0, 4), "1-4": (1, 4)}.get(text, (0, np.inf))))
                percent = ""
                if self.base and (beside_masks or not is_masked):
                    sides = (
                        (row.members, range(self.width))
                        if self.base == "row"
                        else (row.block or self.whole, column.members)
                    )
                    percent = self._percent(vector, self._vector(*sides), places)
                figures[i, j] = text, percent, true
        for block in self.blocks[1:]:
            for k in range(self.width):
                self.limits.append((self._vector(block, [k]) - self._vector(self.whole, [k]), 0, 0))
        return figures

    def _percent(self, vector, base, places):
        count, size = (int(each @ self.cells.ravel()) for each in (vector, base))
        if not size:
            return ""
        scale = 100 * 10**places
        steps = int(Fraction(count * scale, size) + Fraction(1, 2))
        self.limits.append((2 * scale * vector - (2 * steps - 1) * base, 0, np.inf))
        self.limits.append((2 * scale * vector - (2 * steps + 1) * base, -np.inf, 0))
        self.limits.append((base, int(steps > 0), np.inf))
        return f"{steps / 10**places:.{places}f}"

    def _printed(self, figures):
        rng, title = self.rng, []
        if rng.random() < 0.15:
            for column in self.columns:
                if not column.is_sum:
                    column.labels = (f"{column.labels[0]} (N={self._state(self._vector(self.whole, column.members))})",)
        elif rng.random() < 0.1:
            title = [[f"Table 2. Cases in 2021 (N={self._state(self._vector(self.whole, range(self.width)))})"], []]
        names = ["Characteristic", "Level"] if self.kind == "stacked" else ["Region", "Area"]
        names, sides = names[not self.two_labels :], [list(row.labels) for row in self.rows]
        if self.kind == "flat" and self.form != "turned" and rng.random() < 0.3:
            names.append(rng.choice(["Code", "LAD21CD"]))
            for k, (side, row) in enumerate(zip(sides, self.rows, strict=True)):
                side.append(rng.choice(["", "K00"]) if row.is_sum else f"E{k + 10}")
        heads = [column.labels[0] for column in self.columns]

        def both(i, j):
            text, percent, _ = figures[i, j]
            return f"{text} ({percent}%)" if percent else text

        if self.form == "flags":
            grid = [[*names, "Outcome", "freq", "primary", "suppressed"]]
            for (i, j), (text, _, true) in figures.items():
                grid.append([*sides[i], heads[j], true, str(0 < true < 5).upper(), str(text == "*").upper()])
        elif self.form == "long":
            grid = [[*names, "Outcome", "Count", *["Percent"] * bool(self.base)]]
            grid += [[*sides[i], heads[j], *own[: 1 + bool(self.base)]] for (i, j), own in figures.items()]
        elif self.form == "turned":
            grid = [["Outcome", *(side[0] for side in sides)]]
            grid += [[head, *(both(i, j) for i in range(len(sides)))] for j, head in enumerate(heads)]
        elif self.base and rng.random() < 0.3 and "=" not in "".join(heads) and "n" not in heads:
            grid = [[*names, *(f"{head} {what}" for head in heads for what in ("n", "%"))]]
            grid += [
                [*side, *(own for j in range(len(heads)) for own in figures[i, j][:2])] for i, side in enumerate(sides)
            ]
        else:
            grid = [
                [*names, *heads],
                *([*side, *(both(i, j) for j in range(len(heads)))] for i, side in enumerate(sides)),
            ]
        return _as_text(title, grid, rng.choice([",", ",", "\t", "markdown", "box"]))

    def recoverable(self, informed):
        """The masks' counts that have one value. An informed reader also uses what the marks' habits give away."""
        limits, has_small = list(self.limits), any(text in ("<5", "1-4") for _, text in self.masks)
        for vector, text in self.masks if informed else ():
            least = 5 if has_small and text not in ("<5", "1-4") else int(self.prints_zero)
            limits.append((vector, min(least, int(vector @ self.cells.ravel())), np.inf))
            if vector @ self.cells.ravel() < least:  # the table does not keep the habit
                return self.recoverable(False)
        rows = LinearConstraint(*(np.array(side, dtype=float) for side in zip(*limits, strict=True)))
        true, moved = self.cells.ravel(), np.zeros(self.cells.size, dtype=bool)
        for vector, _ in self.masks:
            for sign in (1, -1):
                if not moved[vector.argmax()]:
                    best = milp(sign * vector, constraints=rows, integrality=1, bounds=Bounds(0, FAR))
                    moved |= np.rint(best.x) != true
        return sorted(int(vector @ true) for vector, _ in self.masks if not moved[vector.argmax()])


def _as_text(title, grid, style):
    if style in (",", "\t"):
        text = io.StringIO()
        csv.writer(text, delimiter=style).writerows([*title, *grid])
        return text.getvalue()
    if style == "markdown":
        lines = [
            "| " + " | ".join(str(cell).replace("*", r"\*").replace("<", r"\<") for cell in row) + " |" for row in grid
        ]
        lines.insert(1, "|" + "---|" * len(grid[0]))
    else:
        lines = ["│ " + " │ ".join(map(str, row)) + " │" for row in grid]
        rule = "─" * 9 * len(grid[0])
        lines = [f"┌{rule}┐", lines[0], f"├{rule}┤", *lines[1:], f"└{rule}┘"]
    return "\n".join([*("".join(row) for row in title), *lines, ""])


def judged(seed):
    """What the table is, and what the audit made of it."""
    table = Published(Random(seed))
    plain = table.recoverable(informed=False)
    truth = "recoverable" if plain or table.recoverable(informed=True) else "safe"
    try:
        found = lb.audit(lb.read_fiber(io.StringIO(table.text)))
    except lb.LatticeBridgeError:
        return truth, "refused"
    if Counter(entry.lower for entry in found.masked if entry.recovered) - Counter(plain):
        return truth, "false alarm"
    return truth, "false all-clear" if (truth, found.verdict) == ("recoverable", "safe") else found.verdict


def faults(tally):
    total, safe = tally.total(), sum(n for (truth, _), n in tally.items() if truth == "safe")
    outcomes = Counter(outcome for _, outcome in tally.elements())
    rules = {
        "a false all-clear": outcomes["false all-clear"],
        "a false alarm": outcomes["false alarm"],
        "over 1 in 10 refused": 10 * outcomes["refused"] > total,
        "over 1 safe table in 5 called unsure": 5 * tally["safe", "unsure"] > safe,
        "under a third are safe": 3 * safe < total,
    }
    return [rule for rule, is_broken in rules.items() if is_broken]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    seeds = range(first, first + int(sys.argv[1]))
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(judged, seeds, chunksize=10))
    for (truth, outcome), number in sorted(Counter(results).items()):
        examples = [seed for seed, result in zip(seeds, results, strict=True) if result == (truth, outcome)]
        print(f"{truth:12} {outcome:16} {number:5}  seeds {' '.join(map(str, examples[:12]))}")
    sys.exit("; ".join(faults(Counter(results))) or None)
