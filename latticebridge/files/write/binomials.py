"""Moves as the binomials of their toric ideal, for Macaulay2 and Singular."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import IO

from latticebridge.model.algebra.integers import digits
from latticebridge.model.errors import TooLargeError
from latticebridge.model.names import Variables, labels_of

_MOST_SINGULAR_VARIABLES = 32767
_LONGEST_LABEL = 20


def write_macaulay2(file: IO[str], moves: Iterable[Mapping[int, int]], variables: Variables) -> None:
    names = cell_names(variables)
    file.write(f"R = QQ[{', '.join(names)}];\nI = ideal(\n")
    _write_binomials(file, moves, names, "0_R")
    file.write(");\n")


def write_singular(file: IO[str], moves: Iterable[Mapping[int, int]], variables: Variables) -> None:
    names = cell_names(variables)
    if len(names) > _MOST_SINGULAR_VARIABLES:
        raise TooLargeError(
            f"Singular takes {_MOST_SINGULAR_VARIABLES:,} variables, and there are {len(names):,} cells"
        )
    file.write(f"ring R = 0, ({', '.join(names)}), dp;\nideal I =\n")
    _write_binomials(file, moves, names, "0")
    file.write(";\n")


def cell_names(variables: Variables) -> list[str]:
    """Such as nMaleYes or n1x2: letters and digits alone, after an n and a capital or a digit, which no keyword has."""
    safe = {name: tuple(_safe_levels(levels)) for name, levels in variables.items()}
    names = [
        "n" + re.sub(r"(?<=[0-9]) (?=[0-9])", "x", " ".join(labels)).replace(" ", "")
        for labels in labels_of(safe, safe)
    ]
    return names if len(set(names)) == len(names) else [f"{name}c{k}" for k, name in enumerate(names, 1)]


def _safe_levels(levels: tuple[str, ...]) -> list[str]:
    """By their number, if that is the only way to tell them apart."""
    words = (
        re.findall(r"[A-Za-z0-9]+", unicodedata.normalize("NFKD", level).encode("ascii", "ignore").decode())
        for level in levels
    )
    safe = ["".join(word[0].upper() + word[1:] for word in own)[:_LONGEST_LABEL] for own in words]
    return (
        safe
        if all(safe) and len(set(safe)) == len(safe)
        else [f"{own}{'L' * bool(own)}{k}" for k, own in enumerate(safe, 1)]
    )


def _write_binomials(file: IO[str], moves: Iterable[Mapping[int, int]], names: list[str], zero: str) -> None:
    def monomial(move: Mapping[int, int], sign: int) -> str:
        powers = ((names[cell], sign * change) for cell, change in sorted(move.items()) if sign * change > 0)
        return "*".join(name if power == 1 else f"{name}^{digits(power)}" for name, power in powers) or "1"

    separator = "  "
    for move in moves:
        file.write(f"{separator}{monomial(move, 1)} - {monomial(move, -1)}")
        separator = ",\n  "
    file.write("\n" if "," in separator else f"  {zero}\n")
