"""Run records, and their replay. A record is data: no command or path in it is ever used."""

import base64
import binascii
import datetime
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from latticebridge.commands import questions
from latticebridge.commands.base.outcome import Outcome
from latticebridge.commands.base.question import Question
from latticebridge.files.read.source import Source, naming, read_bytes
from latticebridge.files.write.atomic import replacing
from latticebridge.model.errors import InputError, ToolError
from latticebridge.model.fiber import is_confidential
from latticebridge.runs.job import Job, changed_options
from latticebridge.runtime.cuts import logging_cuts
from latticebridge.runtime.environment import IMAGE_KEYS, environment
from latticebridge.runtime.notes import note, warn
from latticebridge.runtime.obligations import hard_limit
from latticebridge.tools.calls import LoggedCall
from latticebridge.tools.identity import identify
from latticebridge.tools.locate import SUITES, locate
from latticebridge.tools.settings import settings

FORMAT = "latticebridge-run"
FORMAT_VERSION = 1
MAX_RECORD_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Replay:
    """Each difference is a pair: what the record has, and what was found now."""

    command: str
    result: dict[str, Any]
    differences: dict[str, tuple[Any, Any]]
    environment: dict[str, tuple[Any, Any]]
    mattering: frozenset[str]  # of the environment's differences, those that can change this answer


def write_record(path: Path, job: Job, outcome: Outcome, calls: Sequence[LoggedCall], cuts: Mapping[str, int]) -> None:
    record = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": job.command,
        "options": job.options,
        "source": job.source.name,
        "inputs": {name: base64.b64encode(data).decode() for name, data in job.source.files.items()},
        "environment": environment(),
        "binaries": {entry.identity.program: asdict(entry.identity) for entry in calls},
        "calls": [
            {
                "command": [entry.call.program, *entry.call.arguments],
                "files": dict(entry.call.files),
                "cached": entry.cached,
            }
            for entry in calls
        ],
        "result": outcome.whole(),
        "cut_short": dict(cuts),
    }
    confidential = is_confidential(outcome.fiber)
    with replacing(path, private=confidential) as file:
        json.dump(record, file)
        file.write("\n")
    if confidential:
        warn(f"{path.name} holds the whole table of {job.source.name}: it is as confidential as that file")


def replay(path: Path, timeout: float | None = None) -> Replay:
    with naming(path.name):
        job, record = _read_record(path)
    version = str(record["environment"].get("latticebridge"))
    question, cuts = job.question.replaying(record["result"], version), record.get("cut_short")
    # The recorded work is repeated, however long it takes here. An older record does not say what that was.
    recorded_limit = question.timeout if question.ends_by_the_clock or cuts is None else None
    question = replace(question, timeout=timeout or recorded_limit)
    if not record["result"]:
        raise InputError(f"{path.name}: the record has no result")
    with (
        settings(cache=False),
        hard_limit(question.timeout),
        logging_cuts(None if question.ends_by_the_clock else cuts),
    ):
        result = json.loads(json.dumps(question.compute(job.source).whole()))
    old, new = question.compared(record["result"], result)
    differences = {key: (value, new.get(key)) for key, value in old.items() if not _same(value, new.get(key))}
    then, now = dict(record["environment"]), environment()
    for program, recorded in record["binaries"].items():
        for key in ("version", "sha256"):
            then[f"{program} {key}"] = recorded.get(key)
            with suppress(ToolError):
                now[f"{program} {key}"] = getattr(identify(locate(program)), key)
    now = {key: value for key, value in now.items() if key in then or key in IMAGE_KEYS}
    changed = {key: (then.get(key), now.get(key)) for key in then | now if then.get(key) != now.get(key)}
    mattering = frozenset(key for key in changed if _matters(key, question, record["result"]))
    if differences and question.is_random and "latticebridge" in changed:
        note("a seed gives the same draws only under the same version of latticebridge, and the record has another")
    return Replay(job.command, result, differences, changed, mattering)


def _matters(key: str, question: Question, result: dict[str, Any]) -> bool:
    """An exact answer is the same whoever computes it, unless a later latticebridge has corrected it."""
    is_sampled = (question.is_random and not result.get("exact") and not result.get("count")) or "estimate" in result
    if key.startswith("4ti2"):  # its choice of moves, and their order
        return result.get("method") in ("4ti2", "chain") and "verdict" not in result and "count" not in result
    if key == "scipy" and result.get("method") == "relaxed":
        return True
    return key == "latticebridge" or (is_sampled and key in ("numpy", "scipy", "python-flint", "system"))


def _read_record(path: Path) -> tuple[Job, dict[str, Any]]:
    data = read_bytes(path, MAX_RECORD_BYTES)
    try:
        record = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a run record, or a damaged one: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError("not a run record; make one with --record")
    if record.get("version") != FORMAT_VERSION:
        raise InputError(
            f"the record has version {record.get('version')!r}, and this latticebridge reads {FORMAT_VERSION}"
        )
    kinds = {"command": str, "source": str} | dict.fromkeys(
        ("options", "inputs", "environment", "binaries", "result"), dict
    )
    for key, kind in kinds.items():
        if not isinstance(record.get(key), kind):
            raise InputError(f"the record's {key!r} is missing or damaged")
    known_tools = all(program in SUITES and isinstance(facts, dict) for program, facts in record["binaries"].items())
    if record["command"] not in questions() or not known_tools:
        raise InputError("the record has an unknown command or tool")
    try:
        files = {name: base64.b64decode(text, validate=True) for name, text in record["inputs"].items()}
    except (binascii.Error, TypeError, ValueError):
        raise InputError("the record's inputs are damaged") from None
    cuts = record.get("cut_short", {})
    if not isinstance(cuts, dict) or not all(type(units) is int and units >= 0 for units in cuts.values()):
        raise InputError("the record's 'cut_short' is damaged")
    options = changed_options(record["options"])
    return Job(record["command"], Source(record["source"], files), options), record


def _same(old: Any, new: Any) -> bool:
    """Equal, but for the last digits of floats and for keys that a later version has added."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-9)
    if old == new:
        return True
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return isinstance(old, dict) and isinstance(new, dict) and all(_same(old[key], new.get(key)) for key in old)
