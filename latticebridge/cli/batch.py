"""`batch`: jobs from globs or a manifest, with a progress bar."""

import json
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from rich.progress import MofNCompleteColumn, Progress

from latticebridge.cli.actions import Given, chosen_options, tool_settings
from latticebridge.cli.terminal import complain, errors, say
from latticebridge.files.write.atomic import check_target
from latticebridge.model.errors import InputError
from latticebridge.runs.batch import Line, batch
from latticebridge.runs.executors import dask_executor
from latticebridge.runs.manifest import expand, read_manifest

_SHOWN_FAILURES = 10


def run_batch(sources: list[str], manifest: Path | None, scheduler: str | None, given: Given) -> int:
    defaults, output = chosen_options(given) | {"command": given["command"]}, given["output"]
    jobs = [{**defaults, "source": source} for source in expand(sources)]
    if manifest:
        jobs += read_manifest(manifest, defaults)
        if output:
            check_target(output, [manifest])
    if not jobs:
        raise InputError("there are no jobs; name some sources, or a --manifest")
    cluster = dask_executor(scheduler) if scheduler else nullcontext((None, None))
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=errors, disable=not errors.is_terminal, transient=True, redirect_stdout=False)
    with tool_settings(given), cluster as (executor, threads), bar:
        task = bar.add_task("jobs", total=len(jobs))

        def progress(line: Line, done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not output:
                print(json.dumps(line), flush=True)

        lines = batch(
            jobs,
            output,
            executor=executor,
            workers=given["workers"] or threads,
            retry=given["retry"],
            progress=progress,
        )
    for line in [line for line in lines if line["status"]][:_SHOWN_FAILURES]:
        complain("warning", f"{line['source']}: {line.get('error') or 'the check says ' + line['result']['verdict']}")
    statuses = Counter(line["status"] for line in lines)
    summary = {"jobs": len(lines), "done": statuses[0], "disagreed": statuses[1], "failed": statuses[2] + statuses[3]}
    words = "{jobs} jobs: {done} done, {disagreed} disagreed, {failed} failed".format(**summary)
    if output:
        say(json.dumps(summary) if given["as_json"] else f"{words}; results are in {output}")
    else:
        complain("note", words)
    return 1 if statuses[1] else max(statuses)
