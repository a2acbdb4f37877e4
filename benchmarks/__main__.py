"""Print the tables of docs/performance.md, and redraw its plot. Exits 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

import latticebridge as lb
from benchmarks.commands import StartUp
from benchmarks.harness import Alone, Row

PARTS = [
    "commands",
    "markov",
    "graphical",
    "counts",
    "real_counts",
    "polytopes",
    "raw_tools",
    "bounds",
    "published",
    "protection",
    "sampling",
    "exact_tests",
    "odds_ratios",
    "reading",
    "cluster",
    "coverage",
    "scaling",
]
SAME_WORK = (
    "| work | latticebridge | peer | peer's time | ratio | on one core | remarks |\n|---|--:|---|--:|--:|--:|---|"
)
ALONE = "| work | latticebridge | memory at peak | remarks |\n|---|--:|--:|---|"
START_UP = "| command | time | times `python -c 'import numpy'` |\n|---|--:|--:|"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder with the public tables")
    arguments = parser.parse_args()
    rows, pages = [], []
    with lb.settings(cache=False):
        for part in arguments.parts or PARTS:
            module = importlib.import_module(f"benchmarks.{part}")
            if part == "scaling":
                module.draw(Path(__file__).parent.parent / "docs" / "scaling.png")
            elif hasattr(module, "table"):
                pages.append("\n".join(module.table(arguments.data)))
                print(pages[-1], file=sys.stderr)
            else:
                for row in module.rows(arguments.data):
                    print(row, file=sys.stderr)
                    rows.append(row)
    for header, kind in ((START_UP, StartUp), (SAME_WORK, Row), (ALONE, Alone)):
        print(header, *(row for row in rows if isinstance(row, kind)), sep="\n", end="\n\n")
    print(*pages, sep="\n\n")
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
