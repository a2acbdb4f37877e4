"""What the commands do once their arguments are parsed. Loading this module loads the mathematics."""

import json
import shlex
import sys
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from latticebridge.analysis.tool_inputs import tool_calls
from latticebridge.cli.render import render
from latticebridge.cli.terminal import complain, say, say_table, working
from latticebridge.files.read.fibers import fiber_from
from latticebridge.files.read.source import load_source
from latticebridge.files.write.atomic import check_target
from latticebridge.files.write.tool_folders import check_folder, export_files, write_folder
from latticebridge.model.errors import InputError, ToolMissingError
from latticebridge.model.integers import at_least
from latticebridge.runs.commands import execute, seeded
from latticebridge.runs.doctor import diagnose
from latticebridge.runs.job import Job, Options
from latticebridge.runs.record import replay, write_record
from latticebridge.runs.saving import check_suffix, save, write_json
from latticebridge.runtime.deadline import time_limit
from latticebridge.runtime.notes import note
from latticebridge.tools.cache import clear_cache
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.locate import SUITES, locate
from latticebridge.tools.settings import settings

Given = dict[str, Any]


def chosen_options(given: Given) -> Given:
    return {key: value for key, value in given.items() if key in Options.__dataclass_fields__ and value is not None}


def tool_settings(given: Given) -> AbstractContextManager[None]:
    return settings(
        cache=False if given.get("no_cache") else None, memory=given.get("memory"), image=given.get("image")
    )


def compute(command: str, path: Path, given: Given) -> int:
    options = Options(**chosen_options(given))
    at_least(options.limit or 0, 0, "the limit")
    job = seeded(Job(command, load_source(path, options.encoding), options))
    output, record = given["output"], given["record"]
    for target in filter(None, (output, record)):
        check_target(target, job.source.paths)
    if output:
        check_suffix(command, output)
        if record and output.resolve() == record.resolve():
            raise InputError("-o and --record name the same file")
    with tool_settings(given), time_limit(options.timeout):
        with working(f"{command}..."), logging_calls() as calls:
            outcome = execute(job)
            if output:
                save(job, outcome, output)
            if record:
                write_record(record, job, outcome, calls)
        if command == "sample":
            note(f"{'independent draws; ' * outcome.result['independent']}the seed is {job.options.seed}")
        if given["as_json"]:
            write_json(sys.stdout, outcome)
        else:
            render(job, outcome, saved=bool(output))
    sys.stdout.flush()
    for target in filter(None, (output, record)):
        note(f"wrote {target}")
    if outcome.result.get("explanation") and given["as_json"]:
        note(outcome.result["explanation"])
    if outcome.status == 3:
        complain("error", "the check is inconclusive: fewer than two methods finished (--timeout allows more time)")
    return outcome.status


def export(path: Path, folder: Path, given: Given) -> int:
    check_folder(folder)
    options = Options(**chosen_options(given))
    with working("export..."), time_limit(options.timeout):
        calls = tool_calls(fiber_from(load_source(path, options.encoding), options))
    paths = {program: program for program in SUITES}
    for program in SUITES:
        with suppress(ToolMissingError):
            paths[program] = locate(program).path
    files = export_files(calls, paths)
    write_folder(folder, files)
    commands = {name: [paths[call.program], *call.arguments] for name, call in calls.items()}
    if given["as_json"]:
        print(json.dumps({"folder": str(folder), "files": list(files), "commands": commands}))
    else:
        rows = [
            [shlex.join(["sh", str(folder / name / "run.sh")]), folder / name / call.outputs[0]]
            for name, call in calls.items()
        ]
        say_table(["run", "then read"], rows)
    return 0


def doctor(given: Given) -> int:
    with tool_settings(given), working("testing..."):
        report = diagnose()
    if given["as_json"]:
        print(json.dumps(report))
        return 0 if report["ok"] else 3
    say(", ".join(f"{name} {version}" for name, version in report["environment"].items()) + "\n")
    for binary in report["binaries"]:
        name = f"{SUITES[binary['program']]} {binary['program']}"
        say(
            f"{name}: {binary['error']}"
            if "error" in binary
            else f"{name} {binary['version']}, from {binary['origin']}\n  {binary['path']}"
        )
    cache = report["cache"]
    state = "on" if cache["enabled"] else "off"
    say(f"\ncache {state}: {cache['entries']} entries, {cache['bytes'] / 1e6:.1f} MB in {cache['folder']}\n")
    for test in report["tests"]:
        say(
            f"{'ok    ' if test['passed'] else 'FAILED'} {test['name']}: {test['detail']}",
            None if test["passed"] else "red",
        )
    return 0 if report["ok"] else 3


def empty_cache(given: Given) -> int:
    removed = clear_cache()
    say(json.dumps({"removed": removed}) if given["as_json"] else f"removed {removed} cached results")
    return 0


def replay_record(path: Path, given: Given) -> int:
    with tool_settings(given), working("replaying..."):
        found = replay(path, given["timeout"])
    unfinished = found.result.get("verdict") == "inconclusive" and set(found.differences) == {"verdict"}
    status = 3 if unfinished else int(bool(found.differences))
    if given["as_json"]:
        sides = {
            name: {key: {"recorded": old, "now": new} for key, (old, new) in pairs.items()}
            for name, pairs in (("differences", found.differences), ("environment", found.environment))
        }
        print(json.dumps({"same": not found.differences, "command": found.command, **sides, "result": found.result}))
        return status
    say(
        f"{found.command}: the result is {'DIFFERENT' if found.differences else 'the same'}",
        "bold red" if found.differences else "bold green",
    )
    for title, pairs in (("result", found.differences), ("environment", found.environment)):
        if pairs:
            say_table([title, "recorded", "now"], ([key, *map(_clipped, pair)] for key, pair in pairs.items()))
    if not found.environment:
        say("the environment is the same")
    return status


def _clipped(value: Any, width: int = 64) -> str:
    text = "missing" if value is None else str(value)
    return text if len(text) <= width else f"{text[: width // 2]}...{text[-width // 2 :]}"
