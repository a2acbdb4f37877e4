"""`batch`: jobs from globs or a manifest. It runs other commands, so it stands above them."""

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import Field, dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands import questions
from latticebridge.commands.base.common_options import WithCachedTools, WithJson, argument, output_option
from latticebridge.commands.base.terminal import complain, console, say
from latticebridge.files.read.options import described, options_of
from latticebridge.files.write.atomic import check_target
from latticebridge.model.errors import InputError

_SHOWN_FAILURES = 10


@dataclass(frozen=True, kw_only=True)
class _AnyMethod:
    method: str | None = described(None, "How to compute it; see the command's own help.", "NAME")


@dataclass(frozen=True, kw_only=True)
class BatchCommand(WithJson, WithCachedTools):
    """Run many jobs in parallel, with a JSON line for each.

    With -o FILE, running the same batch again resumes it. --timeout holds for each job.

    Example: latticebridge batch 'fixtures/*.toml' --command count -o results.jsonl
    """

    options: dict[str, Any]
    sources: Sequence[str] = argument("Files or globs.", "SOURCES", default=())
    command: str = described("count", "The command to run on each source.", "NAME")
    manifest: Path | None = described(None, "A TOML file of jobs.", "FILE")
    workers: int | None = described(None, "Local processes; by default one for each core.", "N")
    scheduler: str | None = described(None, "Run on this Dask cluster.", "ADDRESS")
    retry: bool = described(False, "Run again the jobs that failed.")
    output: Path | None = output_option("Add the lines to this file.")

    @staticmethod
    def job_options() -> dict[str, Field[Any]]:
        return options_of(*questions().values(), _AnyMethod)

    def run(self) -> int:
        lines = self._lines(self._jobs())
        for line in [line for line in lines if line["status"]][:_SHOWN_FAILURES]:
            cause = line.get("error") or f"the check says {line['result']['verdict']}"
            complain("warning", f"{line['source']}: {cause}")
        statuses = Counter(line["status"] for line in lines)
        summary = {
            "jobs": len(lines),
            "done": statuses[0],
            "disagreed": statuses[1],
            "failed": statuses[2] + statuses[3],
        }
        words = "{jobs} jobs: {done} done, {disagreed} disagreed, {failed} failed".format(**summary)
        if self.output:
            say(json.dumps(summary) if self.as_json else f"{words}; results are in {self.output}")
        else:
            complain("note", words)
        return 1 if statuses[1] else max(statuses)

    def _jobs(self) -> list[dict[str, Any]]:
        from latticebridge.runs.manifest import expand, read_manifest

        defaults = self.options | {"command": self.command}
        jobs = [{**defaults, "source": source} for source in expand(self.sources)]
        if self.manifest:
            jobs += read_manifest(self.manifest, defaults)
            if self.output:
                check_target(self.output, [self.manifest])
        if not jobs:
            raise InputError("there are no jobs; name some sources, or a --manifest")
        return jobs

    def _lines(self, jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
        from rich.progress import MofNCompleteColumn, Progress

        from latticebridge.runs.batch import batch
        from latticebridge.runs.dask_cluster import dask_executor

        cluster = dask_executor(self.scheduler) if self.scheduler else nullcontext((None, None))
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        bar = Progress(
            *columns, console=console(), disable=not console().is_terminal, transient=True, redirect_stdout=False
        )
        with self.tool_settings(), cluster as (executor, threads), bar:
            task = bar.add_task("jobs", total=len(jobs))

            def progress(line: dict[str, Any], done: int, total: int) -> None:
                bar.update(task, completed=done, total=total)
                if not self.output:
                    print(json.dumps(line), flush=True)

            workers = threads if self.workers is None else self.workers
            return batch(jobs, self.output, executor=executor, workers=workers, retry=self.retry, progress=progress)
