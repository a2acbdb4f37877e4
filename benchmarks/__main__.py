"""Print the table of docs/performance.md, and redraw its plot. Exits 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

import latticebridge as lb

PARTS = ["markov", "counts", "bounds", "sampling", "cluster", "scaling"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder with the public tables")
    arguments = parser.parse_args()
    print("| work | latticebridge | peer | peer's time | ratio | target | remarks |\n|---|--:|---|--:|--:|--:|---|")
    missed = False
    with lb.settings(cache=False):
        for part in arguments.parts or PARTS:
            module = importlib.import_module(f"benchmarks.{part}")
            if part == "scaling":
                module.draw(Path(__file__).parent.parent / "docs" / "scaling.png")
                continue
            for row in module.rows(arguments.data):
                print(row, flush=True)
                missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
