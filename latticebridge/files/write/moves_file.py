"""Markov bases on disk, written a batch at a time."""

import csv
import io
import itertools
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.files.write.atomic import check_target, guarded, refuse_overflow, replacing, write_csv
from latticebridge.files.write.binomials import write_macaulay2, write_singular
from latticebridge.model.algebra.integers import digits
from latticebridge.model.algebra.move_source import MoveSource
from latticebridge.model.algebra.moves import Moves
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.names import Variables, labels_of
from latticebridge.runtime.deadline import checkpoint
from latticebridge.runtime.progress import report

FORMAT_VERSION = 1


def write_moves(path: Path, moves: MoveSource, variables: Variables) -> None:
    writers = {".mar": _write_mar, ".csv": _write_csv, ".npz": _write_npz, ".m2": _write_ideal, ".sing": _write_ideal}
    if path.suffix.lower() not in writers:
        raise InputError(f"a basis is saved as {', '.join(writers)}, not as {path.name!r}")
    check_target(path, [])
    writers[path.suffix.lower()](path, moves, variables)


def _write_mar(path: Path, moves: MoveSource, _: Variables) -> None:
    """4ti2's own dense format."""
    refuse_overflow(path, 2 * moves.size * moves.width, "write .npz or .csv, which are sparse")
    with replacing(path) as file:
        file.write(f"{moves.size} {moves.width}\n")
        for move in itertools.chain.from_iterable(_reported(moves)):
            checkpoint()
            pieces, done = [], 0
            for column in sorted(move):
                pieces.append("0 " * (column - done) + digits(move[column]) + " ")
                done = column + 1
            file.write(("".join(pieces) + "0 " * (moves.width - done))[:-1] + "\n")


def _write_csv(path: Path, moves: MoveSource, variables: Variables) -> None:
    """A row per nonzero entry: the move's number, the cell's labels, and the change."""
    refuse_overflow(path, moves.nonzeros * (6 + 2 * len(variables)), "write .npz, which is smaller")
    quoted = {name: tuple(map(_field, levels)) for name, levels in variables.items()}
    cells = list(map(",".join, labels_of(quoted, quoted)))
    with replacing(path) as file:
        write_csv(file, ["move", *variables, "change"], [])
        first = 0
        for batch in _reported(moves):
            entries = zip(
                (batch.owners() + first + 1).tolist(), batch.columns.tolist(), batch.values.tolist(), strict=True
            )
            file.write("".join(f"{move},{cells[column]},{digits(value)}\n" for move, column, value in entries))
            first += len(batch)


def _write_ideal(path: Path, moves: MoveSource, variables: Variables) -> None:
    refuse_overflow(path, moves.nonzeros * (2 + 2 * len(variables)), "write .npz, which is smaller")
    write = write_macaulay2 if path.suffix.lower() == ".m2" else write_singular
    with replacing(path) as file:
        write(file, itertools.chain.from_iterable(_reported(moves)), variables)


def _reported(moves: MoveSource) -> Iterator[Moves]:
    done = 0
    for batch in moves.batches():
        checkpoint()
        report("writing the moves", done / moves.size)
        done += len(batch)
        yield batch


def _field(label: str) -> str:
    text = io.StringIO()
    csv.writer(text).writerow([guarded(label)])
    return text.getvalue().removesuffix("\r\n")


def _write_npz(path: Path, moves: MoveSource, variables: Variables) -> None:
    """What scipy.sparse.load_npz reads, with the labels and a version beside it."""
    nonzeros = 0
    for batch in _reported(moves):
        if batch.values.dtype == object:
            raise TooLargeError("a move has an entry past 64 bits, which .npz cannot hold; write .mar or .csv")
        nonzeros += len(batch.values)
    refuse_overflow(path, 12 * nonzeros, "use another disk")
    small: dict[str, Any] = {"format": b"csr", "shape": [moves.size, moves.width], "_is_array": True}
    small |= {"variables": json.dumps(dict(variables)), "latticebridge_version": FORMAT_VERSION}
    streamed = {
        "data": ("<i8", nonzeros, (batch.values for batch in _reported(moves))),
        "indices": ("<i4", nonzeros, (batch.columns for batch in _reported(moves))),
        "indptr": ("<i8", moves.size + 1, moves.starts()),
    }
    with replacing(path, binary=True) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.array(value))
        for name, (kind, length, parts) in streamed.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": kind, "fortran_order": False, "shape": (length,)}
                )
                for part in parts:
                    member.write(part.astype(kind).tobytes())
