"""A command's outcome, written in the format that the file's name asks for."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from latticebridge.analysis.audit import audit_of_margins
from latticebridge.analysis.markov.methods import moves_of
from latticebridge.files.write import plot
from latticebridge.files.write.atomic import refuse_overflow, replacing, write_csv
from latticebridge.files.write.audit_page import audit_page
from latticebridge.files.write.moves_file import write_moves
from latticebridge.model.errors import InputError
from latticebridge.model.integers import parse_int
from latticebridge.model.names import Variables, labels_of
from latticebridge.runs.commands import Outcome
from latticebridge.runs.job import Job

_SUFFIXES = {
    "margins": (".csv",),
    "markov": (".mar", ".csv", ".npz"),
    "bounds": (".csv",),
    "audit": (".html", ".csv"),
    "enumerate": (".csv",),
    "sample": (".csv",),
    "test": plot.SUFFIXES,
}


def check_suffix(command: str, path: Path) -> None:
    allowed = (*_SUFFIXES.get(command, ()), ".json")
    if path.suffix.lower() not in allowed:
        raise InputError(f"{command} writes {', '.join(allowed)} files, not {path.name!r}")
    if path.suffix.lower() in plot.SUFFIXES:
        plot.figure_class()


def save(job: Job, outcome: Outcome, path: Path) -> None:
    suffix = path.suffix.lower()
    if job.command == "enumerate" or (job.command == "margins" and suffix == ".csv"):
        sizes = [parse_int(outcome.result["count"])] if outcome.result["count"] else []
        rows = min([*sizes, *([] if job.options.limit is None else [job.options.limit])], default=0)
        width = len(outcome.answer.m) if job.command == "margins" else math.prod(outcome.fiber.shape)
        refuse_overflow(path, 2 * rows * width, "pass a smaller --limit")
    if job.command == "markov" and suffix != ".json":
        write_moves(path, moves_of(outcome.answer), outcome.fiber.variables)
    elif suffix in plot.SUFFIXES:
        plot.write_plot(path, outcome.answer, job.options.statistic)
    else:
        with replacing(path) as file:
            if suffix == ".json":
                write_json(file, outcome)
            elif suffix == ".html":
                file.write(audit_page(outcome.answer, audit_of_margins(outcome.fiber, job.options.threshold)))
            else:
                write_csv(file, *as_rows(job, outcome))


def write_json(file: IO[str], outcome: Outcome) -> None:
    """One object, with its lists streamed."""
    started = {key: _begun(make()) for key, make in outcome.long.items()}
    file.write(json.dumps(outcome.result)[:-1])
    for key, items in started.items():
        file.write(f', "{key}": [')
        for k, item in enumerate(items):
            file.write(", " * bool(k) + json.dumps(item))
        file.write("]")
    file.write("}\n")


def as_rows(job: Job, outcome: Outcome) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    """A header and rows: one for each table, margin or cell."""
    variables = outcome.fiber.variables
    if job.command == "margins":
        listed = itertools.islice(outcome.answer, job.options.limit)
        return _cell_names({name: variables[name] for name in outcome.answer.given}), (
            m.ravel().tolist() for m in listed
        )
    if "tables" in outcome.long:
        return _cell_names(variables), _begun(outcome.long["tables"]())
    cells = iter(outcome.long["cells"]())
    first = next(cells)
    keys = [key for key in first if key != "cell"]
    rows = (
        [*cell["cell"].values(), *(" ".join(map(str, cell[key])) if key == "values" else cell[key] for key in keys)]
        for cell in itertools.chain([first], cells)
    )
    return [*first["cell"], *keys], rows


def _begun(items: Iterable[Any]) -> Iterator[Any]:
    """The same items, with the first already made, so that an error comes before any output."""
    rest = iter(items)
    return itertools.chain(list(itertools.islice(rest, 1)), rest)


def _cell_names(variables: Variables) -> list[str]:
    return ["/".join(labels) or "total" for labels in labels_of(variables, variables)]
