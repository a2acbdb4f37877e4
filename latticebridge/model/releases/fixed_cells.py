"""Cells whose counts are known: structural zeros, or cells that were published or set aside."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError
from latticebridge.model.names import Variables, choose, listed, split_names
from latticebridge.model.releases.release import Margin

# "diagonal", "diagonal:A,B", "missing", "A=a1,B=b2" or {"A": "a1"}, or several of these
Fixed = str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]]


def chosen_cells(fixed: Fixed, variables: Variables, unlisted: Array | None = None) -> Array:
    """A mask over the table. `unlisted` marks the cells that its file left out, if it came from one."""
    mask = np.zeros([len(levels) for levels in variables.values()], dtype=bool)
    if not isinstance(fixed, Iterable):
        raise InputError(f"fixed cells are 'diagonal', 'missing', 'A=a1,B=b2' or a list of these, not {fixed!r}")
    for choice in [fixed] if isinstance(fixed, str | Mapping) else fixed:
        if isinstance(choice, Mapping):
            mask[_place(choice, variables)] = True
        elif not isinstance(choice, str):
            raise InputError(f"fixed cells are 'diagonal', 'missing' or 'A=a1,B=b2', not {choice!r}")
        elif choice.partition(":")[0] == "diagonal":
            mask |= _diagonal(choice.partition(":")[2], variables)
        elif choice != "missing":
            mask[_place(_parsed(choice, variables), variables)] = True
        elif unlisted is None:
            raise InputError("'missing' means the cells that a file of counts leaves out, and this source is not one")
        else:
            mask |= unlisted
    return mask


def fixing(variables: Variables, mask: Array, counts: Array) -> tuple[Margin, ...]:
    """The whole table as a margin in which every other cell is hidden; nothing if no cell is fixed."""
    if not mask.any():
        return ()
    upper = counts.astype(object)
    upper[~mask] = None
    lower = np.where(mask, counts, 0)
    return (Margin(tuple(variables), tuple(lower.ravel().tolist()), tuple(upper.ravel().tolist()), is_fixed=True),)


def same_labelled(names: str, variables: Variables) -> tuple[str, ...]:
    """The two variables of a square table: those that are named, or else the one pair that shares its labels."""
    if names:
        pairs = [split_names(names, variables)]
    else:
        pairs = [pair for pair in itertools.combinations(variables, 2) if _shared(pair, variables)]
        alike = [(one, other) for one, other in pairs if set(variables[one]) == set(variables[other])]
        pairs = list(alike or pairs)
    if len(pairs) > 1:
        examples = listed([repr(f"diagonal:{','.join(pair)}") for pair in pairs], 3)
        raise InputError(f"several pairs of variables share labels; name one, as in {examples}")
    if not pairs or len(pairs[0]) != 2 or not _shared(pairs[0], variables):
        raise InputError("a diagonal needs two variables that have labels in common")
    return pairs[0]


def _shared(pair: tuple[str, ...], variables: Variables) -> set[str]:
    return set(variables[pair[0]]) & set(variables[pair[1]])


def _diagonal(names: str, variables: Variables) -> Array:
    pair = same_labelled(names, variables)
    mask = np.zeros([len(levels) for levels in variables.values()], dtype=bool)
    for label in _shared(pair, variables):
        mask[_place(dict.fromkeys(pair, label), variables)] = True
    return mask


def _parsed(text: str, variables: Variables) -> dict[str, str]:
    """A level may hold commas, so only a comma before a variable's name and "=" starts the next."""
    if "=" not in text:
        choose(text, ["diagonal", "missing", "NAME=LEVEL,NAME=LEVEL"], "set of cells")
    levels = {}
    for piece in re.split(rf",(?=\s*(?:{'|'.join(map(re.escape, variables))})\s*=)", text):
        name, _, level = map(str.strip, piece.partition("="))
        if name in levels:
            raise InputError(f"{text!r} names {name!r} twice; fix each set of cells separately")
        levels[name] = level
    return levels


def _place(levels: Mapping[str, Any], variables: Variables) -> tuple[int | slice, ...]:
    chosen = {choose(name, variables, "variable"): level for name, level in levels.items()}
    return tuple(
        known.index(choose(chosen[name], known, f"level of {name}")) if name in chosen else slice(None)
        for name, known in variables.items()
    )
