"""Someone's own moves: a .mar, .csv or .npz file, or an array, a sparse matrix, a DataFrame or a basis."""

import csv
import io
import json
import os
from collections import Counter, defaultdict
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from latticebridge.files.read.grids.text import decode
from latticebridge.files.read.source import naming, read_bytes
from latticebridge.files.read.systems.words import Words
from latticebridge.model.algebra.integers import int_array, int_matrix, parse_int
from latticebridge.model.algebra.moves import MAX_NONZEROS, Moves
from latticebridge.model.alignment import aligned, has_labels, is_numbering
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.names import Variables
from latticebridge.model.table import Table

_NPZ_VERSION = 1


def moves_from(given: Any, variables: Variables, width: int) -> Moves:
    """Labels decide where the moves have them, and otherwise the cells are in row-major order."""
    if isinstance(given, str | os.PathLike):
        return read_moves(Path(given).name, read_bytes(Path(given)), variables, width)
    if hasattr(given, "changes_margin"):  # a basis
        return _in_order(given._moves, given._fiber.variables, variables, width)
    if hasattr(given, "tocsr"):
        return _checked(_of_sparse(given), width)
    if hasattr(given, "iloc") and given.ndim == 2:
        import pandas as pd

        places = pd.Series(range(given.shape[1]), index=given.columns)
        if has_labels(places) and len(variables) == given.columns.nlevels:
            given = given.iloc[:, aligned(places, variables).ravel().astype(int)]
    entries = int_array(given, "the moves")
    is_shaped = entries.shape[1:] == tuple(map(len, variables.values())) or entries.shape == (0,)
    return _checked(
        Moves.from_dense(entries.reshape(-1, width) if is_shaped else int_matrix(entries, "the moves")), width
    )


def read_moves(name: str, data: bytes, variables: Variables, width: int) -> Moves:
    suffix = PurePath(name).suffix.lower()
    if suffix not in (".mar", ".csv", ".npz"):
        raise InputError(f"moves are read from .mar, .csv or .npz files, not from {name!r}")
    if suffix == ".mar":
        words = Words.of(name, decode(data).splitlines())
        rows = words.rows(*(shape := words.shape()))
        words.end()
    with naming(name):
        if suffix == ".mar":
            return _checked(Moves.from_dense(int_array(rows).reshape(shape)), width)
        return _of_npz(data, variables, width) if suffix == ".npz" else _of_csv(decode(data), variables, width)


def _checked(moves: Moves, width: int) -> Moves:
    if moves.width != width:
        raise InputError(f"each move has {moves.width:,} entries, but the table has {width:,} cells")
    return moves


def _of_sparse(matrix: Any) -> Moves:
    matrix = matrix.tocsr(copy=True)
    matrix.check_format()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Moves(matrix.shape[1], matrix.indptr, matrix.indices, int_array(matrix.data, "the moves"))


def _in_order(moves: Moves, theirs: Variables, ours: Variables, width: int) -> Moves:
    if dict(theirs) == dict(ours) or any(
        all(map(is_numbering, own.values())) and len(own) == 1 for own in (theirs, ours)
    ):
        return _checked(moves, width)
    places = Table(np.arange(_checked(moves, width).width).reshape(tuple(map(len, theirs.values()))), theirs)
    return moves.placed(width, np.argsort(aligned(places, ours).ravel().astype(int)))


def _of_npz(data: bytes, variables: Variables, width: int) -> Moves:
    import zipfile

    from scipy.sparse import load_npz

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 16 * MAX_NONZEROS:
            raise TooLargeError(f"it holds more than {MAX_NONZEROS:,} entries")
        with np.load(io.BytesIO(data), allow_pickle=False) as members:
            theirs = json.loads(str(members["variables"])) if "variables" in members else variables
            if (version := int(members.get("latticebridge_version", _NPZ_VERSION))) > _NPZ_VERSION:
                raise InputError(f"it has version {version}, and this latticebridge reads {_NPZ_VERSION}")
        moves = _of_sparse(load_npz(io.BytesIO(data)))
        return _in_order(moves, {name: tuple(levels) for name, levels in theirs.items()}, variables, width)
    except InputError:
        raise
    except (ValueError, KeyError, OSError, EOFError, AttributeError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"this is no sparse matrix as scipy.sparse.save_npz writes it: {error}") from None


def _of_csv(text: str, variables: Variables, width: int) -> Moves:
    """A row for each entry, as `markov` writes it, or with no header a row of numbers for each move."""
    first = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first.count))
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    is_long = bool(lines) and (lines[0][1][0], lines[0][1][-1]) == ("move", "change")
    names = [_unguarded(name, variables) for name in lines[0][1][1:-1]] if is_long else []
    if is_long and sorted(names) != sorted(variables):
        raise InputError(f"its variables are {', '.join(names)}, but the table's are {', '.join(variables)}")
    places = {name: {level: k for k, level in enumerate(levels)} for name, levels in variables.items()}
    moves: dict[object, Counter[int]] = defaultdict(Counter)
    for number, cells in lines[is_long:]:
        with naming(f"line {number}"):
            if len(cells) != (len(names) + 2 if is_long else width):
                raise InputError(
                    f"it has {len(cells):,} entries, and should have {len(names) + 2 if is_long else width:,}"
                )
            if is_long:
                moves[cells[0]][_cell(dict(zip(names, cells[1:-1], strict=True)), places)] += _number(cells[-1])
            else:
                moves[number].update(dict(enumerate(map(_number, cells))))
    return Moves.from_entries(width, [{k: value for k, value in move.items() if value} for move in moves.values()])


def _cell(labels: dict[str, str], places: dict[str, dict[str, int]]) -> int:
    cell = 0
    for name, own in places.items():
        if (label := _unguarded(labels[name], own)) not in own:
            raise InputError(f"{name} has no level {label!r}")
        cell = cell * len(own) + own[label]
    return cell


def _unguarded(label: str, known: Any) -> str:
    """A label that a spreadsheet would run was written with an apostrophe."""
    return label if label in known else label.removeprefix("'")


def _number(text: str) -> int:
    try:
        return parse_int(text.removesuffix(".0"))
    except ValueError as error:
        raise InputError(f"{error}; a header must be `move`, the variables and `change`") from None
