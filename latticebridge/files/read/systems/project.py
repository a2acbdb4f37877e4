"""A 4ti2 project: a matrix or a lattice, and the files beside it. None that 4ti2 would read is passed over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.source import Source
from latticebridge.files.read.systems.hierarchical import model_matrix
from latticebridge.files.read.systems.matrices import read_rows
from latticebridge.files.read.systems.words import Words
from latticebridge.model.algebra.integers import Array, exact_product, flint_matrix, from_flint, int_array, parse_int
from latticebridge.model.algebra.markov_limits import MarkovLimits
from latticebridge.model.algebra.system import Row, System, rows_of
from latticebridge.model.errors import InputError
from latticebridge.model.fiber import Fiber, with_markov_limits
from latticebridge.model.text.wording import option
from latticebridge.native.reductions.lattice import solution_lattice
from latticebridge.runtime.notes import note
from latticebridge.tools.fourti2.limits import warn_of_crossed_limits
from latticebridge.tools.fourti2.protocol import NO_LIMIT, RELATIONS, SIGNS
from latticebridge.tools.fourti2.subject import is_in_kernel, with_coordinates


@dataclass(frozen=True)
class _ProjectFiles:
    source: Source
    encoding: str | None
    is_declared: bool

    def name(self, suffix: str) -> str:
        """The file that was named is the matrix, whatever it is called, unless it is the lattice."""
        is_lattice = self.source.name.lower().endswith(".lat")
        return self.source.name if suffix == (".lat" if is_lattice else ".mat") else self.source.companion(suffix)

    def has(self, suffix: str) -> bool:
        return self.name(suffix) in self.source.files

    def matrix(self, suffix: str, width: int | None = None) -> Array | None:
        if not self.has(suffix):
            return None
        words, name = self._words(suffix), self.name(suffix)
        if name.lower().endswith(".mod"):
            return model_matrix(words)
        if self.is_declared and name == self.source.name and not (words.left == 2 and "0" in words.words):
            return int_array(read_rows(name, decode(self.source.read(name), self.encoding)))
        shape = words.shape()
        if width not in (None, shape[1]):
            words.fail(f"there must be {width} columns, not {shape[1]}")
        try:
            rows = words.rows(*shape)
            words.end()
        except InputError as error:
            advice = f"; if it has no header, use {option('format', '4ti2')}" * (name == self.source.name)
            raise InputError(error.message + advice) from None
        return int_array(rows).reshape(shape)

    def vector(self, suffix: str, length: int, parse: Callable[[str], Any] = parse_int) -> list[Any] | None:
        if not self.has(suffix):
            return None
        words = self._words(suffix)
        if words.shape() not in ((1, length), (length, 1)):
            words.fail(f"this must be one row of {length} entries")
        (values,) = words.rows(1, length, parse)
        words.end()
        return values

    def _words(self, suffix: str) -> Words:
        name = self.name(suffix)
        return Words.of(name, decode(self.source.read(name), self.encoding).splitlines())


def read_project(source: Source, encoding: str | None, needs_rhs: bool, is_declared: bool = False) -> Fiber:
    """If the user has said that it is 4ti2's, the matrix may have commas, or no header."""
    files, beside = _ProjectFiles(source, encoding, is_declared), source.companion(".mat")
    if files.name(".mat") != beside and beside in source.files and source.suffix != ".mod":
        raise InputError(f"both {source.name} and {source.companion('.mat')} are there; name the second, or remove it")
    matrix, vectors = files.matrix(".mat"), files.matrix(".lat")
    width = next(given.shape[1] for given in (matrix, vectors) if given is not None)
    point = files.vector(".zsol", width)
    if vectors is None or (matrix is not None and _is_whole_kernel(files, vectors, matrix)):
        system = _of_matrix(files, matrix, point, needs_rhs)
    else:
        system = _of_lattice(files, vectors, point, needs_rhs)
    rows, free = _signs_and_bounds(files, width, needs_rhs)
    system = System(system.width, (*system.rows, *rows), free | frozenset(range(width, system.width)))
    weights = files.matrix(".weights", width)
    if files.has(".weights") != files.has(".weights.max"):
        raise InputError(f"{files.name('.weights')} and {files.name('.weights.max')} go together")
    most = None if weights is None else files.vector(".weights.max", len(weights))
    if needs_rhs and weights is not None:
        note(f"{files.name('.weights')} limits a Markov basis, and is no constraint on the points")
    if files.has(".cost"):
        note(f"{files.name('.cost')} is not used: no command's answer depends on a cost")
    if point is None and weights is None and system.width == width:
        return Fiber(system)
    return with_markov_limits(Fiber(system), MarkovLimits(width, point, weights, most))


