"""From a cone's generators to its facets and back, by the cdd that LattE brings, or else by 4ti2."""

import math
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from latticebridge.model.algebra.integers import Array, cleared, exact_product, int_array, parse_int
from latticebridge.model.errors import ToolCrashError, ToolMissingError
from latticebridge.tools.calls import perform
from latticebridge.tools.formats import write_rows
from latticebridge.tools.fourti2.cones import Cone, qsolve
from latticebridge.tools.runner import Call, FinishedCall


def dual_cone(rows: Array, equalities: Collection[int] = ()) -> Cone:
    """The y with rows · y ≥ 0, and = 0 in the rows of `equalities`."""
    height, width = rows.shape
    linearity = f"linearity {len(equalities)} {' '.join(str(k + 1) for k in sorted(equalities))}\n" * bool(equalities)
    body = write_rows(np.hstack([np.zeros((height, 1), dtype=rows.dtype), rows]))
    text = f"H-representation\n{linearity}begin\n{height} {width + 1} integer\n{body}end\n"

    def interpret(finished: FinishedCall) -> Cone:
        finished.require_success()
        try:
            cone = _read(finished.files.get("p.ext", ""), width)
        except (ValueError, IndexError, ZeroDivisionError):
            raise finished.error(ToolCrashError, "cdd's output is missing or damaged") from None
        products = exact_product(cone.generators, rows.T)
        if (products < 0).any() or products[:, sorted(equalities)].any() or exact_product(cone.free, rows.T).any():
            raise finished.error(ToolCrashError, "cdd's output failed verification: a vector is outside the cone")
        return cone

    try:
        return perform(Call("lcdd_gmp", ("p.ine", "p.ext"), {"p.ine": text}, ("p.ext",)), interpret)
    except ToolMissingError:
        return qsolve(rows, relations=["=" if k in equalities else ">=" for k in range(height)], signs=[0] * width)


def _read(text: str, width: int) -> Cone:
    """The origin may be listed too, as a vertex."""
    head, body = text.split("begin")
    numbers = [int(word) - 1 for line in head.splitlines() if line.startswith("linearity") for word in line.split()[2:]]
    header, *lines, end = body.strip().splitlines()
    if end != "end" or list(map(int, header.split()[:2])) != [len(lines), width + 1]:
        raise ValueError("cut short")
    found: tuple[list[list[int]], ...] = ([], [])
    for number, line in enumerate(lines):
        is_vertex, *values = (
            Fraction(*map(parse_int, word.split("/"))) if "/" in word else parse_int(word) for word in line.split()
        )
        whole = cleared(values)
        if not is_vertex:
            found[number in numbers].append([value // math.gcd(*whole) for value in whole])
    return Cone(*(int_array(sorted(vectors)).reshape(-1, width) for vectors in found))
