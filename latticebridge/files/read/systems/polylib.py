"""A PolyLib matrix, as barvinok takes it. A row `1 a b` says a·x + b ≥ 0, and a row `0 a b` says = 0."""

from latticebridge.files.read.systems.words import Words
from latticebridge.model.algebra.system import System
from latticebridge.tools.latte.polytopes import of_inequalities


def read_polylib(text: str, name: str) -> System:
    words = Words.of(name, (line.partition("#")[0] for line in text.splitlines()))
    if words.lines and (first := words.lines.count(words.lines[0])) in (1, 6):
        words.take(str)
        words.fail(f"{'a union of polyhedra' if first == 1 else 'a relation with further variables'} is not supported")
    height, width = words.shape()
    if width < 3:
        words.fail("there are no variables")
    start, rows = words.place, words.rows(height, width)
    for k, row in enumerate(rows):
        if row[0] not in (0, 1):
            words.place = start + k * width + 1
            words.fail("a row of PolyLib starts with 1 for an inequality, or with 0 for an equation")
    if words.left:  # the constraints on the parameters
        height, context = words.shape()
        if context != 2:
            words.fail("a polytope with parameters is not supported")
        rows += [[flag, *[0] * (width - 2), constant] for flag, constant in words.rows(height, context)]
    words.end()
    equalities = {k for k, row in enumerate(rows) if row[0] == 0}
    return of_inequalities([[row[-1], *row[1:-1]] for row in rows], width - 2, equalities)