def _of_matrix(files: _ProjectFiles, matrix: Any, point: list[int] | None, needs_rhs: bool) -> System:
    height, width = matrix.shape
    rhs = files.vector(".rhs", height)
    if rhs is None and point is not None:
        rhs = exact_product(int_array([point]), matrix.T)[0].tolist()
    if rhs is None and needs_rhs:
        if not (files.has(".lb") or files.has(".ub")):
            raise InputError(
                f"a fiber needs the right-hand side, in {files.name('.rhs')} beside it, "
                f"or a point in {files.name('.zsol')}"
            )
        note(f"there is no {files.name('.rhs')}, so the right-hand side is 0")
    relations = files.vector(".rel", height, _one_of(RELATIONS, "a relation")) or [0] * height
    sides = list(zip(rhs or [0] * height, relations, strict=True))
    lower = [None if relation == -1 else value for value, relation in sides]
    upper = [None if relation == 1 else value for value, relation in sides]
    rows = rows_of(matrix, lower, upper)
    if point is not None and not all(row.allows(row.value(point)) for row in rows):
        raise InputError(
            f"the point in {files.name('.zsol')} does not have the right-hand side in {files.name('.rhs')}"
        )
    return System(width, rows)


def _of_lattice(files: _ProjectFiles, vectors: Array, point: list[int] | None, needs_rhs: bool) -> System:
    """The points that differ from `point` by a vector of the lattice."""
    if files.has(".rel") or (files.has(".rhs") and not files.has(".mat")):
        raise InputError(f"{files.name('.rel' if files.has('.rel') else '.rhs')} does not go with {files.name('.lat')}")
    if files.has(".mat"):
        _of_matrix(files, files.matrix(".mat"), point, needs_rhs=False)  # the point must suit any right-hand side
        note(f"{files.name('.lat')} holds only part of the kernel of {files.name('.mat')}, and takes its place")
    if point is None and needs_rhs:
        if files.has(".rhs"):
            raise InputError(
                f"{files.name('.rhs')} does not say which points are meant, since {files.name('.lat')} is only part "
                f"of the kernel; give one of them in {files.name('.zsol')}, or remove the lattice"
            )
        note(f"there is no {files.name('.zsol')}, so the points are those of the lattice itself")
    width = vectors.shape[1]
    origin, matrix = point or [0] * width, _kernel(vectors)
    if _normal_form(_kernel(matrix)) == _normal_form(vectors):
        rhs = exact_product(int_array([origin]), matrix.T)[0].tolist()
        return System(width, rows_of(matrix, rhs, rhs))
    matrix = with_coordinates(vectors)
    if needs_rhs:
        note(f"the lattice is no matrix's kernel, so the variables after x{width} are coordinates in it")
    return System(matrix.shape[1], rows_of(matrix, origin, origin))


def _is_whole_kernel(files: _ProjectFiles, vectors: Array, matrix: Array) -> bool:
    if not is_in_kernel(vectors, matrix):
        raise InputError(
            f"{files.name('.lat')} does not lie in the kernel of {files.name('.mat')}, and 4ti2 would use it in the "
            "matrix's place; remove the one that is left over"
        )
    return _normal_form(vectors) == _normal_form(_kernel(matrix))


def _signs_and_bounds(files: _ProjectFiles, width: int, needs_rhs: bool) -> tuple[list[Row], frozenset[int]]:
    signs = files.vector(".sign", width, _one_of(SIGNS, "a sign"))
    lower, upper = (files.vector(suffix, width, _limit) or [None] * width for suffix in (".lb", ".ub"))
    if signs is None and files.has(".lb"):
        signs = [0] * width
    elif signs is None:
        signs = [1] * width
        if needs_rhs:
            note(f"there is no {files.name('.sign')}, so every variable is nonnegative; zsolve would take them as free")
    warn_of_crossed_limits(signs, lower, upper, first=1)
    rows, free = [], set()
    for column, (sign, low, high) in enumerate(zip(signs, lower, upper, strict=True)):
        if sign == -1:
            high = min(high or 0, 0)
        if sign != 1 and (low is None or low < 0):
            free.add(column)
        elif low is not None and low <= 0:
            low = None  # the sign says it
        if (low, high) != (None, None):
            rows.append(Row({column: 1}, low, high))
    return rows, frozenset(free)


def _kernel(matrix: Array) -> Array:
    zeros = [0] * len(matrix)
    lattice: Any = solution_lattice(System(matrix.shape[1], rows_of(matrix, zeros, zeros)))
    return lattice.basis.reshape(-1, matrix.shape[1])


def _normal_form(vectors: Array) -> list[list[int]]:
    rows = from_flint(flint_matrix(vectors).hnf()) if len(vectors) else vectors
    return [row for row in np.asarray(rows).tolist() if any(row)]


def _limit(word: str) -> int | None:
    return None if word == NO_LIMIT else parse_int(word)


def _one_of(spellings: Mapping[str, int], what: str) -> Callable[[str], int]:
    known = {str(value): value for value in sorted(spellings.values())} | dict(spellings)

    def parse(word: str) -> int:
        if word not in known:
            raise ValueError(f"{what} is one of {' '.join(known)}, not {word[:40]!r}")
        return known[word]

    return parse
