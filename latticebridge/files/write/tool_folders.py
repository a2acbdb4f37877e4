"""The tools' input files for a fiber, with the commands that run them by hand."""

import shlex
from pathlib import Path, PurePath

from latticebridge.files.write.atomic import replacing
from latticebridge.model.errors import InputError
from latticebridge.tools.runner import Call


def export_files(calls: dict[str, Call], paths: dict[str, str]) -> dict[str, str]:
    """A folder per call, since a file left by one changes what the next computes. `paths` locates each program."""
    files: dict[str, str] = {}
    for folder, call in calls.items():
        files |= {f"{folder}/{name}": text for name, text in call.files.items()}
        command = shlex.join([paths[call.program], *call.arguments])
        files[f"{folder}/run.sh"] = (
            f'#!/bin/sh\n# The answer is in {call.outputs[0]}.\ncd "$(dirname "$0")" || exit\n{command}\n'
        )
    return files


def check_folder(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{str(folder)!r} must be a new or empty folder: files left there would change 4ti2's answers")


def write_folder(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        (folder / PurePath(name).parent).mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as file:
            file.write(text)
