"""LattE's and cdd's files: inequalities, or the vertices and rays of a polyhedron."""

from pathlib import PurePath

from latticebridge.files.read.systems.words import Words, parse_rational
from latticebridge.model.algebra.integers import cleared
from latticebridge.model.algebra.system import System
from latticebridge.model.errors import InputError
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note, warn
from latticebridge.tools.latte.polytopes import Hull, of_inequalities

_EQUALITIES = ("linearity", "equality", "partial_enum")  # cdd's present word, and its two earlier ones


def read_inequalities(text: str, name: str, is_declared: bool) -> System:
    """`is_declared` is whether the user or the file's name has said that these are not vertices."""
    words = Words.of(name, text.splitlines())
    height, width = words.shape()
    rows = _rows(words, height, width)
    marked: dict[str, set[int]] = {"linearity": set(), "nonnegative": set()}
    has_keywords = bool(words.left)
    while words.left and words.words[words.place] in marked:
        keyword = words.take(str)
        marked[keyword] |= words.indices(keyword, height if keyword == "linearity" else width - 1)
    words.end()
    if not (is_declared or has_keywords) and rows and _may_be_vertices(rows):
        warn(f"{name} was read as inequalities; if its rows are vertices, use {option('format', 'vertices')}")
    return of_inequalities(rows, width - 1, marked["linearity"], marked["nonnegative"])


def read_vertices(text: str, name: str) -> System:
    words = Words.of(name, text.splitlines())
    height, width = words.shape()
    rows = _generators(words, height, width)
    words.end()
    note(f"{name} was read as a list of vertices")
    return Hull(rows, width - 1)


def read_cdd(text: str, name: str) -> System:
    lines = ["" if line.lstrip().startswith("*") else line.strip() for line in text.splitlines()]
    firsts = [(line.split() or [""])[0] for line in lines]
    if "begin" not in firsts or "end" not in firsts[firsts.index("begin") :]:
        raise InputError(f"{name}, line {max(len(lines), 1)}: cdd's format needs the lines 'begin' and 'end'")
    begin = firsts.index("begin")
    end = firsts.index("end", begin)
    words = Words.of(name, lines[begin:end], begin + 1)
    words.take(str)
    height, width = words.shape()
    kind = words.take(str, "the type of number")
    if kind not in ("integer", "rational", "real"):
        words.fail(f"the type of number is integer, rational or real, not {kind[:40]!r}")
    if kind == "real":
        warn(f"{name} holds real numbers, which were taken exactly as they are written")
    is_named_vertices = PurePath(name).suffix.lower() == ".ext" and "H-representation" not in firsts
    has_vertices = "V-representation" in firsts or is_named_vertices
    rows = (_generators if has_vertices else _rows)(words, height, width)
    words.end()
    equalities: set[int] = set()
    for number, first in enumerate(firsts):
        if first in _EQUALITIES:
            listed = Words.of(name, lines[number : begin if number < begin else None], number + 1)
            equalities |= listed.indices(listed.take(str), height)
    if not has_vertices:
        return of_inequalities(rows, width - 1, equalities, range(width - 1) if "nonnegative" in firsts else ())
    if rows and not any(row[0] for row in rows):  # rays alone start at the origin
        rows.append([1] + [0] * (width - 1))
    return Hull(rows, width - 1, equalities)


def _rows(words: Words, height: int, width: int) -> list[list[int]]:
    if width < 2:
        words.fail("there are no variables")
    return list(map(cleared, words.rows(height, width, parse_rational)))


def _generators(words: Words, height: int, width: int) -> list[list[int]]:
    first = words.place
    rows = _rows(words, height, width)
    for k, row in enumerate(rows):
        if row[0] < 0:
            words.place = first + k * width + 1
            words.fail("a vertex starts with its positive denominator, and a ray with 0")
    return rows


def _may_be_vertices(rows: list[list[int]]) -> bool:
    return all(row[0] == 1 for row in rows) or any(row[0] > 0 and not any(row[1:]) for row in rows)
