"""Markov bases on disk, written a batch at a time."""

import csv
import io
import json
from pathlib import Path

import numpy as np

from latticebridge.files.write.atomic import check_target, guarded, refuse_overflow, replacing, write_csv
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.integers import digits
from latticebridge.model.moves import Moves
from latticebridge.model.names import Variables, labels_of
from latticebridge.runtime.deadline import checkpoint

FORMAT_VERSION = 1
_BATCH = 100_000  # moves, between two looks at the deadline


def write_moves(path: Path, moves: Moves, variables: Variables) -> None:
    writers = {".mar": _write_mar, ".csv": _write_csv, ".npz": _write_npz}
    if path.suffix.lower() not in writers:
        raise InputError(f"a basis is saved as {', '.join(writers)}, not as {path.name!r}")
    check_target(path, [])
    writers[path.suffix.lower()](path, moves, variables)


def _write_mar(path: Path, moves: Moves, _: Variables) -> None:
    """4ti2's own dense format."""
    refuse_overflow(path, 2 * len(moves) * moves.width, "write .npz or .csv, which are sparse")
    with replacing(path) as file:
        file.write(f"{len(moves)} {moves.width}\n")
        for move in moves:
            checkpoint()
            pieces, done = [], 0
            for column in sorted(move):
                pieces.append("0 " * (column - done) + digits(move[column]) + " ")
                done = column + 1
            file.write(("".join(pieces) + "0 " * (moves.width - done))[:-1] + "\n")


def _write_csv(path: Path, moves: Moves, variables: Variables) -> None:
    """A row per nonzero entry: the move's number, the cell's labels, and the change."""
    refuse_overflow(path, len(moves.values) * (6 + 2 * len(variables)), "write .npz, which is smaller")
    quoted = {name: tuple(map(_field, levels)) for name, levels in variables.items()}
    cells = list(map(",".join, labels_of(quoted, quoted)))
    with replacing(path) as file:
        write_csv(file, ["move", *variables, "change"], [])
        for first in range(0, len(moves), _BATCH):
            checkpoint()
            batch = moves.between(first, first + _BATCH)
            entries = zip(
                (batch.owners() + first + 1).tolist(), batch.columns.tolist(), batch.values.tolist(), strict=True
            )
            file.write("".join(f"{move},{cells[column]},{digits(value)}\n" for move, column, value in entries))


def _field(label: str) -> str:
    text = io.StringIO()
    csv.writer(text).writerow([guarded(label)])
    return text.getvalue().removesuffix("\r\n")


def _write_npz(path: Path, moves: Moves, variables: Variables) -> None:
    """What scipy.sparse.load_npz reads, with the labels and a version beside it."""
    if moves.values.dtype == object:
        raise TooLargeError("a move has an entry past 64 bits, which .npz cannot hold; write .mar or .csv")
    with replacing(path, binary=True) as file:
        np.savez(
            file,
            format=np.array(b"csr"),
            shape=np.array([len(moves), moves.width]),
            data=moves.values,
            indices=moves.columns,
            indptr=moves.starts,
            _is_array=np.array(True),
            variables=np.array(json.dumps(dict(variables))),
            latticebridge_version=np.array(FORMAT_VERSION),
        )
